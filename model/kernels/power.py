"""The squares and the logarithms of the power detector and of the peak search, compiled."""

import numpy as np

from ..blocks.peak import Peak, PeakModel
from ..blocks.power import PowerModel, logarithm_tables
from ..dsp.logarithm import LOWEST_CODE, OF_POWER
from ..fixed import MAX_WIDTH, Codes, Exact, check_width
from .compiler import compiled
from .vectors import leading_zeros

_MANTISSA_BITS = OF_POWER.mantissa_bits
#: A sum that passes int64 is kept as two: that of so many low bits, and that of the others.
_LOW_BITS = 32


class PowerKernel(PowerModel):
    #: The frames since the last whole total, and their own total.
    _count = 0
    _so_far: Codes | int = 0

    def _totals_of(self, codes: Codes) -> Exact:
        if self._width > MAX_WIDTH:
            return self._wide_totals(_powers(codes)[..., None])
        power, before = self._power, self._count
        outputs, self._count = divmod(before + len(codes), power.frames)
        totals = np.empty((outputs + 1, codes.shape[1]), np.int64)
        totals[0] = self._so_far
        _total(totals, codes.ravel(), before, power.frames, power.averages)
        self._so_far = totals[-1].copy()
        return totals[:-1, :, None]

    def _wide_totals(self, powers: Codes) -> Exact:
        parts = np.concatenate([powers >> _LOW_BITS, powers & ((1 << _LOW_BITS) - 1)], axis=-1)
        totals = self._totals.add(parts).astype(object)
        return np.asarray((totals[..., :1] << _LOW_BITS) + totals[..., 1:])

    def _means(self, totals: Exact) -> Exact:
        if self._power.frames == 1:
            return totals << self._power.mean_bits
        return super()._means(totals)

    def _levels(self, totals: Exact, offsets: Codes) -> Codes:
        if totals.dtype == object:
            return super()._levels(totals, offsets)
        levels = np.empty(totals.shape, np.int64)
        _decibels(levels.ravel(), totals.ravel(), offsets.ravel(), *logarithm_tables(OF_POWER))
        return levels


class PeakKernel(PeakModel):
    def __init__(self, block: Peak) -> None:
        super().__init__(block)
        if block.complex:
            check_width("a kernel", 2 * block.input.width + 1)

    def _powers(self, codes: Codes) -> Exact:
        return _powers(codes)


def _powers(codes: Codes) -> Codes:
    powers = np.empty(codes.shape[:-1], np.int64)
    _total(powers, codes.ravel(), 0, 1, True)
    return powers


@compiled
def _total(totals: Codes, flat: Codes, count: int, length: int, adds: bool) -> None:
    """Each row gets the sum, or the largest, of the powers of `length` frames. The first has had
    `count` of those. I and Q fit an int32, for which there is a vector multiply."""
    size = totals.shape[1]
    for frame in range(len(flat) // (2 * size)):
        row, done = divmod(count + frame, length)
        own, bins = totals[row], flat[2 * size * frame :]
        for k in range(size):
            re, im = np.int64(np.int32(bins[2 * k])), np.int64(np.int32(bins[2 * k + 1]))
            power, earlier = re * re + im * im, own[k] if done else 0
            own[k] = earlier + power if adds else max(earlier, power)


@compiled
def _decibels(
    levels: Codes, totals: Codes, offsets: Codes, exponents: Codes, mantissas: Codes
) -> None:
    """Each bin of a frame has its own offset."""
    for first in range(0, len(totals), len(offsets)):
        frame, results = totals[first:], levels[first:]
        for k in range(len(offsets)):
            zeros = leading_zeros(frame[k] | 1)
            top = (frame[k] << zeros >> (63 - _MANTISSA_BITS)) & ((1 << _MANTISSA_BITS) - 1)
            level = exponents[63 - zeros] + mantissas[top] + offsets[k]
            results[k] = level if frame[k] else LOWEST_CODE
