"""No word is used that a RAM reads in the clock that writes it: real RAMs may give anything."""

import re

import pytest

import zoomfft
from zoomfft.hdl.verilog.export import generate

SMALL = {"input_width": 8, "dynamic_range": 40, "fft_size": 16}
REAL = SMALL | {"core": "fft", "input_type": "real"}
LONG = [
    REAL | {"architecture": "in-place", "fft_size": 64, "clocks_per_sample": 5},
    REAL | {"architecture": "double-memory", "power": "average", "power_frames": 2},
    REAL | {"architecture": "pipelined"},
    SMALL | {"core": "fft", "architecture": "in-place", "scaling": "block"},
    SMALL | {"core": "fft", "architecture": "in-place"},
    SMALL | {"core": "fft", "order": "centered", "fft_size": 128},
    SMALL | {"sample_rate": 1000, "center": 123, "decimation": 2, "architecture": "double-memory"},
    SMALL | {"sample_rate": 1000, "center": 190, "decimation": 5, "clocks_per_sample": 3},
]


def with_collisions_unknown(verilog):
    modules = re.split(r"(?<=endmodule\n)", verilog)
    for n, text in enumerate(modules):
        for ram in re.findall(r"reg (?:\[\d+:0\] )?(\w+) \[0:", text):
            when, where = re.search(rf"if \(([^;\n]*)\)\s+{ram}\[([^;]*)\]\s+<=", text).groups()
            unknown = rf"<= ({when}) && ({where}) == (\1) ? 'bx : {ram}[\1];"
            modules[n] = re.sub(rf"<=\s+{ram}\[([^;]*)\];", unknown, modules[n])
    return "".join(modules)


@pytest.mark.parametrize(
    "keys",
    [
        REAL | {"architecture": "in-place"},
        *(pytest.param(keys, marks=pytest.mark.long) for keys in LONG),
    ],
    ids=str,
)
def test_no_collision_reaches_the_output(keys, icarus, tmp_path):
    design = zoomfft.design(**keys)
    text = with_collisions_unknown(generate(design))
    assert "'bx" in text
    (tmp_path / "core.v").write_text(text)
    result = zoomfft.simulate(design, dut=[tmp_path / "core.v"], simulator=icarus)
    assert result.passed, result.failure
