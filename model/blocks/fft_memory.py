"""The arithmetic of the in-place and double-memory FFTs: radix 2, decimation in time.

Each pass computes a + wb and a - wb exactly and rounds them once, into the memory's word. The
two architectures differ only in where they keep the words, so they give the same bits.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..fixed import Codes, Format, complex_product, widened
from ..options import Architecture, Order
from .block import require
from .circle import unit_circle
from .fft import Fft, FftModel, bin_numbers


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
