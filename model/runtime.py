"""From settings as a user names them, in Hz and turns, to their numbers in a config beat."""

import math
import numbers
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from .blocks.mixer import TURN, tuned_frequency, tuning_word
from .parts.settings import Config, Setting
from .requirement import check_center, read_key
from .support.errors import ZoomfftError, suggest

_CURES = {
    "decimation": "Give its values under [runtime].",
    "fft_size": "Give its values under [runtime].",
    "power_frames": "Give its values under [runtime].",
    "window": "Set window = true under [runtime].",
    "phase": "Set phase = true under [runtime].",
    "resync": "Set phase = true under [runtime].",
    "taps": "Set taps = true under [runtime].",
    "inverse": 'Set inverse = "per-frame".',
    "center": "It has no mixer.",
}


class Change(NamedTuple):
    #: Of the settings that were named, by their fields in the config beat.
    values: dict[str, int]
    #: By centre, those that were named, in Hz.
    centers: dict[int, float]
    #: The codes of each table that was named.
    tables: dict[str, tuple[int, ...]]


def zone(center: float, sample_rate: float) -> int:
    """The whole sample rates between `center` and the alias that the mixer tunes to."""
    alias = tuned_frequency(tuning_word(center, sample_rate), sample_rate)
    return round((center - alias) / sample_rate)


def read_settings(
    config: Config, sample_rate: float, settings: Mapping[str, Any], *, undersampled: bool
) -> tuple[dict[str, int], dict[int, float]]:
    """The `values` and the `centers` of a `Change`."""
    values, centers = {}, {}
    for name, given in settings.items():
        for setting, value in _spread(config, name, given):
            if name.startswith("center"):
                centers[setting.channel or 0] = hertz = _hertz(value)
                if not undersampled:
                    check_center(hertz, sample_rate)
                value = tuning_word(hertz, sample_rate)
            elif setting.key == "phase":
                value = _phase_word(value)
            values[setting.name] = setting.check(value)
    return values, centers


def _spread(config: Config, name: str, given: Any) -> Iterator[tuple[Setting, Any]]:
    """A name without a channel's number stands for all channels, and takes a list."""
    field = name.replace("center", "tuning_word")
    meant = [setting for setting in config if field in (setting.name, setting.key)]
    if not meant:
        names = [own.replace("tuning_word", "center") for s in config for own in (s.key, s.name)]
        cure = _CURES.get(name) or suggest(name, dict.fromkeys(names or _CURES))
        raise ZoomfftError(f"{name!r} is not one of this design's settings at run time. {cure}")
    is_list = not isinstance(given, str) and getattr(given, "ndim", hasattr(given, "__len__"))
    if len(listed := list(given) if is_list else [given]) != len(meant):
        several = f"a list of {len(meant)} values, or name one, as in {name}_0"
        raise ZoomfftError(f"for {name}, give {several if len(meant) > 1 else 'one value'}.")
    return zip(meant, listed, strict=True)


def _hertz(value: object) -> float:
    hertz = read_key("center", value)
    if not isinstance(hertz, float):
        raise ZoomfftError(f"a centre is one frequency, not {value!r}.")
    return hertz


def _phase_word(turns: object) -> int:
    if not isinstance(turns, numbers.Real) or not math.isfinite(turns):
        raise ZoomfftError(f"a phase is a number of turns, such as 0.25, not {turns!r}.")
    return round(Fraction(float(turns)) * TURN) % TURN
