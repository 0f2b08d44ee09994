"""The AXI4-Lite slave, which stands in front of a core's config and reload streams."""

from itertools import groupby

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design
from zoomfft.model.options import Control
from zoomfft.model.streams.settings import Applies

from ..board.buffered import BufferedCore
from ..board.input_stage import InputStage
from ..core.core import Core, check_buildable, config_stream
from ..core.restart import reload_stream
from ..parts.pipeline import one_hot
from ..registers import WORD_BYTES, Access, Register, Response, registers
from .ports import BUS_PORTS, DATA_BITS

#: As its master sees it.
BUS = wiring.Signature(
    {p.name.removeprefix("s_axi_"): (Out if p.is_input else In)(p.width) for p in BUS_PORTS}
)
#: So many words are one clock's worth of multiplexer.
_BANK = 16


class Slave(wiring.Component):
    """Takes one write and one read at a time, apart from each other. Every output is a register.

    A master must hold a request still until it is taken. So a request is decoded while it waits,
    and needs no copy here.
    """

    about = (
        "The AXI4-Lite registers. A write is decoded for two clocks and taken in the third.\n"
        "Settings wait here until a write to `apply` hands them all to the core."
    )

    def __init__(self, design: Design) -> None:
        self._map = registers(design)
        self._events = [f.name for f in self._map["events"].fields if f.name != "write_error"]
        watched = ("restarting", "stalled", "draining", *self._events, "counts")
        members = {"bus": In(BUS)} | {name: In(1) for name in watched}
        if design.config:
            members["config"] = Out(config_stream(design))
        if design.config.table:
            members["reload"] = Out(reload_stream(design.config.table))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, bus = Module(), self.bus
        writes, refused = self._decode_writes(m)
        answered = self._command(m, writes)
        m.d.sync += bus.bvalid.eq(answered | bus.bvalid & ~bus.bready)
        with m.If(bus.wready):
            m.d.sync += bus.bresp.eq(Mux(refused, Response.SLVERR, Response.OKAY))
        self._answer_reads(m, self._monitor(m, writes["events"], refused) | self._stage(m, writes))
        return m

    def _word_index(self, m: Module, address: Value, name: str) -> Value:
        """A clock late. Its top bit stands for all the address bits above the map."""
        end = max(each.offset for each in self._map.values()).bit_length()
        index = Signal(end - 1, name=name, reset_less=True)
        m.d.sync += index.eq(Cat(address[2:end], address[end:].any()))
        return index

    def _decode_writes(self, m: Module) -> tuple[dict[str, Value], Value]:
        """In the clock that takes a write: the register that it changes, or that it is refused."""
        bus = self.bus
        writing = Signal()
        decoding = Signal()
        begins = bus.awvalid & bus.wvalid & ~writing
        m.d.sync += writing.eq(begins | writing & ~(bus.bvalid & bus.bready))
        m.d.sync += [decoding.eq(begins), bus.wready.eq(decoding)]
        m.d.comb += bus.awready.eq(bus.wready)
        index = self._word_index(m, bus.awaddr, "write_index")
        has_bytes = Signal(reset_less=True)
        m.d.sync += has_bytes.eq(bus.wstrb.any())

        writes: dict[str, Value] = {}
        checks: dict[Shape, Value] = {}
        for name, register in self._map.items():
            if register.access == Access.READ:
                continue
            allowed = decoding & has_bytes & (index == _index(register))
            shape = Shape(register.fields[0].width, register.fields[0].signed)
            if register.access != Access.CLEAR and shape != Shape(DATA_BITS):
                if shape not in checks:
                    checks[shape] = self._fits(m, shape)
                allowed &= checks[shape]
            writes[name] = Signal(name=f"writes_{name}")
            m.d.sync += writes[name].eq(allowed)
        refused = Signal()
        m.d.comb += refused.eq(bus.wready & has_bytes & ~Cat(writes.values()).any())
        return writes, refused

    def _fits(self, m: Module, shape: Shape) -> Value:
        """A clock late: whether the word on offer loses nothing in a field of this shape."""
        word, strobes = self.bus.wdata, self.bus.wstrb
        fits = Signal(name=f"fits_{shape.width}_bits", reset_less=True)
        if shape.signed:  # an entry of a table, which has no earlier bytes to keep
            signs = word[shape.width - 1 :]
            m.d.sync += fits.eq(strobes.all() & (signs.all() | ~signs.any()))
        else:
            above = range(shape.width // 8, WORD_BYTES)
            excess = (strobes[n] & word[max(8 * n, shape.width) : 8 * n + 8].any() for n in above)
            m.d.sync += fits.eq(~Cat(excess).any())
        return fits

    def _command(self, m: Module, writes: dict[str, Value]) -> Value:
        """Drives the core's streams. Returns whether a write ends in this clock."""
        if "table" in writes:
            m.d.comb += [
                self.reload.valid.eq(writes["table"] | writes["table_last"]),
                self.reload.payload.value.eq(self.bus.wdata),
                self.reload.payload.last.eq(writes["table_last"]),
            ]
        if "apply" not in writes:
            return Value.cast(self.bus.wready)
        config = self.config
        m.d.sync += config.valid.eq(writes["apply"] | config.valid & ~config.ready)
        return Value.cast(self.bus.wready & ~writes["apply"] | config.valid & config.ready)

    def _stage(self, m: Module, writes: dict[str, Value]) -> dict[str, Value]:
        held: dict[str, Value] = {}
        for name, setting in ((n, each.setting) for n, each in self._map.items() if each.setting):
            held[name] = staged = Signal(setting.width, init=setting.reset, name=name)
            m.d.comb += self.config.payload[name].eq(staged)
            for low in range(0, setting.width, 8):
                with m.If(writes[name] & self.bus.wstrb[low // 8]):
                    m.d.sync += staged[low : low + 8].eq(self.bus.wdata[low : low + 8])
            if setting.applies == Applies.ONCE:
                with m.If(self.config.valid & self.config.ready):
                    m.d.sync += staged.eq(0)
        return held

    def _monitor(self, m: Module, clears: Value, refused: Value) -> dict[str, Value]:
        def flags(register: str, **sources: Value) -> Value:
            bits = {field.low: sources[field.name] for field in self._map[register].fields}
            return Cat(bits.get(low, Const(0, 1)) for low in range(max(bits) + 1))

        sources = {name: getattr(self, name) for name in self._events}
        happening = flags("events", write_error=refused, **sources)
        events = Signal(len(happening))
        cleared = Mux(clears & self.bus.wstrb[0], self.bus.wdata[: len(events)], 0)
        # An event in the clock that clears its bit is not lost.
        m.d.sync += events.eq(events & ~cleared | happening)
        now = flags(
            "status", restarting=self.restarting, stalled=self.stalled, draining=self.draining
        )
        status = Signal(len(now))
        counted = Signal()
        frames = Signal(DATA_BITS)
        m.d.sync += [status.eq(now), counted.eq(self.counts)]
        with m.If(counted):
            m.d.sync += frames.eq(frames + 1)
        identifier = Const(self._map["id"].reset, DATA_BITS)
        held = {"id": identifier, "status": status, "events": events, "frames": frames}
        if "dropped" in self._map:
            held["dropped"] = drops = Signal(DATA_BITS, name="drops")
            with m.If(self.dropped):
                m.d.sync += drops.eq(drops + 1)
        return held

    def _answer_reads(self, m: Module, held: dict[str, Value]) -> None:
        bus = self.bus
        reading = Signal()
        fetching = Signal()
        begins = bus.arvalid & ~reading
        m.d.sync += reading.eq(begins | reading & ~(bus.rvalid & bus.rready))
        # The word is fetched after the handshake: by then `events` shows what an earlier write did.
        m.d.sync += [bus.arready.eq(begins), fetching.eq(bus.arready)]
        m.d.sync += bus.rvalid.eq(fetching | bus.rvalid & ~bus.rready)
        index = self._word_index(m, bus.araddr, "read_index")

        def choose(words: list[tuple[int, Value]]) -> Value:
            return one_hot((index == number, word) for number, word in words)

        words = [(_index(self._map[name]), word) for name, word in held.items()]
        first, *later = (list(bank) for _, bank in groupby(words, lambda word: word[0] // _BANK))
        word = choose(first)
        for number, bank in enumerate(later, 1):
            chosen = Signal(DATA_BITS, name=f"bank_{number}", reset_less=True)
            m.d.sync += chosen.eq(choose(bank))
            word |= chosen
        mapped = Signal(reset_less=True)
        m.d.sync += mapped.eq(Cat(index == _index(each) for each in self._map.values()).any())
        with m.If(fetching):
            m.d.sync += bus.rdata.eq(word)
            m.d.sync += bus.rresp.eq(Mux(mapped, Response.OKAY, Response.SLVERR))


class CoreWithRegisters(wiring.Component):
    """A core whose `config` and `reload` have given way to `bus`, an AXI4-Lite slave."""

    def __init__(self, design: Design) -> None:
        self._core, self._slave = streaming_core(design), Slave(design)
        self.timing, self.bare = self._core.timing, self._core.bare
        self._kept = [n for n in self._core.signature.members if n not in ("config", "reload")]
        members = self._core.signature.members
        super().__init__({name: members[name] for name in self._kept} | {"bus": In(BUS)})

    def elaborate(self, platform: object) -> Module:
        m, core, slave = Module(), self._core, self._slave
        m.submodules.core, m.submodules.registers = core, slave
        wiring.connect(m, wiring.flipped(self.bus), slave.bus)
        for name, member in core.signature.members.items():
            inner = getattr(core, name)
            if name not in self._kept:
                wiring.connect(m, getattr(slave, name), inner)
            elif member.is_signature:
                wiring.connect(m, wiring.flipped(getattr(self, name)), inner)
            elif member.flow == In:
                m.d.comb += inner.eq(getattr(self, name))
            else:
                m.d.comb += getattr(self, name).eq(inner)
                seen = "draining" if name == "restarting" else name
                if seen in slave.signature.members:
                    m.d.comb += getattr(slave, seen).eq(inner)
        ends = core.o.payload.last if "last" in core.o.payload.shape().members else 1
        m.d.comb += slave.counts.eq(core.o.valid & core.o.ready & ends)
        m.d.comb += slave.stalled.eq(core.o.valid & ~core.o.ready)
        if self.timing.restart:
            m.d.comb += slave.restarting.eq(
                core.restarting & ~self._held_up(m, self.timing.restart)
            )
        return m

    def _held_up(self, m: Module, clocks: int) -> Value:
        """Whether the sink has kept a restart waiting for so long in one stall."""
        stalled_for = Signal(range(clocks + 1))
        is_held_up = stalled_for == clocks
        with m.If(~self._core.restarting):
            m.d.sync += stalled_for.eq(0)
        with m.Elif(~is_held_up):
            m.d.sync += stalled_for.eq(Mux(self._slave.stalled, stalled_for + 1, 0))
        return is_held_up


def controlled_core(design: Design) -> Core | BufferedCore | InputStage | CoreWithRegisters:
    """The core with the kind of control that its design asks for."""
    check_buildable(design)
    if design.control == Control.AXI_LITE:
        return CoreWithRegisters(design)
    return streaming_core(design)


def streaming_core(design: Design) -> Core | BufferedCore | InputStage:
    core = BufferedCore(design) if design.buffered else Core(design)
    return InputStage(design, core) if design.input_clock_frequency or design.trigger else core


def _index(register: Register) -> int:
    return register.offset // WORD_BYTES
