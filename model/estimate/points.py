"""Where decimation or size changes at run time: the values at which the figures are worst."""

from dataclasses import astuple
from functools import lru_cache
from itertools import product, starmap

import numpy as np

from ..blocks.cic import Cic
from ..design import Design, Figures
from ..parts.settings import Point
from .assured import assured_figures

#: A CIC's aliases and noise fall as its rate rises, so the worst are among the lowest few.
_LOWEST = 4


def worst_points(design: Design) -> list[Point]:
    """Those with the least assured figure of each kind, and with the highest and the lowest gain
    in the passband."""
    assured = _assured_by_point(design)
    worst = [min(assured, key=lambda at: astuple(assured[at])[n] or np.inf) for n in range(3)]
    return list(dict.fromkeys([*worst, *map(Point, _gain_extremes(design))]))


def assured_everywhere(design: Design) -> Figures:
    """At every decimation and size."""
    aliases, sfdrs, sqnrs = zip(*map(astuple, _assured_by_point(design).values()), strict=True)
    return Figures(
        # A decimation of 1 has no aliases.
        alias_rejection=min((figure for figure in aliases if figure is not None), default=None),
        sfdr=None if None in sfdrs else min(sfdrs),
        sqnr=min(sqnrs),
    )


def extremes(design: Design) -> list[Design]:
    """Of one at its lowest decimation and largest size: itself, and where it may do worse.

    A short frame has more noise in a bin. Without decimation, a real tone keeps its mirror image.
    """
    rates, sizes = design.config.allowed("decimation"), design.config.allowed("fft_size")
    others = product([None, rates[1]] if 1 in rates else [None], [None, *sizes[:1]])
    return [design.at_point(Point(rate, size)) for rate, size in others]


@lru_cache(maxsize=8)
def _assured_by_point(design: Design) -> dict[Point, Figures]:
    allowed, one = design.config.allowed("decimation"), design.channel(0).linear
    rates = sorted({*allowed[:_LOWEST], *allowed[-1:], *_gain_extremes(design)})
    sizes = design.config.allowed("fft_size")
    points = starmap(Point, product(*(values or (None,) for values in (rates, sizes))))
    return {point: assured_figures(one.at_point(point)) for point in points}


def _gain_extremes(design: Design) -> list[int]:
    cics = (block for block in design.chain if isinstance(block, Cic) and block.settings)
    return [total for cic in cics for total in cic.rates.gain_extremes(design.passband)]
