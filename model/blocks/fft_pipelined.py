"""The arithmetic of the pipelined FFT: radix 2^2.

Butterflies are exact and grow a bit each. They come in pairs with a free quarter turn between
the two, and only between pairs is there a rotation, which rounds before and after it multiplies.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..fixed import Codes, Format, check_width, compiled, packed, quantize_pair, quantizer, unpacked
from ..options import Architecture, Order
from .block import require
from .circle import unit_circle
from .fft import Fft, bin_numbers, in_lanes


class Stage(NamedTuple):
    """A butterfly between places `span` apart, with what comes just before and after it."""

    span: int
    #: First multiply the last quarter of every block of this size by -j (0: don't).
    turn_block: int
    #: Afterwards rotate by the twiddles of a transform of this size (0: don't).
    twiddle_block: int


@lru_cache(maxsize=64)
def flow_graph(size: int, input_order: Order) -> tuple[Stage, ...]:
    """Decimation in frequency for natural input; for reversed input its mirror image, in time."""
    spans = [size >> stage for stage in range(1, size.bit_length())]
    # What lies between stage s and stage s + 1 of the frequency form.
    between = [
        (0, 4 * span) if stage % 2 else (2 * span, 0) for stage, span in enumerate(spans[:-1])
    ]
    if input_order == Order.REVERSED:
        spans.reverse()
        between.reverse()
    between = [(0, 0), *between, (0, 0)]
    return tuple(Stage(span, between[s][0], between[s + 1][1]) for s, span in enumerate(spans))


@lru_cache(maxsize=64)
def twiddle_exponents(block: int) -> Codes:
    """The power of exp(-2 pi j / block) that rotates each place of a block."""
    return np.outer([0, 2, 1, 3], np.arange(block // 4, dtype=np.int64)).reshape(-1)


@dataclass(frozen=True)
class Rotation:
    operand: Format
    product: Format


@dataclass(frozen=True)
class PipelinedFft(Fft):
    rotations: tuple[Rotation, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.architecture == Architecture.PIPELINED, "only a pipelined FFT has rotations")
        require(
            len(self.rotations) == (self.stages - 1) // 2,
            "a pipelined FFT has one rotation between each two pairs of stages",
        )
        for rotation in self.rotations:
            check_width("a twiddle product", rotation.operand.width + self.twiddle_width)

    @property
    def arrival_order(self) -> Order:
        """The order in which bins leave the last butterfly."""
        return Order.REVERSED if self.input_order == Order.NATURAL else Order.NATURAL

    def walk(self) -> list[tuple[Stage, Format, Rotation | None]]:
        """Each stage, the format of its exact sums, and the rotation after it."""
        rotations = iter(self.rotations)
        word = self.input
        steps = []
        for stage in flow_graph(self.size, self.input_order):
            word = Format(word.width + 1, word.fraction + 1)
            rotation = next(rotations) if stage.twiddle_block else None
            steps.append((stage, word, rotation))
            word = rotation.product if rotation else word
        return steps

    def transform(self, frames: Codes) -> tuple[Codes, Codes, int]:
        steps = []
        for stage, sums, rotation in self.walk():
            twiddles = None
            if rotation:
                fraction = rotation.operand.fraction + self.twiddle_fraction
                rules = [
                    quantizer(sums.fraction, rotation.operand, self.rounding),
                    quantizer(fraction, rotation.product, self.rounding),
                ]
                twiddles = _twiddles(stage.twiddle_block, self.twiddle_fraction), packed(rules)
            steps.append((stage, twiddles))
        final = packed([quantizer(sums.fraction, self.output, self.rounding)])

        def run(re: Codes, im: Codes) -> int:
            saturations = 0
            for stage, twiddles in steps:
                _butterflies(re, im, stage.span, stage.turn_block)
                if twiddles:
                    saturations += _rotate(re, im, *twiddles)
            return saturations + _requantize(re, im, final, 0)

        rows = bin_numbers(self.size, self.arrival_order)[bin_numbers(self.size, self.order)]
        bins, saturations = in_lanes(frames, bin_numbers(self.size, Order.NATURAL), rows, run)
        return bins, np.zeros(len(frames), np.int64), saturations


@lru_cache(maxsize=64)
def _twiddles(block: int, fraction: int) -> Codes:
    return unit_circle(block, fraction)[twiddle_exponents(block)]


@compiled
def _butterflies(re: Codes, im: Codes, span: int, turn_block: int) -> None:
    for start in range(0, len(re), 2 * span):
        for upper in range(start, start + span):
            lower = upper + span
            turned = turn_block > 0 and 4 * (lower & (turn_block - 1)) >= 3 * turn_block
            a_re, a_im, b_re, b_im = re[upper], im[upper], re[lower], im[lower]
            for lane in range(len(a_re)):
                x, y = (b_im[lane], -b_re[lane]) if turned else (b_re[lane], b_im[lane])
                a_re[lane], b_re[lane] = a_re[lane] + x, a_re[lane] - x
                a_im[lane], b_im[lane] = a_im[lane] + y, a_im[lane] - y


@compiled
def _rotate(re: Codes, im: Codes, twiddles: Codes, rules: Codes) -> int:
    """Three plain passes, as the compiler turns only simple loops into SIMD code."""
    saturations = _requantize(re, im, rules, 0)
    for place in range(len(re)):
        k = place & (len(twiddles) - 1)
        c, s = twiddles[k, 0], twiddles[k, 1]
        row_re, row_im = re[place], im[place]
        for lane in range(len(row_re)):
            x, y = row_re[lane], row_im[lane]
            row_re[lane], row_im[lane] = x * c - y * s, x * s + y * c
    return saturations + _requantize(re, im, rules, 1)


@compiled
def _requantize(re: Codes, im: Codes, rules: Codes, which: int) -> int:
    rule = unpacked(rules, which)
    flat_re, flat_im = re.reshape(-1), im.reshape(-1)
    saturations = 0
    for i in range(len(flat_re)):
        flat_re[i], flat_im[i], saturated = quantize_pair(flat_re[i], flat_im[i], rule)
        saturations += saturated
    return saturations
