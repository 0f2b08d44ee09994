"""Maps that are wrong, and maps that are proposed. No simulator runs."""

import tomllib

import pytest

import zoomfft
from zoomfft.cores.port_maps import map_keys
from zoomfft.model.foreign.capture import Stated
from zoomfft.sim.foreign.port_map import read_port_map
from zoomfft.sim.foreign.proposal import proposal
from zoomfft.sim.foreign.wiring import Wiring
from zoomfft.sim.run.simulators import Pin


def design():
    return zoomfft.design(core="fft", fft_size=16, input_width=14)


def pins(inputs, outputs):
    """Each from words such as `data:32`."""
    return {
        word.partition(":")[0]: Pin(direction, int(word.partition(":")[2] or 1))
        for direction, words in {"input": inputs, "output": outputs}.items()
        for word in words.split()
    }


PINS = pins("i_clk i_reset i_ce i_sample:28 i_mode:2", "o_result:32 o_sync")
MAP = """clock = "i_clk"
reset = "i_reset"
enable = "i_ce"
[input]
re = "i_sample[27:14]"
im = "i_sample[13:0]"
[output]
re = "o_result[31:16]"
im = "o_result[15:0]"
first = "o_sync"
[tie]
i_mode = 1
"""


def wired(text):
    return Wiring(design(), read_port_map(tomllib.loads(text)), PINS)


MISTAKES = [
    ("clock =", "clok =", "clok is not a key of a port map. Did you mean 'clock'"),
    ('clock = "i_clk"', "", "it has no clock"),
    ('"i_clk"', '"iclk"', "no port 'iclk'. Did you mean 'i_clk'"),
    ('"i_clk"', '"i_clk); $system(1"', "is not a port"),
    ('"i_clk"', '"o_sync"', "clock must be an input of the core, and o_sync is an output"),
    ('"i_ce"', '"i_reset"', "both reset and enable drive bit 0 of i_reset"),
    ("[27:14]", "[28:15]", "i_sample has no bit 28"),
    ("[27:14]", "[14:27]", "counts upward"),
    ("[27:14]", "", r"input.re has 28 bits of i_sample, and needs 14\. .* input_width"),
    ("[15:0]", "[14:0]", "output.im has 15 bits of o_result, and needs 16"),
    ('im = "i_sample[13:0]"', "", "no input.im, and the requirement's input is complex"),
    ('"i_sample[13:0]"', '["i_sample", "i_mode"]', "one port for each lane"),
    ('first = "o_sync"', "lead = 1", "output.lead says how early output.first comes"),
    ('first = "o_sync"', 'reset_n = "i_reset"', "Move it up"),
    ("[input]", "delay = 3\n[input]", r"Move it under \[output\]"),
    ("[output]", "gap = 2\n[output]", "needs input.valid or input.first"),
    ("[output]", "clocks_per_sample = 0\n[output]", "clocks_per_sample: give a whole number"),
    ("i_mode = 1", "", r"nothing drives i_mode\. .* i_mode = 0"),
    ("i_mode = 1", "i_mode = 4", "4 does not fit in the 2 bits of i_mode"),
    ("i_mode = 1", 'i_mode = "2\'b0x"', "not a whole number"),
    ("[tie]", "[parameters]\n'W(1)) x' = 1\n[tie]", "not a parameter's name"),
    ("[tie]", "[parameters]\nF = 'a\"); $finish'\n[tie]", "cannot be passed on"),
    ("[tie]", '[parameters]\nF = "a\\nb"\n[tie]', "cannot be passed on"),
    ("[tie]", "[parameters]\nF = nan\n[tie]", "cannot be passed on"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_named(old, new, message):
    assert old in MAP
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        wired(MAP.replace(old, new))


def test_a_map_may_state_what_would_be_found():
    text = MAP.replace("[tie]", "scale = 0.25\ndelay = 3\nphase = 1\n[tie]")
    assert wired(text).ports.stated == Stated(scale=0.25, delay=3, phase=1)


def test_a_file_as_people_save_it_is_the_same_map(tmp_path):
    typed = MAP.replace("clock", "Clock").replace("[input]", "[INPUT]").replace("7:1", "7 : 1")
    file = tmp_path / "ports.toml"
    file.write_text(
        typed.replace("o_sync", "O_SYNC").replace("= 1", '= "2\'b01"'), "utf-8-sig", newline="\r\n"
    )
    assert Wiring(design(), read_port_map(map_keys(file).keys), PINS).wires == wired(MAP).wires
    file.write_text(MAP.replace('"i_ce"', "i_ce"))
    with pytest.raises(zoomfft.ZoomfftError, match=r"ports.toml: .*line 3.*enable = i_ce"):
        map_keys(file)


STYLES = {
    "enable": (PINS, MAP.replace("i_mode = 1", "i_mode = 0")),
    "amaranth": (
        pins("clken re_in:14 im_in:14 clk rst", "re_out:16 im_out:16 out_last"),
        """clock = "clk"\nreset = "rst"\nenable = "clken"\ninput = {re = "re_in", im = "im_in"}
        output = {re = "re_out", im = "im_out", last = "out_last"}""",
    ),
    "pulse": (
        pins("clk reset next X0:14 X1:14 X2:14 X3:14", "next_out Y0:16 Y1:16 Y2:16 Y3:16"),
        """clock = "clk"\nreset = "reset"
        input = {re = ["X0", "X2"], im = ["X1", "X3"], first = "next", lead = 1}
        output = {re = ["Y0", "Y2"], im = ["Y1", "Y3"], first = "next_out", lead = 1}""",
    ),
    "axi": (
        pins(
            "aclk aclken aresetn s_axis_config_tdata:32 s_axis_config_tvalid s_tdata:32 s_tvalid "
            "m_rdy",
            "s_axis_config_tready s_rdy m_tuser:48 m_tdata:48 m_tvalid event_tlast_missing",
        ),
        """clock = "aclk"\nreset_n = "aresetn"\nenable = "aclken"
        input = {re = "s_tdata[13:0]", im = "s_tdata[29:16]", valid = "s_tvalid", ready = "s_rdy"}
        output = {re = "m_tdata[23:0]", im = "m_tdata[47:24]", valid = "m_tvalid", ready = "m_rdy"}
        tie = {s_axis_config_tdata = 0, s_axis_config_tvalid = 0}""",
    ),
    "camel case": (
        pins("Clk nRst inFirst inValid dinI:14 dinQ:14", "outI:16 outQ:16 outValid outSop"),
        """clock = "Clk"\nreset_n = "nRst"
        input = {re = "dinI", im = "dinQ", valid = "inValid", first = "inFirst"}
        output = {re = "outI", im = "outQ", valid = "outValid", first = "outSop"}""",
    ),
}


@pytest.mark.parametrize("style", STYLES)
def test_the_proposed_map_is_what_its_user_would_write(style):
    ports, expected = STYLES[style]
    proposed = tomllib.loads(proposal(design(), ports, {}))
    assert proposed == tomllib.loads(expected)
    assert Wiring(design(), read_port_map(proposed), ports).wires
