"""A requirement: the design keys, what each may hold, and which cores it applies to.

The command line makes its flags from this table, so it imports nothing that is slow to load.
"""

import math
import numbers
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import Any

from . import parsing
from .names import check_name
from .options import (
    Architecture,
    Coding,
    Control,
    Core,
    Detector,
    Direction,
    Framing,
    InputType,
    Multiplier,
    Order,
    PowerFormat,
    Rounding,
    Scaling,
)
from .parsing import frequency, number, one_of, positive_frequency, whole_number
from .support.documents import parse_toml
from .support.errors import ZoomfftError, suggest

MAX_CLOCKS = 1 << 30
MAX_DECIMATION = 1 << 20
MAX_CHANNELS = 64
MAX_PACKET = 1 << 24
MAX_POWER_FRAMES = 1 << 20
LANES = (1, 2, 4, 8, 16)
OVERLAPS = (0, 0.5, 0.75, 0.875)
#: Each may take a row of a table in the hardware.
MAX_RUNTIME_VALUES = 1 << 14
MIN_DECIBELS, MAX_DECIBELS = 40, 120
MIN_SQNR = 20
COMPLEX_TAPS = (
    "the taps are complex, and a core's filters are real. Give the real low-pass filter that "
    "they were shifted from, and the shift as center."
)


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
    """TOML has no complex numbers, so a list of them shows first as a fault of syntax."""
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


def _taps(value: object) -> tuple[float, ...] | Path | KaiserRecipe:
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


def _stages(value: object) -> tuple[Stage, ...]:
    keys = {"decimation": whole_number(1, 4096), "taps": _taps}
    stages = tuple(Stage(**parsing.table(item, keys)) for item in parsing.items(_inline(value)))
    if not 1 <= len(stages) <= 16:
        raise ValueError("give 1 to 16 stages.")
    return stages


def _window(value: object) -> tuple[str, tuple[float, ...]]:
    name, *parameters = parsing.items(value) or [None]
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError('give a SciPy name, with any parameters: "hann", "kaiser,14".')
    name = "boxcar" if name.lower() == "none" else name.lower()
    return name, tuple(map(number(-1e6, 1e6), parameters))


def _scaling(value: object) -> Scaling | tuple[int, ...]:
    if isinstance(value, str) and "," not in value:
        return Scaling(one_of(*Scaling)(value))
    try:
        return tuple(map(whole_number(0, 2), parsing.items(value)))
    except ValueError:
        raise ValueError('give "1/N", "full", "block", or a shift of 0 to 2 a stage.') from None


def _direction(value: object) -> Direction:
    words = {"false": Direction.FORWARD, "true": Direction.INVERSE}
    words["per-frame"] = Direction.PER_FRAME
    if str(value).lower() not in words:
        raise ValueError('give true, false or "per-frame".')
    return words[str(value).lower()]


def _centers(value: object) -> float | tuple[float, ...]:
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
        listed = [value] if isinstance(value, numbers.Number) else value
        items = listed if isinstance(listed, range) else parsing.items(listed)
        each = (parsing.expanded(item) if isinstance(item, str) else [item] for item in items)
        values = list(islice(chain.from_iterable(each), MAX_RUNTIME_VALUES + 1))
        if not 0 < len(values) <= MAX_RUNTIME_VALUES:
            raise ValueError(f"give 1 to {MAX_RUNTIME_VALUES} values. A wider step makes fewer.")
        return tuple(sorted(set(map(read, values))))

    return parse


def _counts(value: object) -> Sequence[int]:
    """No table has a row for each, so one range may be of any length."""
    if isinstance(value, list | tuple) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if isinstance(value, str) and re.fullmatch(r"\s*\d{1,9}(:\d{1,9}){1,2}\s*", value):
        first, last, step, *_ = *map(int, value.split(":")), 1
        value = range(first, last + 1, step) if step and first <= last else value
    if isinstance(value, range) and value and value.step > 0:
        return range(_count(value[0]), _count(value[-1]) + 1, value.step)
    return _values(_count)(value)


def _sizes(value: object) -> tuple[int, ...]:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+:\d+\s*", value):
        raise ValueError(f'sizes are powers of two. Write "{value.strip()}:x2" for each of them.')
    return _values(_size)(value)


def _overlap(value: object) -> float:
    with suppress(ValueError):
        if (share := number(0, 1)(value)) in OVERLAPS:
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


def _runtime(value: object) -> Runtime:
    readers: dict[str, Callable[[object], object]] = {
        "decimation": _values(whole_number(1, MAX_DECIMATION)),
        "fft_size": _sizes,
        "power_frames": _counts,
        **dict.fromkeys(("phase", "taps", "window"), parsing.truth),
    }
    table = runtime_table(value)
    for key in table.keys() & KEYS.keys() - readers.keys():
        cure = "A mixer can always be retuned." if key == "center" else "That one cannot change."
        cure += " In a file, put it above [runtime]: all that follows belongs to that table."
        raise ValueError(f"it takes {', '.join(readers)}, but not {key}. {cure}")
    for key in table.keys() - readers.keys():
        raise ValueError(f"{key!r} is not a key here. {suggest(str(key), readers)}")
    return Runtime(**parsing.table(table, {key: readers[key] for key in table}))


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("give it as text.")
    return check_name(value)


_MIXING = (Core.ZOOM, Core.DDC, Core.MIXER)
_FILTERING = (Core.ZOOM, Core.DDC, Core.DECIMATOR, Core.FFT)
_FRAMED = (Core.ZOOM, Core.FFT)
_decibels = number(MIN_DECIBELS, MAX_DECIBELS, "dB")
_size, _count = parsing.power_of_two(8, 65536), whole_number(1, MAX_POWER_FRAMES)


def _key(read: Callable[[Any], Any], meaning: str, cores: Collection[Core] = tuple(Core)) -> Any:
    return field(default=None, metadata={"read": read, "meaning": meaning, "cores": cores})


@dataclass(frozen=True)
class Requirement:
    """None stands for a key that was not given; the designer knows the defaults."""

    core: Core | None = _key(one_of(*Core), "zoom (default), ddc, decimator, mixer or fft")
    name: str | None = _key(_name, "Verilog module name (default: the file's stem, else the core)")
    sample_rate: float | None = _key(positive_frequency, "input samples a second, such as 2.4M")
    center: float | tuple[float, ...] | None = _key(
        _centers, "Hz, relative to the samples' own 0 Hz; a list for several", _MIXING
    )
    undersampled: bool | None = _key(parsing.truth, "center may lie in any Nyquist zone", _MIXING)
    decimation: int | None = _key(
        whole_number(1, MAX_DECIMATION), f"total factor, 1 to {MAX_DECIMATION}", _FILTERING
    )
    span: float | None = _key(positive_frequency, "clean width in Hz, at least", _FILTERING)
    resolution: float | None = _key(positive_frequency, "bin spacing in Hz, at most", _FRAMED)
    passband: float | None = _key(
        number(0.01, 0.98), "clean share of the output rate (default 0.78125)", _FILTERING
    )
    stages: tuple[Stage, ...] | None = _key(
        _stages, "your own filters, each with decimation and taps", _FILTERING
    )
    taps: tuple[float, ...] | Path | KaiserRecipe | None = _key(
        _taps, "your own single filter: numbers, a file or a Kaiser recipe", _FILTERING
    )
    fft_size: int | None = _key(_size, "a power of two, 8 to 65536 (default 1024)", _FRAMED)
    input_type: InputType | None = _key(
        one_of(*InputType), "real (default, but for fft) or complex"
    )
    input_width: int | None = _key(whole_number(1, 32), "bits, 1 (PDM) to 32 (default 16)")
    input_coding: Coding | None = _key(
        one_of(*Coding), "twos-complement (default) or offset-binary: at the port, and of raw codes"
    )
    channels: int | None = _key(
        whole_number(1, MAX_CHANNELS), f"inputs side by side, 1 (default) to {MAX_CHANNELS}"
    )
    dynamic_range: float | None = _key(_decibels, "alias rejection, SFDR and SQNR (default 96 dB)")
    sqnr: float | None = _key(
        number(MIN_SQNR, MAX_DECIBELS, "dB"), "a different target for SQNR alone"
    )
    output_width: int | None = _key(whole_number(8, 48), "bits, 8 to 48 (default: derived)")
    window: tuple[str, tuple[float, ...]] | None = _key(
        _window, "a SciPy name, such as hann or kaiser,14", _FRAMED
    )
    window_taps: int | None = _key(
        whole_number(1, 16),
        "frames that the window spans, 1 (default) to 16: a filter bank",
        _FRAMED,
    )
    overlap: float | None = _key(
        _overlap, "share of a frame that the next repeats: 0 (default), 0.5, 0.75 or 0.875", _FRAMED
    )
    order: Order | None = _key(one_of(*Order), "natural (default), centered or reversed", _FRAMED)
    input_order: Order | None = _key(
        one_of(Order.NATURAL, Order.REVERSED), "natural (default) or reversed", [Core.FFT]
    )
    architecture: Architecture | None = _key(
        one_of(*Architecture), "pipelined, in-place or double-memory (default: cheapest)", _FRAMED
    )
    clocks_per_sample: int | None = _key(
        whole_number(1, MAX_CLOCKS), "clocks between input samples (default 1)"
    )
    samples_per_clock: int | None = _key(
        parsing.power_of_two(1, LANES[-1]), "lanes at the input: 1 (default), 2, 4, 8 or 16"
    )
    clock_frequency: float | None = _key(
        positive_frequency, "Hz; sets clocks_per_sample or samples_per_clock"
    )
    multiplier: Multiplier | None = _key(
        one_of(*Multiplier), "the device's: 18x18 (default), 25x18, 27x18 or 16x16"
    )
    max_multipliers: int | None = _key(
        whole_number(0, 100_000), "spend logic to take no more than this"
    )
    scaling: Scaling | tuple[int, ...] | None = _key(
        _scaling, "1/N (default), full, block, or a shift for each stage", _FRAMED
    )
    rounding: Rounding | None = _key(
        one_of(*Rounding), "half-to-even (default), half-up, floor or toward-zero"
    )
    inverse: Direction | None = _key(_direction, "false (default), true or per-frame", _FRAMED)
    twiddle_width: int | None = _key(whole_number(6, 32), "bits (default: derived)", _FRAMED)
    guard_bits: int | None = _key(
        whole_number(0, 8), "fraction bits inside the FFT beyond the output's", _FRAMED
    )
    power: Detector | None = _key(
        one_of(*Detector), "put out power, not complex bins: average or peak", _FRAMED
    )
    power_frames: int | None = _key(_count, "frames in each power output (default 1)", _FRAMED)
    power_format: PowerFormat | None = _key(
        one_of(*PowerFormat), "linear (default), or db: a 16-bit word in dBFS", _FRAMED
    )
    framing: Framing | None = _key(
        one_of(*Framing), "continuous (default), or packet: the input has tlast"
    )
    packet_size: int | None = _key(
        whole_number(1, MAX_PACKET),
        "raise tlast on every so many outputs",
        (Core.DDC, Core.DECIMATOR, Core.MIXER),
    )
    control: Control | None = _key(one_of(*Control), "stream (default) or axi-lite")
    runtime: Runtime | None = _key(
        _runtime,
        "what changes at run time: decimation=200,400,800, fft_size=64:1024:x2, "
        "power_frames=1:256, phase, taps, window; repeat the flag",
    )

    @property
    def centers(self) -> tuple[float, ...]:
        if self.center is None:
            return ()
        return self.center if isinstance(self.center, tuple) else (self.center,)

    @property
    def hops(self) -> int:
        """Frames that begin in the time of one."""
        return round(1 / (1 - (self.overlap or 0)))

    @property
    def has_filters(self) -> bool:
        """Whether any key asks for some."""
        keys = self.span, self.resolution, self.stages, self.taps, (self.decimation or 1) > 1
        return any(keys) or bool(self.runtime and self.runtime.decimation)


KEYS = {key.name: key.metadata for key in fields(Requirement)}


def read_key(key: str, value: object) -> Any:
    """The value of one key, checked."""
    if key not in KEYS:
        raise ZoomfftError(f"{key!r} is not a design key. {suggest(key, KEYS)}")
    try:
        return KEYS[key]["read"](value)
    except ZoomfftError:
        raise
    except (ValueError, OverflowError, RecursionError) as error:
        shown = repr(value) if len(repr(value)) < 60 else repr(value)[:56] + " ..."
        raise ZoomfftError(f"{key} = {shown}: {error}") from None


def check_center(center: float, sample_rate: float) -> None:
    if abs(center) > sample_rate / 2:
        rate = Fraction(str(sample_rate))
        alias = (Fraction(str(center)) + rate / 2) % rate - rate / 2
        raise ZoomfftError(
            f"center = {center:.12g} Hz is beyond half the sample rate: it must be within "
            f"+-{sample_rate / 2:.12g} Hz. If the samples are of a signal at that frequency, they "
            f"hold it as an alias: give center = {float(alias):.12g}, which keeps the band the "
            "right way round, or set undersampled = true to keep the true frequencies."
        )


def read_requirement(keys: Mapping[str, object]) -> Requirement:
    """Check each key, and that it means something to the core."""
    values = {
        key: read_key(key, value)
        for key, value in keys.items()
        if value is not None or key not in KEYS
    }
    core = values.get("core", Core.ZOOM)
    for key in values:
        if core not in KEYS[key]["cores"]:
            cores = ", ".join(KEYS[key]["cores"])
            raise ZoomfftError(
                f"{key} does not apply to the {core} core, only to {cores}. "
                "Remove it, or change core."
            )
    return Requirement(**values)
