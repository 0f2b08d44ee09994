"""Overlap-save, compiled. A frame stays in the same rows from its first sample to its last."""

from functools import cached_property
from typing import Any

import numpy as np

from ..blocks.overlap_save import Batches, OverlapSave
from ..fixed import Codes
from .access import as_samples, empty_rows, gather, read, scatter, spaced, write
from .compiler import compiled
from .fft_pipelined import PipelinedFftKernel, Program, run_passes
from .frames import including
from .rounding import Quantizer, quantize_pair, rule_at, rule_table
from .vectors import WIDTH, Numbers, as_vector


class OverlapSaveKernel(Batches):
    def __init__(self, block: OverlapSave) -> None:
        super().__init__(block)
        self.saturations, rounder = 0, block.rounder
        self._ffts = PipelinedFftKernel(block.forward), PipelinedFftKernel(block.inverse)
        exact = rounder.input
        product = Quantizer(exact.width, exact.fraction, rounder.output, rounder.rounding)
        forward, inverse = (fft.quantizers for fft in self._ffts)
        self._rules = rule_table(*forward, product, *inverse)
        self.taps = block.weighting.codes

    def _load(self, codes: Any) -> None:
        self._weights = np.reshape(codes, (-1, 2)).astype(self._rules.dtype)

    taps = property(fset=_load)

    @cached_property
    def _program(self) -> tuple[Program, Numbers, Program]:
        (forward, inverse), rules = self._ffts, self._rules
        count = len(forward.quantizers)
        return forward.program(rules[:count]), rules[count:], inverse.program(rules[count + 1 :])

    def process(self, codes: Codes) -> Codes:
        block, samples = self._block, self._with_past(codes)
        outputs = np.empty((len(samples) - block.size // 2, 2 - block.paired), np.int64)
        if len(outputs):
            work = empty_rows(block.size, self._rules.dtype)
            self.saturations += _run(
                as_samples(outputs), as_samples(samples), work, self._weights, *self._program
            )
        return self._decimated(outputs)


@compiled
def _run(
    outputs: Codes,
    samples: Codes,
    work: Numbers,
    weights: Numbers,
    forward: Program,
    product_rules: Numbers,
    inverse: Program,
) -> int:
    """Real outputs come in pairs of frames. Returns how many values saturated."""
    size, paired, saturations = len(work), outputs.ndim == 1, 0
    half = size // 2
    batch = size if paired else half
    for first in range(0, len(outputs), WIDTH * batch):
        live = (len(outputs) - first) // batch
        frames, zero = spaced(batch, live), as_vector(0, work)
        taken = zero, zero
        for n in range(size):
            re, im = gather(samples, first + n, frames, work)
            if paired:
                im, _ = gather(samples, first + half + n, frames, work)
            write(work, n, re, im)
            taken = including(taken, re, im)
        saturations += run_passes(work, forward, taken, live, outputs, samples, first)

        product, taken = rule_at(product_rules, 0), (zero, zero)
        for k in range(size):
            c, s = weights[k, 0], weights[k, 1]
            x, y = read(work, k)
            re, im, saturated = quantize_pair(x * c - y * s, x * s + y * c, product, live)
            write(work, k, im, re)
            taken = including(taken, re, im)
            saturations += saturated
        saturations += run_passes(work, inverse, taken, live, outputs, samples, first)

        for n in range(half):
            im, re = read(work, n)
            scatter(outputs, first + n, frames, re, im)
            if paired:
                scatter(outputs, first + half + n, frames, im, re)
    return saturations
