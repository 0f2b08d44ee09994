"""The interleaver."""

from amaranth import Cat, Signal

from zoomfft.model.blocks.interleaver import Interleaver

from ..parts.pipeline import Pipeline, Sequencer, constant
from ..parts.storage import Ram, halves
from ..parts.stream import Block, Site
from ..parts.turns import one_by_one


class InterleaverBlock(Block):
    job = "Interleaver: channels come side by side, and leave in turn."

    def __init__(self, interleaver: Interleaver, site: Site) -> None:
        super().__init__(*site.layouts)
        m, channels, size = self.m, site.takes.channels, interleaver.frame
        components, iq = len(self.o.payload.iq), self.i.payload.iq.as_value()
        width = len(iq) // channels
        turns = Sequencer(m, self.i.valid, channels, 1, "turn")
        words = [iq.word_select(n, width) for n in range(channels)]
        word = one_by_one(m, "waiting", words, self.i.valid, turns.tick)
        pipe = Pipeline(m, turns.tick, 1, "turn")
        if size == 1:
            sample = halves(pipe.at(word), "sample", components)
            self.latency = 1 + self.send(pipe, sample, constant(Cat()))
            return

        # The RAM has two frames of each channel: one fills while the other leaves.
        tag = Signal(len(self.i.payload.tag), reset_less=True)
        place = Signal(range(2 * size))
        with m.If(self.i.valid):
            m.d.sync += tag.eq(self.i.payload.tag)
        with m.If(turns.tick & turns.last):
            m.d.sync += place.eq(place + 1)
        ram = Ram(m, "frames", width + len(tag), 2 * size * channels)
        ram.write(turns.tick, Cat(place, turns.index), Cat(word, tag))

        filled, half = Signal(), Signal()
        m.d.sync += filled.eq(turns.tick & turns.last & place[:-1].all())
        with m.If(filled):
            m.d.sync += half.eq(~place[-1])
        leaving = Sequencer(m, filled, size * channels, site.gives.clocks, "leaving")
        out = Pipeline(m, leaving.tick, site.gives.clocks, "leaving")
        index, channel = leaving.index[: len(place) - 1], leaving.index[len(place) - 1 :]
        stored = out.register(ram.read(out, out.at(Cat(index, half, channel), name="address")))
        sample = halves(stored.map(lambda v: v[:width]), "sample", components)
        time = self.send(out, sample, stored.map(lambda v: v[width:], "tag"))
        self.latency = channels + 2 + (size - 1) * site.gives.clocks + time
