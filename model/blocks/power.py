"""The power detector: I^2 + Q^2 of each bin, summed or peak-held over some frames, exactly.

It puts out that, or the mean where the count changes at run time, or either in dB.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..cost.products import Cost, plan_division, plan_sharing
from ..dsp.logarithm import (
    BOTH_HALVES,
    DECIBELS,
    LOWEST_CODE,
    OF_AMPLITUDE,
    OF_POWER,
    Logarithm,
    code_of,
)
from ..fixed import MAX_WIDTH, Codes, Exact, Format, Values, check_width, widened
from ..limits import MAX_POWER_FRAMES
from ..options import Content, Detector
from ..streams.bounds import Bound, Envelope
from ..streams.runs import MAX_RUNS, at_run_time, from_run_ends
from ..streams.settings import Setting, restarting
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description, Totals

#: A mean has at least so many more fraction bits than a power.
_LEAST_MEAN_BITS = 6
#: Such bins leave a word room for those bits, and their mean over any count fits the range in dB.
WIDEST_FOR_MEAN = (MAX_WIDTH - 1 - _LEAST_MEAN_BITS) // 2


def widest_bins(detector: Detector, frames: int) -> int:
    """The widest bins whose sum of powers, or whose peak, still fits a word."""
    summed = frames if detector == Detector.AVERAGE else 1
    return (MAX_WIDTH - summed.bit_length()) // 2


@dataclass(frozen=True)
class Power(Block):
    """An average over a fixed count is put out as its sum; the design's scale does the division."""

    name, linear = "power", False

    input: Format
    detector: Detector
    frames: int
    #: If `frames` is set at run time: its values, as stretches (first, last, step).
    choices: tuple[tuple[int, ...], ...] = ()
    #: For an output in dB: the code for a total of 1, before any count at run time divides it.
    offset: int | None = None
    #: Pairs (fft_size, offset), if the window's gain differs by size, or may come to.
    offsets: tuple[tuple[int, ...], ...] = ()
    #: Its dB are dBFS. Without this, as early releases saved it, they are those of the bins' scale.
    calibrated: bool = False
    #: The bins are a real FFT's, whose first and last hold both halves of a tone.
    one_sided: bool = False
    #: Where the offset follows the weights that are loaded: what it is if their codes sum to 1.
    sum_offset: int | None = None
    #: Of those weights, the size after reset takes every so many.
    stride: int = 1

    def __post_init__(self) -> None:
        ends = [end for run in self.choices for end in run[:2]]
        require(
            all(len(run) == 3 and run[2] > 0 for run in self.choices)
            and len(self.choices) <= MAX_RUNS
            and ends == sorted(ends)
            and all(1 <= count <= MAX_POWER_FRAMES for count in (self.frames, *ends))
            and self.frames in self.counts,
            f"power is taken over 1 to {MAX_POWER_FRAMES} frames, listed in rising order",
        )
        check_width(f"the power of {self.input.width}-bit bins", 2 * self.input.width + 1)
        _ = self.output  # refuses a word that is too wide
        require(all(len(pair) == 2 for pair in self.offsets), "an offset is for one size")
        require(self.offset is not None or not self.calibrated, "only dB are calibrated")
        require(
            self.calibrated or not (self.one_sided or self.reads),
            "one_sided and sum_offset are for calibrated dB",
        )
        if self.offset is not None:
            require(
                all(own in self.offset_range for own in (self.offset, *self.by_size.values())),
                "the levels in dB do not fit a 16-bit word. Give a smaller output_width, "
                "or linear power",
            )

    @property
    def offset_range(self) -> range:
        """The offsets with which every level fits the word."""
        lowest = LOWEST_CODE + 1
        if self.divides:
            lowest += code_of(self.counts[-1]) + 8
        if self.one_sided:
            lowest += BOTH_HALVES
        return range(lowest, -LOWEST_CODE - code_of(2.0**self.total_width))

    @property
    def counts(self) -> Sequence[int]:
        return from_run_ends(self.choices) if self.choices else (self.frames,)

    @property
    def by_size(self) -> dict[int, int]:
        return {pair[0]: pair[1] for pair in self.offsets}

    @property
    def averages(self) -> bool:
        return self.detector == Detector.AVERAGE

    @property
    def divides(self) -> bool:
        """So that the level does not depend on the count."""
        return self.averages and bool(self.choices)

    @property
    def summed_frames(self) -> int:
        return self.frames if self.averages and not self.choices and self.offset is None else 1

    @property
    def total_width(self) -> int:
        """Unsigned, for the sum or the peak."""
        most = self.counts[-1] if self.averages else 1
        return (most << (2 * self.input.width - 1)).bit_length()

    @property
    def mean_bits(self) -> int:
        """A mean's further fraction bits. Its scatter falls with the root of the count."""
        wanted = max(self.counts[-1].bit_length() // 2 + 1, _LEAST_MEAN_BITS)
        return max(min(wanted, MAX_WIDTH - 1 - 2 * self.input.width), 0)

    @property
    def output(self) -> Format:
        """A power is never negative, but has a sign bit like every other word."""
        if self.offset is not None:
            return DECIBELS
        width, fraction = 2 * self.input.width, 2 * self.input.fraction
        if self.divides:
            return Format(width + self.mean_bits + 1, fraction + self.mean_bits)
        what = f"the power of {self.input.width}-bit bins over {self.frames} frames"
        check_width(what, self.total_width + 1)
        return Format(self.total_width + 1, fraction)

    @property
    def settings(self) -> tuple[Setting, ...]:
        what = "the frames in each output"
        return (restarting("power_frames", self.counts, self.frames, what),) if self.choices else ()

    def at(self, values: Mapping[str, int]) -> "Power":
        size, stride = values.get("fft_size", 0), self.stride
        if self.reads and size in self.by_size:
            stride = max(self.by_size) // size
        offset = self.by_size.get(size, self.offset)
        frames = values.get("power_frames", self.frames)
        return replace(self, frames=frames, offset=offset, stride=stride)

    @property
    def reads(self) -> str | None:
        return None if self.sum_offset is None else "window"

    def loaded(self, codes: tuple[int, ...]) -> "Power":
        """Weights that give a tone no level, or none that fits the word, leave an offset alone."""
        assert self.offset is not None

        def offset_for(stride: int, designed: int) -> int:
            assert self.sum_offset is not None
            if (total := sum(codes[::stride]) * stride) <= 0:
                return designed
            offset = self.sum_offset - int(_logarithm(np.array([total], object), OF_AMPLITUDE)[0])
            return offset if offset in self.offset_range else designed

        largest = max(self.by_size, default=0)
        offsets = tuple((n, offset_for(largest // n, own)) for n, own in self.by_size.items())
        return replace(self, offset=offset_for(self.stride, self.offset), offsets=offsets)

    def gives(self, stream: Stream) -> Stream:
        require(
            stream.content == Content.BINS and not stream.history.max_exponent,
            "power is taken of fixed-point bins",
        )
        require(
            not self.offsets or self.by_size.get(stream.history.fft_size or 0) == self.offset,
            "its offset in dB is not that of its size",
        )
        if self.calibrated:
            loadable = bool(stream.history.weights and stream.history.weights.loadable_width)
            require(
                (self.one_sided, bool(self.reads)) == (stream.history.paired, loadable),
                "its dB are calibrated for another FFT or window",
            )
        require(stream.history.combined == 1 or not self.choices, "a sum ahead needs a fixed count")
        size = stream.history.fft_size or 0
        require(
            self.stride == (max(self.by_size, default=size) // size if self.reads else 1),
            "its stride is not that of its size",
        )
        return stream._replace(word=self.output, complex=False).after(
            detector=self.detector,
            combined=stream.history.combined * self.frames,
            summed=self.summed_frames,
            decibels=self.offset is not None,
            calibrated=self.calibrated,
        )

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        assert stream.frame
        return inputs // (stream.frame * self.frames) * stream.frame

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        """Its word holds any power, exactly."""
        return (), Envelope(self.output.limit, self.output.limit)

    def model(self) -> "PowerModel":
        return PowerModel(self)

    def twin(self) -> "FloatPower":
        return FloatPower(self)

    def cost(self, stream: Stream) -> Cost:
        width, count_width = self.total_width + 1, self.counts[-1].bit_length()
        squares = plan_sharing(
            2, self.input.width, self.input.width, stream.clocks, stream.multiplier
        )
        kept = width * stream.beats * stream.channels if self.counts[-1] > 1 else 0
        cost = squares.cost + Cost(logic=3 * width, memory_bits=kept)
        if self.offset is not None:
            cost += Cost(logic=2 * width + 130 + (2 * count_width + 110) * self.divides)
        elif self.divides:
            cost += plan_division(self.output.width - 1, count_width, stream.clocks).cost
        cost *= stream.lanes
        if self.reads and stream.history.weights:  # a sum for each size, and one logarithm
            sum_width = stream.history.weights.width + stream.history.weights.length.bit_length()
            table_bits = 10 << OF_AMPLITUDE.mantissa_bits
            cost += Cost(0, (2 * max(len(self.offsets), 1) + 2) * sum_width + 130, table_bits)
        return cost

    def describe(self, stream: Stream) -> Description:
        over = f"over {self.frames} frames{at_run_time(self.counts)}"
        if self.offset is not None:
            over += ", in dB"
        facts = {"power": self.detector, "power_frames": self.frames}
        facts["power_format"] = "linear" if self.offset is None else "db"
        facts["calibrated"] = self.calibrated
        return Description(f"{self.detector} power {over}", f"{self.detector} {over}", facts)


class _Combiner:
    def __init__(self, power: Power) -> None:
        self._power = power
        self._totals = Totals(power.frames, np.add if power.averages else np.maximum)

    def _load(self, codes: tuple[int, ...]) -> None:
        self._power = self._power.loaded(codes)

    window = property(fset=_load)


class PowerModel(_Combiner):
    """P[k] = the sum, or the largest, of I[k]^2 + Q[k]^2 over M = `frames` frames. It gives

        P                                if the count is fixed, or for a peak
        (P << mean_bits) // M            for an average whose count is set at run time
        L(P) + offset, or less L(M)      in dB, likewise; the lowest code where P is 0

    With e the index of v's leading one, L(v) = exponents[e] + mantissas[the 8 bits behind it].
    The first and the last bin of a `one_sided` spectrum are 6.02 dB less. Loaded weights make the
    offset `sum_offset` - L2(`stride` x the sum of those in use), with L2 the dB of an amplitude.
    """

    saturations = 0

    def __init__(self, power: Power) -> None:
        super().__init__(power)
        self._width = 2 * power.input.width + (power.frames.bit_length() if power.averages else 0)

    def process(self, codes: Codes) -> Codes:
        power, M, P = self._power, self._power.frames, self._totals_of(codes)
        if power.offset is not None and len(P):
            offsets = np.full((P.shape[1], 1), power.offset)
            if power.divides:
                offsets -= _logarithm(np.array([M]))
            if power.one_sided:
                offsets[[0, -1]] -= BOTH_HALVES
            P = self._levels(P, offsets)
        elif power.divides:
            P = self._means(P)
        return P.astype(np.int64, copy=False)

    def _totals_of(self, codes: Codes) -> Exact:
        return self._totals.add(widened((codes * codes).sum(axis=-1, keepdims=True), self._width))

    def _means(self, totals: Exact) -> Exact:
        M, bits = self._power.frames, self._power.mean_bits
        whole = totals // M  # NumPy's % is much slower
        return np.asarray((whole << bits) + (totals - whole * M << bits) // M)

    def _levels(self, totals: Exact, offsets: Codes) -> Codes:
        return np.where(totals > 0, _logarithm(np.maximum(totals, 1)) + offsets, LOWEST_CODE)


@cache
def logarithm_tables(kind: Logarithm) -> tuple[Codes, Codes]:
    return np.array(kind.exponents(2 * MAX_WIDTH)), np.array(kind.mantissas())


def _logarithm(v: Exact, kind: Logarithm = OF_POWER) -> Codes:
    (exponents, mantissas), bits = logarithm_tables(kind), kind.mantissa_bits
    e = np.frexp(v.astype(np.float64))[1].astype(np.int64) - 1
    e -= (v >> e) == 0  # where the float was rounded up to a power of two
    top = (v >> np.maximum(e - bits, 0)) << np.maximum(bits - e, 0)
    return np.asarray(exponents[e] + mantissas[top.astype(np.int64) - (1 << bits)])


class FloatPower(_Combiner):
    def process(self, values: Values) -> Values:
        power = self._power
        squares = values.real**2 + values.imag**2
        totals = self._totals.add(squares) / (power.frames if power.divides else 1)
        if power.one_sided:
            totals[:, [0, -1]] /= 4
        if power.offset is not None:
            with np.errstate(divide="ignore"):
                levels = 10 * np.log10(totals / power.input.step**2) + power.offset * DECIBELS.step
            totals = np.maximum(levels, -DECIBELS.limit)
        return np.asarray(totals, np.complex128)
