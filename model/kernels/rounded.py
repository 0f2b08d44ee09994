"""Kernels for blocks that compute exact values and quantise them once."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..blocks.block import RoundedModel
from ..blocks.rounder import Rounder, RounderModel
from ..fixed import MAX_WIDTH, Codes, Format, check_width
from .access import as_samples, gather, scatter, spaced
from .compiler import compiled
from .rounding import Quantizer, quantize_pair, rule_at, rule_table
from .vectors import WIDTH, Numbers


class RoundingKernel(RoundedModel):
    """Named before a reference among a kernel's bases, it compiles that reference's last step."""

    def __init__(self, *for_reference: Any) -> None:
        super().__init__(*for_reference)
        self._quantizer = Quantizer(self._width, self.fraction, self._output, self._rounding)

    @cached_property
    def _rules(self) -> Numbers:
        return rule_table(self._quantizer)

    def process(self, codes: Codes) -> Codes:
        exact = self.exact(codes)
        rounded = np.empty(exact.shape, np.int64)
        self.saturations += _quantize(as_samples(rounded), as_samples(exact), self._rules)
        return rounded


class RounderKernel(RoundingKernel, RounderModel):
    def __init__(self, block: Rounder) -> None:
        super().__init__(block.input.width, block.input.fraction, block.output, block.rounding)


class FusedKernel(RoundingKernel):
    """Quantises each value as it is made."""

    @cached_property
    def _rules(self) -> Numbers:
        """For `process`, and one that changes nothing for `exact`."""
        unchanged = Quantizer(
            self._width, 0, Format(min(self._width, MAX_WIDTH), 0), self._rounding
        )
        return rule_table(self._quantizer, unchanged)

    def process(self, codes: Codes) -> Codes:
        codes, saturations = self._run(codes, self._rules)
        self.saturations += saturations
        return codes

    def exact(self, codes: Codes) -> Codes:
        check_width("an exact value of a kernel", self._width)
        return self._run(codes, self._rules[1:])[0]

    @abstractmethod
    def _run(self, codes: Codes, rules: Numbers) -> tuple[Codes, int]:
        """The output by the first of these rules, and how many samples saturated."""


@compiled
def _quantize(rounded: Codes, samples: Codes, rules: Numbers) -> int:
    """Returns how many samples saturated."""
    rule, saturations, offsets = rule_at(rules, 0), 0, spaced(1, WIDTH)
    for first in range(0, len(samples), WIDTH):
        live = len(samples) - first
        if live < WIDTH:
            offsets = spaced(1, live)
        re, im = gather(samples, first, offsets, rules)
        re, im, saturated = quantize_pair(re, im, rule, live)
        scatter(rounded, first, offsets, re, im)
        saturations += saturated
    return saturations
