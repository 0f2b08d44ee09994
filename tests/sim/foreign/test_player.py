"""Each form of port, on cores that only delay their samples: what goes in must come out."""

import tomllib

import numpy as np
import pytest

import zoomfft
from helpers import long_except
from zoomfft.sim.foreign.core import simulated_core
from zoomfft.sim.foreign.port_map import MapKeys

SIZE = 16
CODES = np.random.default_rng(0).integers(-2048, 2048, (6 * SIZE, 2))
DATA = (
    'input = {re = "d[23:12]", im = "d[11:0]", %s}\noutput = {re = "q[23:12]", im = "q[11:0]", %s}'
)

# Only the next 20 samples push one out.
VALID = """
module core #(parameter FLIP = 0, TABLE = "") (
  input clk, rst, d_en, input [23:0] d, output reg q_en, output reg [23:0] q
);
  reg [23:0] line [0:19];
  integer taken;
  always @(posedge clk) begin
    q_en <= d_en && taken >= 20;
    if (d_en) {q, line[taken % 20], taken} <= {line[taken % 20] ^ FLIP[23:0], d, taken + 32'd1};
    if (rst) {q_en, taken} <= 0;
  end
endmodule
"""
VALID_MAP = 'clock = "clk"\nreset = "rst"\n' + DATA % ('valid = "d_en"', 'valid = "q_en"')

# It needs three clocks a sample. Its memory is X at first, and `last` runs from reset.
ENABLE = """
module core (input clk, rst_n, ce, input [23:0] d, output sync, last, output reg [23:0] q);
  reg [23:0] line [0:19];
  reg [1:0] recent;
  integer taken;
  assign sync = taken >= 21 && taken % 16 == 5, last = taken % 16 == 4;
  always @(posedge clk) begin
    recent <= {recent, ce};
    if (ce) {q, line[taken % 20], taken} <= {line[taken % 20], recent ? 24'd0 : d, taken + 32'd1};
    if (!rst_n) {recent, taken} <= 0;
  end
endmodule
"""
ENABLE_MAP = 'clock = "clk"\nreset_n = "rst_n"\nenable = "ce"\n' + DATA

# Two lanes. Frames come three clocks behind a pulse, and leave one behind it, with X between.
PULSE = """
module core (input clk, reset, next, input [11:0] X0, X1, X2, X3,
             output next_out, output reg [11:0] Y0, Y1, Y2, Y3);
  reg [9:0] since;
  always @(posedge clk) begin
    since <= reset ? 0 : {since, next};
    {Y0, Y1, Y2, Y3} <= since[9:2] ? {X0, X1, X2, X3} : 48'bx;
  end
  assign next_out = since[2];
endmodule
"""
PULSE_MAP = """
clock = "clk"
reset = "reset"
input = {re = ["X0", "X2"], im = ["X1", "X3"], first = "next", lead = 3, gap = %d}
output = {re = ["Y0", "Y2"], im = ["Y1", "Y3"], first = "next_out", lead = 1}
"""

# It takes a sample every other clock, and has names that C++ and Verilog must escape.
STREAM = r"""
module core (input clk, rst, input [3:0] switch, input in__vld, \in.eop , input [31:0] d,
             output reg busy, output reg eop, input take, output reg [23:0] q);
  always @(posedge clk) begin
    if (take) busy <= 0;
    if (in__vld && !busy) {busy, eop, q} <= {1'b1, \in.eop , d[23:0] ^ d[31:24] ^ switch ^ 4'hD};
    if (rst) busy <= 0;
  end
endmodule
"""
STREAM_MAP = 'clock = "clk"\nreset = "rst"\ntie.switch = -3\n' + DATA % (
    'valid = "in__vld", ready = "!busy", last = "in.eop"',
    'valid = "busy", ready = "take", last = "eop"',
)

# The same, with a table, and with a shift that GHDL's Verilog would get wrong.
STREAM_VHDL = """
library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all; use std.textio.all;
entity Core is
  generic (Width : positive; Table : string := "none"; Halve : boolean := false);
  port (Clk, Rst, In_Vld, In_Eop, Take : in std_logic; Switch : in unsigned(1 to 4);
        D : in std_logic_vector(Width + 7 downto 8); Busy, Eop : buffer std_logic;
        Q : out signed(Width - 1 downto 0));
end;
architecture rtl of Core is
  impure function first_number return integer is
    file numbers : text open read_mode is Table;
    variable row : line;
    variable number : integer;
  begin
    readline(numbers, row); read(row, number); return number;
  end;
  constant key : integer := first_number;
begin
  process (Clk) begin
    if rising_edge(Clk) then
      if Take then Busy <= '0'; end if;
      if In_Vld and not Busy then
        Busy <= '1'; Eop <= In_Eop;
        if Halve and Switch = key then Q <= shift_right(signed(D), 1); end if;
      end if;
      if Rst then Busy <= '0'; end if;
    end if;
  end process;
end;
"""
VHDL_MAP = STREAM_MAP.replace("in__vld", "In_Vld").replace("in.eop", "in_eop")
VHDL_MAP += '\nparameters = {Width = 24, Table = "a key.txt", Halve = true}'


def fft(**keys):
    return zoomfft.design(core="fft", fft_size=SIZE, input_width=12, **keys)


@pytest.fixture
def play(tmp_path, icarus):
    folder = tmp_path / "my cörés"
    folder.mkdir()

    def run(text, ports, simulator=icarus, design=None, codes=CODES, suffix=".v"):
        (file := folder / f"core{suffix}").write_text(text)
        keys = MapKeys(tomllib.loads(ports))
        with simulated_core(design or fft(), [file], None, keys, simulator) as core:
            return core.play(codes)

    run.folder = folder
    return run


def from_output(capture, first):
    return capture.codes[first : first + len(CODES)]


def test_zeros_push_the_last_frame_out_of_a_core_with_only_a_valid(play):
    capture = play(VALID, VALID_MAP)
    assert np.array_equal(from_output(capture, 0), CODES)
    assert not capture.codes[len(CODES) :].any()
    assert (capture.width, capture.firsts) == (12, None)
    assert set(capture.output_clocks[:99] - capture.input_clocks[:99]) == {21}


@pytest.mark.parametrize(
    ("mark", "delay", "first"), [('first = "sync"', 16, 16), ('last = "last"', 21, 5)]
)
def test_samples_move_with_an_enable_at_the_requirements_pace(play, mark, delay, first):
    capture = play(ENABLE, ENABLE_MAP % ("lead = 0", mark), design=fft(clocks_per_sample=3))
    assert np.array_equal(from_output(capture, delay), CODES)
    assert capture.firsts[:3].tolist() == [first, first + 16, first + 32]
    assert set(np.diff(capture.input_clocks)) == {3}
    assert capture.notes[0] == f"While core fills, its first {delay} outputs hold X."


@pytest.mark.parametrize("gap", [5, pytest.param(0, marks=pytest.mark.long)])
def test_a_pulse_comes_ahead_of_each_frame(play, gap):
    capture = play(PULSE, PULSE_MAP % gap)
    assert np.array_equal(from_output(capture, capture.firsts[0]), CODES)
    assert set(np.diff(capture.firsts)) == {SIZE}
    assert capture.input_clocks[SIZE] - capture.input_clocks[0] == SIZE // 2 + gap


def check_stream(capture):
    assert capture.firsts[:3].tolist() == [0, 16, 32]
    assert set(np.diff(capture.input_clocks)) == {2}
    assert set(capture.output_clocks[:99] - capture.input_clocks[:99]) == {1}


def test_a_stream_sets_its_own_pace(play, simulator):
    capture = play(STREAM, STREAM_MAP, simulator)
    assert np.array_equal(from_output(capture, 0), CODES)
    check_stream(capture)


def test_vhdl_runs_as_written_with_its_generics_and_its_table(play, ghdl):
    (play.folder / "a key.txt").write_text("13\n")
    capture = play(STREAM_VHDL, VHDL_MAP, None, suffix=".vhd")
    assert np.array_equal(from_output(capture, 0)[:, 0], CODES[:, 0] >> 1)
    check_stream(capture)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Q <= shift", "Q <= shaft", r'cannot compile the VHDL:\n.*core\.vhd:\d+:\d+: .*"shaft_r'),
        ("is Table", 'is "absent"', 'cannot open file "absent"'),
        ("Switch = key", "false", "gives X: output.re was 'hXXX at 255 ns"),
        ("Eop <= In_Eop;", 'assert not In_Eop report "no" severity failure;', r"failure\): no"),
    ],
)
def test_a_fault_in_vhdl_is_named(play, ghdl, old, new, message):
    (play.folder / "a key.txt").write_text("13\n")
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        play(STREAM_VHDL.replace(old, new), VHDL_MAP, None, suffix=".vhd")


def with_table(text):
    table = "reg [23:0] key [0:0]; initial $readmemh(TABLE, key);\n  integer taken;"
    return text.replace("integer taken;", table).replace("FLIP[23:0]", "FLIP[40:17] ^ key[0]")


@pytest.mark.parametrize("simulator", long_except(["icarus", "verilator"], "icarus"), indirect=True)
def test_parameters_are_set_and_a_table_is_found_beside_the_sources(play, simulator):
    (play.folder / "a key; $(x).hex").write_text("001000\n")
    ports = (
        VALID_MAP + f'\nparameters = {{FLIP = "{1 << 40 | 2 << 17}", TABLE = "a key; $(x).hex"}}'
    )
    capture = play(with_table(VALID), ports, simulator)
    assert np.array_equal(from_output(capture, 0), CODES ^ [~2046, 2])

    (play.folder / "a key; $(x).hex").unlink()
    with pytest.raises(zoomfft.ZoomfftError, match=r"table that is not there.*\n.*a key; \$"):
        play(with_table(VALID), ports, simulator)
    with pytest.raises(zoomfft.ZoomfftError, match=r"not found.*FLOP|FLOP not found"):
        play(VALID, VALID_MAP + "\nparameters.FLOP = 1", simulator)


def test_a_held_output_is_read_once_for_each_decimated_sample(play):
    text = """module core (input clk, input [11:0] d, output reg [11:0] q = 0);
      reg [1:0] phase = 0;
      always @(posedge clk) {phase, q} <= {phase + 2'd1, phase == 0 ? d : q};
    endmodule"""
    keys = {"sample_rate": 1, "decimation": 4, "taps": [1], "input_coding": "offset-binary"}
    design = zoomfft.design(core="decimator", input_width=12, **keys)
    ports = 'clock = "clk"\ninput.re = "d"\noutput.re = "q"'
    capture = play(text, ports, design=design, codes=CODES[:, 0])
    assert np.array_equal(capture.codes[1:25, 0], CODES[::4, 0] ^ ~2047)


FAULTS = {
    "x": ("^ FLIP[23:0]", "^ (taken == 22 ? 1'bx : 1'b0)", "X: output.im was 'h..X at 475 ns"),
    "no reset": ("{q_en, taken} <= 0", "q_en <= 0", "X: output.valid was X at 255 ns"),
    "silent": ("d_en && taken >= 20", "0", r"hang: it took [\d,]+ .* output.valid was never high"),
    "stops": ("taken >= 20", "taken / 20 == 1", "hang: it gave 20 of 96 outputs, and then none"),
    "slow": ("taken >= 20", "taken % 400 == 30", r"it gave \d+ outputs .* Check the decimation"),
    "fatal": ("endmodule", 'initial #400 $fatal(1, "hot");\nendmodule', r"core\.v:\d+: hot"),
    "finish": ("endmodule", "initial #400 $finish;\nendmodule", r"stopped .* a \$finish\.$"),
    "syntax": ("integer taken", "integer =", r"my c.*s/core\.v:6: "),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(play, fault):
    old, new, message = FAULTS[fault]
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        play(VALID.replace(old, new), VALID_MAP)


def test_a_core_that_takes_no_more_hangs(play):
    with pytest.raises(zoomfft.ZoomfftError, match=r"hang: it took 1 of 96 .*ready stayed low"):
        play(STREAM.replace("if (take) busy <= 0;", ""), STREAM_MAP)


@pytest.mark.long
def test_by_default_icarus_looks_for_what_verilator_cannot_show(play, verilator):
    old, new, _ = FAULTS["x"]
    with pytest.raises(zoomfft.ZoomfftError, match="core on icarus: it gives X"):
        play(VALID.replace(old, new), VALID_MAP, None)
