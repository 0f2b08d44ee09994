"""The decimation of a part of the chain: a constant, a setting, or a product of those."""

import math
from collections.abc import Sequence

from amaranth import Const, Module, Signal, Value

from zoomfft.model.blocks.block import Link
from zoomfft.model.design.design import Design
from zoomfft.model.dsp.filters import Ratio, simplest
from zoomfft.model.streams.settings import Setting

from ..parts.multiply import Multipliers, products, scale
from ..parts.pipeline import Pipeline, constant
from ..parts.storage import as_signed
from .settings import Settings


class Decimations:
    def __init__(self, design: Design) -> None:
        self._design = design
        #: By the product's constant factor and the names of its settings.
        self._signals: dict[tuple[int, tuple[str, ...]], Signal] = {}

    def of(self, links: Sequence[Link]) -> Value | Ratio:
        """The links are whole stages, with no FFT between their filters. None interpolates, unless
        all have one decimation."""
        settings: list[Setting] = []
        for link in links:
            own = self._design.settings_of(link.block).values()
            settings += [setting for setting in own if setting.key == "decimation"]
        total = simplest(math.prod(link.decimation for link in links))
        if not settings:
            return total
        factor = int(total) // math.prod(setting.reset for setting in settings)
        names = tuple(setting.name for setting in settings)
        if (factor, names) not in self._signals:
            most = factor * math.prod(setting.allowed[-1] for setting in settings)
            name = "_x_".join(names if factor == 1 else (*names, str(factor)))
            self._signals[factor, names] = Signal(most.bit_length(), init=int(total), name=name)
        return self._signals[factor, names]

    def drive(self, m: Module, settings: Settings) -> None:
        """A restart waits for longer than a product takes, so each is new with its settings."""
        multipliers = Multipliers(self._design.stream.multiplier, 0, 0)
        for (factor, names), signal in self._signals.items():
            if factor == 1 and len(names) == 1:
                m.d.comb += signal.eq(getattr(settings, names[0]))
                continue
            pipe = Pipeline(m, Const(0), 1, "steady")
            total, *others = (as_signed(constant(settings.held[name], name)) for name in names)
            for other in others:
                (total,) = products(pipe, {"decimations": (total, other)}, multipliers)
            total = pipe.register(scale(pipe, "next_decimation", total, factor))
            with m.If(settings.restart):
                m.d.sync += signal.eq(total.value)
