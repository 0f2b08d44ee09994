"""The blocks that work on each bin by itself, or with its mirror image, compiled."""

from functools import cached_property

import numpy as np

from ..blocks.split import SplitModel
from ..blocks.weights import Weighting, WeightingModel
from ..fixed import Codes
from .access import as_samples, gather, load, scatter, spaced
from .compiler import compiled, inlined
from .rounded import FusedKernel
from .rounding import Rule, fastest_number, quantize_pair, rule_at
from .vectors import WIDTH, Numbers


class SplitKernel(FusedKernel, SplitModel):
    @cached_property
    def _rows(self) -> Numbers:
        """The twiddles' I, and their Q. Each row ends in a spare vector."""
        return np.pad(self._twiddles.T, ((0, 0), (0, WIDTH))).astype(self._rules.dtype, order="C")

    def _run(self, codes: Codes, rules: Numbers) -> tuple[Codes, int]:
        frames, half, _ = codes.shape
        bins = np.empty((frames, half + 1, 2), np.int64)
        ends = as_samples(bins), as_samples(codes)
        return bins, _split(*ends, rules, self._rows, half, self._one)


@compiled
def _split(
    bins: Codes, halves: Codes, rules: Numbers, twiddles: Numbers, half: int, one: int
) -> int:
    """Returns how many bins saturated."""
    saturations, arrays, rule = 0, (bins, halves, twiddles), rule_at(rules, 0)
    for frame in range(len(halves) // half):
        k = 0
        while k <= half // 2:
            live = min(half // 2 + 1 - k, WIDTH) if k else 1  # Z[0] is its own mirror image
            if live == WIDTH:  # the same, with offsets that the compiler knows
                saturations += _split_vector(arrays, rule, half, one, frame, k, WIDTH)
            else:
                saturations += _split_vector(arrays, rule, half, one, frame, k, live)
            k += live
    return saturations


@inlined
def _split_vector(
    arrays: tuple[Codes, Codes, Numbers],
    rule: Rule,
    half: int,
    one: int,
    frame: int,
    k: int,
    live: int,
) -> int:
    """Bins k and half - k share their product, as the twiddles are exactly symmetric."""
    bins, halves, twiddles = arrays
    rising, falling = spaced(1, live), spaced(-1, live)
    a, b = gather(halves, frame * half + k, rising, twiddles)
    c, d = gather(halves, frame * half + (-k & (half - 1)), falling, twiddles)
    cos, sin = load(twiddles, k), load(twiddles, twiddles.shape[1] + k)
    x, y = a - c, b + d
    a, b, c, d = (a + c) * one, (b - d) * one, x * cos - y * sin, x * sin + y * cos
    re, im, lower = quantize_pair(a + c, b + d, rule, live)
    scatter(bins, frame * (half + 1) + k, rising, re, im)
    re, im, upper = quantize_pair(a - c, d - b, rule, min(live, half // 2 - k))
    scatter(bins, frame * (half + 1) + half - k, falling, re, im)
    return lower + upper


class WeightingKernel(WeightingModel):
    def __init__(self, block: Weighting) -> None:
        super().__init__(block)
        self._like: Numbers = np.empty(0, fastest_number(block.output.width))

    def process(self, codes: Codes) -> Codes:
        products = np.empty(codes.shape, np.int64)
        _weigh(as_samples(products), as_samples(codes), as_samples(self._codes), self._like)
        return products


@compiled
def _weigh(products: Codes, samples: Codes, weights: Codes, like: Numbers) -> None:
    places = len(weights)
    for first in range(0, len(samples), places):
        offsets = spaced(1, WIDTH)
        for n in range(0, places, WIDTH):
            if places - n < WIDTH:
                offsets = spaced(1, places - n)
            x, y = gather(samples, first + n, offsets, like)
            c, s = gather(weights, n, offsets, like)
            scatter(products, first + n, offsets, x * c - y * s, x * s + y * c)
