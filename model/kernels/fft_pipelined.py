"""The pipelined FFT, compiled. Each element of a vector has a frame of its own."""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import numpy as np

from ..blocks.fft_pipelined import PipelinedFft, PipelinedFftModel, Stage, twiddle_table
from ..fixed import Codes
from ..streams.stream import bin_numbers
from .access import as_samples, empty_aligned, empty_rows, gather, read, scatter_two, spaced, write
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
    round_pair,
    rule_at,
    rule_table,
    scale_and_bias,
)
from .vectors import WIDTH, Numbers, Vector, as_vector

#: An FFT's rules, passes, twiddles and safe peak.
Program = tuple[Numbers, Codes, Numbers, int]
#: For each twiddle multiply: that of its operand, of its product, and of a product by 1.
_RULES = 3


class PipelinedFftKernel(PipelinedFftModel):
    def __init__(self, fft: PipelinedFft) -> None:
        super().__init__(fft)
        self._steps, self.quantizers = fft.walk(), []
        for _, sums, rotation in self._steps:
            if rotation:
                operand = Quantizer(sums.width, sums.fraction, rotation.operand, fft.rounding)
                product = Quantizer(*fft.exact_product(rotation), rotation.product, fft.rounding)
                word = rotation.operand
                by_one = Quantizer(word.width, word.fraction, rotation.product, fft.rounding)
                self.quantizers += [operand, _narrowed(product), by_one]
        self.quantizers.append(Quantizer(sums.width, sums.fraction, fft.output, fft.rounding))
        check_rows_hold(self.quantizers[::_RULES])

    @cached_property
    def _rules(self) -> Numbers:
        return rule_table(*self.quantizers)

    @cached_property
    def _layout(self) -> tuple[Program, Codes, Codes, int]:
        """Not made before the first frame, as the designer tries many blocks that it never runs."""
        fft = self._fft
        entries = bin_numbers(fft.size, fft.graph_order)[bin_numbers(fft.size, fft.input_order)]
        exits = bin_numbers(fft.size, fft.arrival_order)[bin_numbers(fft.size, fft.order)]
        return self.program(self._rules), entries, exits, fft.entry_shift

    def program(self, rules: Numbers) -> Program:
        """`rules` are those of its `quantizers`."""
        graph = tuple(stage for stage, _, _ in self._steps)
        return rules, *_tables(graph, self._fft.twiddle_fraction, rules.dtype), self._safe_peak()

    def _safe_peak(self) -> int:
        """With no I or Q of the input beyond this code, nothing but the output can saturate.
        It is -1 if the passes may never be run without their checks."""
        fft, operands, products = self._fft, self.quantizers[:-1:_RULES], self.quantizers[1::_RULES]
        inner = list(chain.from_iterable(zip(operands, products, strict=True)))
        if not all(each.is_simple for each in inner):
            return -1
        return safe_peak(fft, [each.output for each in inner], [False, True] * len(operands))

    def _either_way(self, frames: Codes, inverse: bool) -> tuple[Codes, Codes]:
        bins = frames
        if len(frames):
            bins = empty_aligned(frames.shape, np.int64)
            work = empty_rows(self._fft.size, self._rules.dtype)
            outputs, samples = as_samples(bins), as_samples(frames)
            self.saturations += _run(outputs, samples, inverse, work, *self._layout)
        return bins, np.zeros(len(frames), np.int64)


def _narrowed(product: Quantizer) -> Quantizer:
    """|cos| + |sin| is under 7/4, so a product never needs its top bit. The next may be the bit of
    room for rounding too, if the bias takes no more than the other quarter."""
    return replace(product, width=product.width - (2 if product.drop <= product.width - 4 else 1))


@lru_cache(maxsize=64)
def _tables(
    graph: tuple[Stage, ...], fraction: int, number: np.dtype[Any]
) -> tuple[Codes, Numbers]:
    """For each pass: its two spans, where its twiddles begin and end, and whether the first of
    each four rows has the twiddle 1. Then I and Q of all twiddles.

    A pass is the stages up to a twiddle multiply: a pair, or a lone one, whose second span is 0.
    """
    passes: list[tuple[int, ...]] = []
    twiddles = np.zeros((0, 2), np.int64)
    for stage in graph:
        # A smaller size may enter between a pair, and then lacks the quarter that takes -j.
        spans = (passes.pop()[0], stage.span) if passes and stage.turn_block else (stage.span, 0)
        own = twiddle_table(stage.twiddles, fraction) if stage.twiddles else twiddles[:0]
        by_one = (own[np.arange(len(own)) & sum(spans) == 0] == [1 << fraction, 0]).all()
        passes.append((*spans, twiddles.size, twiddles.size + own.size, int(by_one)))
        twiddles = np.concatenate([twiddles, own])
    return np.array(passes, np.int64), twiddles.astype(number).ravel()


@compiled
def _run(
    bins: Codes,
    samples: Codes,
    inverse: bool,
    work: Numbers,
    program: Program,
    entries: Codes,
    exits: Codes,
    entry_shift: int,
) -> int:
    """Sample n enters row `entries[n]`, and bin k leaves row `exits[k]`. Returns how many values
    saturated."""
    size, saturations = len(entries), 0
    for first in range(0, len(samples), WIDTH * size):
        live = (len(samples) - first) // size
        frames, zero = spaced(size, live), as_vector(0, work)
        taken = zero, zero
        for n in range(size):
            re, im = gather(samples, first + n, frames, work)
            write(work, entries[n], re << entry_shift, im << entry_shift, inverse)
            taken = including(taken, re, im)
        saturations += run_passes(work, program, taken, live, bins, samples, first)
        for k in range(0, size, 2):
            (a, b), (c, d) = read(work, exits[k], inverse), read(work, exits[k + 1], inverse)
            scatter_two(bins, first + k, frames, a, b, c, d)
    return saturations


@inlined
def run_passes(
    work: Numbers,
    program: Program,
    taken: Range,
    live: int,
    bins: Codes,
    samples: Codes,
    first: int,
) -> int:
    """Transforms the frames from `first` on, whose input has the range `taken`. Returns how
    many values saturated."""
    rules, passes, twiddles, safe = program
    size, is_safe, saturations = len(work), not passes_beyond(taken, -safe, safe), 0
    for p in range(len(passes)):
        spans, by_one, rule = (passes[p, 0], passes[p, 1]), passes[p, 4], rule_at(rules, _RULES * p)
        own, ahead = twiddles[passes[p, 2] : passes[p, 3]], first + p * size * (WIDTH // 4)
        if is_safe and spans[1] and len(own):  # each row stays in registers for a whole pass
            product, product_by_one = rule_at(rules, _RULES * p + 1), rule_at(rules, _RULES * p + 2)
            rule, product = as_simple(taken[0], rule), as_simple(taken[0], product)
            scale, bias = scale_and_bias(taken[0], rule)
            for n in range(size // 4):
                (a, b, c, d), sums = _butterfly_pair(work, n, spans, scale, bias)
                if by_one:
                    re, im = finish_pair(sums[0], sums[1], rule)
                    re, im = round_pair(re, im, product_by_one)
                    write(work, a, re, im)
                else:
                    _multiply_safely(work, a, sums[0], sums[1], own, rule, product)
                _multiply_safely(work, b, sums[2], sums[3], own, rule, product)
                _multiply_safely(work, c, sums[4], sums[5], own, rule, product)
                _multiply_safely(work, d, sums[6], sums[7], own, rule, product)
                fetch(bins, samples, ahead + WIDTH * n, size)
                fetch(bins, samples, ahead + WIDTH * n + WIDTH // 2, size)
            continue
        if spans[1]:
            rounded = _butterfly_pairs(work, spans, rule)
        else:
            rounded = _butterflies(work, spans[0], rule)
        saturations += saturate_rows(work, rounded, rule, live)
        if len(own):
            product = rule_at(rules, _RULES * p + 1)
            for n in range(size):
                (x, y), (c, s) = read(work, n), _twiddle(own, n)
                re, im, saturated = quantize_pair(x * c - y * s, x * s + y * c, product, live)
                write(work, n, re, im)
                saturations += saturated
                fetch(bins, samples, ahead + n * (WIDTH // 4), size)
    return saturations


@inlined
def _round_into(work: Numbers, n: int, re: Vector, im: Vector, rule: Rule, so_far: Range) -> Range:
    re, im = round_pair(re, im, rule)
    write(work, n, re, im)
    return including(so_far, re, im)


@inlined
def _butterflies(work: Numbers, span: int, rule: Rule) -> Range:
    rounded = as_vector(0, work), as_vector(0, work)
    for n in range(len(work) // 2):
        row = n + (n & -span)
        (a, b), (c, d) = read(work, row), read(work, row + span)
        rounded = _round_into(work, row, a + c, b + d, rule, rounded)
        rounded = _round_into(work, row + span, a - c, b - d, rule, rounded)
    return rounded


@inlined
def _butterfly_pairs(work: Numbers, spans: tuple[int, int], rule: Rule) -> Range:
    rounded = as_vector(0, work), as_vector(0, work)
    for n in range(len(work) // 4):
        (a, b, c, d), sums = _butterfly_pair(work, n, spans, 1, 0)
        rounded = _round_into(work, a, sums[0], sums[1], rule, rounded)
        rounded = _round_into(work, b, sums[2], sums[3], rule, rounded)
        rounded = _round_into(work, c, sums[4], sums[5], rule, rounded)
        rounded = _round_into(work, d, sums[6], sums[7], rule, rounded)
    return rounded


@inlined
def _butterfly_pair(
    work: Numbers, n: int, spans: tuple[int, int], scale: float, bias: float
) -> tuple[tuple[int, int, int, int], tuple[Vector, ...]]:
    """The nth four rows, and I and Q of each one's sum, times `scale` and plus `bias`. The last of
    them is multiplied by -j between the two stages."""
    a = n + 3 * (n & -min(spans))
    b, c, d = a + spans[0], a + spans[1], a + spans[0] + spans[1]
    (a_re, a_im), (b_re, b_im) = read(work, a), read(work, b)
    (c_re, c_im), (d_re, d_im) = read(work, c), read(work, d)
    # Row a is in every sum once, with a plus.
    a_re, a_im, b_re, b_im = a_re * scale + bias, a_im * scale + bias, b_re * scale, b_im * scale
    c_re, c_im, d_re, d_im = c_re * scale, c_im * scale, d_re * scale, d_im * scale
    a_re, a_im, b_re, b_im = a_re + b_re, a_im + b_im, a_re - b_re, a_im - b_im
    c_re, c_im, d_re, d_im = c_re + d_re, c_im + d_im, c_im - d_im, d_re - c_re
    a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
    return (a, b, c, d), (a_re, a_im, b_re, b_im, c_re, c_im, d_re, d_im)


@inlined
def _twiddle(twiddles: Numbers, row: int) -> tuple[Any, Any]:
    k = np.uint64(2 * row & (len(twiddles) - 1))  # unsigned, or Numba allows for k < 0
    return twiddles[k], twiddles[k + np.uint64(1)]


@inlined
def _multiply_safely(
    work: Numbers, n: int, x: Vector, y: Vector, twiddles: Numbers, operand: Rule, product: Rule
) -> None:
    """Row n becomes x + jy by its twiddle, where nothing can saturate. x and y have the operand's
    scale and bias."""
    (c, s), (x, y) = _twiddle(twiddles, n), finish_pair(x, y, operand)
    scale, bias = scale_and_bias(x, product)
    re, im = finish_pair((x * c - y * s) * scale + bias, (x * s + y * c) * scale + bias, product)
    write(work, n, re, im)
