"""`sim --dut --ports`, on a generated core inside a module with other ports."""

import numpy as np
import pytest

import zoomfft
from zoomfft.cli import main
from zoomfft.hdl.verilog.export import generate

WRAPPER = """
module mine (input clk, rst, iv, output ir, input [7:0] a, b,
             output ov, eof, input take, output [15:0] y, z);
  wire [31:0] both;
  fft16 core (.aclk(clk), .aresetn(!rst),
    .s_axis_data_tdata({b, a}), .s_axis_data_tvalid(iv), .s_axis_data_tready(ir),
    .m_axis_data_tdata(both), .m_axis_data_tvalid(ov), .m_axis_data_tready(take),
    .m_axis_data_tlast(eof));
  assign {z, y} = both;
endmodule
"""
PORTS = {
    "clock": "clk",
    "reset": "rst",
    "input": {"re": "a", "im": "b", "valid": "iv", "ready": "ir"},
    "output": {"re": "y", "im": "z", "valid": "ov", "ready": "take", "last": "eof"},
}


@pytest.fixture
def design(monkeypatch):
    monkeypatch.setattr("zoomfft.sim.foreign.exact._FEWER_SAMPLES", 64)
    return zoomfft.design(core="fft", name="fft16", fft_size=16, input_width=8, output_width=16)


@pytest.fixture
def wrapped(design, tmp_path):
    def write(old="", new=""):
        assert old in WRAPPER
        (tmp_path / "mine.v").write_text(WRAPPER.replace(old, new) + generate(design))
        return tmp_path / "mine.v"

    return write


def test_the_same_bits_pass_in_part(design, wrapped, icarus, tmp_path):
    result = zoomfft.simulate(
        design, dut=wrapped(), ports=PORTS, simulator=icarus, waves=True, output=tmp_path
    )
    assert [check.name for check in result.checks] == ["full rate", "extremes", "gaps and stalls"]
    assert result.verdict.startswith("PASS (partial): 320 beats in 20 frames match the model")
    assert (tmp_path / "fft16.fst").stat().st_size > 1000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= both", "= both ^ 1", "'full rate', frame 0, bin 0 is ["),
        ("tlast(eof));", "tlast()); assign eof = 0;", "the mark of frame 0 is missing"),
        ("tready(take)", "tready(1'b1)", "in the check 'gaps and stalls'"),
    ],
)
def test_a_fault_fails(design, wrapped, icarus, old, new, message):
    result = zoomfft.simulate(design, dut=wrapped(old, new), ports=PORTS, simulator=icarus)
    assert message in result.failure


def test_the_command_takes_a_recording_and_a_core_without_a_valid(design, wrapped, icarus, capsys):
    folder = wrapped().parent
    zoomfft.save(design, folder / "d.json")
    np.save(folder / "in.npy", np.random.default_rng(0).integers(-128, 128, (48, 2)))
    (folder / "ports.toml").write_text(
        'clock = "clk"\nreset = "rst"\ninput = {re = "a", im = "b"}\n'
        'output = {re = "y", im = "z"}\ntie = {iv = 1, take = 1}'
    )
    words = [folder / "d.json", "--dut", folder / "mine.v", "--ports", folder / "ports.toml"]
    words += ["--input", folder / "in.npy", "--simulator", icarus]
    assert main(["sim", *map(str, words)]) == 0
    assert "48 beats in 3 frames match" in capsys.readouterr().out


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"core": "zoom", "fft_size": 16, "decimation": 2, "framing": "packet"},
        {"core": "zoom", "fft_size": 16, "decimation": 2, "trigger": True},
        {"core": "ddc", "decimation": 2, "framing": "packet"},
        {"core": "ddc", "decimation": 4, "samples_per_clock": 2},
        {"core": "duc", "interpolation": 3},
    ],
    ids=str,
)
def test_a_generated_core_passes_through_the_map_of_its_own_ports(design, icarus, tmp_path, keys):
    design = zoomfft.design(sample_rate=10, center=2, dynamic_range=40, input_width=8, **keys)
    (tmp_path / "core.v").write_text(generate(design))
    result = zoomfft.simulate(design, dut=tmp_path / "core.v", ports={}, simulator=icarus)
    assert result.passed, result.failure
    assert result.beats >= 160


def test_options_that_cannot_work_are_refused(design, wrapped):
    with pytest.raises(zoomfft.ZoomfftError, match=r"--ports .* Give its files with --dut"):
        zoomfft.simulate(design, ports=PORTS)
    with pytest.raises(zoomfft.ZoomfftError, match="--netlist needs the design's own ports"):
        zoomfft.simulate(design, dut=wrapped(), ports=PORTS, netlist="ecp5")
