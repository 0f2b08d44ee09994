"""`input_clock_frequency`: its key, the crossing, its constraints, and planted faults."""

import re
import shutil
import subprocess
from fnmatch import fnmatchcase

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

import zoomfft
from benches import edited
from helpers import long_except
from zoomfft.hdl.bus.shell import Shell
from zoomfft.hdl.verilog.netlist import Bits, Word, loads_in
from zoomfft.hdl.verilog.pruning import all_clocked, prune, scopes_in, stored_in
from zoomfft.hdl.verilog.reader import read

SMALL = {"input_width": 8, "dynamic_range": 40, "sample_rate": 1000, "input_clock_frequency": 1000}
MIXER = SMALL | {"core": "mixer", "center": 190}
FFT = SMALL | {"core": "fft", "fft_size": 8}
CORES = {
    "mixer": MIXER,
    "packets": FFT | {"framing": "packet", "runtime": {"fft_size": [16], "enable": True}},
    "lanes": MIXER | {"core": "ddc", "decimation": 3, "input_clock_frequency": 250},
    "channels": FFT | {"channels": 2, "clock_frequency": 17_000, "runtime": {"window": True}},
    "an ADC": FFT
    | {"source": "free-running", "clock_frequency": 6000, "bus_width": 32, "trigger": True}
    | {"control": "axi-lite", "runtime": {"fft_size": [16], "enable": True}},
}


@pytest.mark.parametrize(
    ("keys", "lanes", "clocks"),
    [
        ({"clock_frequency": 4000}, 1, 3),  # the input's crystal may be a little fast
        ({"clock_frequency": 4001}, 1, 4),
        ({"clock_frequency": 4000, "input_clock_frequency": 250}, 4, 1),
        ({"clock_frequency": 600}, 2, 1),
    ],
)
def test_both_clocks_set_the_rate(keys, lanes, clocks):
    design = zoomfft.design(**MIXER | keys)
    assert (design.samples_per_clock, design.clocks_per_sample) == (lanes, clocks)


def test_a_clock_that_cannot_carry_the_samples_is_refused():
    with pytest.raises(zoomfft.ZoomfftError, match="Give samples_per_clock = 4, or a faster"):
        zoomfft.design(**MIXER | {"input_clock_frequency": 300, "samples_per_clock": 2})
    assert "one oscillator" in " ".join(zoomfft.design(**MIXER, clock_frequency=1000).notes)


def test_the_component_takes_an_adc_on_a_domain_of_its_own():
    design = zoomfft.design(**MIXER, clock_frequency=1300)
    samples, given = np.random.default_rng(1).integers(-128, 128, 60), []
    m = Module()
    m.domains += [ClockDomain("sync"), ClockDomain("s_axis")]
    m.submodules.core = core = zoomfft.component(design)

    async def adc(context):
        await context.tick("s_axis").until(core.i.ready)
        context.set(core.i.valid, 1)
        for sample in samples.tolist():
            context.set(core.i.payload.re, sample)
            await context.tick("s_axis")
        context.set(core.i.valid, 0)

    async def sink(context):
        context.set(core.o.ready, 1)
        for _ in range(150):
            *_, valid, beat = await context.tick().sample(core.o.valid, core.o.payload)
            given.extend([[beat.re, beat.im]] if valid else [])

    simulator = Simulator(m)
    simulator.add_clock(1 / 1300)
    simulator.add_clock(1 / 1000, domain="s_axis")
    simulator.add_testbench(adc)
    simulator.add_testbench(sink)
    simulator.run()
    assert given == zoomfft.Model(design).process(samples).tolist()


@pytest.mark.parametrize("kind", long_except(CORES, "mixer"))
def test_a_generated_core_passes_every_check(kind, icarus, one_round):
    result = zoomfft.simulate(zoomfft.design(**CORES[kind]), simulator=icarus)
    assert result.passed, result.text()
    counts = {point.name: point.count for point in result.coverage}
    assert counts["clock ratios"] == 3
    assert counts["input resets"]


#: In the crossing's Verilog: what is replaced, and by what.
FAULTS = {
    "the read side opens too soon": (r"r_rdy & ~busy", "r_rdy"),
    "a short reset is not stretched": (r" or posedge was_reset", ""),
    "it opens before the other side has seen the reset": (r"held_cdc_stage1 \| r_rst", "r_rst"),
    "the input's reset empties it": (
        r"(?<=emptying_cdc_stage0 <= held_cdc_stage1)",
        " | s_axis_rst & ~busy",
    ),
    "it takes beats in the input's reset": (
        r"i_valid & ~\(busy_cdc_stage1 \| s_axis_rst\)",
        "i_valid & ~busy_cdc_stage1",
    ),
    "a loss is not kept until there is room": (r" \| \(untold & ~w_rdy\)", ""),
    "a loss is taken for a beat": (r" & r_port_data\[8\];", ";"),
}


@pytest.mark.parametrize("fault", long_except(FAULTS, "a short reset is not stretched"))
def test_sim_catches_a_planted_fault(fault, icarus, only, tmp_path):
    only("two clocks", "overruns")
    design = zoomfft.design(**MIXER)
    dut = edited(tmp_path, design, "mixer__crossing", *FAULTS[fault])
    result = zoomfft.simulate(design, dut=dut, simulator=icarus)
    assert result.failure
    assert "simulator stopped" not in result.failure


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    keys = MIXER | {"core": "ddc", "decimation": 2, "runtime": {"taps": True}, "trigger": True}
    design = zoomfft.design(**keys, bus_width=32, packet_size=4, name="rx")
    folder = tmp_path_factory.mktemp("two clocks")
    zoomfft.verilog(design, folder)
    return design, folder


def paths_between_clocks(design):
    """Each register or RAM, with one on the other clock that it feeds, if only by its reset."""
    shell = Shell(design)
    top, pins, domains = read(shell, design.name, list(shell.signals.values()))
    prune(top, [*pins, *(net for own in domains for net in (own.clock, own.reset))])

    def sources(value):
        for part in value.walk():
            if isinstance(part, Word):
                yield part.memory
            elif isinstance(part, Bits):
                yield from sources(part.net.value) if part.net.value else [part.net]

    def clock(held):
        if held in pins and not held.is_register:
            own = held.name.startswith(("s_axis_data", "s_axis_a", "trigger"))
            return "s_axis_aclk" if own else "aclk"
        (pin,) = sources(domains[held.domain].clock.value)
        return pin.name

    found = set()
    for load, conditions in loads_in([s for scope in scopes_in(top) for s in all_clocked(scope)]):
        target = stored_in(load)
        values = [load.value, *load.target.inner, *conditions]
        if getattr(target, "reset", None) is not None:
            values.append(domains[target.domain].reset.value)
        others = (own for value in values for own in sources(value) if clock(own) != clock(target))
        found |= {(own.name, target.name) for own in others}
    return found


#: Each tool's commands, as far as they give the two ends of every path that is limited.
TCL = r"""
proc unknown {command args} {
    if {[string match get_* $command]} {return [lindex $args end]}
    if {$command ni {set_max_delay set_false_path}} return
    puts "[lindex $args [lsearch $args -from]+1]\t[lindex $args [lsearch $args -to]+1]"
}
proc get_property args {return 10}
proc get_entity_instances module {return [string range $module 4 end]}
proc get_collection_size args {return 1}
"""


@pytest.mark.parametrize("suffix", ["xdc", "sdc"])
def test_the_constraints_name_every_path_between_the_clocks_and_no_other(delivered, suffix):
    if not shutil.which("tclsh"):
        pytest.skip("needs tclsh")
    design, folder = delivered
    (folder / "tool.tcl").write_text(f"{TCL}\nsource rx.{suffix}\n")
    ran = subprocess.run(["tclsh", "tool.tcl"], cwd=folder, capture_output=True, text=True)
    assert not ran.stderr

    def pattern(end):
        if end == "aclk":
            return "*"
        return re.search(r"crossing[/|]([\w*]+)", end)[1].replace("_reg", "")

    limited = [tuple(map(pattern, line.split("\t"))) for line in ran.stdout.splitlines()]
    paths = paths_between_clocks(design)
    covered = [{p for p in paths if all(map(fnmatchcase, p, ends))} for ends in limited]
    assert all(covered)
    assert set().union(*covered) == paths
    verilog = (folder / "rx.v").read_text()
    assert "\n  rx__crossing crossing (" in re.search(r"(?s)module rx \(.*?endmodule", verilog)[0]
    crossing = re.search(r"(?s)module rx__crossing \(.*?endmodule", verilog)[0]
    for source, target in paths:
        assert re.search(rf"reg .*\b{source}\b", crossing)
        assert source == "storage" or re.search(rf"ASYNC_REG.* {target};", crossing)


def test_vivado_is_told_which_clock_each_bus_has(delivered):
    verilog = (delivered[1] / "rx.v").read_text()
    tied = re.findall(r'BUSIF (\S+), ASSOCIATED_RESET (\w+)" \*\)\n  input  wire (\w+)', verilog)
    assert tied == [
        ("s_axis_config:s_axis_reload:m_axis_data", "aresetn", "aclk"),
        ("s_axis_data", "s_axis_aresetn", "s_axis_aclk"),
    ]


def test_the_delivered_bench_passes(delivered, icarus):
    command = "iverilog -o rx.vvp rx.tb.v rx.v && vvp -n rx.vvp"
    ran = subprocess.run(command, shell=True, cwd=delivered[1], capture_output=True, text=True)
    assert ran.stdout.splitlines()[-1].startswith("PASS"), ran.stdout + ran.stderr
