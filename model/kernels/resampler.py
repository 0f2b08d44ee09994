"""The sums of the filters that interpolate, compiled. A CIC is taken as the FIR that it equals."""

from functools import cached_property, lru_cache

import numpy as np

from ..blocks.cic_interpolator import CicInterpolator
from ..blocks.resampler import Interpolating, Periods, Resampler
from ..dsp.filters import by_phase
from ..fixed import Codes
from .access import as_samples, gather, load, scatter, spaced, store
from .compiler import compiled
from .rounded import FusedKernel
from .rounding import quantize_pair, rule_at
from .vectors import WIDTH, Numbers, as_vector

#: So many samples at a time stay in the processor's first cache.
_STRETCH = 512


class ResamplerKernel(FusedKernel):
    """Outputs L apart have the same taps, and meet inputs M apart. So each of a period's M inputs
    has a row of I and one of Q, where one tap meets neighbouring numbers for those outputs."""

    def __init__(self, block: Interpolating) -> None:
        super().__init__(*block.exact, block.output, block.rounding)
        self._block = block

    @cached_property
    def _periods(self) -> Periods:
        return Periods(self._block.filter, np.zeros((1, 1 + self._block.complex), np.int64))

    def _run(self, codes: Codes, rules: Numbers) -> tuple[Codes, int]:
        samples, outputs = self._periods.extend(codes)
        fir, past = self._block.filter, self._periods.past
        taps, starts, ends, length = _layout(self._block, past, rules.dtype.name)
        rows = np.zeros((fir.decimation, 2, length), rules.dtype)
        sums = np.empty((len(outputs), codes.shape[1]), np.int64)
        first = outputs.start - past * fir.interpolation
        ends_of = as_samples(sums), as_samples(samples)
        return sums, _filter(*ends_of, rules, taps, starts, ends, rows, past, first)


def _whole_taps(block: Interpolating) -> Codes:
    if isinstance(block, Resampler):
        return np.array(block.filter.taps)
    assert isinstance(block, CicInterpolator)
    R, taps = block.interpolation, np.zeros(block.filter.length, np.int64)
    taps[0] = 1
    for _ in range(block.order):  # should the sums wrap, their differences do not
        sums = np.cumsum(taps)
        taps = sums - np.pad(sums, (R, 0))[: len(sums)]
    return taps


@lru_cache(maxsize=32)
def _layout(block: Interpolating, past: int, number: str) -> tuple[Numbers, Codes, Codes, int]:
    """Output by output of a period: the taps that are not zero, where each meets the rows for a
    stretch's first period, and where each output's taps end. Then the length of a row: the
    past, a stretch and one more period."""
    L, M = block.filter.interpolation, block.filter.decimation
    length = past + max(_STRETCH // M // WIDTH, -(-past // WIDTH), 2) * WIDTH + 1
    newest, phase = np.divmod(np.arange(L) * M, L)
    taps = by_phase(_whole_taps(block), L)[phase]
    output, lag = np.nonzero(taps)
    column, row = np.divmod(past * M + newest[output] - lag, M)
    ends = np.searchsorted(output, np.arange(L + 1))
    return taps[output, lag].astype(number), row * 2 * length + column, ends, length


@compiled
def _filter(
    sums: Codes,
    samples: Codes,
    rules: Numbers,
    taps: Numbers,
    starts: Codes,
    ends: Codes,
    rows: Numbers,
    past: int,
    first: int,
) -> int:
    """`sums` gets the outputs from number `first` of the period behind the `past`. Returns how
    many saturated."""
    (M, _, length), L = rows.shape, len(ends) - 1
    rule, saturations, last = rule_at(rules, 0), 0, first + len(sums) - 1
    stretch = length - past - 1
    for begin in range(0, last // L + 1, stretch):
        for row in range(M):
            count = min((len(samples) - row + M - 1) // M - begin, length)
            for n in range(0, count, WIDTH):
                at = max(min(n, count - WIDTH), 0)  # the last vector must end inside its row
                re, im = gather(samples, (begin + at) * M + row, spaced(M, count - at), rows)
                store(rows, row * 2 * length + at, re)
                store(rows, row * 2 * length + at + length, im)

        for period in range(begin, min(begin + stretch, last // L + 1), WIDTH):
            for output in range(L):
                # Where the first period lacks this output, all its vectors lie a period later.
                own = period + (output < first)
                live = min((last - output) // L + 1 - own, WIDTH)
                if live <= 0:
                    continue
                re = im = as_vector(0, rows)
                for k in range(ends[output], ends[output + 1]):
                    re = re + load(rows, starts[k] + own - begin) * taps[k]
                    im = im + load(rows, starts[k] + own - begin + length) * taps[k]
                re, im, saturated = quantize_pair(re, im, rule, live)
                scatter(sums, own * L + output - first, spaced(L, live), re, im)
                saturations += saturated
    return saturations
