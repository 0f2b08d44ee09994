"""A requirement's keys from a TOML file, and other keys laid over them."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from itertools import chain
from pathlib import Path

from zoomfft.model.keys.names import nearest_name
from zoomfft.model.keys.taps import KaiserRecipe
from zoomfft.model.keys.values import COMPLEX_TAPS, has_complex_list, runtime_table
from zoomfft.model.options import Core
from zoomfft.model.requirement import KEYS, read_key
from zoomfft.model.stages.fft import FftStage
from zoomfft.model.stages.presets import OWNERS, PRESETS
from zoomfft.model.support.documents import parse_toml
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings.options import file_and_part

#: Design keys with their values as the user wrote them.
Keys = Mapping[str, object]

#: The keys that each key contradicts, whatever their values.
_RIVALS = {
    "decimation": ("span", "resolution"),
    "span": ("decimation", "stages", "taps"),
    "resolution": ("decimation", "stages", "taps"),
    "stages": ("span", "resolution", "taps"),
    "taps": ("span", "resolution", "stages"),
    "clocks_per_sample": ("clock_frequency", "samples_per_clock"),
    "samples_per_clock": ("clock_frequency", "clocks_per_sample"),
    "clock_frequency": ("clocks_per_sample", "samples_per_clock"),
}
_FILTER_KEYS = ("decimation", "span", "resolution", "passband", "stages", "taps")
#: Any two of these settle the third. They give way in this order.
_FRAME_KEYS = ("fft_size", "resolution", "span")


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Begin any error's message with where its cause is."""
    try:
        yield
    except ZoomfftError as error:
        raise ZoomfftError(f"{source}: {error}") from None


def checked(keys: Keys) -> dict[str, object]:
    """The keys that were given, once each is known to be good by itself."""
    given = {key: value for key, value in keys.items() if value is not None or key not in KEYS}
    for key, value in given.items():
        read_key(key, value)
    return given


def file_keys(path: Path, text: str) -> dict[str, object]:
    """The keys in `text`. `path` gives the default name, and the folder for files of taps."""
    with blaming(path):
        keys = checked(_parse(text))
    keys.setdefault("name", nearest_name(path.stem))
    return with_taps_from(keys, lambda taps: path.parent / taps)


def with_taps_from(keys: Keys, replacement: Callable[[Path], object]) -> dict[str, object]:
    """The keys, with each file of taps that they name replaced."""

    def replaced(taps: object) -> object:
        if isinstance(taps, KaiserRecipe):
            return asdict(taps)
        return replacement(taps) if isinstance(taps, Path) else taps

    changed = dict(keys)
    if "taps" in keys:
        changed["taps"] = replaced(read_key("taps", keys["taps"]))
    if "stages" in keys:
        changed["stages"] = [
            {"decimation": stage.decimation, "taps": replaced(stage.taps)}
            for stage in read_key("stages", keys["stages"])
        ]
    return changed


def with_taps_read(keys: Keys) -> dict[str, object]:
    """The keys with numbers in place of each file of taps."""

    def read(path: Path) -> list[float]:
        from zoomfft.recordings.taps import read_taps

        return read_taps(path)

    return with_taps_from({key: value for key, value in keys.items() if value is not None}, read)


def _parse(text: str) -> dict[str, object]:
    try:
        return parse_toml(text)
    except ZoomfftError:
        raise
    except ValueError as error:
        if has_complex_list(text):
            raise ZoomfftError(COMPLEX_TAPS) from None
        found = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(found[1]) - 1 if found else -1].strip()
        raise ZoomfftError(
            f"it is not valid TOML: {error}: {line[:60]!r}. Write key = value on each line, "
            'with words and units in straight quotes, as in center = "19k".'
        ) from None


def taps_files(keys: Keys) -> list[Path]:
    """The files of taps that these keys name."""
    taps = [read_key("taps", keys["taps"])] if "taps" in keys else []
    if "stages" in keys:
        taps += [stage.taps for stage in read_key("stages", keys["stages"])]
    return [file_and_part(source)[0] for source in taps if isinstance(source, Path)]


def overlay(keys: Keys, overrides: Keys) -> tuple[dict[str, object], list[str]]:
    """`overrides` on top of `keys`, less those that they contradict; and a note on each one."""
    merged = {**keys, **overrides}
    if "runtime" in keys and "runtime" in overrides:
        merged["runtime"] = runtime_table(keys["runtime"]) | runtime_table(overrides["runtime"])
    notes = []
    for winner, loser in chain(
        _for_another_core(keys, overrides), _contradictions(merged, overrides)
    ):
        if loser in merged and loser not in overrides:
            del merged[loser]
            notes.append(f"The requirement's {loser} is left out, because {winner} was given.")
    return merged, notes


def _for_another_core(keys: Keys, overrides: Keys) -> Iterator[tuple[str, str]]:
    """The keys that do not carry over. An fft core made from another kind drops the filters."""
    if "core" in overrides:
        core: Core = read_key("core", overrides["core"])
        bare = core == Core.FFT and read_key("core", keys.get("core", Core.ZOOM)) != Core.FFT
        stages = PRESETS[core].stages
        lacking = {key for key, stage in OWNERS.items() if stage not in stages}
        lacking |= {"packet_size"} if FftStage in stages else set()
        lacking |= set() if core == Core.FFT else {"input_order"}
        for key in KEYS:
            if key in lacking or (bare and key in _FILTER_KEYS):
                yield f"core = {core}", key


def _contradictions(merged: Keys, overrides: Keys) -> Iterator[tuple[str, str]]:
    """Pairs of keys that cannot stand together, the one that should win first."""
    for key in overrides:
        yield from ((key, rival) for rival in _RIVALS.get(key, ()))
    if "stages" in merged and "decimation" in merged:
        total = math.prod(stage.decimation for stage in read_key("stages", merged["stages"]))
        if total != read_key("decimation", merged["decimation"]):
            pairs = [("stages", "decimation"), ("decimation", "stages")]
            yield from (pair for pair in pairs if pair[0] in overrides)
    given = [key for key in _FRAME_KEYS if key in overrides]
    if 0 < len(given) < len(_FRAME_KEYS) and all(key in merged for key in _FRAME_KEYS):
        yield given[0], next(key for key in _FRAME_KEYS if key not in overrides)
