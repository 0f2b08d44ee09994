"""Where settings restart the chain: the values at which a design is measured."""

from bisect import bisect
from collections.abc import Iterable, Sequence

import numpy as np

from ..design.design import Design
from ..streams.settings import PLURALS, Point

#: So many values of the decimation are drawn at random, beside those that are chosen.
_SAMPLED_RATES = 3
#: A count of frames is measured if one output takes no more samples than this.
_MOST_SAMPLES = 1 << 21


def chosen_points(design: Design, wanted: Iterable[Point], seed: int) -> list[Point]:
    """The ends and a seeded sample of each setting, the values after reset, and those `wanted`.

    Decimations are at the other values after reset. Sizes, which are all measured, and counts are
    at the lowest decimation, where they take least time.
    """
    reset, rng = design.point, np.random.default_rng(seed)
    rates, sizes, counts = map(design.config.allowed, PLURALS)
    points = {reset, *(reset.but(**point.values) for point in wanted)}
    points |= {reset.but(decimation=rate) for rate in (*rates[:1], *rates[-1:])}
    rest = [rate for rate in rates if reset.but(decimation=rate) not in points]
    points |= {reset.but(decimation=rate) for rate in _sample(rest, _SAMPLED_RATES, rng)}
    quick = reset.but(decimation=min(rates, default=None))
    points |= {quick.but(fft_size=size) for size in sizes}
    if counts:
        quick = quick.but(fft_size=min(sizes, default=None))
        each = design.at_point(quick)
        within = counts[
            : max(bisect(counts, _MOST_SAMPLES // (each.history.hop * each.decimation)), 1)
        ]
        some = within[0], within[-1], *_sample(within[1:-1], 1, rng)
        points |= {quick.but(power_frames=count) for count in some}
    return sorted(points, key=lambda point: list(point.values.values()))


def _sample(values: Sequence[int], count: int, rng: np.random.Generator) -> list[int]:
    """Every octave is as likely, since neighbours differ less the higher they are."""
    if len(values) <= count:
        return list(values)
    odds = np.gradient(np.log(values))
    return list(rng.choice(values, count, replace=False, p=odds / odds.sum()).tolist())
