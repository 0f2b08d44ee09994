"""The AXI4-Lite slave, proved against any master and any core that keep their own rules."""

from functools import cache
from types import SimpleNamespace

import pytest
from amaranth import Cat, Fragment, Module, Mux, Signal, Value

import zoomfft
from formal import PROVEN, REFUTED, assume, before, claim, clocks_of, holds_still, with_bug
from helpers import long_except
from zoomfft.hdl.bus.axi_lite import Slave
from zoomfft.hdl.registers import Access, registers

SMALL = {"input_width": 8, "dynamic_range": 40, "control": "axi-lite"}
TUNED = {"core": "ddc", "sample_rate": 1000, "center": 190}
KINDS = {
    "no settings": {"core": "decimator", "decimation": 2},
    "all settings": TUNED
    | {"decimation": 8, "runtime": {"decimation": [8, 16], "phase": True, "taps": True}},
    "two banks": TUNED | {"core": "mixer", "center": [10] * 9, "clocks_per_sample": 9},
}
#: The most clocks for which the proof's core lets a config beat wait.
CONFIG_WAIT = 3


@cache
def design_of(kind):
    return zoomfft.design(**SMALL, **KINDS[kind])


def channel(bus, name, *payload):
    valid, ready = getattr(bus, f"{name}valid"), getattr(bus, f"{name}ready")
    carried = Cat(getattr(bus, name + own) for own in payload)
    return SimpleNamespace(valid=valid, ready=ready, payload=carried, passes=valid & ready)


class Bench:
    def __init__(self, design, slave=Slave):
        self.m, self.map, self.dut = Module(), registers(design), slave(design)
        self.m.submodules.dut = fragment = Fragment.get(self.dut, "formal")
        #: The slave's own registers. Claims about them are what lets the induction close.
        self.inner = {s.name: s for s in fragment.statements["sync"]._lhs_signals()}
        bus = self.dut.bus
        self.aw, self.w = channel(bus, "aw", "addr"), channel(bus, "w", "data", "strb")
        self.b, self.ar = channel(bus, "b", "resp"), channel(bus, "ar", "addr")
        self.r = channel(bus, "r", "data", "resp")
        for request in (self.aw, self.w, self.ar):
            assume(self.m, holds_still(self.m, request))
        for response in (self.b, self.r):
            claim(self.m, holds_still(self.m, response))
        self.applying = self.check_core(design)
        self.check_writes()
        self.check_reads(self.expected_words())

    def verdict(self, prove):
        pins = self.dut.signature.flatten(self.dut)
        return prove(
            self.m, [Value.cast(pin) for _, member, pin in pins if member.flow.name == "In"]
        )

    def addressed(self, request, name):
        return request.payload[2:] == self.map[name].offset // 4

    def bytes_written(self):
        return Cat(strobe.replicate(8) for strobe in self.dut.bus.wstrb)

    def allowed(self, name):
        """Whether the write on offer is to this register, and is one that it takes."""
        register, bus = self.map[name], self.dut.bus
        field, here = register.fields[0], self.addressed(self.aw, name) & bus.wstrb.any()
        if register.access == Access.READ:
            return 0
        if field.signed:
            top, value = 1 << (field.width - 1), bus.wdata.as_signed()
            return here & bus.wstrb.all() & (value >= -top) & (value < top)
        if register.setting:
            return here & ((bus.wdata & self.bytes_written()) < 1 << field.width)
        return here

    def written(self, name):
        return self.w.passes & self.allowed(name)

    def check_core(self, design):
        """Each apply is one config beat, and each entry of a table is one reload beat."""
        m, dut = self.m, self.dut
        if not design.config:
            return 0
        config, applying = dut.config, Signal()
        applied = config.valid & config.ready
        assume(m, config.ready, when=clocks_of(m, config.valid, CONFIG_WAIT) >= CONFIG_WAIT)
        if design.config.table:
            reload = dut.reload  # a core is always ready for it
            claim(m, reload.valid == self.written("table") | self.written("table_last"))
            claim(m, reload.payload.value == dut.bus.wdata.as_signed(), when=reload.valid)
            claim(m, reload.payload.last == self.written("table_last"), when=reload.valid)
        m.d.sync += applying.eq(self.written("apply") | applying & ~applied)
        claim(m, config.valid == applying)
        claim(m, holds_still(m, config))
        return applying

    def check_writes(self):
        m, aw, w, b = self.m, self.aw, self.w, self.b
        owed, response = Signal(), Signal(2)
        m.d.sync += owed.eq(w.passes | owed & ~b.passes)
        with m.If(w.passes):
            taken = Cat(self.allowed(name) for name in self.map).any()
            m.d.sync += response.eq(Mux(taken | (self.dut.bus.wstrb == 0), 0, 2))
        claim(m, (aw.ready == w.ready) & (aw.passes == w.passes))
        claim(m, ~owed, when=w.passes)
        # It answers once, and at once: no input but config.ready can make it wait.
        claim(m, b.valid == owed & ~self.applying)
        claim(m, b.payload == response, when=owed)
        waited = clocks_of(m, aw.valid & w.valid & ~w.ready & ~owed, 3)
        claim(m, w.ready == (waited == 2))
        claim(m, self.inner["writing"] == owed | (waited > 0))
        claim(m, owed, when=self.applying)

    def expected_words(self):
        m, dut, bus = self.m, self.dut, self.dut.bus
        words = {"status": before(m, Cat(dut.restarting, dut.stalled, dut.draining))}
        words |= {"events": (events := Signal(6)), "frames": (frames := Signal(32))}
        m.d.sync += frames.eq(frames + before(m, dut.counts))
        taken = Cat(self.allowed(name) for name in self.map).any()
        sources = [dut.overflow, dut.config_invalid, self.w.passes & bus.wstrb.any() & ~taken]
        for n, source in enumerate([*sources, 0, 0, dut.overrun]):
            cleared = self.written("events") & bus.wstrb[0] & bus.wdata[n]
            m.d.sync += events[n].eq(source | events[n] & ~cleared)
        mask = self.bytes_written()
        for name, register in ((name, each) for name, each in self.map.items() if each.setting):
            words[name] = word = Signal(32, init=register.reset)
            with m.If(self.written(name)):
                m.d.sync += word.eq(word & ~mask | bus.wdata & mask)
            if name == "resync":
                with m.If(dut.config.valid & dut.config.ready):
                    m.d.sync += word.eq(0)
            claim(m, dut.config.payload[name] == word)
        for name in ("events", "frames"):
            claim(m, self.inner[name] == words[name])
        # Registers past the first sixteen are read a clock sooner.
        words = {n: before(m, w) if self.map[n].offset >= 64 else w for n, w in words.items()}
        return words | {"id": self.map["id"].reset}

    def check_reads(self, words):
        m, ar, r = self.m, self.ar, self.r
        owed, answer = Signal(), Signal(34)
        m.d.sync += owed.eq(ar.passes | owed & ~r.passes)
        fetching, asked = before(m, ar.passes), SimpleNamespace(payload=before(m, ar.payload))
        with m.If(fetching):
            m.d.sync += answer.eq(2 << 32)
            for name in self.map:
                with m.If(self.addressed(asked, name)):
                    m.d.sync += answer.eq(words.get(name, 0))
        claim(m, ~owed, when=ar.passes)
        claim(m, r.valid == owed & ~fetching)
        claim(m, r.payload == answer, when=r.valid)
        waited = before(m, ar.valid & ~ar.ready & ~owed)
        claim(m, ar.ready == waited)
        claim(m, self.inner["reading"] == owed | waited)


@pytest.mark.parametrize("kind", long_except(KINDS, "no settings", "all settings"))
def test_the_slave_answers_every_request_once_rightly_and_in_bounded_time(prove, kind):
    assert Bench(design_of(kind)).verdict(prove) == PROVEN


BUGS = {
    "drops a write's response": ("answered | bus.bvalid & ~bus.bready", "answered"),
    "drops a read's response": ("fetching | bus.rvalid & ~bus.rready", "fetching"),
    "does not wait for the data": ("bus.awvalid & bus.wvalid &", "bus.awvalid &"),
    "takes a second write": ("~(bus.bvalid & bus.bready)", "~bus.bvalid"),
    "answers before the core": ('self.bus.wready & ~writes["apply"] |', "self.bus.wready |"),
    "ignores strobes": ("writes[name] & self.bus.wstrb[low // 8]", "writes[name]"),
    "cuts a wide value": ("fits.eq(~Cat(excess).any())", "fits.eq(1)"),
    "cuts a wide tap": ("word[shape.width - 1 :]", "word[shape.width :]"),
    "repeats its map": ("address[end:].any()", "0"),
    "loses an event": ("events & ~cleared | happening", "(events | happening) & ~cleared"),
    "keeps resync": ("m.d.sync += staged.eq(0)", "pass"),
}


@pytest.mark.parametrize(
    "bug", long_except(BUGS, "does not wait for the data", "cuts a wide value")
)
def test_the_proof_finds_a_slave_that(prove, bug):
    faulty = with_bug(Slave, *BUGS[bug])
    assert Bench(design_of("all settings"), faulty).verdict(prove) == REFUTED


def test_every_output_of_the_bus_is_a_register():
    bench = Bench(design_of("all settings"))
    Fragment.get(bench.m, "formal")
    bus, clocked = bench.dut.bus, [id(signal) for signal in bench.inner.values()]
    outputs = {name for name, member in bus.signature.members.items() if member.flow.name == "Out"}
    # The proof shows that awready is wready.
    assert {name for name in outputs if id(getattr(bus, name)) not in clocked} == {"awready"}
