"""The bench on a user's own Verilog: a hand-written core, sound or with one fault."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import zoomfft
from helpers import long_except, with_blocks
from zoomfft.model.fixed import Format
from zoomfft.sim.run.runner import simulate

pytestmark = pytest.mark.usefixtures("one_round")

# A one-tap filter that passes its samples on, at half the rate that the design states.
CORE = """
`include "width.vh"
module by_hand (
  input aclk, input aresetn,
  input [15:0] s_axis_data_tdata, input s_axis_data_tvalid, output s_axis_data_tready,
  output [15:0] m_axis_data_tdata, output m_axis_data_tvalid, input m_axis_data_tready,
  output event_overflow, output [7:0] debug
);
  reg full;
  reg [7:0] count;
  reg [15:0] word;
  wire [15:0] extended;
  extend #(`WIDTH) extend (s_axis_data_tdata, extended);
  assign s_axis_data_tready = !full;
  assign m_axis_data_tvalid = full;
  assign m_axis_data_tdata = word;
  assign event_overflow = 0;
  assign debug = count;
  always @(posedge aclk) begin
    if (m_axis_data_tready) full <= 0;
    if (s_axis_data_tvalid && s_axis_data_tready) begin
      {full, word, count} <= {1'b1, extended, count + 8'd1};
    end
    if (!aresetn) {full, count} <= 0;
  end
endmodule
"""
EXTEND = """
module extend #(parameter WIDTH = 8) (input [15:0] i, output [15:0] o);
  assign o = $signed(i[WIDTH-1:0]);
endmodule
"""


@pytest.fixture(scope="module")
def design():
    made = zoomfft.design(core="decimator", sample_rate=1, decimation=1, taps=[1], input_width=12)
    return with_blocks(made, decimators=(replace(made.decimators[0], output=Format(12, 11)),))


@pytest.fixture
def files(tmp_path):
    """Writes the core, with `old` changed to `new`, into a folder with an awkward name."""

    def write(old="", new=""):
        folder = tmp_path / "my cörés"
        folder.mkdir(exist_ok=True)
        assert old in CORE
        (folder / "width.vh").write_text("`define WIDTH 12\n")
        (folder / "core.v").write_text(CORE.replace(old, new))
        (folder / "extend.v").write_text(EXTEND)
        return [folder / "core.v", folder / "extend.v"]

    return write


def test_a_slow_core_passes_with_a_note_and_leaves_waves(design, files, simulator, monkeypatch):
    dut = files()
    monkeypatch.chdir(dut[0].parent)
    result = simulate(design, dut=dut, simulator=simulator, waves=True, folder="out put")
    assert result.passed, result.text()
    assert (result.name, result.latency) == ("by_hand", 1)
    assert "made the source wait" in result.text()
    assert re.fullmatch(r"PASS \(partial\): .* timing, which was waived\.", result.verdict)
    waves = dut[0].parent / "out put" / f"{design.name}.{'fst' if simulator == 'icarus' else 'vcd'}"
    assert result.waves == str(waves)
    assert waves.stat().st_size > 1000
    assert len(list(dut[0].parent.iterdir())) == 4  # nothing else was dropped here


FAULTS = {
    "hang": ("tready = !full", "tready = !full && count < 9", "hang: .* take sample 9"),
    "missing": ("{1'b1, ext", "{count != 31, ext", "missing beat: output sample 31"),
    "extra": ("full <= 0;", "full <= count == 32;", "extra beat: after the 32 beats"),
    "padding": ("1'b1, extended", "1'b1, s_axis_data_tdata", "padding of tdata"),
    "unheld data": ("tdata = word", "tdata = m_axis_data_tready ? word : ~word", "changed while"),
    "unheld valid": ("if (m_axis_data_tready) full", "full", "fell before its beat was taken"),
    "waits for ready": ("tvalid = full", "tvalid = full && m_axis_data_tready", "hang|missing"),
    "x": ("tdata = word", "tdata = count == 5 ? 16'bx : word", "held X or Z"),
    "no reset": ("{full, count} <= 0", "count <= 0", "not low in reset"),
    "slow reset": ("if (!aresetn)", "if (!aresetn && $time > 9)", "clock after it"),
    "false alarm": ("overflow = 0", "overflow = count == 3", "event_overflow was high"),
    "finish": ("assign debug = count;", "initial #300 $finish;", "simulator stopped"),
}


@pytest.mark.parametrize("fault", long_except(FAULTS, "missing", "unheld data", "x", "no reset"))
def test_a_fault_fails_with_its_name(design, files, icarus, fault):
    old, new, message = FAULTS[fault]
    result = simulate(design, dut=files(old, new), simulator=icarus)
    assert not result.passed
    assert re.search(message, result.failure), result.failure


def test_a_mismatch_says_how_to_see_it_again(design, files, simulator, tmp_path):
    dut = files("tdata = word", "tdata = word ^ (count == 8)")
    result = simulate(design, dut=dut, simulator=simulator, seed=77, junit=tmp_path / "ci/a.xml")
    assert "output sample 7: tdata is" in result.failure
    assert "That was at 175 ns. 7 of 8 checks did not run." in result.verdict.splitlines()[0]
    assert f"--simulator {simulator} --seed 77. Add --waves" in result.failure
    suite = ElementTree.parse(tmp_path / "ci/a.xml").find("testsuite")
    assert (suite.get("failures"), suite.get("skipped")) == ("1", str(len(result.checks) - 1))
    assert suite.find("testcase/failure").text == result.failure


def test_wrong_ports_are_named(design, files, simulator):
    dut = files("input [15:0] s_axis_data_tdata,", "input [11:0] s_axis_data_tdata, input enable,")
    dut[0].write_text(dut[0].read_text().replace("event_overflow", "overflow"))
    with pytest.raises(zoomfft.ZoomfftError) as error:
        simulate(design, dut=dut, simulator=simulator)
    assert str(error.value).splitlines()[1:] == [
        "  s_axis_data_tdata is an input of 12 bits, and should be an input of 16 bits",
        "  event_overflow is missing, and should be an output of 1 bit",
        "  enable is an input of 1 bit that the design does not have",
    ]


def test_a_syntax_error_is_placed_in_the_users_file(design, files, simulator):
    with pytest.raises(zoomfft.ZoomfftError, match=r"my c.*s/core\.v:11:"):
        simulate(design, dut=files("reg [15:0] word;", "reg [15:0] = word;"), simulator=simulator)


def test_the_top_module_must_be_clear(design, files, icarus):
    dut = files("extend #(`WIDTH) extend (s_axis_data_tdata, extended);", "")
    with pytest.raises(zoomfft.ZoomfftError, match=r"any of by_hand, extend\. Name it with --top"):
        simulate(design, dut=dut)
    with pytest.raises(zoomfft.ZoomfftError, match="Did you mean 'by_hand'"):
        simulate(design, dut=dut, top="byhand")
    with pytest.raises(zoomfft.ZoomfftError, match="Give its files with --dut"):
        simulate(design, top="by_hand")
    with pytest.raises(zoomfft.ZoomfftError, match="no such file"):
        simulate(design, dut=dut[0].with_name("absent.v"))
