"""A queue whose newest words can be taken back."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..parts.pipeline import Pipeline, about
from ..parts.storage import Ram


class Store(wiring.Component):
    """A word shows at `o` from the third clock after a `commit`. `undo` forgets all since the last.

    Both include a word that is written in their own clock, and `undo` wins.
    """

    def __init__(self, layout: data.Layout, depth: int, name: str) -> None:
        self._depth, self._name = max(depth, 2), name
        super().__init__(
            {
                "i": In(stream.Signature(layout)),
                "commit": In(1),
                "undo": In(1),
                "o": Out(stream.Signature(layout)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, name = Module(), self._name
        ram = Ram(m, name, len(self.i.payload.as_value()), self._depth)
        why = about("An address, under a bit that tells one lap from the next.")
        written, committed, read = (
            Signal((self._depth - 1).bit_length() + 1, name=f"{name}_{own}", attrs=why)
            for own in ("written", "committed", "read")
        )
        writes = Signal(name=f"{name}_writes")
        m.d.comb += self.i.ready.eq(written != Cat(read[:-1], ~read[-1]))
        m.d.comb += writes.eq(self.i.valid & self.i.ready)
        ram.write(writes, written[:-1], self.i.payload.as_value())
        following = Mux(writes, self._after(written), written)
        m.d.sync += written.eq(Mux(self.undo, committed, following))
        with m.If(self.commit & ~self.undo):
            m.d.sync += committed.eq(following)

        # Block RAM is slow to answer, so a register follows it.
        fetched = Signal(name=f"{name}_fetched")
        moves = ~self.o.valid | self.o.ready
        fetching = Pipeline(m, (read != committed) & (moves | ~fetched), 2, f"{name}_fetches")
        word = ram.read(fetching, fetching.at(read[:-1], name=f"{name}_address"))
        with m.If(fetching.pulse(0)):
            m.d.sync += read.eq(self._after(read))
        m.d.sync += fetched.eq(fetching.pulse(0) | fetched & ~moves)
        oldest = Signal(len(word), name=f"{name}_oldest", reset_less=True)
        with m.If(moves):
            m.d.sync += [self.o.valid.eq(fetched), oldest.eq(word.value)]
        m.d.comb += self.o.payload.eq(oldest)
        return m

    def _after(self, place: Value) -> Value:
        bits = len(place) - 1
        if self._depth == 1 << bits:
            return (place + 1)[: bits + 1]
        return Mux(place[:-1] == self._depth - 1, ~place[-1] << bits, (place + 1)[: bits + 1])
