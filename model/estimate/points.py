"""Where decimation or size changes at run time: the values at which the figures are worst."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from functools import lru_cache
from itertools import product

import numpy as np

from ..blocks.cic import Cic
from ..blocks.half_bands import HalfBands
from ..design.design import Design
from ..design.structure import Figures
from ..streams.settings import Point
from .assured import assured_figures

#: A CIC's aliases and noise fall as its rate rises, so the worst are among the lowest few.
_LOWEST = 4


def worst_points(design: Design) -> list[Point]:
    """Those with the least assured figure of each kind, and with the highest and the lowest gain
    in the passband. Half-bands are other filters at each value, so all of theirs are listed."""
    assured = _assured_by_point(design)
    worst = [min(assured, key=lambda at: astuple(assured[at])[n] or np.inf) for n in range(3)]
    gains = (Point(**{name: rate}) for name, own in _gain_extremes(design).items() for rate in own)
    return list(dict.fromkeys([*worst, *gains]))


def assured_everywhere(design: Design) -> Figures:
    """At every decimation and size."""
    return _worst(list(_assured_by_point(design).values()))


def _worst(each: list[Figures]) -> Figures:
    aliases, sfdrs, sqnrs = zip(*map(astuple, each), strict=True)
    return Figures(
        # A decimation of 1 has no aliases.
        alias_rejection=min((figure for figure in aliases if figure is not None), default=None),
        sfdr=None if None in sfdrs else min(sfdrs),
        sqnr=min(sqnrs),
    )


def extremes(design: Design) -> list[Design]:
    """Of one at its lowest decimation and largest size: itself, and where it may do worse.

    A short frame has more noise in a bin. Without decimation, a real tone keeps its mirror image.
    Half-bands round most often at their highest decimation.
    """
    choices: dict[str, list[int | None]] = {
        own.name: [None, own.allowed[1]] if 1 in own.allowed else [None]
        for own in design.config.with_key("decimation")
    }
    for block in design.chain:
        if isinstance(block, HalfBands):
            (setting,) = design.settings_of(block).values()
            choices[setting.name].append(setting.allowed[-1])
    choices["fft_size"] = [None, *design.config.allowed("fft_size")[:1]]
    return [design.at_point(point) for point in _combinations(choices)]


def _combinations(choices: Mapping[str, Sequence[int | None]]) -> list[Point]:
    each = product(*choices.values())
    return [Point(**dict(zip(choices, values, strict=True))) for values in each]


@lru_cache(maxsize=8)
def _assured_by_point(design: Design) -> dict[Point, Figures]:
    choices: dict[str, Sequence[int]] = {}
    for name, extremes in _gain_extremes(design).items():
        allowed = design.config.allowed(name)
        choices[name] = sorted({*allowed[:_LOWEST], allowed[-1], *extremes})
    if sizes := design.config.allowed("fft_size"):
        choices["fft_size"] = sizes
    # Channels differ only where the user's filters are judged at their mixer's tuning.
    differ = not all(cascade.passband for cascade in design.history.path.cascades)
    channels = [design.channel(n) for n in range(len(design.centers) if differ else 1)]
    return {
        point: _worst([assured_figures(one.at_point(point)) for one in channels])
        for point in _combinations(choices)
    }


def _gain_extremes(design: Design) -> dict[str, list[int]]:
    """For each decimation that can change, by the name of its setting."""
    found = {}
    for link in design.links:
        if setting := design.settings_of(link.block).get("decimation"):
            found[setting.name] = list(setting.allowed)
            if isinstance(link.block, Cic):
                passband = link.gives.history.path.cascades[-1].passband
                found[setting.name] = link.block.rates.gain_extremes(passband)
    return found
