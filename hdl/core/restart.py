"""A restart of the chain, and the table that it may bring in."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.streams.settings import Table

from ..parts.pipeline import Pipeline, about
from ..parts.storage import Ram
from ..parts.stream import table_ports

#: For the last word of a table to arrive, and for what follows from a setting to be looked up.
_SETTLING = 4


def restart_clocks(silence: int, table: Table | None) -> int:
    """A restart ends when the output has been idle for so long."""
    return silence + (len(table.reset) if table else 0) + _SETTLING + 1


def reload_stream(table: Table) -> stream.Signature:
    return stream.Signature(data.StructLayout({"value": signed(table.word.width), "last": 1}))


def passes_over(m: Module, beats: int, begins: Value, taken: Value, flush: Value | None) -> Value:
    """High until so many beats have been taken since a restart began, or a flush during one."""
    left = Signal(range(beats + 1), name="beats_to_pass")
    passes = Signal(name="has_beats_to_pass")
    with m.If(taken & passes):
        m.d.sync += [left.eq(left - 1), passes.eq(left != 1)]
    if flush is not None:
        with m.If(flush & passes):
            m.d.sync += [left.eq(Mux(taken, beats - 1, beats)), passes.eq(1)]
    with m.If(begins):
        m.d.sync += [left.eq(beats), passes.eq(1)]
    return passes


class Restart(wiring.Component):
    """A core that still owes an output is never idle for `silence` clocks in a row."""

    def __init__(self, silence: int, table: Table | None) -> None:
        self._clocks, self._table = restart_clocks(silence, table), table
        self._left = Signal(range(self._clocks), name="left")
        copies = "copies in a table that was loaded, " if table else ""
        self.about = (
            f"Restart: keeps samples out until all that is owed has left, {copies}"
            "and resets everything behind the first mixers.\n"
            f"Latency: {self._clocks} clocks from the last in which the output was valid."
        )
        members = {
            # A config beat was taken, and whether it has a change that needs a restart.
            "configured": In(1),
            "changed": In(1),
            "output_valid": In(1),
            "begins": Out(1),
            "busy": Out(1),
            "pulse": Out(1),
        }
        if table:
            members |= {"reload": In(reload_stream(table)), "refused": Out(1)}
            members |= {name: port.flip() for name, port in table_ports(table).items()}
        super().__init__(members)

    def idle_for(self, m: Module, clocks: int) -> Value:
        """High from when the output has once been idle for so long, until the restart ends."""
        was_idle = Signal(name="was_idle")
        is_idle = self._left == self._clocks - 1 - clocks
        m.d.sync += was_idle.eq((was_idle | is_idle) & ~self.pulse)
        return was_idle

    def elaborate(self, platform: object) -> Module:
        m, left, begins = Module(), self._left, self.begins
        table_waits = self._load(m, self._table, left) if self._table else 0
        m.d.comb += begins.eq(self.configured & (self.changed | table_waits))
        m.d.sync += self.busy.eq(begins | self.busy & ~self.pulse)
        with m.If(~self.busy | self.pulse | begins | self.output_valid):
            m.d.sync += [left.eq(self._clocks - 1), self.pulse.eq(0)]
        with m.Else():
            m.d.sync += [left.eq(left - 1), self.pulse.eq(left == 1)]
        return m

    def _load(self, m: Module, table: Table, left: Signal) -> Signal:
        """Tables load into the halves of a RAM in turn, so a word is never refused.

        One that was applied may have to wait for a sink that is not ready, while the next loads.
        """
        length, reload = len(table.reset), self.reload
        ram = Ram(m, "next_table", table.word.width, 2 * length)
        received = Signal(range(length + 1), attrs=about("It stays at the top if too many come."))
        table_waits = Signal()
        copies = Signal()
        taken, whole = reload.valid, received == length - 1
        m.d.comb += reload.ready.eq(1)
        half = Signal(attrs=about("The one that loads."))
        writes = Signal()
        word = Signal(table.word.width, reset_less=True)
        place = Signal(len(received), reset_less=True)
        m.d.sync += writes.eq(taken & (received != length))
        m.d.sync += [word.eq(reload.payload.value), place.eq(received)]
        ram.write(writes, Cat(half, place), word)
        m.d.sync += self.refused.eq(taken & reload.payload.last & ~whole)
        with m.If(self.pulse):
            m.d.sync += [copies.eq(0), self.table_loaded.eq(self.table_loaded | copies)]
        with m.If(self.configured & table_waits):
            m.d.sync += [table_waits.eq(0), copies.eq(1), half.eq(~half)]
        with m.If(taken):
            m.d.sync += table_waits.eq(reload.payload.last & whole)
            with m.If(reload.payload.last):
                m.d.sync += received.eq(0)
            with m.Elif(received != length):
                m.d.sync += received.eq(received + 1)

        pipe = Pipeline(m, copies & (left >= _SETTLING) & (left < _SETTLING + length), 1, "copy")
        shape = self.table_address.shape()
        address = pipe.compute("copy_address", lambda n: n - _SETTLING, pipe.at(left), shape=shape)
        stored = pipe.register(ram.read(pipe, address.map(lambda n: Cat(~half, n))))
        time, (value, copied_to) = pipe.align(stored, address)
        m.d.comb += [
            self.table_write.eq(pipe.pulse(time)),
            self.table_address.eq(copied_to),
            self.table_value.eq(value),
        ]
        return table_waits
