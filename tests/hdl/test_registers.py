"""The register map, and a whole core behind its AXI4-Lite slave in Amaranth's simulator."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.sim import Simulator

import zoomfft
from zoomfft.hdl.registers import Response, identifier, registers

SMALL = {"input_width": 8, "dynamic_range": 40, "control": "axi-lite"}
DDC = SMALL | {"core": "ddc", "sample_rate": 1000, "center": 190, "decimation": 8}
RUNTIME = {"decimation": [8, 12], "phase": True, "taps": True}


def test_the_map_keeps_its_offsets():
    listed = registers(zoomfft.design(**DDC, runtime=RUNTIME))
    fixed = ["id", "status", "events", "frames", "apply", "table", "table_last"]
    assert list(listed) == [*fixed, "tuning_word", "phase", "resync", "decimation"]
    assert [r.offset for r in listed.values()] == [*range(0, 0x1C, 4), *range(0x20, 0x30, 4)]
    assert list(registers(zoomfft.design(**SMALL, core="fft", fft_size=8))) == fixed[:4]


def test_the_identifier_tells_builds_apart_and_survives_saving(tmp_path):
    design = zoomfft.design(**DDC)
    others = [{"center": 191}, {"name": "other"}, {"rounding": "floor"}, {"packet_size": 4}]
    found = {identifier(zoomfft.design(**DDC | keys)) for keys in [{}, *others]}
    assert len(found) == 1 + len(others)
    zoomfft.save(replace(design, notes=("a remark",)), tmp_path / "ddc.json")
    assert identifier(zoomfft.load(tmp_path / "ddc.json")) == identifier(design)


def test_taps_too_wide_for_a_register_are_refused():
    keys = {"core": "decimator", "decimation": 2, "control": "axi-lite", "runtime": {"taps": True}}
    with pytest.raises(zoomfft.ZoomfftError, match="up to 32 bits"):
        zoomfft.design(**keys, input_width=8, sqnr=40, taps=[2**-32, 2**-31, 2**-32])


def test_amaranths_back_end_takes_a_core_with_no_settings():
    core = zoomfft.component(zoomfft.design(**SMALL, core="fft", fft_size=8))
    assert "bus__awvalid" in rtlil.convert(core)


class Host:
    """A processor on the bus, and a source of samples. No access may take over 20 clocks."""

    def __init__(self, sim, core, design):
        self.sim, self.core, self.bus, self.map = sim, core, core.bus, registers(design)
        sim.set(self.bus.bready, 1)
        sim.set(self.bus.rready, 1)

    async def until(self, flag, *wanted):
        for _ in range(20):
            _, _, high, *values = await self.sim.tick().sample(flag, *wanted)
            if high:
                return values
        raise AssertionError("the bus hangs")

    async def request(self, ready, *valids):
        for level in (1, 0):
            for valid in valids:
                self.sim.set(valid, level)
            if level:
                await self.until(ready)

    async def write(self, name, value):
        bus = self.bus
        self.sim.set(bus.awaddr, self.map[name].offset)
        self.sim.set(bus.wdata, value % 2**32)
        self.sim.set(bus.wstrb, 15)
        await self.request(bus.wready, bus.awvalid, bus.wvalid)
        return (await self.until(bus.bvalid, bus.bresp))[0]

    async def read(self, name):
        self.sim.set(self.bus.araddr, self.map[name].offset)
        await self.request(self.bus.arready, self.bus.arvalid)
        return (await self.until(self.bus.rvalid, self.bus.rdata))[0]

    async def feed(self, samples):
        self.sim.set(self.core.i.valid, 1)
        for sample in samples.tolist():
            self.sim.set(self.core.i.payload.re, sample)
            await self.sim.tick().until(self.core.i.ready)
        self.sim.set(self.core.i.valid, 0)


def test_a_driver_changes_everything_while_the_sink_stalls():
    design, found, wanted = zoomfft.design(**DDC, runtime=RUNTIME), [], []
    core, model = zoomfft.component(design), zoomfft.Model(design)
    samples = np.random.default_rng(0).integers(-128, 128, 120)
    *taps, last = codes = [code // 2 for code in design.config.table.reset]

    async def driver(sim):
        host = Host(sim, core, design)
        assert await host.read("id") == identifier(design)
        await host.feed(samples[:9])
        wanted.extend(model.process(samples[:9]).tolist())
        await sim.tick().repeat(core.timing.latency)

        # 268 would be cut to 12, which is allowed. 10 fits, and is not.
        assert await host.write("decimation", 256 + 12) == Response.SLVERR
        assert (await host.read("decimation"), await host.read("events")) == (8, 4)
        for name, value in {"events": 4, "decimation": 10, "apply": 1}.items():
            assert await host.write(name, value) == Response.OKAY
        assert (await host.read("events"), await host.read("status")) == (2, 2)

        for tap in taps:
            assert await host.write("table", tap) == Response.OKAY
        changes = {"table_last": last, "decimation": 12, "phase": 1 << 30, "resync": 1, "apply": 1}
        for name, value in changes.items():
            assert await host.write(name, value) == Response.OKAY
        model.reload(codes)
        model.configure(decimation=12, phase=0.25, resync=1)
        await sim.tick().repeat(2 * core.timing.restart)
        assert await host.write("table", 0) == Response.OKAY
        assert [await host.read(name) for name in ("status", "resync", "frames")] == [6, 0, 0]

        sim.set(core.o.ready, 1)
        await host.feed(samples[9:])
        wanted.extend(model.process(samples[9:]).tolist())
        await sim.tick().repeat(core.timing.latency + 2)
        assert [await host.read(name) for name in ("status", "frames")] == [0, len(wanted)]

    async def sink(sim):
        async for *_, taken, beat in sim.tick().sample(core.o.valid & core.o.ready, core.o.payload):
            found.extend([[beat.re, beat.im]] * taken)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(driver)
    simulator.add_testbench(sink, background=True)
    simulator.run()
    assert len(found) == 12
    assert found == wanted
