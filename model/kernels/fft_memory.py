"""The memory FFTs, compiled. Each element of a vector has a frame of its own."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from ..blocks.fft_memory import MemoryFft, MemoryFftModel
from ..fixed import Codes
from ..streams.stream import bin_numbers
from .access import (
    as_samples,
    empty_aligned,
    empty_rows,
    gather,
    read,
    scatter,
    scatter_two,
    spaced,
    write,
)
from .compiler import compiled, inlined
from .frames import (
    Range,
    check_rows_hold,
    fetch,
    including,
    passes_beyond,
    safe_peak,
    saturate_rows,
)
from .rounding import (
    Quantizer,
    Rule,
    as_simple,
    finish_pair,
    quantize_pair,
    rule_at,
    rule_table,
    scale_and_bias,
)
from .vectors import WIDTH, Numbers, Vector, as_vector, greater, lesser, where

#: The most extra bits that block floating point drops in a pass.
_MOST = 2


class MemoryFftKernel(MemoryFftModel):
    """One rule serves every frame of a batch. It drops the most extra bits that any frame might,
    and a frame that needs fewer is first shifted up by the difference."""

    def __init__(self, fft: MemoryFft) -> None:
        super().__init__(fft)
        most, F, rounding = _MOST * fft.block_floating, fft.twiddle_fraction, fft.rounding
        # A butterfly grows I or Q less than 8/3 times. Once shifted up, those are within 3/2 of
        # the word's limit.
        width = fft.word_width + F + 2
        self._quantizers = [
            Quantizer(fft.input.width, fft.input.fraction, fft.words[0], rounding),
            *(
                Quantizer(width, before.fraction + F + 1 + most, word, rounding)
                for before, word in pairwise(fft.words)
            ),
            Quantizer(fft.word_width + most, fft.fractions[-1] + most, fft.output, rounding),
        ]
        check_rows_hold(self._quantizers[1:-1])

    @cached_property
    def _rules(self) -> Numbers:
        return rule_table(*self._quantizers)

    @cached_property
    def _layout(self) -> tuple[Numbers, Numbers, int, Codes, Codes, int, int]:
        fft, twiddles = self._fft, self._table.astype(self._rules.dtype).ravel()
        rows = self._addresses, bin_numbers(fft.size, fft.order)
        eighth, safe = fft.block_floating << (fft.word_width - 4), -1
        if not fft.block_floating and self._quantizers[1].is_simple:
            safe = safe_peak(fft, fft.words, [False] + [True] * fft.stages)
        return self._rules, twiddles, fft.twiddle_fraction, *rows, eighth, safe

    def _either_way(self, frames: Codes, inverse: bool) -> tuple[Codes, Codes]:
        bins, extra_bits = frames, np.zeros(len(frames), np.int64)
        if len(frames):
            bins = empty_aligned(frames.shape, np.int64)
            work = empty_rows(self._fft.size, self._rules.dtype)
            outputs, samples = as_samples(bins), as_samples(frames)
            self.saturations += _run(outputs, extra_bits, samples, inverse, work, *self._layout)
        return bins, self._fft.first_exponent + extra_bits


@compiled
def _run(
    bins: Codes,
    extra_bits: Codes,
    samples: Codes,
    inverse: bool,
    work: Numbers,
    rules: Numbers,
    twiddles: Numbers,
    fraction: int,
    entries: Codes,
    exits: Codes,
    eighth: int,
    safe: int,
) -> int:
    """Sample n enters row `entries[n]`, and bin k leaves row `exits[k]`. `eighth` is that share
    of a word's range, or 0 without block floating point. Frames that stay within `safe` need not
    be watched. Returns how many values saturated."""
    size, passes, saturations = len(entries), len(rules) - 2, 0
    for first in range(0, len(extra_bits), WIDTH):
        live, rule = len(extra_bits) - first, rule_at(rules, 0)
        frames, zero = spaced(size, live), as_vector(0, work)
        taken = kept = zero, zero
        for n in range(size):
            re, im = gather(samples, first * size + n, frames, work)
            taken = including(taken, re, im)
            re, im, saturated = quantize_pair(re, im, rule, live)
            write(work, entries[n], re, im, inverse)
            kept = including(kept, re, im)
            saturations += saturated

        is_safe, extra = not passes_beyond(taken, -safe, safe), zero
        for s in range(passes):
            bits, gain = _scaling(kept, eighth, _MOST)
            rule, extra, ahead = rule_at(rules, 1 + s), extra + bits, (first + s) * size
            arrays, step = (work, twiddles, bins, samples), (s, passes, fraction, ahead)
            if is_safe:  # so the compiler leaves out the range
                _pass(arrays, step, gain, as_simple(gain, rule))
            else:
                kept = _pass(arrays, step, gain, rule)
                saturations += saturate_rows(work, kept, rule, live)
                kept = greater(kept[0], rule[0]), lesser(kept[1], rule[1])

        bits, gain = _scaling(kept, eighth, 1)
        scatter(extra_bits, first, spaced(1, live), extra + bits, zero)
        rule = rule_at(rules, 1 + passes)
        for k in range(0, size, 2):
            (a, b), (c, d) = read(work, exits[k], inverse), read(work, exits[k + 1], inverse)
            a, b, even = quantize_pair(a * gain, b * gain, rule, live)
            c, d, odd = quantize_pair(c * gain, d * gain, rule, live)
            scatter_two(bins, first * size + k, frames, a, b, c, d)
            saturations += even + odd
    return saturations


@inlined
def _pass(
    arrays: tuple[Numbers, Numbers, Codes, Codes],
    step: tuple[int, int, int, int],
    gain: Vector,
    rule: Rule,
) -> Range:
    """Rounds its sums, and returns their range. Meanwhile it fetches from sample `ahead` on."""
    (work, twiddles, bins, samples), (s, passes, fraction, ahead) = arrays, step
    span, zero, (scale, bias) = 1 << s, gain * 0, scale_and_bias(gain, rule)
    gain, rounded = gain * scale, (zero, zero)
    one = gain << fraction
    for n in range(len(work) // 2):
        upper, angle = n + (n & -span), np.uint64((n & (span - 1)) << (passes - s))
        cos, sin = gain * twiddles[angle], gain * twiddles[angle + np.uint64(1)]
        (a, b), (c, d) = read(work, upper), read(work, upper + span)
        a, b, c, d = a * one + bias, b * one + bias, c * cos - d * sin, c * sin + d * cos
        (a, b), (c, d) = finish_pair(a + c, b + d, rule), finish_pair(a - c, b - d, rule)
        write(work, upper, a, b)
        write(work, upper + span, c, d)
        rounded = including(including(rounded, a, b), c, d)
        fetch(bins, samples, ahead + 2 * n, len(work))
    return rounded


@inlined
def _scaling(kept: Range, eighth: int, limit: int) -> tuple[Vector, Vector]:
    """Each frame's extra bits, which are no more than `limit`, and the gain that shifts it up."""
    low, high = kept
    zero = low * 0
    if not eighth:
        return zero, zero + 1
    largest = greater(high, zero - low - 1)
    wanted = where(largest < 3 * eighth, zero, where(largest < 6 * eighth, zero + 1, 2))
    extra = lesser(wanted, limit)
    return extra, where(extra < 1, zero + 4, where(extra < 2, zero + 2, 1))  # 2 ** (_MOST - extra)
