"""The arithmetic of the in-place and double-memory FFTs: radix 2, decimation in time.

Each pass computes a + wb and a - wb exactly and rounds them once, into the memory's word. The
two architectures differ only in where they keep the words, so they give the same bits.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from ..fixed import Codes, Format, complex_product, widened
from ..options import Architecture, Order
from ..parts.bounds import SQRT2, Bound, Envelope
from ..parts.circle import circle_cost, half_circle_error, unit_circle
from ..parts.products import Cost, plan_complex
from ..parts.stream import Stream, bin_numbers
from ..support.errors import require
from .block import TooSlowError
from .fft import MAX_BUTTERFLY_CLOCKS, Fft, FftModel, FftPlan, FftWord

#: Block floating point keeps every component under this share of its word: 3/8 x (1 + sqrt 2),
#: and the twiddle's error.
_FLOATING_FILL = 0.95


def floated(word: Format, peak: float) -> Format:
    """The word as block floating point scales it for a frame with this peak: to under 6/8."""
    fraction = word.width - 1 - math.ceil(math.log2(peak / 0.75))
    return Format(word.width, min(fraction, word.fraction))


def flush_clocks(butterfly_clocks: int) -> int:
    """At most this long after a pass's last butterfly begins, the next pass can."""
    return 18 + 2 * butterfly_clocks


@dataclass(frozen=True)
class MemoryFft(Fft):
    word_width: int
    #: The word's fraction bits when a frame is loaded, and after each pass.
    fractions: tuple[int, ...]
    #: Drop up to two more bits in a pass when the frame needs the room, and count them.
    block_floating: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.architecture != Architecture.PIPELINED, "a pipelined FFT has no memory word")
        require(len(self.fractions) == self.stages + 1, "an FFT needs a fraction for each pass")
        require(all(0 <= shift <= 2 for shift in self.shifts), "a pass drops 0, 1 or 2 bits")
        require(not (self.block_floating and any(self.shifts)), "block scaling has no schedule")
        require(self.word_width >= 4, "an FFT's word has 4 bits or more")
        _ = self.words  # refuses a word that is too wide

    @cached_property
    def words(self) -> tuple[Format, ...]:
        return tuple(Format(self.word_width, fraction) for fraction in self.fractions)

    @property
    def shifts(self) -> tuple[int, ...]:
        """The bits that each pass drops from its sums."""
        return tuple(before + 1 - after for before, after in pairwise(self.fractions))

    @property
    def max_exponent(self) -> int:
        return 2 * self.stages + 1 if self.block_floating else 0

    @property
    def sum_width(self) -> int:
        """Enough for a + wb, exactly."""
        return self.word_width + self.twiddle_width + 1

    def model(self) -> "MemoryFftModel":
        return MemoryFftModel(self)

    def roundings(self, peaks: list[float] | None = None) -> list[FftWord]:
        first, *later = (*self.words, self.output)
        if self.block_floating and peaks:
            later = list(map(floated, later, peaks))
        words = [FftWord(0, self.input.fraction, first)]
        for s, word in enumerate(later[:-1], 1):
            error, trivial = half_circle_error(1 << s, self.twiddle_fraction)
            # Only one input of a butterfly meets the twiddle.
            words.append(FftWord(s, words[-1].word.fraction + 1, word, error / 2, 1 - trivial))
        return [*words, FftWord(self.stages, words[-1].word.fraction, later[-1])]

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        if not self.block_floating:
            return super().bounds(stream, envelope)
        loaded = Bound(self.words[0], self.input.limit - self.input.step)
        later = [
            Bound(word, _FLOATING_FILL * word.limit) for word in (*self.words[1:], self.output)
        ]
        return (loaded, *later), Envelope(signal=SQRT2 * later[-1].peak)

    def plans(self, stream: Stream) -> list[FftPlan]:
        """Each pace of the butterfly and of the output that keeps up."""
        double = self.architecture == Architecture.DOUBLE_MEMORY
        fixed = Cost(0, 24 * self.word_width + 200, 2 * self.word_width * self.size << double)
        fixed += circle_cost(self.size, self.twiddle_fraction)
        plans, periods = [], []
        paces = product((1, 2, 3, 4, 6, 8, 12, MAX_BUTTERFLY_CLOCKS), (1, 2, 4, 8))
        for butterfly, interval in [(1, 1)] if stream.bursts else paces:
            passes = self.stages * (self.size // 2 * butterfly + flush_clocks(butterfly)) + 4
            unload = self.size * interval << stream.paired
            # With a second memory, the next frame loads while this one's bins leave.
            busy = passes + (0 if double else unload)
            periods.append(passes + unload + (0 if double else self.size) + 4)
            if stream.bursts or periods[-1] <= self.size * stream.clocks:
                depth = 0 if stream.bursts else busy // stream.clocks + 2
                cost = fixed + Cost(memory_bits=2 * self.input.width * depth)
                cost += Cost(logic=2 * self.output.width * (interval == 1))  # a skid register
                cost += plan_complex(self.word_width, self.twiddle_width, butterfly).cost
                plans.append(FftPlan(cost, interval, butterfly, queue_depth=depth))
        if not plans:
            inputs = stream.decimation << stream.paired
            raise TooSlowError(
                f"the {self.architecture} FFT cannot keep up at clocks_per_sample = "
                f"{stream.clocks // inputs}: it needs {-(-min(periods) // (self.size * inputs))}. "
                'Give it that many, or choose architecture = "pipelined".'
            )
        return plans


class MemoryFftModel(FftModel):
    """Samples are quantised to `fractions[0]` and put in bit-reversed order. Pass s has the span
    L = 2^s. For a at index m of a block of 2L, and b one span on:

        a, b = quantise(a + W(2L, m) b), quantise(a - W(2L, m) b),    to fractions[s + 1]

    The bins are then quantised to `output`. Block floating point drops extra bits in each pass
    and in that last step, and their sum is the frame's exponent.
    """

    _fft: MemoryFft

    def __init__(self, fft: MemoryFft) -> None:
        super().__init__(fft)
        self._table = unit_circle(fft.size, fft.twiddle_fraction)
        #: Where each sample of a frame goes, in the order of their coming.
        self._addresses = bin_numbers(fft.size, Order.REVERSED)[
            bin_numbers(fft.size, fft.input_order)
        ]

    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        bins, exponents = np.empty_like(frames), np.zeros(len(frames), np.int64)
        for n, frame in enumerate(frames):
            bins[n], exponents[n] = self._transform_one(frame)
        return bins, exponents

    def _transform_one(self, frame: Codes) -> tuple[Codes, int]:
        fft, N, F = self._fft, self._fft.size, self._fft.twiddle_fraction
        x, exponent = np.empty_like(frame), 0
        x[self._addresses] = self._quantize(frame, fft.input.fraction, fft.words[0])

        for s in range(fft.stages):
            L, extra = 2**s, self._extra_bits(x)
            a, b = widened(x, fft.sum_width).reshape(-1, 2, L, 2).swapaxes(0, 1)
            wb = complex_product(self._table[np.arange(L) * N // (2 * L)], b)
            sums = np.stack([(a << F) + wb, (a << F) - wb], axis=1).reshape(N, 2)
            x = self._quantize(sums, fft.fractions[s] + F + 1 + extra, fft.words[s + 1])
            exponent += extra

        extra = min(self._extra_bits(x), 1)
        x = self._quantize(x, fft.fractions[-1] + extra, fft.output)
        return x[bin_numbers(N, fft.order)], exponent + extra

    def _extra_bits(self, x: Codes) -> int:
        """One from 3/8 of the word's range, and two from 6/8. A butterfly grows a component by
        1 + sqrt 2 at most, so no sum can then overflow."""
        if not self._fft.block_floating:
            return 0
        largest, eighth = int(np.where(x < 0, ~x, x).max()), 2 ** (self._fft.word_width - 4)
        return 2 if largest >= 6 * eighth else 1 if largest >= 3 * eighth else 0
