"""Keeps each frame or packet until it is whole, so that none leaves torn."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.estimate.buffer import Depths

from ..parts.pipeline import about
from .store import Store


def entries(word: data.Layout, label: data.Layout) -> stream.Signature:
    """A piece is its words and then its label, which may come beside the last word."""
    flags = dict.fromkeys(("has_word", "has_label", "ends_set"), 1)
    return stream.Signature(data.StructLayout({"word": word, "label": label, **flags}))


class Buffer(wiring.Component):
    """A set of pieces leaves whole or not at all. Each label gains the `number` of its set.

    If it `drops`, it is always ready, and a set that finds no room is dropped.
    """

    def __init__(
        self,
        word: data.Layout,
        label: data.StructLayout,
        depths: Depths,
        number_bits: int,
        *,
        drops: bool,
    ) -> None:
        self._drops, self._number_bits = drops, number_bits
        numbered = data.StructLayout({**label.members, "number": number_bits})
        self._words = Store(word, depths.words, "words")
        self._labels = Store(numbered, depths.labels, "labels")
        when_full = "One that finds no room is dropped." if drops else ""
        self.about = (
            f"Buffer: holds {depths.words} words, and lets a frame or packet out once it is whole "
            f"on every channel. {when_full}\nLatency: 3 clocks from its end."
        )
        super().__init__(
            {
                "i": In(entries(word, label)),
                "words": Out(stream.Signature(word)),
                "labels": Out(stream.Signature(numbered)),
                # A set was dropped before it came here. No other is on its way in.
                "missed": In(1),
                # A clock after a set has ended.
                "kept": Out(1),
                "dropped": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, entry = Module(), self.i.payload
        m.submodules.words = words = self._words
        m.submodules.labels = labels = self._labels
        wiring.connect(m, words.o, wiring.flipped(self.words))
        wiring.connect(m, labels.o, wiring.flipped(self.labels))
        fits = (words.i.ready | ~entry.has_word) & (labels.i.ready | ~entry.has_label)
        m.d.comb += self.i.ready.eq(1 if self._drops else fits)
        taken = self.i.valid & self.i.ready
        ends = taken & entry.ends_set
        number = Signal(self._number_bits)
        with m.If(ends | self.missed):
            m.d.sync += number.eq(number + 1)
        m.d.comb += [
            words.i.valid.eq(taken & entry.has_word),
            words.i.payload.eq(entry.word),
            labels.i.valid.eq(taken & entry.has_label),
            labels.i.payload.eq(Cat(entry.label, number)),
        ]
        is_lost = Signal()
        if self._drops:
            was_lost = Signal(attrs=about("Part of the set that is coming in has found no room."))
            m.d.comb += is_lost.eq(was_lost | taken & ~fits)
            m.d.sync += was_lost.eq(is_lost & ~ends)
        for store in (words, labels):
            m.d.comb += [store.commit.eq(ends), store.undo.eq(is_lost)]
        m.d.sync += [self.kept.eq(ends & ~is_lost), self.dropped.eq(ends & is_lost | self.missed)]
        return m
