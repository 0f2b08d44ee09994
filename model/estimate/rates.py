"""Where the decimation changes at run time: the values at which the figures are worst."""

from dataclasses import astuple
from functools import lru_cache

import numpy as np

from ..blocks.cic import Cic
from ..design import Design, Figures
from ..parts.cic import droop
from .assured import assured_figures

#: A CIC's aliases and noise fall as its rate rises, so the worst are among the lowest few.
_LOWEST = 4


def worst_rates(design: Design) -> list[int]:
    """The decimations with the least assured figure of each kind, and the highest and the lowest
    gain in the passband. Empty if the decimation is fixed."""
    assured = _assured_by_rate(design)
    worst = {
        min(assured, key=lambda rate: astuple(assured[rate])[n] or np.inf)
        for n in range(3 * bool(assured))
    }
    return sorted(worst | set(_gain_extremes(design)))


def assured_at_every_rate(design: Design) -> Figures:
    each = list(_assured_by_rate(design).values()) or [assured_figures(design.channel(0))]
    columns = zip(*map(astuple, each), strict=True)
    return Figures(*(min((f for f in own if f is not None), default=None) for own in columns))


@lru_cache(maxsize=8)
def _assured_by_rate(design: Design) -> dict[int, Figures]:
    if "decimation" not in design.config.resets:
        return {}
    allowed, one = design.config["decimation"].allowed, design.channel(0)
    rates = sorted({*allowed[:_LOWEST], allowed[-1], *_gain_extremes(design)})
    return {rate: assured_figures(one.at(decimation=rate)) for rate in rates}


def _gain_extremes(design: Design) -> list[int]:
    found = []
    for rates in (b.rates for b in design.chain if isinstance(b, Cic) and b.settings):
        cycles = np.linspace(0, design.passband / 2 / rates.later_decimation, 9)
        gains = droop(cycles, np.array(rates.choices)[:, None], rates.order)
        gains *= np.array(rates.comb_gains)[:, None]
        if rates.middles:
            sides = np.array(rates.sides or [0])[:, None]
            gains *= np.array(rates.middles)[:, None] + 2 * sides * np.cos(2 * np.pi * cycles)
        gains /= gains[-1]
        ends = gains.max(axis=1).argmax(), gains.min(axis=1).argmin()
        found += [rates.choices[index] * rates.later_decimation for index in ends]
    return found
