"""The interleaver."""

from amaranth import Cat, Signal

from zoomfft.model.blocks.interleaver import Interleaver

from ..parts.pipeline import Pipeline, Sequencer
from ..parts.slots import one_by_one
from ..parts.storage import Ram, halves
from ..parts.stream import Block, Context


class InterleaverBlock(Block):
    job = "Interleaver: channels come side by side, and leave in turn."

    def __init__(self, interleaver: Interleaver, context: Context) -> None:
        super().__init__(*context.layouts)
        m, channels, size = self.m, context.takes.channels, context.frames.size
        components, iq = len(self.o.payload.iq), self.i.payload.iq.as_value()
        width = len(iq) // channels
        slots = Sequencer(m, self.i.valid, channels, 1, "turn")
        words = [iq.word_select(n, width) for n in range(channels)]
        word = one_by_one(m, "waiting", words, self.i.valid, slots.tick)
        pipe = Pipeline(m, slots.tick, 1, "turn")
        tag = Signal(len(self.i.payload.tag), reset_less=True)
        with m.If(self.i.valid):
            m.d.sync += tag.eq(self.i.payload.tag)
        if not context.framed:  # then the tag is `tlast`, which goes with every channel
            sample = halves(pipe.at(word), "sample", components)
            self.latency = 1 + self.send(pipe, sample, pipe.at(tag, name="tag"))
            return

        # The RAM has two frames of each channel: one fills while the other leaves.
        in_last_slot, interval = slots.tick & slots.last, context.gives.clocks
        place = Signal(size.bits + 1)
        following = Signal(len(place))
        m.d.comb += following.eq(place + size.stride)
        with m.If(in_last_slot):
            m.d.sync += place.eq(following)
        ram = Ram(m, "frames", width + len(tag), 2 * size.largest * channels)
        ram.write(slots.tick, Cat(place, slots.index), Cat(word, tag))

        filled = Signal()
        half = Signal()
        m.d.sync += filled.eq(in_last_slot & (following[-1] != place[-1]))
        with m.If(filled):
            m.d.sync += half.eq(~place[-1])
        leaving = size.sequencer(m, filled, interval, "leaving", channels)
        out = Pipeline(m, leaving.tick, interval, "leaving")
        index, channel = leaving.index[: size.bits], leaving.index[size.bits :]
        stored = out.register(ram.read(out, out.at(Cat(index, half, channel), name="address")))
        sample = halves(stored.map(lambda v: v[:width]), "sample", components)
        time = self.send(out, sample, stored.map(lambda v: v[width:], "tag"))
        self.add_latency(size, lambda points: channels + 2 + (points - 1) * interval + time)
