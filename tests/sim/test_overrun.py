"""`event_overrun`: for a source that cannot wait, and never for one that does."""

import re
from dataclasses import replace

import pytest
from amaranth.sim import Simulator

import zoomfft
from benches import plant
from helpers import ROOT, long_except
from zoomfft.hdl.bus.ports import ports
from zoomfft.hdl.registers import registers
from zoomfft.hdl.verilog.export import generate
from zoomfft.sim.checks import plan
from zoomfft.sim.checks.signals import Overruns

KEYS = {"core": "decimator", "decimation": 2, "input_width": 10, "dynamic_range": 40}


@pytest.fixture(scope="module")
def design():
    return zoomfft.design(**KEYS, name="watched", framing="packet")


@pytest.fixture
def overruns_alone(monkeypatch, one_round):
    monkeypatch.setattr(plan, "CHECKS", (Overruns(),))


@pytest.mark.parametrize("cause", ["none", "stall", "restart"])
def test_it_counts_the_samples_that_an_adc_loses(cause):
    core = zoomfft.component(zoomfft.design(**KEYS, passband=0.5, runtime={"decimation": [2, 4]}))
    counts = {"lost": 0, "flagged": 0}

    async def adc(context):
        context.set(core.config.payload.decimation, 4)
        for clock in range(300):
            context.set(core.i.valid, clock < 290)
            context.set(core.i.payload.re, clock)
            context.set(core.o.ready, cause != "stall" or not 100 < clock < 140)
            context.set(core.config.valid, cause == "restart" and clock == 100)
            counts["lost"] += context.get(core.i.valid & ~core.i.ready)
            counts["flagged"] += context.get(core.overrun)
            await context.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(adc)
    simulator.run()
    assert counts["flagged"] == counts["lost"]
    assert (counts["lost"] > 0) == (cause != "none")


def test_a_generated_core_passes(design, simulator, overruns_alone):
    result = zoomfft.simulate(design, simulator=simulator)
    assert result.passed, result.text()
    (point,) = (point for point in result.coverage if point.name == "overruns")
    assert point.count >= 2 * 11  # each of ten bits and tlast changes, and changes back


#: Each judges a beat by some of these bits: tvalid, tlast, and tdata with its padding.
FAULTS = {
    "silent": ("0", "has been high for 0 clocks"),
    "any refusal": ("s_axis_data_tvalid && !s_axis_data_tready", "no input beat was lost"),
    "in reset": ("inner || resets == 1", "not low in reset"),
    "blind to a bit": (0x303FE, "has been high for"),
    "blind to tlast": (0x203FF, "has been high for"),
    "blind to tvalid": (0x103FF, "has been high for"),
    "sees padding": (0x3FFFF, "no input beat was lost"),
}


def with_own_event(design, folder, logic):
    if isinstance(logic, int):
        logic = f"""refused && ((now ^ before) & {logic}) != 0;
            wire [17:0] now = {{s_axis_data_tvalid, s_axis_data_tlast, s_axis_data_tdata}};
            reg [17:0] before;
            reg refused = 0;
            always @(posedge aclk) before <= now;
            always @(posedge aclk) refused <= s_axis_data_tvalid && !s_axis_data_tready"""
    (folder / "watched.v").write_text(generate(design))
    plant(folder, design, "event_overrun", logic.replace("before", "earlier"))
    return folder / "watched.v"


@pytest.mark.parametrize("fault", long_except(FAULTS, "silent", "blind to tlast", "sees padding"))
def test_sim_fails_a_wrong_event(design, icarus, overruns_alone, tmp_path, fault):
    logic, reason = FAULTS[fault]
    result = zoomfft.simulate(design, dut=with_own_event(design, tmp_path, logic), simulator=icarus)
    assert re.search(f"event_overrun .*{reason}", result.failure), result.text()


def test_sim_passes_a_right_event_of_ones_own(design, icarus, overruns_alone, tmp_path):
    dut = with_own_event(design, tmp_path, 0x303FF)
    result = zoomfft.simulate(design, dut=dut, simulator=icarus)
    assert result.passed, result.text()


def test_a_core_without_the_port_is_checked_without_it(design, icarus, tmp_path):
    (dut := tmp_path / "watched.v").write_text(generate(replace(design, reports_overrun=False)))
    result = zoomfft.simulate(design, stimulus="noise", dut=dut, simulator=icarus)
    assert result.passed, result.text()
    assert re.match(r"PASS \(partial\).*has no event_overrun", result.verdict)


def test_its_sticky_bit_is_in_the_header_and_the_rdl(tmp_path):
    zoomfft.verilog(zoomfft.design(**KEYS, name="rx", control="axi-lite"), tmp_path)
    assert "#define RX_EVENTS_OVERRUN 0x20u" in (tmp_path / "rx.regs.h").read_text()
    assert "} overrun[5:5]" in (tmp_path / "rx.rdl").read_text()
    assert "event_overrun pulses" in (tmp_path / "rx.datasheet.md").read_text().replace("`", "")


def test_a_design_from_an_earlier_release_does_without():
    design = zoomfft.load(ROOT / "tests/released/format_2/ddc_registers.json")
    assert "event_overrun" not in ports(design)
    assert "overrun" not in [field.name for field in registers(design)["events"].fields]
