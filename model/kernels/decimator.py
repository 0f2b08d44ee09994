"""The decimator's sums, compiled."""

from functools import cached_property

import numpy as np

from ..blocks.decimator import DecimatorModel
from ..fixed import Codes
from .rounding import RoundingKernel, compiled


class DecimatorKernel(DecimatorModel, RoundingKernel):
    @cached_property
    def _taps(self) -> Codes:
        return np.array(self.taps, dtype=np.int64)

    def exact(self, codes: Codes) -> Codes:
        samples, outputs = self._history.extend(codes)
        sums = np.zeros((outputs, codes.shape[1]), np.int64)
        if outputs:
            _accumulate(sums, samples, self._taps, self._filter.decimation, self._history.periods)
        return sums


@compiled
def _accumulate(sums: Codes, samples: Codes, taps: Codes, decimation: int, periods: int) -> None:
    """sums[m] = the sum over k of taps[k] x samples[(periods + m) x decimation - k]."""
    components = samples.shape[1]
    totals = sums.reshape(-1)
    phase = np.empty((periods + len(sums)) * components, np.int64)
    # Taps D apart meet the same phase of the input. Gathering it lets the inner loop use SIMD.
    for first_tap in range(min(decimation, len(taps))):
        start = 1 if first_tap else 0
        for component in range(components):
            gathered = phase[start * components + component :: components]
            source = samples[start * decimation - first_tap :: decimation, component]
            for m in range(len(gathered)):
                gathered[m] = source[m]
        for back, tap in enumerate(taps[first_tap::decimation]):
            if tap:
                delayed = phase[(periods - back) * components :]
                for i in range(len(totals)):
                    totals[i] += tap * delayed[i]
