"""The decimator's sums, compiled."""

from functools import cached_property

import numpy as np

from ..blocks.decimator import DecimatorModel
from ..fixed import Codes
from .access import as_samples, gather, load, put, spaced, store
from .compiler import compiled
from .rounded import FusedKernel
from .rounding import quantize_pair, rule_at
from .vectors import WIDTH, Numbers, as_vector

#: So many samples at a time stay in the processor's first cache.
_STRETCH = 512


class DecimatorKernel(FusedKernel, DecimatorModel):
    """Taps D apart meet the same phase of the input. So each phase has a row of I and one of Q,
    where one tap meets neighbouring numbers for neighbouring outputs.

    A row has a column for each past period that the taps reach, then one for each period of a
    stretch, then a spare vector. When the stretch is full, its end becomes the past.
    """

    #: Samples in the stretch so far.
    _filled = 0

    @cached_property
    def _layout(self) -> tuple[Numbers, Codes, Numbers, int, int]:
        """The taps that are not zero, where each meets the rows for a stretch's first output, the
        rows, and the periods in the past and in a stretch."""
        D, taps, number = self._filter.decimation, np.array(self.taps), self._rules.dtype
        past = -(-(len(taps) - 1) // D)
        stretch = max(_STRETCH // D, past, 4 * WIDTH)
        rows = np.zeros((D, 2, past + stretch + WIDTH), number)
        used = np.flatnonzero(taps)
        column, phase = np.divmod(past * D - used, D)
        return taps[used].astype(number), phase * rows[0].size + column, rows, past, stretch

    def _run(self, codes: Codes, rules: Numbers) -> tuple[Codes, int]:
        D, filled, layout = self._filter.decimation, self._filled, self._layout
        self._filled = (filled + len(codes)) % (layout[-1] * D)
        outputs = len(range(-filled % D, len(codes), D))
        sums = np.empty((outputs + WIDTH, codes.shape[1]), np.int64)
        return sums[:outputs], _filter(as_samples(sums), as_samples(codes), rules, filled, *layout)


@compiled
def _filter(
    sums: Codes,
    samples: Codes,
    rules: Numbers,
    filled: int,
    taps: Numbers,
    starts: Codes,
    rows: Numbers,
    past: int,
    stretch: int,
) -> int:
    """`sums` gets the outputs, and needs a spare vector. Returns how many saturated."""
    D, _, length = rows.shape
    rule = rule_at(rules, 0)
    taken = given = saturations = 0
    while taken < len(samples):
        fresh = min(len(samples) - taken, stretch * D - filled)
        for n in range(min(fresh, D)):
            start = (filled + n) % D * 2 * length + past + (filled + n) // D
            periods, offsets = (fresh - n + D - 1) // D, spaced(D, WIDTH)
            for m in range(0, periods, WIDTH):
                if periods - m < WIDTH:
                    offsets = spaced(D, periods - m)
                re, im = gather(samples, taken + n + m * D, offsets, rows)
                store(rows, start + m, re)
                store(rows, start + m + length, im)

        first, end = (filled + D - 1) // D, (filled + fresh + D - 1) // D
        for m in range(first, end, WIDTH):
            re = im = as_vector(0, rows)
            for k in range(len(taps)):
                re = re + load(rows, starts[k] + m) * taps[k]
                im = im + load(rows, starts[k] + m + length) * taps[k]
            re, im, saturated = quantize_pair(re, im, rule, end - m)
            put(sums, given + m - first, re, im)
            saturations += saturated

        taken, given, filled = taken + fresh, given + end - first, (filled + fresh) % (stretch * D)
        if not filled:
            for row in range(0, rows.size, length):
                for m in range(0, past, WIDTH):
                    store(rows, row + m, load(rows, row + m + stretch))
    return saturations
