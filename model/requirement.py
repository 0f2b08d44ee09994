"""A requirement: the design keys, what each may hold, and which cores it applies to.

The command line makes its flags from this table, so it imports nothing that is slow to load.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Any

from . import mixups, parsing, readers
from .limits import (
    LANES,
    MAX_CHANNELS,
    MAX_CLOCKS,
    MAX_DECIBELS,
    MAX_DECIMATION,
    MAX_PACKET,
    MAX_POWER_FRAMES,
    MIN_DECIBELS,
    MIN_SQNR,
)
from .options import (
    FFT_CORES,
    MIXING_CORES,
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
from .parsing import number, one_of, positive_frequency, whole_number
from .readers import KaiserRecipe, Runtime, Stage
from .support.errors import ZoomfftError, suggest

_FILTER_CORES = (Core.ZOOM, Core.DDC, Core.DECIMATOR, Core.FFT)
_decibels = number(MIN_DECIBELS, MAX_DECIBELS, "dB")


class Topic(StrEnum):
    """The headings under which `--help` lists the keys, in its order."""

    CORE = "core and input"
    BAND = "band and filters"
    ACCURACY = "accuracy"
    FFT = "FFT"
    POWER = "power"
    CLOCK = "clock and device"
    STREAMS = "streams and control"
    RUNTIME = "run time"


def _key(
    topic: Topic,
    read: Callable[[Any], Any],
    metavar: str,
    meaning: str,
    cores: Collection[Core] = tuple(Core),
) -> Any:
    """`--help` shows `metavar` for the value, and then `meaning`, which must give the default."""
    about = {"topic": topic, "read": read, "metavar": metavar, "meaning": meaning, "cores": cores}
    return field(default=None, metadata=about)


@dataclass(frozen=True)
class Requirement:
    """None stands for a key that was not given; the designer knows the defaults."""

    core: Core | None = _key(
        Topic.CORE,
        one_of(*Core),
        "NAME",
        "what to build: zoom (mixer, filters, window and FFT), ddc (mixer and filters), "
        "decimator, mixer or fft (default zoom)",
    )
    name: str | None = _key(
        Topic.CORE,
        readers.read_name,
        "NAME",
        "the name of the Verilog module and its files (default: the name of the requirement "
        "file, or else of the core)",
    )
    sample_rate: float | None = _key(
        Topic.CORE,
        positive_frequency,
        "HZ",
        "input samples a second, such as 48000 or 2.4M; required with a mixer or any key in Hz, "
        "unless a recording states it",
    )
    center: float | tuple[float, ...] | None = _key(
        Topic.BAND,
        readers.read_centers,
        "HZ",
        "the frequency to tune to, such as 19k or -412k; a list such as 3.6M,7.1M gives several "
        "receivers (required with a mixer)",
        MIXING_CORES,
    )
    undersampled: bool | None = _key(
        Topic.BAND,
        parsing.truth,
        "BOOL",
        "let the centre lie beyond half the sample rate, in any Nyquist zone (default false)",
        MIXING_CORES,
    )
    decimation: int | None = _key(
        Topic.BAND,
        whole_number(1, MAX_DECIMATION),
        "N",
        f"the input rate divided by the output rate, 1 to {MAX_DECIMATION} (required for a zoom, "
        "ddc or decimator core, unless a span, a resolution or your own filters set it)",
        _FILTER_CORES,
    )
    span: float | None = _key(
        Topic.BAND,
        positive_frequency,
        "HZ",
        "the least width of the band that is free of aliases; it sets the decimation (default: "
        "from the decimation)",
        _FILTER_CORES,
    )
    resolution: float | None = _key(
        Topic.BAND,
        positive_frequency,
        "HZ",
        "the largest spacing of the bins; it sets the decimation, or with a span the FFT size "
        "(default: from those two)",
        FFT_CORES,
    )
    passband: float | None = _key(
        Topic.BAND,
        number(0.01, 0.98),
        "SHARE",
        "the share of the output rate that is free of aliases, 0.01 to 0.98 (default 0.78125)",
        _FILTER_CORES,
    )
    stages: tuple[Stage, ...] | None = _key(
        Topic.BAND,
        readers.read_stages,
        "LIST",
        "your own filters, as in '[{decimation=2, taps=[1,2,1]}, ...]' (default: zoomfft designs "
        "the filters)",
        _FILTER_CORES,
    )
    taps: tuple[float, ...] | Path | KaiserRecipe | None = _key(
        Topic.BAND,
        readers.read_taps,
        "TAPS",
        "your own single filter: numbers such as 1,2,1, a file of them, or a Kaiser design such "
        "as '{length=115, cutoff=3000, attenuation=96}' (default: zoomfft designs the filters)",
        _FILTER_CORES,
    )
    fft_size: int | None = _key(
        Topic.FFT,
        readers.read_size,
        "N",
        "points in the FFT: a power of two, 8 to 65536 (default 1024)",
        FFT_CORES,
    )
    input_type: InputType | None = _key(
        Topic.CORE,
        one_of(*InputType),
        "TYPE",
        "real or complex samples (default real; complex for an fft core)",
    )
    input_width: int | None = _key(
        Topic.CORE,
        whole_number(1, 32),
        "BITS",
        "bits in an input sample, or in each of I and Q: 1 (PDM) to 32 "
        "(default: a recording's own, or 16)",
    )
    input_coding: Coding | None = _key(
        Topic.CORE,
        one_of(*Coding),
        "CODING",
        "twos-complement or offset-binary, at the input port and in recordings of raw codes "
        "(default twos-complement)",
    )
    channels: int | None = _key(
        Topic.CORE,
        whole_number(1, MAX_CHANNELS),
        "N",
        f"inputs that are sampled together, 1 to {MAX_CHANNELS} (default 1)",
    )
    dynamic_range: float | None = _key(
        Topic.ACCURACY,
        _decibels,
        "DB",
        f"the target for alias rejection, SFDR and SQNR, {MIN_DECIBELS} to {MAX_DECIBELS} dB "
        "(default 96)",
    )
    sqnr: float | None = _key(
        Topic.ACCURACY,
        number(MIN_SQNR, MAX_DECIBELS, "dB"),
        "DB",
        f"a separate target for the signal to quantisation noise ratio, {MIN_SQNR} to "
        f"{MAX_DECIBELS} dB (default: the dynamic range)",
    )
    output_width: int | None = _key(
        Topic.ACCURACY,
        whole_number(8, 48),
        "BITS",
        "bits in an output value, or in each of I and Q: 8 to 48 (default: what the targets need)",
    )
    window: tuple[str, tuple[float, ...]] | None = _key(
        Topic.FFT,
        readers.read_window,
        "NAME",
        "a SciPy window, such as hann or kaiser,14, or none (default: a Kaiser window that meets "
        "the targets; none for an fft core)",
        FFT_CORES,
    )
    window_taps: int | None = _key(
        Topic.FFT,
        whole_number(1, 16),
        "N",
        "frames that the window spans, 1 to 16; more than 1 makes a polyphase filter bank "
        "(default 1)",
        FFT_CORES,
    )
    overlap: float | None = _key(
        Topic.FFT,
        readers.read_overlap,
        "SHARE",
        "the share of a frame that the next one repeats: 0, 0.5, 0.75 or 0.875 (default 0)",
        FFT_CORES,
    )
    order: Order | None = _key(
        Topic.FFT,
        one_of(*Order),
        "ORDER",
        "the order of the bins: natural, centered (most negative frequency first) or reversed, "
        "for bit-reversed (default natural)",
        FFT_CORES,
    )
    input_order: Order | None = _key(
        Topic.FFT,
        one_of(Order.NATURAL, Order.REVERSED),
        "ORDER",
        "the order of an fft core's input samples: natural or reversed (default natural)",
        [Core.FFT],
    )
    architecture: Architecture | None = _key(
        Topic.FFT,
        one_of(*Architecture),
        "NAME",
        "pipelined, in-place or double-memory (default: the cheapest that is fast enough)",
        FFT_CORES,
    )
    clocks_per_sample: int | None = _key(
        Topic.CLOCK,
        whole_number(1, MAX_CLOCKS),
        "N",
        "clocks from one input sample to the next; more clocks need fewer multipliers (default "
        "1, or what the chosen FFT needs)",
    )
    samples_per_clock: int | None = _key(
        Topic.CLOCK,
        parsing.power_of_two(1, LANES[-1]),
        "N",
        "input samples in each clock, as parallel lanes: 1, 2, 4, 8 or 16 (default 1)",
    )
    clock_frequency: float | None = _key(
        Topic.CLOCK,
        positive_frequency,
        "HZ",
        "the core's clock; it sets the clocks per sample, or the samples per clock (default: "
        "those two keys decide)",
    )
    multiplier: Multiplier | None = _key(
        Topic.CLOCK,
        one_of(*Multiplier),
        "SIZE",
        "the size of the FPGA's multipliers: 18x18, 25x18, 27x18 or 16x16 (default 18x18)",
    )
    max_multipliers: int | None = _key(
        Topic.CLOCK,
        whole_number(0, 100_000),
        "N",
        "use at most this many multipliers, and build the rest from logic (default: no limit)",
    )
    scaling: Scaling | tuple[int, ...] | None = _key(
        Topic.FFT,
        readers.read_scaling,
        "MODE",
        "1/N, full (keep all bit growth), block (block floating point), or a shift of 0 to 2 "
        "bits for each stage, such as 2,1,1 (default 1/N)",
        FFT_CORES,
    )
    rounding: Rounding | None = _key(
        Topic.ACCURACY,
        one_of(*Rounding),
        "MODE",
        "half-to-even, half-up, floor or toward-zero (default half-to-even)",
    )
    inverse: Direction | None = _key(
        Topic.FFT,
        readers.read_direction,
        "MODE",
        "true for an inverse FFT, or per-frame to choose at run time; only for a complex fft "
        "core (default false)",
        FFT_CORES,
    )
    twiddle_width: int | None = _key(
        Topic.FFT,
        whole_number(6, 32),
        "BITS",
        "bits in a twiddle factor, 6 to 32 (default: what the targets need)",
        FFT_CORES,
    )
    guard_bits: int | None = _key(
        Topic.FFT,
        whole_number(0, 8),
        "BITS",
        "fraction bits that words inside the FFT have beyond the output's, 0 to 8 (default: what "
        "the targets need)",
        FFT_CORES,
    )
    power: Detector | None = _key(
        Topic.POWER,
        one_of(*Detector),
        "MODE",
        "put out the power of each bin: its average or its peak over some frames (default: "
        "complex bins)",
        FFT_CORES,
    )
    power_frames: int | None = _key(
        Topic.POWER,
        readers.read_count,
        "N",
        f"frames in each average or peak, 1 to {MAX_POWER_FRAMES} (default 1)",
        FFT_CORES,
    )
    power_format: PowerFormat | None = _key(
        Topic.POWER,
        one_of(*PowerFormat),
        "FORMAT",
        "linear, or db for a 16-bit word in dBFS (default linear)",
        FFT_CORES,
    )
    framing: Framing | None = _key(
        Topic.STREAMS,
        one_of(*Framing),
        "MODE",
        "continuous, or packet: the input has tlast, and with an FFT each packet gives one frame "
        "(default continuous)",
    )
    packet_size: int | None = _key(
        Topic.STREAMS,
        whole_number(1, MAX_PACKET),
        "N",
        "in a core with no FFT, raise tlast after every N outputs of each channel (default: no "
        "tlast)",
        (Core.DDC, Core.DECIMATOR, Core.MIXER),
    )
    control: Control | None = _key(
        Topic.STREAMS,
        one_of(*Control),
        "PORT",
        "how settings reach the core: stream for AXI4-Stream, or axi-lite for registers (default "
        "stream)",
    )
    runtime: Runtime | None = _key(
        Topic.RUNTIME,
        lambda value: readers.read_runtime(value, KEYS.keys()),
        "ENTRY",
        "let a setting change while the core runs: decimation=200,400,800, fft_size=64:1024:x2, "
        "power_frames=1:256, phase, taps or window; repeat the flag for each (default: only the "
        "centre can change)",
    )

    @property
    def centers(self) -> tuple[float, ...]:
        if self.center is None:
            return ()
        return self.center if isinstance(self.center, tuple) else (self.center,)

    @property
    def output_channels(self) -> int:
        """One for each input, or for each centre."""
        return max(self.channels or 1, len(self.centers))

    @property
    def real_fft(self) -> bool:
        """Whether the FFT takes real samples, so that its spectrum has only one side."""
        return self.core == Core.FFT and self.input_type == InputType.REAL

    @property
    def one_sided(self) -> bool:
        """Whether the band runs from 0 Hz up, as it does for real samples with no mixer."""
        real_decimator = self.core == Core.DECIMATOR and self.input_type != InputType.COMPLEX
        return self.real_fft or real_decimator

    @property
    def hops(self) -> int:
        """Frames that begin in the time of one."""
        return round(1 / (1 - (self.overlap or 0)))

    @property
    def has_filters(self) -> bool:
        """Whether any key asks for filters."""
        keys = self.span, self.resolution, self.stages, self.taps, (self.decimation or 1) > 1
        return any(keys) or bool(self.runtime and self.runtime.decimation)


KEYS: dict[str, Mapping[str, Any]] = {key.name: key.metadata for key in fields(Requirement)}


def read_key(key: str, value: object) -> Any:
    """The value of one key, checked."""
    if key not in KEYS:
        cure = mixups.UNKNOWN_KEYS.get(key) or suggest(key, KEYS)
        raise ZoomfftError(f"{key!r} is not a design key. {cure}")
    try:
        return KEYS[key]["read"](value)
    except ZoomfftError:
        raise
    except (ValueError, OverflowError, RecursionError) as error:
        shown = repr(value) if len(repr(value)) < 60 else repr(value)[:56] + " ..."
        raise ZoomfftError(f"{key} = {shown}: {mixups.cure_for(key, value) or error}") from None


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
