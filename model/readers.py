"""Readers for the design keys whose values have a structure: lists, tables, files and ranges.

They build on the plain readers in `parsing`, and raise ValueError as those do.
"""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from . import mixups, parsing
from .limits import MAX_CHANNELS, MAX_DECIMATION, MAX_POWER_FRAMES, MAX_RUNTIME_VALUES
from .names import check_name
from .options import Direction, Scaling
from .parsing import frequency, number, one_of, positive_frequency, whole_number
from .support.documents import parse_toml
from .support.errors import suggest

COMPLEX_TAPS = (
    "the taps are complex, and a core's filters are real. Give the real low-pass filter that "
    "they were shifted from, and the shift as center."
)
_MOVE_IT_UP = "In a file, put it above [runtime]: all that follows belongs to that table."
_OVERLAPS = (0, 0.5, 0.75, 0.875)

read_size = parsing.power_of_two(8, 65536)
read_count = whole_number(1, MAX_POWER_FRAMES)


@dataclass(frozen=True)
class KaiserRecipe:
    length: int
    cutoff: float
    attenuation: float


@dataclass(frozen=True)
class Stage:
    """One of the user's own filters."""

    decimation: int
    taps: tuple[float, ...] | Path | KaiserRecipe


@dataclass(frozen=True)
class Runtime:
    """What may change while the core runs, beside its centre."""

    decimation: Sequence[int] = ()
    fft_size: Sequence[int] = ()
    power_frames: Sequence[int] = ()
    phase: bool = False
    taps: bool = False
    window: bool = False


def has_complex_list(toml: str) -> bool:
    """TOML has no complex numbers, so a list of them shows first as a syntax error."""
    return any(map(parsing.IMAGINARY.search, re.findall(r"\[[-+.,\d\seEijJ()]++", toml)))


def _inline(value: object) -> object:
    """A table or a list of them, written on the command line as it would be in TOML."""
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        try:
            return parse_toml(f"value = {value}")["value"]
        except ValueError as error:
            # A plain ValueError, so that the caller names the key.
            raise ValueError(COMPLEX_TAPS if has_complex_list(value) else str(error)) from None
    return value


def read_taps(value: object) -> tuple[float, ...] | Path | KaiserRecipe:
    if isinstance(value, str) and parsing.lists_complex_numbers(value):
        raise ValueError(COMPLEX_TAPS)
    value = _inline(value)
    if isinstance(value, Mapping):
        recipe = {
            "length": whole_number(3, 1 << 18),
            "cutoff": positive_frequency,
            "attenuation": number(21, 200, "dB"),
        }
        return KaiserRecipe(**parsing.table(value, recipe))
    if isinstance(value, str):
        try:
            value = [float(item) for item in parsing.items(value)]
        except ValueError:
            return Path(str(value))
    if isinstance(value, os.PathLike):
        return Path(value)
    taps = parsing.items(value)
    if any(map(_is_complex, taps)):
        raise ValueError(COMPLEX_TAPS)
    if not taps or not all(isinstance(t, numbers.Real) and math.isfinite(t) for t in taps):
        raise ValueError("give a list of real numbers, a file of them, or a Kaiser recipe.")
    return tuple(map(float, taps))


def _is_complex(tap: object) -> bool:
    if isinstance(tap, str):
        return parsing.lists_complex_numbers(tap)
    return isinstance(tap, numbers.Complex) and not isinstance(tap, numbers.Real)


def read_stages(value: object) -> tuple[Stage, ...]:
    keys = {"decimation": whole_number(1, 4096), "taps": read_taps}
    stages = tuple(Stage(**parsing.table(item, keys)) for item in parsing.items(_inline(value)))
    if not 1 <= len(stages) <= 16:
        raise ValueError("give 1 to 16 stages.")
    return stages


def read_window(value: object) -> tuple[str, tuple[float, ...]]:
    name, *parameters = parsing.items(value) or [None]
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError('give a SciPy name, with any parameters: "hann", "kaiser,14".')
    name = "boxcar" if name.lower() == "none" else name.lower()
    return name, tuple(map(number(-1e6, 1e6), parameters))


def read_scaling(value: object) -> Scaling | tuple[int, ...]:
    if isinstance(value, str) and "," not in value:
        return Scaling(one_of(*Scaling)(value))
    try:
        return tuple(map(whole_number(0, 2), parsing.items(value)))
    except ValueError:
        raise ValueError('give "1/N", "full", "block", or a shift of 0 to 2 a stage.') from None


def read_direction(value: object) -> Direction:
    words = {"false": Direction.FORWARD, "true": Direction.INVERSE}
    words["per-frame"] = Direction.PER_FRAME
    if str(value).lower() not in words:
        raise ValueError('give true, false or "per-frame".')
    return words[str(value).lower()]


def read_centers(value: object) -> float | tuple[float, ...]:
    if isinstance(value, numbers.Number) or (isinstance(value, str) and "," not in value):
        return frequency(value.strip("[] ") if isinstance(value, str) else value)
    if isinstance(value, str) and re.search(
        r"(?<![\d.])[1-9]\d{0,2},\d{3}(?![\d.])|^\d+,\d+\D", value
    ):
        raise ValueError(
            'write a frequency without a comma in it, such as 19000 or "2.4M". For several, put a '
            'space after each comma: "50, 150".'
        )
    centers = tuple(map(frequency, parsing.items(value)))
    if not 1 <= len(centers) <= MAX_CHANNELS:
        raise ValueError(f"give 1 to {MAX_CHANNELS} frequencies.")
    return centers if len(centers) > 1 else centers[0]


def _values(read: Callable[[object], int]) -> Callable[[object], tuple[int, ...]]:
    """A list of values and ranges."""

    def parse(value: object) -> tuple[int, ...]:
        if isinstance(value, str) and (ends := re.fullmatch(r"\s*(\d+)\s*-\s*(\d+)\s*", value)):
            raise ValueError(f'write a range as "{ends[1]}:{ends[2]}:STEP", or with x2 to double.')
        listed = [value] if isinstance(value, numbers.Number) else value
        items = listed if isinstance(listed, range) else parsing.items(listed)
        each = (parsing.expanded(item) if isinstance(item, str) else [item] for item in items)
        values = list(islice(chain.from_iterable(each), MAX_RUNTIME_VALUES + 1))
        if not 0 < len(values) <= MAX_RUNTIME_VALUES:
            raise ValueError(f"give 1 to {MAX_RUNTIME_VALUES} values. A wider step makes fewer.")
        return tuple(sorted(set(map(read, values))))

    return parse


def _counts(value: object) -> Sequence[int]:
    """Counts of frames. The hardware needs no table for them, so a range may be of any length."""
    if isinstance(value, list | tuple) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if isinstance(value, str) and re.fullmatch(r"\s*\d{1,9}(:\d{1,9}){1,2}\s*", value):
        first, last, step, *_ = *map(int, value.split(":")), 1
        value = range(first, last + 1, step) if step and first <= last else value
    if isinstance(value, range) and value and value.step > 0:
        return range(read_count(value[0]), read_count(value[-1]) + 1, value.step)
    return _values(read_count)(value)


def _sizes(value: object) -> tuple[int, ...]:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+:\d+\s*", value):
        raise ValueError(f'sizes are powers of two. Write "{value.strip()}:x2" for each of them.')
    return _values(read_size)(value)


def _loadable(value: object) -> bool:
    try:
        return parsing.truth(value)
    except ValueError as error:
        raise ValueError(
            f"{error} The table after reset is an ordinary key. {_MOVE_IT_UP}"
        ) from None


def read_overlap(value: object) -> float:
    with suppress(ValueError):
        if (share := number(0, 1)(value)) in _OVERLAPS:
            return share
    raise ValueError("give 0, 0.5, 0.75 or 0.875.")


def runtime_table(value: object) -> dict[str, object]:
    """A table, or its entries as flags give them: "decimation=200,400", or just "phase"."""
    if isinstance(value := _inline(value), Mapping):
        return dict(value)
    entries = [value] if isinstance(value, str) else value
    if not isinstance(entries, list | tuple) or not all(isinstance(e, str) for e in entries):
        raise ValueError("give a table, such as {decimation = [200, 400], phase = true}.")
    table: dict[str, object] = {}
    for entry in entries:
        name, equals, given = (part.strip() for part in entry.partition("="))
        more = runtime_table(entry) if name[:1] == "{" else {name: given if equals else True}
        for twice in more.keys() & table.keys():
            raise ValueError(f"{twice} is given twice. Put all its values in one list.")
        table |= more
    return table


def read_runtime(value: object, design_keys: Set[str]) -> Runtime:
    """`design_keys` are for telling a key that is in the wrong table from a misspelt one."""
    readers: dict[str, Callable[[object], object]] = {
        "decimation": _values(whole_number(1, MAX_DECIMATION)),
        "fft_size": _sizes,
        "power_frames": _counts,
        "phase": parsing.truth,
        **dict.fromkeys(("taps", "window"), _loadable),
    }
    table = runtime_table(value)
    for key in table.keys() & design_keys - readers.keys():
        cure = mixups.NOT_UNDER_RUNTIME.get(key, "That one cannot change.")
        raise ValueError(f"it takes {', '.join(readers)}, but not {key}. {cure} {_MOVE_IT_UP}")
    for key in table.keys() - readers.keys():
        raise ValueError(f"{key!r} is not a key here. {suggest(str(key), readers)}")
    return Runtime(**parsing.table(table, {key: readers[key] for key in table}))


def read_name(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("give it as text.")
    return check_name(value)
