"""The in-place and double-memory FFTs, compiled."""

from itertools import pairwise

import numpy as np

from ..blocks.fft import bin_numbers
from ..blocks.fft_memory import MemoryFft, MemoryFftModel
from ..fixed import Codes, Format
from .fft import in_batches
from .rounding import compiled, quantize_pair, rule_for, unpacked


class MemoryFftKernel(MemoryFftModel):
    def __init__(self, fft: MemoryFft) -> None:
        def rules(width: int, fraction: int, word: Format) -> Codes:
            """For a frame that drops 0, 1 and 2 bits more than planned."""
            return np.hstack([rule_for(width, fraction + n, word, fft.rounding) for n in range(3)])

        super().__init__(fft)
        self._load = rules(fft.input.width, fft.input.fraction, fft.words[0])
        self._passes = [
            rules(fft.sum_width, before.fraction + 1 + fft.twiddle_fraction, word)
            for before, word in pairwise(fft.words)
        ]
        self._unload = rules(fft.word_width, fft.fractions[-1], fft.output)

    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        fft, table = self._fft, self._table
        exponents = [np.zeros(0, np.int64)]

        def run(re: Codes, im: Codes) -> None:
            exponent = extra = np.zeros(re.shape[1], np.int64)
            self.saturations += _requantize(re, im, self._load.take(extra, axis=1))
            for stage, choices in enumerate(self._passes):
                if fft.block_floating:
                    extra = _extra_bits(re, im, fft.word_width)
                    exponent = exponent + extra
                rules = choices.take(extra, axis=1)
                self.saturations += _pass(re, im, 1 << stage, table, fft.twiddle_fraction, rules)
            if fft.block_floating:
                extra = np.minimum(_extra_bits(re, im, fft.word_width), 1)
            exponents.append(exponent + extra)
            self.saturations += _requantize(re, im, self._unload.take(extra, axis=1))

        bins = in_batches(frames, self._addresses, bin_numbers(fft.size, fft.order), run)
        return bins, np.concatenate(exponents)


def _extra_bits(re: Codes, im: Codes, width: int) -> Codes:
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
            for frame in range(len(a_re)):
                rule = unpacked(rules, frame)
                x, y = a_re[frame] << fraction, a_im[frame] << fraction
                u, v = b_re[frame] * c - b_im[frame] * s, b_re[frame] * s + b_im[frame] * c
                a_re[frame], a_im[frame], upper = quantize_pair(x + u, y + v, rule)
                b_re[frame], b_im[frame], lower = quantize_pair(x - u, y - v, rule)
                saturations += upper + lower
    return saturations


@compiled
def _requantize(re: Codes, im: Codes, rules: Codes) -> int:
    saturations = 0
    for index in range(len(re)):
        row_re, row_im = re[index], im[index]
        for frame in range(len(row_re)):
            rule = unpacked(rules, frame)
            row_re[frame], row_im[frame], saturated = quantize_pair(
                row_re[frame], row_im[frame], rule
            )
            saturations += saturated
    return saturations
