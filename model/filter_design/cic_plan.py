"""The CICs that could stand ahead of the FIR filters: order, trim and pruning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..blocks.cic import MAX_ORDER, TRIM_FRACTION, Cic, Rates, pruning_bound, pruning_gains
from ..cost.macs import plan_filter
from ..cost.products import Cost
from ..dsp.cic import Floats, droop, growth, shifted_gain
from ..dsp.filters import Filter, Filters
from ..fixed import Format, check_width
from ..options import Rounding
from ..streams.bounds import SQRT2
from ..streams.history import History
from ..streams.stream import Stream
from .mask import Mask

#: A CIC's adders never fold, so at a fixed rate it must take at least so much of the decimation.
_LEAST_FIXED_RATE = 16
#: Beyond this, more decimation in the FIR filters saves no stage of the CIC, unless the CIC's own
#: share is too small to be worth one.
_MOST_LATER = 64
#: The share of the ripple that the differences between run-time rates may take.
_SPREAD_SHARE = 0.4


@dataclass(frozen=True)
class CicPlan:
    mask: Mask
    later_decimation: int
    order: int

    @property
    def choices(self) -> tuple[int, ...]:
        return tuple(total // self.later_decimation for total in self.mask.decimations)

    @property
    def weight(self) -> float:
        """Roughly. Pruning takes the integrators from the full growth down to the data's width."""
        choices, order = self.choices, self.order
        width = 3 - math.log2(self.mask.alias)
        logic = order * (width + growth(choices[-1], order) * 0.55)
        logic += order * width * 1.5 if choices[0] < order * self.mask.components else 2 * width
        return Cost(logic=logic * self.mask.components).weight

    def rates(self) -> tuple[Rates, float]:
        """With the simplest trim that will do, and how far its rates then differ in gain."""
        choices, order, unit = self.choices, self.order, 2**TRIM_FRACTION
        cycles = np.linspace(0, self.mask.passband / 2 / self.later_decimation, 17)
        gains = np.array([shifted_gain(R, order) for R in choices])[:, None]
        # Each rate's response over that of the highest, whose droop the FIR filter corrects.
        shapes = droop(cycles, np.array(choices)[:, None], order)
        shapes = shapes / shapes[-1]
        responses = gains * shapes
        limit = _SPREAD_SHARE * self.mask.ripple
        middles = sides = np.zeros(0)
        trimmed = responses
        if _spread(trimmed) > limit or (self.mask.loadable and gains[-1, 0] != 1):
            middles = np.rint(unit * 2 / (responses[:, :1] + responses[:, -1:]))
            trimmed = responses * middles
        if _spread(trimmed) > limit:
            middles, sides, trimmed = _three_taps(responses, cycles)
        taps = (tuple(np.ravel(own).astype(int).tolist()) for own in (middles, sides))
        return Rates(order, choices, self.later_decimation, *taps), _spread(trimmed)


def _spread(responses: Floats) -> float:
    return float(np.abs(responses / responses[-1] - 1).max())


def _three_taps(responses: Floats, cycles: Floats) -> tuple[Floats, Floats, Floats]:
    """The middle and the side that flatten each response best, and the responses with them."""
    unit, bend = 2**TRIM_FRACTION, 2 * np.cos(math.tau * cycles) - 2
    # A line in `bend` through two Chebyshev nodes is nearly the best that there is.
    low, high = (round(math.sqrt(node) * (len(cycles) - 1)) for node in (0.146, 0.854))
    wanted = unit / responses
    sides = np.rint((wanted[:, [high]] - wanted[:, [low]]) / (bend[high] - bend[low]))
    rest = wanted - sides * bend
    totals = np.rint((rest.max(axis=1) + rest.min(axis=1)) / 2)[:, None]
    return totals - 2 * sides, sides, responses * (totals + sides * bend) / unit


def least_order(mask: Mask, later: int, total: int) -> int | None:
    """The fewest stages that stop what a CIC by `total` / `later` folds into the band."""
    job, R = mask.job(total // later, later, mask.ripple), total // later
    reach = job.edge + job.guard_band
    if R == 1:
        return 1
    ratio = math.sin(math.pi * reach / R) / math.sin(math.pi * (1 - reach) / R)
    order = math.ceil(math.log(job.alias) / math.log(ratio)) if ratio < 1 else math.inf
    return int(order) if order <= MAX_ORDER else None


def _first_that_decimates(mask: Mask, later: int) -> int:
    return next(total for total in mask.decimations if total > later)


def typical_cost(mask: Mask, rates: Rates, firs: tuple[Filter, ...]) -> Cost:
    """Of a CIC and its filters at a sample a clock, with words about as fine as its aliases."""
    depth = -math.log2(mask.alias)
    # The filters behind thin the CIC's noise out.
    fraction = max(math.floor(depth + 1 - math.log2(rates.later_decimation) / 2), 2)
    word, output = Format(round(depth) + 5, round(depth) + 3), Format(fraction + 1, fraction)
    cic = sized_cic(
        rates,
        firs,
        word,
        is_complex=False,
        peak=1,
        pruning=fraction,
        output=output,
        rounding=Rounding.HALF_TO_EVEN,
    )
    history = History(None, from_real=True)
    cost = cic.cost(Stream(word, False, Fraction(1), history, channels=mask.components))
    clocks = rates.choices[0]
    for fir in firs:
        cost += plan_filter(fir, output.width, mask.components, clocks).cost
        clocks *= fir.decimation
    return cost


def cic_plans(mask: Mask) -> Iterator[CicPlan]:
    common = math.gcd(mask.decimation, *mask.choices)
    most = _MOST_LATER if mask.choices else min(_MOST_LATER, common // _LEAST_FIXED_RATE)
    for later in (factor for factor in range(1, most + 1) if common % factor == 0):
        if order := least_order(mask, later, _first_that_decimates(mask, later)):
            plan = CicPlan(mask, later, order)
            if plan.rates()[1] <= _SPREAD_SHARE * mask.ripple:
                yield plan


def why_no_cic(mask: Mask) -> str:
    """For rates at run time: the value that stands in the way."""
    common = math.gcd(*mask.choices)
    later = max(factor for factor in range(1, _MOST_LATER + 1) if common % factor == 0)
    total = _first_that_decimates(mask, later)
    fault, value = "aliases would be too strong", total
    if least_order(mask, later, total):
        fault, value = "the passband would not be flat", mask.decimation
    return (
        f"at decimation = {value}, {fault}. These values need a CIC, and the FIR filters "
        f"behind it decimate by a factor that all the values share, up to {_MOST_LATER}. The value "
        f"after reset counts too. Here the largest such factor is {later}."
    )


def sized_cic(
    rates: Rates,
    later: Filters,
    word: Format,
    *,
    is_complex: bool,
    peak: float,
    pruning: int,
    output: Format,
    rounding: Rounding,
) -> Cic:
    """Hogenauer's rule: each stage is pruned until its error, at the very worst, is that of
    rounding the result to `pruning` fraction bits. `peak` is the most that its input can be."""
    fractions = [word.fraction + rates.growths[-1]]
    for _, line in pruning_gains(rates.choices[-1], rates.order, later):
        # Narrow filters behind it would allow a step beyond full scale, which no word can hold.
        kept = max(math.ceil(pruning + math.log2(line) / 2), 0)
        fractions.append(min(fractions[-1], kept))
    most = peak * max(rates.comb_gains) + SQRT2 * pruning_bound(rates, tuple(fractions))
    top = math.ceil(math.log2(most + 2.0 ** -fractions[-1]))
    check_width("a CIC's combs", top + fractions[-1] + 2)
    exact = fractions[-1] + rates.trim_fraction
    if later and output.fraction > exact:
        output = Format(output.width - output.fraction + exact, exact)
    return Cic(word, is_complex, output, rates.choices[0], rates, top, tuple(fractions), rounding)
