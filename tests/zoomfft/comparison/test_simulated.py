"""`compare --dut` on other people's cores and on faulty ones, against a plain bench and NumPy."""

import json
import subprocess
import tomllib

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

import zoomfft
from helpers import long_except, outside_data, snr
from zoomfft.cli import main

LEVEL = 10 ** (-1 / 20) * 32768
BENCH = """
module bench;
  reg clk = 0, rst = 1, en = 0;
  reg [31:0] words [0:%(count)d - 1];
  reg [15:0] a = 0, b = 0;
  wire signed [%(width)d - 1:0] y, z;
  wire ok;
  %(instance)s;
  always #5 clk = !clk;
  integer n;
  initial begin
    $readmemh("words.hex", words);
    #100 rst = 0;
    for (n = 0; n < %(count)d; n = n + 1) begin
      {en, a, b} = {1'b1, words[n]};
      #4 if (ok) $display("%%0d %%0d %%0d", n, y, z);
      #6;
    end
    $finish;
  end
endmodule
"""


def plain_bench(folder, files, instance, codes, width=16):
    """The clock of each output, and its value. It shares nothing with the player."""
    words = np.concatenate([codes, np.zeros((400, 2), int)]) & 0xFFFF
    (folder / "words.hex").write_text("".join(f"{a:04x}{b:04x}\n" for a, b in words))
    (folder / "bench.v").write_text(BENCH % {"count": len(words), **locals()})
    subprocess.run(["iverilog", "-g2012", "-s", "bench", "bench.v", *files], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True).splitlines()
    rows = np.array([line.split() for line in lines], int)
    return rows[:, 0], rows[:, 1:] @ [1, 1j]


def noise(count):
    return np.random.default_rng(1).integers(-16384, 16384, (count, 2))


def tone(frequency, count, phase=0):
    angles = 2 * np.pi * frequency * np.arange(count) + phase
    return np.rint(LEVEL * np.stack([np.cos(angles), np.sin(angles)], 1)).astype(int)


def check_fft(result, run, size, gain, order):
    """`run` gives the plain bench's clocks and bins, from the first true one."""
    worst = min(result.tones, key=lambda one: one.result.sqnr).result.trial
    codes = np.concatenate([noise(64 * size), tone(worst.offset, 2048, worst.phase)])
    clocks, bins = (own[: len(codes)] for own in run(codes))
    exact = gain * np.fft.fft((codes @ [1, 1j]).reshape(-1, size))[:, order].reshape(-1) / size
    of_noise, of_tone = slice(64 * size), slice(64 * size, None)
    bias = (bins - exact)[of_noise].mean()
    figures = snr(bins[of_noise], exact[of_noise]), snr(bins[of_tone], exact[of_tone])
    assert (result.input.signal_to_error, result.sqnr) == pytest.approx(figures, abs=0.5)
    assert result.bias == pytest.approx(max(bias.real, bias.imag, key=abs), abs=0.1)
    assert result.scale == 2**-15 / gain
    assert (result.latency, result.clocks_per_sample) == (clocks[0] - (size - 1), 1)


REVERSED = [int(f"{n:06b}"[::-1], 2) for n in range(64)]


def test_r22sdf_from_the_command_line_with_the_proposed_map(tmp_path, icarus, verilator, capsys):
    files = sorted(outside_data("cores/r22sdf").glob("*.v"))
    keys = {"core": "fft", "fft_size": 64, "output_width": 16, "order": "reversed"}
    words = ["compare", *(f"--{key.replace('_', '-')}={value}" for key, value in keys.items())]
    words += ["--dut", *map(str, files)]
    assert main(words) == 2
    (ports := tmp_path / "ports.toml").write_text(capsys.readouterr().err.split("\n\n", 1)[1])
    assert main([*words, "--top", "FFT", "--ports", str(ports), "--json"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert (printed["wraps"], printed["latency"], printed["scale"]) == (True, 8, 2**-15)

    result = zoomfft.compare(zoomfft.design(**keys), dut=files, ports=ports)
    assert result.sqnr == printed["sqnr"]
    instance = "FFT core (clk, rst, en, a, b, ok, y, z)"
    check_fft(result, lambda codes: plain_bench(tmp_path, files, instance, codes), 64, 1, REVERSED)


@pytest.mark.long
@pytest.mark.parametrize(("truncates", "width"), [([1, 1], 16), ([0, 1], 19)])
def test_maia_hdl(tmp_path, icarus, verilator, truncates, width):
    from amaranth.back import verilog
    from maia_hdl.fft import FFT

    core = FFT(16, 6, "R22", truncates=[truncates] * 3)
    pins = [core.clken, core.re_in, core.im_in, core.re_out, core.im_out, core.out_last]
    (file := tmp_path / "maia.v").write_text(verilog.convert(core, name="maia", ports=pins))
    design = zoomfft.design(core="fft", fft_size=64, output_width=width, order="reversed")
    with pytest.raises(zoomfft.ZoomfftError, match="needs a port map") as error:
        zoomfft.compare(design, dut=file)
    ports = tomllib.loads(str(error.value).split("\n\n", 1)[1])
    result = zoomfft.compare(design, dut=file, ports=ports)
    assert "bias" in [finding.kind for finding in result.findings]

    instance = f"""assign ok = n >= {core.delay};
        maia core (.clk, .rst, .clken(en), .re_in(a), .im_in(b), .re_out(y), .im_out(z))"""

    def run(codes):
        return plain_bench(tmp_path, [file], instance, codes, width)

    check_fft(result, run, 64, 2 ** (width - 16), REVERSED)


ROUNDED = """
  function [15:0] rounded(input real x);
    rounded = $rtoi($floor(x > 32767 ? 32767 : x < -32768 ? -32768 : x + 0.5));
  endfunction
"""
# In real numbers, with one rounding. A frame leaves while the next one comes.
DFT = f"""
module dft (input clk, rst, en, input signed [15:0] a, b, output reg ok, output reg [15:0] y, z);
  reg signed [15:0] re [0:31], im [0:31];
  integer taken, n, k;
  real p, q, angle;
  {ROUNDED}
  always @(posedge clk) begin
    ok <= en && taken >= 16;
    if (en) begin
      k = taken % 16; p = 0; q = 0;
      for (n = 0; n < 16; n = n + 1) begin
        angle = -6.283185307179586 * n * k / 16;
        p = p + re[~taken & 16 | n] * $cos(angle) - im[~taken & 16 | n] * $sin(angle);
        q = q + re[~taken & 16 | n] * $sin(angle) + im[~taken & 16 | n] * $cos(angle);
      end
      {{y, z}} <= {{rounded(p / 16), rounded(q / 16)}};
      re[taken & 31] <= a; im[taken & 31] <= b; taken <= taken + 1;
    end
    if (rst) {{ok, taken}} <= 0;
  end
endmodule
"""
PORTS = {
    "clock": "clk",
    "reset": "rst",
    "input": {"re": "a", "im": "b", "valid": "en"},
    "output": {"re": "y", "im": "z", "valid": "ok"},
}
#: A change to the core, and what must then be found.
FAULTS = {
    "order": ("k = taken % 16", "k = {taken[0], taken[1], taken[2], taken[3]}", "bit-reversed"),
    "swapped": ("{y, z} <=", "{z, y} <=", "I and Q are swapped at its output"),
    "direction": ("= -6.28", "= 6.28", "opposite direction"),
    "scale": ("(p / 16), rounded(q / 16)", "(p / 32), rounded(q / 32)", "factor of 2 too small"),
    "bias": ("x + 0.5", "x", "as truncation gives"),
    "wrap": ("x > 32767 ? 32767 : x < -32768 ? -32768 : ", "", "wraps round"),
    "phase": ("{ok, taken} <= 0", "{ok, taken} <= {1'b0, -32'd3}", "begin 3 samples late"),
    "dropped": ("taken >= 16", "taken >= 16 && taken != 20000", "1 output dropped"),
}


def dft_design():
    return zoomfft.design(core="fft", fft_size=16, output_width=16)


@pytest.mark.long
def test_a_sound_core_shows_no_fault(tmp_path, icarus, verilator):
    (file := tmp_path / "dft.v").write_text(DFT)
    result = zoomfft.compare(dft_design(), dut=file, ports=PORTS, output=tmp_path)
    assert (result.passed, result.findings, result.wraps) == (True, (), False)
    assert "dft" in (tmp_path / "report.html").read_text()
    instance = "dft core (clk, rst, en, a, b, ok, y, z)"
    check_fft(result, lambda codes: plain_bench(tmp_path, [file], instance, codes), 16, 1, ...)


@pytest.mark.parametrize("kind", long_except(FAULTS, "swapped"))
def test_a_fault_is_named(tmp_path, verilator, kind):
    old, new, words = FAULTS[kind]
    assert old in DFT
    (file := tmp_path / "dft.v").write_text(DFT.replace(old, new))
    result = zoomfft.compare(dft_design(), dut=file, ports=PORTS, scale=2**-15, simulator=verilator)
    assert [finding.kind for finding in result.findings] == [kind]
    assert words in result.findings[0].what


TAPS = np.rint(firwin(47, 1 / 4, window=("kaiser", 6)) * 32768).astype(int)
# A down-converter by 4, whose oscillator has a table of 256 phases.
DDC = f"""
module ddc #(parameter PHASE = 0, STEP = 0) (
  input clk, rst, en, input signed [15:0] a, b, output reg ok, output reg [15:0] y, z
);
  reg signed [15:0] taps [0:46];
  initial $readmemh("taps.hex", taps);
  real re [0:63], im [0:63], p, q, angle;
  reg [31:0] turn;
  integer taken, n;
  {ROUNDED}
  always @(posedge clk) begin
    ok <= en && taken % 4 == PHASE;
    if (en && !rst) begin
      angle = -6.283185307179586 * (turn[31:24] + 0.5) / 256; p = 0; q = 0;
      re[taken & 63] = a * $cos(angle) - b * $sin(angle);
      im[taken & 63] = a * $sin(angle) + b * $cos(angle);
      for (n = 0; n < 47 && n <= taken && taken % 4 == PHASE; n = n + 1) begin
        p = p + taps[n] * re[taken - n & 63];
        q = q + taps[n] * im[taken - n & 63];
      end
      {{y, z}} <= {{rounded(p / 32768), rounded(q / 32768)}};
      turn <= turn + STEP; taken <= taken + 1;
    end
    if (rst) {{ok, turn, taken}} <= 0;
  end
endmodule
"""
CENTER = 35.02 / 256  # the spurs are then 0.02 apart, within the passband
STEP = round(CENTER * 2**32)


@pytest.fixture
def ddc(tmp_path):
    (tmp_path / "taps.hex").write_text("".join(f"{tap & 0xFFFF:04x}\n" for tap in TAPS))
    (tmp_path / "ddc.v").write_text(DDC)
    return tmp_path / "ddc.v"


def ddc_design(**keys):
    keys |= {"sample_rate": 1, "center": CENTER, "decimation": 4, "passband": 0.6}
    return zoomfft.design(core="ddc", input_type="complex", **keys)


@pytest.mark.long
def test_a_down_converter_with_taps_of_its_own(ddc, icarus, verilator):
    ports = PORTS | {"parameters": {"STEP": STEP}}
    result = zoomfft.compare(ddc_design(dynamic_range=60), dut=ddc, ports=ports)
    assert "sfdr" in result.missed

    def spectrum(offset):
        instance = f"ddc #(0, {STEP}) core (clk, rst, en, a, b, ok, y, z)"
        _, outputs = plain_bench(ddc.parent, [ddc], instance, tone(CENTER + offset / 4, 8400))
        window = np.kaiser(2048, 20)
        return np.abs(np.fft.fft(outputs[50:2098] * window, 16384)) / window.sum() / LEVEL

    offsets = np.fft.fftfreq(16384)
    clean = np.abs(offsets) <= 0.3
    spurs = spectrum(0.0123)[clean & (np.abs(offsets - 0.0123) > 0.005)]
    assert result.sfdr == pytest.approx(-20 * np.log10(spurs.max()), abs=0.5)


@pytest.mark.long
def test_a_decimators_alias_rejection_is_that_of_its_taps(ddc, verilator):
    keys = {"sample_rate": 1, "decimation": 4, "passband": 0.6, "dynamic_range": 60}
    design = zoomfft.design(core="decimator", input_type="complex", **keys)
    ddc.write_text(DDC.replace("+ 0.5) / 256", ") / 256"))
    result = zoomfft.compare(design, dut=ddc, ports=PORTS, simulator=verilator)
    response, offsets = np.abs(np.fft.rfft(TAPS / 32768, 8192)), np.arange(4097) / 2048
    folding = (offsets > 0.5) & (np.abs(offsets - np.rint(offsets)) <= 0.3)
    assert result.alias_rejection == pytest.approx(-20 * np.log10(response[folding].max()), abs=0.5)


@pytest.mark.long
def test_a_decimators_phase_is_found(ddc, icarus, verilator):
    design, codes = ddc_design(taps=list(TAPS / 32768)), noise(8192)
    ports = PORTS | {"parameters": {"STEP": STEP, "PHASE": 3}}
    result = zoomfft.compare(design, codes, dut=ddc, ports=ports)
    assert (result.phase, result.delay, result.latency) == (3, 0, 1)

    instance = f"ddc #(3, {STEP}) core (clk, rst, en, a, b, ok, y, z)"
    _, outputs = plain_bench(ddc.parent, [ddc], instance, codes)
    mixed = codes @ [1, 1j] * np.exp(-2j * np.pi * STEP / 2**32 * np.arange(len(codes)))
    exact = lfilter(TAPS / 32768, 1, mixed)[3::4]
    assert result.input.signal_to_error == pytest.approx(snr(outputs[:2048], exact), abs=0.5)

    stated = zoomfft.compare(
        design, dut=ddc, ports=ports | {"output": PORTS["output"] | {"phase": 0}}
    )
    assert "it decimates at phase 3, not at 0" in stated.findings[0].what


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"architecture": "in-place"}, {"samples_per_clock": 2}], ids=str)
def test_a_generated_core_needs_no_map_and_measures_as_its_model(tmp_path, verilator, keys):
    design = zoomfft.design(core="fft", fft_size=16, **keys)
    zoomfft.verilog(design, tmp_path)
    result = zoomfft.compare(design, dut=tmp_path / f"{design.name}.v", simulator=verilator)
    assert (result.passed, result.sqnr) == (True, result.own.sqnr)
    assert result.latency == result.own.latency
    assert result.clocks_per_sample == pytest.approx(result.own.clocks_per_sample, rel=0.001)


@pytest.mark.long
def test_an_x_in_a_true_output_is_no_filling(tmp_path, icarus, verilator):
    (file := tmp_path / "dft.v").write_text(DFT.replace("z} <= ", "z} <= taken == 20 ? 'bx : "))
    ports = PORTS | {"output": {"re": "y", "im": "z"}}
    with pytest.raises(zoomfft.ZoomfftError, match=r"it gives X: output\.re was 'hxxxx at"):
        zoomfft.compare(dft_design(), dut=file, ports=ports)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ports": PORTS}, "--ports is for your own core"),
        ({"simulator": "icarus"}, "--simulator is for your own core"),
        ({"dut": "a.v", "captured": [1]}, "Give one of them"),
        ({"dut": "a.v", "overlap_save": True}, "does not apply"),
        ({"dut": "absent.v"}, "no such file"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.compare(dft_design(), **options)
