"""The pipelined FFT, compiled."""

import numpy as np

from ..blocks.fft_pipelined import PipelinedFft, PipelinedFftModel, twiddle_table
from ..fixed import Codes
from ..parts.stream import bin_numbers
from .fft import in_batches, requantize
from .rounding import Rule, compiled, rule_for


class PipelinedFftKernel(PipelinedFftModel):
    def __init__(self, fft: PipelinedFft) -> None:
        super().__init__(fft)
        self._steps, self._shift = [], fft.entry_shift
        for stage, sums, rotation in fft.walk():
            multiply = None
            if rotation and stage.twiddles:
                multiply = (
                    twiddle_table(stage.twiddles, fft.twiddle_fraction),
                    rule_for(sums.width, sums.fraction, rotation.operand, fft.rounding),
                    rule_for(*fft.exact_product(rotation), rotation.product, fft.rounding),
                )
            self._steps.append((stage, multiply))
        self._last_rule = rule_for(sums.width, sums.fraction, fft.output, fft.rounding)

    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        fft = self._fft
        rows = bin_numbers(fft.size, fft.arrival_order)[bin_numbers(fft.size, fft.order)]
        load = bin_numbers(fft.size, fft.graph_order)[bin_numbers(fft.size, fft.input_order)]
        bins = in_batches(frames << self._shift if self._shift else frames, load, rows, self._run)
        return bins, np.zeros(len(frames), np.int64)

    def _run(self, re: Codes, im: Codes) -> None:
        for stage, multiply in self._steps:
            _butterflies(re, im, stage.span, stage.turn_block)
            if multiply:
                self.saturations += _multiply(re, im, *multiply)
        self.saturations += requantize(re, im, self._last_rule)


@compiled
def _butterflies(re: Codes, im: Codes, span: int, turn_block: int) -> None:
    for start in range(0, len(re), 2 * span):
        for upper in range(start, start + span):
            lower = upper + span
            by_minus_j = turn_block > 0 and 4 * (lower & (turn_block - 1)) >= 3 * turn_block
            a_re, a_im, b_re, b_im = re[upper], im[upper], re[lower], im[lower]
            for frame in range(len(a_re)):
                x, y = (b_im[frame], -b_re[frame]) if by_minus_j else (b_re[frame], b_im[frame])
                a_re[frame], b_re[frame] = a_re[frame] + x, a_re[frame] - x
                a_im[frame], b_im[frame] = a_im[frame] + y, a_im[frame] - y


@compiled
def _multiply(re: Codes, im: Codes, table: Codes, before: Rule, after: Rule) -> int:
    """Three plain passes, as the compiler turns only simple loops into SIMD code."""
    saturations = requantize(re, im, before)
    for index in range(len(re)):
        k = index & (len(table) - 1)
        c, s = table[k, 0], table[k, 1]
        row_re, row_im = re[index], im[index]
        for frame in range(len(row_re)):
            x, y = row_re[frame], row_im[frame]
            row_re[frame], row_im[frame] = x * c - y * s, x * s + y * c
    return saturations + requantize(re, im, after)
