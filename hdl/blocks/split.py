"""The split step, the last of a real FFT."""

import operator

from amaranth import Cat, Mux, Signal

from zoomfft.model.blocks.split import Split

from ..parts.circle import phasor
from ..parts.multiply import complex_multiply
from ..parts.pipeline import Pipeline, about
from ..parts.rounding import Requantizer
from ..parts.stream import COMPONENTS, Block, Site


class SplitBlock(Block):
    """Takes Z[0], then Z[k] and Z[-k] for each k from 1 to N/2 - 1, then Z[0] again."""

    job = "Split step: makes the spectrum of real samples from the FFT of their pairs."

    def __init__(self, split: Split, site: Site) -> None:
        super().__init__(*site.layouts)
        m, size = self.m, site.frames.size
        index = Signal(range(split.size))
        alone = Signal(init=1)  # Z[0] is its own mirror
        why = about("It starts a quarter of a cycle on, which is the factor -j.")
        exponent = Signal(
            range(split.size), init=split.size // 4, name="twiddle_exponent", attrs=why
        )
        before = [
            Signal.like(x, name=f"before_{own}", reset_less=True)
            for x, own in zip(self.i.payload.iq, COMPONENTS, strict=True)
        ]
        with m.If(self.i.valid):
            m.d.sync += [index.eq(index + 1), alone.eq(size.filled(index)[1:].all())]
            m.d.sync += Cat(before).eq(self.i.payload.iq)
            with m.If(~index[0]):
                m.d.sync += exponent.eq(exponent + size.stride)
            with m.Elif(alone):
                m.d.sync += exponent.eq(exponent.init)

        pipe = Pipeline(m, self.i.valid & (alone | ~index[0]), site.takes.clocks)
        mirror, tag = self.receive(pipe)
        z = [
            pipe.at(Mux(alone, now, earlier), registered=False, name=f"z_{own}")
            for now, earlier, own in zip(self.i.payload.iq, before, COMPONENTS, strict=True)
        ]
        even = [
            pipe.compute("even_re", operator.add, z[0], mirror[0]),
            pipe.compute("even_im", operator.sub, z[1], mirror[1]),
        ]
        odd = [
            pipe.compute("odd_re", operator.sub, z[0], mirror[0]),
            pipe.compute("odd_im", operator.add, z[1], mirror[1]),
        ]

        twiddle = phasor(pipe, "twiddle", pipe.at(exponent), split.size, split.twiddle_fraction)
        drop = min(
            max(split.sum_fraction - split.output.fraction - 2, 0), split.twiddle_fraction - 1
        )
        lift = split.twiddle_fraction - drop
        sums = [
            pipe.compute("bin", lambda a, b: a.shift_left(lift) + b, *pair)
            for pair in zip(
                even, complex_multiply(pipe, "product", odd, twiddle, drop), strict=True
            )
        ]
        requantize = Requantizer(split.rounding)
        self.latency = self.send(
            pipe, requantize(pipe, sums, split.sum_fraction - drop, site.bounds[0]), tag
        )
        self.report(requantize.events)
