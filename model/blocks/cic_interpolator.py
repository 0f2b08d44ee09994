"""The CIC interpolator. It needs no multiplier.

Of its N combs, zeros and N integrators, the innermost pair only holds each sample for R outputs.
Nothing is pruned, since no comb comes behind the integrators to take an error out again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cost.products import Cost
from ..dsp.cic import CicFilter, growth
from ..fixed import Codes, Exact, check_width
from ..limits import MAX_INTERPOLATION
from ..streams.stream import Stream
from ..support.errors import require
from .block import Description, RoundedModel
from .cic import MAX_ORDER
from .resampler import Interpolating


@dataclass(frozen=True)
class CicInterpolator(Interpolating):
    name = "cic interpolator"

    interpolation: int
    order: int

    def __post_init__(self) -> None:
        require(1 <= self.order <= MAX_ORDER, f"a CIC has 1 to {MAX_ORDER} stages")
        require(2 <= self.interpolation <= MAX_INTERPOLATION, "a CIC's rate is out of range")
        super().__post_init__()
        check_width("a CIC's integrator", self.exact[0])

    @cached_property
    def filter(self) -> CicFilter:
        return CicFilter.interpolating(self.interpolation, self.order)

    @property
    def exact(self) -> tuple[int, int]:
        bits = growth(self.interpolation, self.order - 1)
        return self.input.width + bits, self.input.fraction + bits

    @property
    def widths(self) -> list[int]:
        """Of the integrators. Each turns a comb's gain of 2 into R, so none can wrap."""
        R, count = self.interpolation, self.order - 1
        return [self.input.width + count - k + growth(R, k) for k in range(1, count + 1)]

    def model(self) -> "CicInterpolatorModel":
        return CicInterpolatorModel(self)

    def cost(self, stream: Stream) -> Cost:
        burst = self.burst(stream)
        combs = sum(self.input.width + k for k in range(1, self.order)) * burst.taken
        holding = self.input.width * (burst.taken - 1)
        integrators = sum(self.widths) * (2 * burst.given - 1)
        each = combs + holding + integrators + self.output.width * burst.given
        return Cost(logic=each * stream.components + 30)

    def describe(self, stream: Stream) -> Description:
        return Description(
            f"{self.order}-stage CIC interpolator by {self.interpolation}",
            f"{self.interpolation} times the rate, {self.order} stages, {self.exact[0]} bits",
            {
                "interpolation": self.interpolation,
                "order": self.order,
                "integrator_widths": self.widths,
            },
        )


class CicInterpolatorModel(RoundedModel):
    """With all registers zero at first:

    c_0[n] = x[n]                    c_k[n] = c_(k-1)[n] - c_(k-1)[n-1]     k = 1..N-1
    i_0[m] = c_(N-1)[m // R]         i_k[m] = i_k[m-1] + i_(k-1)[m]
    y[m]   = quantise(i_(N-1)[m] / 2^ceil(log2 R^(N-1)))
    """

    def __init__(self, block: CicInterpolator) -> None:
        super().__init__(*block.exact, block.output, block.rounding)
        self._factor = block.interpolation
        self._combs, self._integrators = np.zeros((2, block.order - 1, 1 + block.complex), np.int64)

    def exact(self, codes: Codes) -> Exact:
        c = codes
        for k, last in enumerate(self._combs):
            both = np.concatenate([last[None], c])
            c, self._combs[k] = np.diff(both, axis=0), both[-1]
        i = np.repeat(c, self._factor, axis=0)
        for k, last in enumerate(self._integrators):
            sums = np.cumsum(np.concatenate([last[None], i]), axis=0)
            i, self._integrators[k] = sums[1:], sums[-1]
        return i
