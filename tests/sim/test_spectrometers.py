"""Under the bench: filter banks that overlap, and dB that follow a loaded window."""

import pytest

import zoomfft
from zoomfft.sim.run.runner import simulate

SMALL = {"core": "fft", "fft_size": 8, "input_width": 8, "dynamic_range": 40}
BANK = SMALL | {"window_taps": 2, "overlap": 0.5}
DB = SMALL | {"power": "average", "power_format": "db"}
REAL = {"input_type": "real", "fft_size": 16}
ZOOM = {"core": "zoom", "sample_rate": 1000, "center": 123, "decimation": 2, "fft_size": 16}
SIZES = {"fft_size": [8, 16]}


def long(keys, name):
    return pytest.param(keys, id=name, marks=pytest.mark.long)


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(BANK | {"overlap": 0.75, "runtime": SIZES}, id="bank"),
        long(BANK | REAL | {"overlap": 0.875, "clocks_per_sample": 17}, "real bank"),
        long(BANK | ZOOM | {"center": [123, 321], "runtime": {"window": True}}, "zoom bank"),
        long(BANK | {"architecture": "in-place", "runtime": SIZES}, "bank in place"),
        pytest.param(DB | REAL | {"runtime": SIZES | {"window": True}}, id="real dB"),
        long(DB | {"runtime": {"window": True}}, "dB of one frame"),
        long(DB | REAL | {"channels": 2, "clocks_per_sample": 2, "power_frames": 2}, "channels"),
        long(
            DB | REAL | {"fft_size": 32, "samples_per_clock": 2, "runtime": {"window": True}},
            "dB in lanes",
        ),
        long(
            DB
            | ZOOM
            | {"window_taps": 3, "control": "axi-lite"}
            | {"runtime": {"taps": True, "window": True, "power_frames": [1, 3]}},
            "dB with both tables",
        ),
    ],
)
def test_the_verilog_gives_the_models_bits(keys, icarus, one_round):
    result = simulate(zoomfft.design(**keys), simulator=icarus)
    assert result.passed, result.text()
