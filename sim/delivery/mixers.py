"""Each mixer of a design, with the rate at which it runs."""

import math
from typing import NamedTuple

from zoomfft.model.blocks.mixer import Mixer
from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Setting


class Tuner(NamedTuple):
    #: Its name in the block diagram.
    name: str
    #: What the names of its settings begin with, if there are several mixers.
    prefix: str
    #: After reset: the samples a second that reach it, and its centres in Hz.
    rate: float
    centers: list[float]
    #: The decimations ahead of it that can change.
    divisors: list[Setting]
    is_behind_filters: bool
    block: Mixer

    @property
    def undivided_rate(self) -> float:
        return self.rate * math.prod(setting.reset for setting in self.divisors)


def tuners(design: Design) -> list[Tuner]:
    words = design.config.with_key("tuning_word")
    found: list[Tuner] = []
    stages_ahead = set[str]()
    for link in design.links:
        block, history = link.block, link.takes.history
        if any(setting.key == "decimation" for setting in block.settings):
            stages_ahead.add(block.stage)
        if not isinstance(block, Mixer):
            continue
        rate = history.output_rate
        centers = block.centers(rate)
        if design.zones and not found:
            centers = [hz + zone * rate for hz, zone in zip(centers, design.zones, strict=True)]
        found.append(
            Tuner(
                name=link.name,
                prefix=f"{block.stage}_" if words[0].prefixed else "",
                rate=rate,
                centers=centers,
                divisors=[
                    s for s in design.config.with_key("decimation") if s.stage in stages_ahead
                ],
                is_behind_filters=bool(history.filters),
                block=block,
            )
        )
    return found
