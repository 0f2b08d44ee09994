"""Levels close to 0 Hz and half the rate, where a real signal is its own mirror image."""

import numpy as np

from .arrays import Floats, wrap
from .axis import Axis

#: A line on an edge reads this much lower for each bin away from it, so that it peaks there.
_TILT = 1e-4
#: Bins. No window's main lobe stays above half its height further out.
_REACH = 6


def amplitude_factors(axis: Axis, window: Floats, frequencies: Floats) -> Floats:
    """What turns these bins into amplitudes.

    A real tone has half of its amplitude in its mirror image, so a bin counts twice. But a constant
    has no other half, and the window spreads it over the nearest bins. Those count only so much
    that it reads its own level, whether or not one of them lies on the edge.
    """
    factors = axis.sides(frequencies)
    cycles = np.abs(wrap(frequencies, axis.source_rate / 2)) / axis.sample_rate
    for index in np.flatnonzero((factors == 2) & (cycles * len(window) < _REACH)):
        turning = np.exp(2j * np.pi * cycles[index] * np.arange(len(window)))
        spread = abs(window @ turning) / window.sum()
        if spread > 0.5 + _TILT:
            factors[index] = (1 - _TILT * cycles[index] * len(window)) / spread
    return factors
