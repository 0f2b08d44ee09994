"""Where settings restart the chain: the values at which a design is measured."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence

import numpy as np

from ..design.design import Design
from ..streams.settings import Point

#: So many values of the decimation are drawn at random, beside those that are chosen.
_SAMPLED_RATES = 3
#: A count of frames is measured if one output takes no more samples than this.
_MOST_SAMPLES = 1 << 21


def chosen_points(design: Design, wanted: Iterable[Point], seed: int) -> list[Point]:
    """The ends and a seeded sample of each setting, the values after reset, and those `wanted`.

    Each decimation is tried with the other settings as after reset. Sizes, which are all measured,
    and counts are at the lowest decimations, where they take least time.
    """
    reset, rng = design.point, np.random.default_rng(seed)
    decimations = design.config.with_key("decimation")
    points = {reset, *(reset.but(**point.values) for point in wanted)}
    for setting in decimations:
        at = {rate: reset.but(**{setting.name: rate}) for rate in setting.allowed}
        points |= {at[setting.allowed[0]], at[setting.allowed[-1]]}
        rest = [rate for rate, point in at.items() if point not in points]
        count = math.ceil(_SAMPLED_RATES / len(decimations))
        points |= {at[rate] for rate in _sample(rest, count, rng)}
    quick = reset.but(**{setting.name: setting.allowed[0] for setting in decimations})
    sizes, counts = design.config.allowed("fft_size"), design.config.allowed("power_frames")
    points |= {quick, *(quick.but(fft_size=size) for size in sizes)}
    if counts:
        quick = quick.but(fft_size=min(sizes, default=None))
        history = design.at_point(quick).history
        most = _MOST_SAMPLES * history.ratio // history.hop
        within = counts[: max(bisect(counts, most), 1)]
        some = within[0], within[-1], *_sample(within[1:-1], 1, rng)
        points |= {quick.but(power_frames=count) for count in some}
    return sorted(points, key=lambda point: list(point.values.values()))


def _sample(values: Sequence[int], count: int, rng: np.random.Generator) -> list[int]:
    """Every octave is as likely, since neighbours differ less the higher they are."""
    if len(values) <= count:
        return list(values)
    odds = np.gradient(np.log(values))
    return list(rng.choice(values, count, replace=False, p=odds / odds.sum()).tolist())
