"""The decimation plan: the total factor, its stages, and what each stage must do."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, lru_cache

from ..design import RIPPLE_DB
from ..parts.filters import MAX_DECIMATION, MAX_TAPS, Filter
from ..parts.response import amplitude, band_gains, chain_gains
from ..support.errors import ZoomfftError
from .lowpass import Job, design_lowpass

_RIPPLE = 0.98 * (1 - amplitude(-RIPPLE_DB))
#: What a further stage's storage, adders and control are worth, in multiplies per input sample.
_STAGE_COST = 0.15


def decimation_for_span(span: float, sample_rate: float, passband: float) -> int:
    """A factor that leaves at least `span` Hz clean."""
    widest = Fraction(str(sample_rate)) * Fraction(str(passband))
    if not widest / (MAX_DECIMATION + 1) < Fraction(str(span)) <= sample_rate:
        nearest = float(widest / MAX_DECIMATION) if span < widest else sample_rate
        raise ZoomfftError(
            f"a span of {span:g} Hz is out of reach: decimation runs from 1 to {MAX_DECIMATION}. "
            f"The nearest is {nearest:g} Hz."
        )
    exact = widest / Fraction(str(span))
    first = max(math.floor(exact), 1)
    return _smoothest(exact, range(first, math.ceil(first * 0.95) - 1, -1))


def decimation_for_resolution(resolution: float, sample_rate: float, size: int) -> int:
    """A factor that makes the bins `resolution` Hz or finer."""
    exact = Fraction(str(sample_rate)) / (size * Fraction(str(resolution)))
    if exact > MAX_DECIMATION:
        larger = size << (math.ceil(exact / MAX_DECIMATION) - 1).bit_length()
        finest = sample_rate / size / MAX_DECIMATION
        raise ZoomfftError(
            f"{resolution:g} Hz bins need decimation by {math.ceil(exact)}, and the most is "
            f"{MAX_DECIMATION}. The nearest is resolution = {finest * 1.00001:.6g}"
            + (f", or keep it and set fft_size = {larger}." if larger <= 65536 else ".")
        )
    first = math.ceil(exact)
    return _smoothest(exact, range(first, min(math.floor(first * 1.05), MAX_DECIMATION) + 1))


def _smoothest(exact: Fraction, nearest_first: range) -> int:
    """An exact ratio is kept. Otherwise a few per cent buy a factor with no large prime in it."""
    if exact.denominator == 1:
        return int(exact)
    return min(nearest_first, key=lambda total: max([7, *_primes(total)]))


def _primes(number: int) -> list[int]:
    least = next((p for p in range(2, math.isqrt(number) + 1) if number % p == 0), number)
    return [least, *_primes(number // least)] if number > 1 else []


@dataclass(frozen=True)
class Mask:
    """What the filters must do together."""

    decimation: int
    passband: float
    #: What folds to within this many output rates of the passband is stopped too.
    guard_band: float
    #: The most gain that an alias may have.
    alias: float
    #: 2 for complex samples.
    parts: int

    def job(self, factor: int, after: int, ripple: float) -> Job:
        """For a stage that decimates by `factor`, ahead of others that decimate by `after`."""
        edge = self.passband / 2
        # Beyond half the output rate, the last stage stops what the early ones let through.
        guard_band = self.guard_band if after == 1 else min(self.guard_band, 0.5 - edge)
        return Job(
            decimation=factor,
            edge=edge / after,
            ripple=ripple,
            # Each alias is stopped by one stage, and the others' ripple may lift it a little.
            alias=self.alias / (1 + 3 * _RIPPLE),
            guard_band=guard_band / after,
            parts=self.parts,
            clocks=self.decimation // (factor * after),
        )

    def met_by(self, filters: tuple[Filter, ...]) -> bool:
        gains = chain_gains(filters, self.passband, self.guard_band)
        return gains.alias <= self.alias * gains.lowest

    @property
    def within_reach(self) -> bool:
        """Whether, by estimate, filters of up to `MAX_TAPS` taps can do it."""
        return bool(_ranked_factors(self))


def narrowed(mask: Mask) -> Mask:
    """With the widest passband, up to its own, that is within reach."""
    while not mask.within_reach:
        mask = replace(mask, passband=(math.ceil(mask.passband * 100 - 1e-9) - 1) / 100)
    return mask


def plan_filters(mask: Mask) -> tuple[Filter, ...]:
    """The cheapest stages that meet the mask."""
    if mask.decimation == 1:
        return ()
    estimates = _ranked_factors(mask)
    designed: dict[tuple[Filter, ...], float] = {}
    for estimate, factors in estimates:
        if designed and (estimate > 1.15 * estimates[0][0] or max(factors) > 16):
            break
        filters, cost = _design_stages(mask, factors)
        if filters and mask.met_by(filters):
            designed[filters] = cost
    if not designed:
        easier = narrowed(replace(mask, passband=round(mask.passband - 0.01, 2))).passband
        raise ZoomfftError(
            f"no filter of up to {MAX_TAPS} taps decimates by {mask.decimation} with passband = "
            f"{mask.passband:g}. Try passband = {easier:g}, or a factor with smaller primes."
        )
    return min(designed, key=designed.__getitem__)


@lru_cache(maxsize=64)
def _ranked_factors(mask: Mask) -> list[tuple[float, tuple[int, ...]]]:
    """The most promising ways to factor the decimation, by estimated multiplies per input."""

    @cache
    def plans(left: int) -> list[tuple[float, tuple[int, ...]]]:
        if left == 1:
            return [(0.0, ())]
        found = []
        for factor in (f for f in range(2, left + 1) if left % f == 0):
            after = left // factor
            job = mask.job(factor, after, _RIPPLE / (1 if after == 1 else 8))
            if job.estimated_length() < 0.9 * MAX_TAPS:
                cost = job.estimated_multiplies() * after / mask.decimation + _STAGE_COST
                # Long filters at a low rate need few multipliers, but they do need memory.
                cost += job.estimated_length() / 2000
                found += [(cost + rest, (factor, *later)) for rest, later in plans(after)]
        return sorted(found)[:3]

    return plans(mask.decimation)


def _design_stages(mask: Mask, factors: tuple[int, ...]) -> tuple[tuple[Filter, ...], float]:
    """The filters, and their cost.

    The early stages share a quarter of the ripple; the last, the dearest, gets what is left.
    """
    filters, cost = [], 0.0
    spare = _RIPPLE
    for n, factor in enumerate(factors, 1):
        ripple = _RIPPLE / 4 / (len(factors) - 1) if n < len(factors) else spare
        job = mask.job(factor, math.prod(factors[n:]), ripple)
        fir = design_lowpass(job)
        if fir is None:
            return (), math.inf
        gains = band_gains(fir.values, factor, job.edge)
        spare -= max(gains.highest - 1, 1 - gains.lowest)
        filters.append(fir)
        cost += job.cost(fir)
    return tuple(filters), cost


def multiplies_per_input(filters: tuple[Filter, ...], parts: int) -> float:
    """Filter multiplies for each input sample, with symmetry folded and zeros skipped."""
    total, rate = 0.0, float(parts)
    for fir in filters:
        rate /= fir.decimation
        total += fir.multiplies * rate
    return total
