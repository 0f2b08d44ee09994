"""The decimation plan: the total factor, its stages, and what each stage must do."""

import math
from fractions import Fraction
from functools import lru_cache

from ..blocks.decimator import MAX_DECIMATION, MAX_TAPS, Filter
from ..estimate.response import amplitude, band_gains, chain_gains
from ..support.errors import ZoomfftError
from .lowpass import Job, design_lowpass, filter_cost

#: The whole passband stays within this many dB of unity.
RIPPLE_DB = 0.01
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


def plan_filters(
    total: int, passband: float, rejection: float, spill: float = 0
) -> tuple[Filter, ...]:
    """Stages that decimate by `total` and hold every alias `rejection` dB down.

    The early stages also stop what folds to within `spill` output rates of the passband.
    """
    if total == 1:
        return ()
    # Each alias is stopped by one stage, and the others' ripple may lift it a little.
    leak = amplitude(-rejection) / (1 + 3 * _RIPPLE)
    estimates = _ranked_plans(total, passband, leak)
    designed: list[tuple[Filter, ...]] = []
    for estimate, factors in estimates[:3]:
        if designed and (estimate > 1.15 * estimates[0][0] or max(factors) > 16):
            break
        filters = _design_stages(factors, passband, leak, spill)
        if filters and _rejects(filters, passband, rejection):
            designed.append(filters)
    if not designed:
        easier = next(
            (
                p / 100
                for p in range(int(passband * 100) - 1, 0, -1)
                if _ranked_plans(total, p / 100, leak)
            ),
            passband / 2,
        )
        raise ZoomfftError(
            f"no filter of up to {MAX_TAPS} taps decimates by {total} with passband = {passband:g} "
            f"at {rejection:.0f} dB. Try passband = {easier:g}, or a factor with smaller primes."
        )
    return min(designed, key=_cost_per_input)


def _rejects(filters: tuple[Filter, ...], passband: float, rejection: float) -> bool:
    return chain_gains(filters, passband).leak <= amplitude(-rejection)


@lru_cache(maxsize=64)
def _ranked_plans(total: int, passband: float, leak: float) -> list[tuple[float, tuple[int, ...]]]:
    """The most promising ways to factor `total`, by estimated multiplies per input sample."""

    @lru_cache(maxsize=None)  # noqa: UP033
    def plans(left: int) -> list[tuple[float, tuple[int, ...]]]:
        if left == 1:
            return [(0.0, ())]
        found = []
        for factor in (f for f in range(2, left + 1) if left % f == 0):
            after = left // factor
            job = Job(factor, passband / 2 / after, _RIPPLE / (1 if after == 1 else 8), leak)
            if job.estimated_length() < 0.9 * MAX_TAPS:
                cost = job.estimated_multiplies() * after / total + _STAGE_COST
                # Long filters at a low rate need few multipliers, but they do need memory.
                cost += job.estimated_length() / 2000
                found += [(cost + rest, (factor, *later)) for rest, later in plans(after)]
        return sorted(found)[:3]

    return plans(total)


def _design_stages(
    factors: tuple[int, ...], passband: float, leak: float, spill: float
) -> tuple[Filter, ...]:
    """The early stages share a quarter of the ripple; the last, the dearest, gets what is left."""
    filters = []
    spare = _RIPPLE
    for n, factor in enumerate(factors, 1):
        edge, ripple = passband / 2, spare
        if n < len(factors):
            edge = min(edge + spill, 0.5) / math.prod(factors[n:])
            ripple = _RIPPLE / 4 / (len(factors) - 1)
        fir = design_lowpass(Job(factor, edge, ripple, leak))
        if fir is None:
            return ()
        gains = band_gains(fir.values, factor, edge)
        spare -= max(gains.highest - 1, 1 - gains.lowest)
        filters.append(fir)
    return tuple(filters)


def _cost_per_input(filters: tuple[Filter, ...]) -> float:
    cost, rate = 0.0, 1.0
    for fir in filters:
        rate /= fir.decimation
        cost += filter_cost(fir, 18) * rate + _STAGE_COST
    return cost


def multiplies_per_input(filters: tuple[Filter, ...], parts: int) -> float:
    """Filter multiplies for each input sample, with symmetry folded and zeros skipped."""
    total, rate = 0.0, float(parts)
    for fir in filters:
        rate /= fir.decimation
        total += fir.multiplies * rate
    return total
