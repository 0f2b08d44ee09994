"""The split step, the last of a real FFT."""

import operator

from amaranth import Mux, Signal

from zoomfft.model.blocks.split import Split

from ..parts.circle import phasor
from ..parts.multiply import complex_multiply
from ..parts.pipeline import Pipeline
from ..parts.rounding import Requantizer
from ..parts.stream import Block, Site


class SplitBlock(Block):
    """Takes Z[0], then Z[k] and Z[-k] for each k from 1 to N/2 - 1, then Z[0] again."""

    def __init__(self, split: Split, site: Site) -> None:
        super().__init__(*site.layouts)
        m = self.m
        index = Signal(range(split.size))
        alone = Signal(init=1)  # Z[0] is its own mirror
        before = Signal.like(self.i.payload.iq, reset_less=True)
        with m.If(self.i.valid):
            m.d.sync += [index.eq(index + 1), alone.eq(index[1:].all())]
            m.d.sync += before.eq(self.i.payload.iq)

        pipe = Pipeline(m, self.i.valid & (alone | ~index[0]), site.takes.clocks)
        mirror, tag = self.receive(pipe)
        z = [
            pipe.at(Mux(alone, now, earlier), registered=False)
            for now, earlier in zip(self.i.payload.iq, before, strict=True)
        ]
        even = [
            pipe.compute(operator.add, z[0], mirror[0]),
            pipe.compute(operator.sub, z[1], mirror[1]),
        ]
        odd = [
            pipe.compute(operator.sub, z[0], mirror[0]),
            pipe.compute(operator.add, z[1], mirror[1]),
        ]

        # A quarter of a cycle more is the factor -j.
        exponent = pipe.compute(
            lambda p: (p[1:] + p[0] + split.size // 4)[: len(p)], pipe.at(index)
        )
        twiddle = phasor(pipe, exponent, split.size, split.twiddle_fraction)
        drop = min(
            max(split.sum_fraction - split.output.fraction - 2, 0), split.twiddle_fraction - 1
        )
        lift = split.twiddle_fraction - drop
        sums = [
            pipe.compute(lambda a, b: a.shift_left(lift) + b, *pair)
            for pair in zip(even, complex_multiply(pipe, odd, twiddle, drop), strict=True)
        ]
        requantize = Requantizer(split.rounding)
        self.latency = self.send(
            pipe, requantize(pipe, sums, split.sum_fraction - drop, site.bounds[0]), tag
        )
        self.report(requantize.events)
