"""The bench on what Yosys synthesises."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import zoomfft
from helpers import need, with_blocks
from zoomfft.cli import main
from zoomfft.model.fixed import Format
from zoomfft.sim.checks import plan
from zoomfft.sim.run.simulators import find_simulator
from zoomfft.sim.stimuli import stimulus

pytestmark = pytest.mark.usefixtures("one_round")
long = pytest.mark.long

SMALL = {"input_width": 8, "dynamic_range": 40}
TUNED = {"sample_rate": 1000, "center": 123.4, **SMALL}
FFT = {"core": "fft", "fft_size": 16, **SMALL}
CORES = {
    # Its table is large enough for block RAM.
    "mixer": {"core": "mixer", **TUNED, "dynamic_range": 90},
    "decimator": {"core": "decimator", "sample_rate": 1000, "decimation": 3, **SMALL},
    "folded-ddc": {"core": "ddc", "decimation": 2, "clocks_per_sample": 4, **TUNED},
    "zoom": {"decimation": 2, "fft_size": 8, "order": "centered", **TUNED},
    # Its products are of the kind that Yosys folds into the DSP48's pre-adder.
    "pipelined": {"core": "fft", "fft_size": 64},
    "reversed-input": {**FFT, "input_order": "reversed", "clocks_per_sample": 2},
    "in-place": {**FFT, "architecture": "in-place", "scaling": "block", "inverse": "per-frame"},
    "real-power": {
        **FFT,
        "architecture": "double-memory",
        "input_type": "real",
        "power": "average",
        "power_frames": 2,
    },
}

# It passes its samples on by way of a sum, which also feeds a multiplier.
ROUNDABOUT = """
module roundabout (
  input aclk, input aresetn,
  input [15:0] s_axis_data_tdata, input s_axis_data_tvalid, output s_axis_data_tready,
  output [15:0] m_axis_data_tdata, output m_axis_data_tvalid, input m_axis_data_tready,
  output event_overflow, output reg signed [24:0] product
);
  reg [2:0] step;
  reg signed [15:0] part, rest;
  (* keep *) reg signed [16:0] sum;
  reg signed [16:0] copy;
  wire signed [15:0] sample = $signed(s_axis_data_tdata[11:0]);
  wire take = s_axis_data_tvalid && s_axis_data_tready;
  assign s_axis_data_tready = step == 0;
  assign m_axis_data_tvalid = step[2];
  assign m_axis_data_tdata = copy[15:0];
  assign event_overflow = 0;
  always @(posedge aclk) begin
    if (take) {part, rest} <= {sample >>> 1, sample - (sample >>> 1)};
    sum <= part + rest;
    copy <= sum;
    product <= sum * $signed(s_axis_data_tdata[15:8]);
    if (!step[2] || m_axis_data_tready) step <= {step[1:0], take};
    if (!aresetn) step <= 0;
  end
endmodule
"""


@pytest.fixture(autouse=True)
def yosys():
    need()


@pytest.fixture
def own(tmp_path):
    """Simulates that core, with `old` changed to `new`."""
    made = zoomfft.design(core="decimator", sample_rate=1, decimation=1, taps=[1], input_width=12)
    design = with_blocks(made, decimators=(replace(made.decimators[0], output=Format(12, 11)),))

    def simulate(old="", new="", **options):
        assert old in ROUNDABOUT
        path = tmp_path / "my core.v"
        path.write_text(ROUNDABOUT.replace(old, new))
        return zoomfft.simulate(design, stimulus="noise", dut=path, **options)

    return simulate


def test_the_command_runs_a_recording_on_a_netlist(icarus, tmp_path, capsys):
    design = zoomfft.design(**FFT | {"fft_size": 8})
    np.save(tmp_path / "in.npy", stimulus(design, "noise", outputs=3).astype(np.int16))
    words = ["sim", zoomfft.save(design, tmp_path / "fft.json"), "--input", tmp_path / "in.npy"]
    assert main([*map(str, words), "--netlist", "ice40", "--simulator", icarus, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["netlist"] == "ice40"
    assert result["verdict"].startswith("PASS: on Yosys's ice40 netlist, 24 beats in 3 frames")


@long
@pytest.mark.parametrize(
    ("core", "target"),
    [
        *product(CORES, ["xc7", "ice40", "ecp5"]),
        ("in-place", "gowin"),
        ("in-place", "intel"),
    ],
)
def test_a_core_is_right_after_synthesis(icarus, verilator, core, target):
    result = zoomfft.simulate(zoomfft.design(**CORES[core]), netlist=target)
    assert result.passed, result.text()
    assert all("for lack of a cell model" in omission for omission in result.omissions)
    assert result.complete or target != "ice40"


@long
@pytest.mark.parametrize("target", ["xc7", "ecp5", "gowin", "intel"])
def test_cells_without_models_are_named(icarus, own, target):
    memory = """product, output reg [15:0] word);
    reg [15:0] memory [0:511];
    wire [8:0] address = s_axis_data_tdata[15:7];
    always @(posedge aclk)
      if (s_axis_data_tvalid) memory[address] <= s_axis_data_tdata; else word <= memory[address];
    """
    result = own("product\n);", memory, netlist=target, simulator=icarus)
    assert re.match(r"PASS \(partial\): .* but its block RAM was built from LUTs", result.verdict)
    assert ("multipliers ran as plain products" in result.verdict) == (target in ("ecp5", "gowin"))


@long
def test_the_pre_adder_fault_is_caught_and_keep_cures_it(icarus, own):
    assert own(netlist="xc7", simulator=icarus).passed
    assert own("(* keep *)", "", simulator=icarus).passed
    result = own("(* keep *)", "", netlist="xc7", simulator=icarus)
    assert result.verdict.startswith("FAIL: on Yosys's xc7 netlist"), "has Yosys been mended?"
    assert "--netlist xc7" in result.failure
    assert "lost the driver" in result.text()


def test_it_is_the_netlist_that_runs(icarus, own):
    fault = ("copy <= sum;", "copy <= sum;\n`ifdef SYNTHESIS\ncopy[0] <= 0;\n`endif\n")
    assert own(*fault, simulator=icarus).passed
    assert not own(*fault, netlist="ice40", simulator=icarus).passed


def test_an_undriven_net_is_told_though_no_check_shows_it(icarus, own):
    old = "product\n);"
    new = (
        "product, output reg spare);\nwire loose; always @(posedge aclk) spare <= loose ^ aresetn;"
    )
    result = own(old, new, netlist="ice40", simulator=icarus)
    assert "but a net has no driver" in result.verdict
    assert "the Verilog gives loose no driver" in result.text()


def test_what_cannot_be_synthesised_is_explained(icarus, own):
    with pytest.raises(zoomfft.ZoomfftError, match="Did you mean 'ice40'"):
        own(netlist="ice4")
    table = 'reg [7:0] words [0:1]; initial $readmemh("words.hex", words);\nendmodule'
    with pytest.raises(zoomfft.ZoomfftError, match="Write the table in the Verilog"):
        own("endmodule", table, netlist="ice40", simulator=icarus)


def test_the_budget_allows_for_a_netlist(icarus):
    design, tool = zoomfft.design(**CORES["pipelined"]), find_simulator(icarus)
    written, mapped = (
        plan.make_plan(design, tool, seed=1, generated=True, recorded=None, cells=cells)
        for cells in (None, 20_000)
    )
    assert len(mapped.left_out) > len(written.left_out)
    assert plan.fits_budget(design, tool, 1000, None)
    assert not plan.fits_budget(design, tool, 1000, 10**6)
    assert not plan.fits_budget(design, tool, 20_000, None)
