"""From settings as a user names them, in Hz and turns, to their numbers in a config beat."""

import math
import numbers
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from ..dsp.path import TURN
from ..requirement import read_key
from ..streams.settings import Config, Setting, Table
from ..support.errors import ZoomfftError, suggest

_CURES = {
    "decimation": "Give its values under [runtime].",
    "fft_size": "Give its values under [runtime].",
    "power_frames": "Give its values under [runtime].",
    "window": "Set window = true under [runtime].",
    "phase": "Set phase = true under [runtime].",
    "resync": "Set phase = true under [runtime].",
    "taps": "Set taps = true under [runtime].",
    "weights": "Set weights = true in the runtime of a weights stage.",
    "enable": "Set enable = true under [runtime].",
    "inverse": 'Set inverse = "per-frame".',
    "center": "It has no mixer.",
}


def by_setting(
    config: Config, settings: Mapping[str, Any]
) -> tuple[dict[str, int], dict[str, float]]:
    """By their fields in the config beat: the numbers, and apart from those the centres in Hz."""
    values, centers = {}, {}
    for name, given in settings.items():
        for setting, value in _spread(config, name, given):
            if setting.key == "tuning_word" and "tuning_word" not in name:
                centers[setting.name] = _hertz(value)
            else:
                values[setting.name] = setting.check(
                    _phase_word(value) if setting.key == "phase" else value
                )
    return values, centers


def find_table(config: Config, name: str) -> Table | None:
    return next((own for own in config.tables.values() if name in _with_stage(own, own.key)), None)


def _with_stage(own: Setting | Table, name: str) -> list[str]:
    """The stage's name may always come first. It must, where two stages have the key."""
    staged = [f"{own.stage}_{name}"] if own.stage else []
    return staged if own.prefixed else [name, *staged]


def _names(setting: Setting) -> list[str]:
    """What a user may call it. A name without a channel's number stands for all channels."""
    keys = ["center", setting.key] if setting.key == "tuning_word" else [setting.key]
    if setting.channel is not None:
        keys += [f"{key}_{setting.channel}" for key in keys]
    return [name for key in keys for name in _with_stage(setting, key)]


def _spread(config: Config, name: str, given: Any) -> Iterator[tuple[Setting, Any]]:
    meant = [setting for setting in config if name in _names(setting)]
    if not meant:
        raise ZoomfftError(_no_such_setting(config, name))
    is_list = not isinstance(given, str) and getattr(given, "ndim", hasattr(given, "__len__"))
    if len(listed := list(given) if is_list else [given]) != len(meant):
        several = f"a list of {len(meant)} values, or name one, as in {name}_0"
        raise ZoomfftError(f"for {name}, give {several if len(meant) > 1 else 'one value'}.")
    return zip(meant, listed, strict=True)


def _no_such_setting(config: Config, name: str) -> str:
    names = [own for setting in config for own in _names(setting) if "tuning_word" not in own]
    names = list(dict.fromkeys([*names, *config.tables]))
    stages = dict.fromkeys(own.stage for own in (*config, *config.tables.values()))
    if staged := [f"{stage}_{name}" for stage in stages if f"{stage}_{name}" in names]:
        return f"several stages have the setting {name!r}. Give {' or '.join(staged)}."
    cure = _CURES[name] if name in _CURES else suggest(name, names if names else _CURES)
    return f"{name!r} is not one of this design's settings at run time. {cure}"


def _hertz(value: object) -> float:
    hertz = read_key("center", value)
    if not isinstance(hertz, float):
        raise ZoomfftError(f"a centre is one frequency, not {value!r}.")
    return hertz


def _phase_word(turns: object) -> int:
    if not isinstance(turns, numbers.Real) or not math.isfinite(turns):
        raise ZoomfftError(f"a phase is a number of turns, such as 0.25, not {turns!r}.")
    return round(Fraction(float(turns)) * TURN) % TURN
