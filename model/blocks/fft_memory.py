"""The arithmetic of the in-place and double-memory FFTs: radix 2, decimation in time.

Each pass computes a + wb and a - wb exactly and rounds them once, into the memory's word. The
two architectures differ only in where they keep the words, so they give the same bits.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..fixed import Codes, Format, check_width, compiled, packed, quantize_pair, quantizer, unpacked
from ..options import Architecture, Order
from .block import require
from .circle import unit_circle
from .fft import Fft, bin_numbers, in_lanes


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
        check_width("a twiddle product", self.word_width + self.twiddle_width + 1)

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

    def transform(self, frames: Codes) -> tuple[Codes, Codes, int]:
        def rules(fraction: int, word: Format) -> Codes:
            """For a frame that drops 0, 1 and 2 bits more than planned."""
            return packed([quantizer(fraction + extra, word, self.rounding) for extra in range(3)])

        load = rules(self.input.fraction, self.words[0])
        passes = [
            rules(before + 1 + self.twiddle_fraction, word)
            for before, word in zip(self.fractions, self.words[1:], strict=False)
        ]
        unload = rules(self.fractions[-1], self.output)
        twiddles = unit_circle(self.size, self.twiddle_fraction)
        exponents = [np.zeros(0, np.int64)]

        def run(re: Codes, im: Codes) -> int:
            exponent = np.zeros(re.shape[1], np.int64)
            extra = exponent.copy()
            saturations = _requantize(re, im, load.take(extra, axis=1))
            for stage, choices in enumerate(passes):
                if self.block_floating:
                    extra = _room_needed(re, im, self.word_width)
                    exponent += extra
                by_lane = choices.take(extra, axis=1)
                saturations += _pass(re, im, 1 << stage, twiddles, self.twiddle_fraction, by_lane)
            if self.block_floating:
                extra = np.minimum(_room_needed(re, im, self.word_width), 1)
            exponents.append(exponent + extra)
            return saturations + _requantize(re, im, unload.take(extra, axis=1))

        rows = bin_numbers(self.size, Order.REVERSED)[bin_numbers(self.size, self.input_order)]
        bins, saturations = in_lanes(frames, rows, bin_numbers(self.size, self.order), run)
        return bins, np.concatenate(exponents), saturations


def _room_needed(re: Codes, im: Codes, width: int) -> Codes:
    """Bits to drop so that no sum can overflow: a butterfly grows a part by 1 + sqrt 2 at most."""
    largest = np.maximum.reduce([re.max(0), im.max(0), ~re.min(0), ~im.min(0)])
    eighths = largest >> (width - 4)
    return np.asarray((eighths >= 3).astype(np.int64) + (eighths >= 6), np.int64)


@compiled
def _pass(re: Codes, im: Codes, span: int, twiddles: Codes, fraction: int, rules: Codes) -> int:
    saturations = 0
    stride = len(re) // (2 * span)
    for start in range(0, len(re), 2 * span):
        for k in range(span):
            c, s = twiddles[k * stride, 0], twiddles[k * stride, 1]
            a_re, a_im = re[start + k], im[start + k]
            b_re, b_im = re[start + k + span], im[start + k + span]
            for lane in range(len(a_re)):
                rule = unpacked(rules, lane)
                x, y = a_re[lane] << fraction, a_im[lane] << fraction
                u, v = b_re[lane] * c - b_im[lane] * s, b_re[lane] * s + b_im[lane] * c
                a_re[lane], a_im[lane], upper = quantize_pair(x + u, y + v, rule)
                b_re[lane], b_im[lane], lower = quantize_pair(x - u, y - v, rule)
                saturations += upper + lower
    return saturations


@compiled
def _requantize(re: Codes, im: Codes, rules: Codes) -> int:
    saturations = 0
    for place in range(len(re)):
        row_re, row_im = re[place], im[place]
        for lane in range(len(row_re)):
            rule = unpacked(rules, lane)
            row_re[lane], row_im[lane], saturated = quantize_pair(row_re[lane], row_im[lane], rule)
            saturations += saturated
    return saturations
