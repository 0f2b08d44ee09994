"""The in-place and double-memory FFTs, compiled."""

from itertools import pairwise

import numpy as np

from ..blocks.fft_memory import MemoryFft, MemoryFftModel
from ..fixed import Codes
from ..parts.stream import bin_numbers
from .fft import in_batches, requantize
from .rounding import Rule, compiled, quantize_pair, rule_for


class MemoryFftKernel(MemoryFftModel):
    """One rule serves every frame of a batch. It drops the most extra bits that any frame might,
    and a frame that needs fewer is first shifted up by the difference."""

    def __init__(self, fft: MemoryFft) -> None:
        super().__init__(fft)
        self._most = most = 2 * fft.block_floating
        F, rounding = fft.twiddle_fraction, fft.rounding
        self._load = rule_for(fft.input.width, fft.input.fraction, fft.words[0], rounding)
        self._passes = [
            rule_for(fft.sum_width + most, before.fraction + F + 1 + most, word, rounding)
            for before, word in pairwise(fft.words)
        ]
        self._last = rule_for(fft.word_width + most, fft.fractions[-1] + most, fft.output, rounding)

    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        fft = self._fft
        exponents = [np.zeros(0, np.int64)]

        def run(re: Codes, im: Codes) -> None:
            exponents.append(np.full(re.shape[1], fft.first_exponent, np.int64))
            self.saturations += requantize(re, im, self._load)
            for s, rule in enumerate(self._passes):
                exponents[-1] += self._shift_up(re, im, limit=2)
                self.saturations += _pass(re, im, 1 << s, self._table, fft.twiddle_fraction, rule)
            exponents[-1] += self._shift_up(re, im, limit=1)
            self.saturations += requantize(re, im, self._last)

        bins = in_batches(frames, self._addresses, bin_numbers(fft.size, fft.order), run)
        return bins, np.concatenate(exponents)

    def _shift_up(self, re: Codes, im: Codes, limit: int) -> Codes | int:
        """Returns each frame's extra bits."""
        if not self._fft.block_floating:
            return 0
        largest = np.maximum.reduce([re.max(0), im.max(0), ~re.min(0), ~im.min(0)])
        eighths = largest >> (self._fft.word_width - 4)
        extra: Codes = np.minimum((eighths >= 3).astype(np.int64) + (eighths >= 6), limit)
        re <<= self._most - extra
        im <<= self._most - extra
        return extra


@compiled
def _pass(re: Codes, im: Codes, span: int, twiddles: Codes, fraction: int, rule: Rule) -> int:
    saturations = 0
    stride = len(re) // (2 * span)
    for start in range(0, len(re), 2 * span):
        for k in range(span):
            c, s = twiddles[k * stride, 0], twiddles[k * stride, 1]
            a_re, a_im = re[start + k], im[start + k]
            b_re, b_im = re[start + k + span], im[start + k + span]
            for frame in range(len(a_re)):
                x, y = a_re[frame] << fraction, a_im[frame] << fraction
                u, v = b_re[frame] * c - b_im[frame] * s, b_re[frame] * s + b_im[frame] * c
                a_re[frame], a_im[frame], upper = quantize_pair(x + u, y + v, rule)
                b_re[frame], b_im[frame], lower = quantize_pair(x - u, y - v, rule)
                saturations += upper + lower
    return saturations
