"""The window's products and their sums, compiled."""

from functools import cached_property
from typing import Any

import numpy as np

from ..blocks.window import WindowModel
from ..fixed import Codes
from .access import as_samples, gather, load, put, spaced
from .compiler import compiled
from .rounded import FusedKernel
from .rounding import quantize_pair, rule_at
from .vectors import WIDTH, Numbers, as_vector


class WindowKernel(FusedKernel, WindowModel):
    """Every array ends in a spare vector, so a frame may end anywhere in one."""

    _in_type: Numbers | None = None

    @cached_property
    def _stored(self) -> type:
        """The type of the samples and the weights. A narrow one keeps them in the first cache."""
        block = self._block
        return np.int32 if max(block.input.width, block.weights.width) <= 32 else np.int64

    def _load(self, codes: Any) -> None:
        super()._load(codes)
        self._in_type = None

    window = property(fset=_load)

    def process(self, codes: Codes) -> Codes:
        return self._rotated(super().process(codes))

    def _run(self, codes: Codes, rules: Numbers) -> tuple[Codes, int]:
        if self._in_type is None:
            self._in_type = np.pad(self._weights[:, 0], (0, WIDTH)).astype(self._stored)
        samples, origin, outputs = self._extended(codes, WIDTH, self._stored)
        sums = np.empty((len(outputs) + WIDTH, codes.shape[1]), np.int64)
        shape = self._size, self._size // self._block.hops, self._block.taps
        ends = as_samples(sums), as_samples(samples, self._stored)
        saturations = _fold(*ends, rules, self._in_type, *shape, origin, outputs.start)
        return sums[: len(outputs)], saturations


@compiled
def _fold(
    sums: Codes,
    samples: Numbers,
    rules: Numbers,
    weights: Numbers,
    size: int,
    hop: int,
    taps: int,
    origin: int,
    first: int,
) -> int:
    """`sums` begin at output number `first`, and `samples` at number `origin`. Returns how many
    sums saturated."""
    rule, saturations, neighbours = rule_at(rules, 0), 0, spaced(1, WIDTH)
    last = first + len(sums) - WIDTH
    for frame in range(first // size, (last + size - 1) // size):
        start, end = frame * hop - origin, min(last - frame * size, size)
        for n in range(max(first - frame * size, 0), end, WIDTH):
            re = im = as_vector(0, rules)
            for tap in range(taps):
                x, y = gather(samples, start + n + tap * size, neighbours, rules)
                weight = as_vector(load(weights, n + tap * size), rules)
                re, im = re + x * weight, im + y * weight
            re, im, saturated = quantize_pair(re, im, rule, end - n)
            put(sums, frame * size + n - first, re, im)
            saturations += saturated
    return saturations
