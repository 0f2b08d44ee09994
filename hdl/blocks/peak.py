"""The strongest bin of each frame. Each value's tag is its place."""

import operator

from amaranth import Array, Cat, Mux, Signal, Value

from zoomfft.model.blocks.peak import Peak

from ..parts.multiply import products
from ..parts.pipeline import Name, Pipeline, Sequencer
from ..parts.storage import halves
from ..parts.stream import Block, Context


class PeakBlock(Block):
    job = "Peak: finds each frame's strongest bin, and gives it between its two neighbours."

    def __init__(self, peak: Peak, context: Context) -> None:
        super().__init__(*context.layouts)
        m, takes, last = self.m, context.takes, context.takes.beats - 1
        pipe = Pipeline(m, self.i.valid, takes.clocks)
        samples, index = self.receive(pipe)[0], pipe.counter("index", takes.beats)
        strength = samples[0]
        if peak.complex:
            pairs = {str(Name("square", x.name.component)): (x, x) for x in samples}
            squares = products(pipe, pairs, context.multipliers)
            strength = pipe.compute(Name("strength"), operator.add, *squares)
        is_first = pipe.compute("is_first", lambda n: n == 0, index)
        is_last = pipe.compute("is_last", lambda n: n == last, index)

        time, (own, begins) = pipe.align(pipe.register(strength), pipe.register(is_first))
        most = Signal(own.shape(), name="most", reset_less=True)
        wins = begins | (own > most)
        with m.If(pipe.pulse(time) & wins):
            m.d.sync += most.eq(own)

        # A clock later, the comparison is no longer in the way of all these clock enables.
        won = pipe.register(pipe.at(wins, time, registered=False, name="wins"))
        time, (wins, begins, ends, place, *iq) = pipe.align(won, is_first, is_last, index, *samples)
        word, names = Cat(place, *iq), ("first", "previous", "below", "best", "above")
        first, previous, below, best, above = (
            Signal(len(word), name=n, reset_less=True) for n in names
        )
        follows_best, at_start = (
            Signal(name=n, reset_less=True) for n in ("follows_best", "at_start")
        )
        with m.If(pipe.pulse(time)):
            m.d.sync += [previous.eq(word), follows_best.eq(wins)]
            with m.If(begins):
                m.d.sync += first.eq(word)
            with m.If(wins):
                m.d.sync += [below.eq(previous), best.eq(word), at_start.eq(begins)]
            with m.If(follows_best):
                m.d.sync += above.eq(word)

        ended = Signal(name="ended")
        m.d.sync += ended.eq(pipe.pulse(time) & ends)
        before_start, beyond_end = (above, below) if peak.one_sided else (previous, first)
        found = [Signal(len(word), name=f"found_{n}", reset_less=True) for n in names[2:]]
        with m.If(ended):
            lower, upper = Mux(at_start, before_start, below), Mux(follows_best, beyond_end, above)
            m.d.sync += Cat(found).eq(Cat(lower, best, upper))
        leaving = Sequencer(m, ended, len(found), takes.clocks, "leaving")
        out = Pipeline(m, leaving.tick, takes.clocks, "leaving")
        chosen = out.register(
            out.then("chosen", lambda n: Value.cast(Array(found)[n]), out.at(leaving.index))
        )
        values = halves(chosen.map(lambda v: v[len(place) :]), "value", takes.components)
        sent = self.send(out, values, chosen.map(lambda v: v[: len(place)], "place"))
        self.latency = takes.arrival(last) + time + 2 + sent
