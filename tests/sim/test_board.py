"""A free-running source and a packed bus: the hardware, and faults that `sim` must catch."""

import pytest

import zoomfft
from helpers import long_except

SMALL = {"input_width": 8, "dynamic_range": 40, "sample_rate": 1000}
FREE = SMALL | {"source": "free-running"}
ZOOM = {"center": 190, "decimation": 2, "fft_size": 8}
DDC = {"core": "ddc", "center": 190, "decimation": 2}
ROUND_TRIP = [
    {"block": "fft", "fft_size": 8},
    {"block": "fft", "fft_size": 8, "inverse": True},
    {"block": "mixer", "center": 90},
]
CORES = {
    "zoom": FREE | ZOOM | {"bus_width": 64},
    "restarts": FREE
    | ZOOM
    | {"bus_width": 32, "clocks_per_sample": 3, "control": "axi-lite"}
    | {"runtime": {"fft_size": [16], "enable": True}},
    "ddc": FREE
    | DDC
    | {"center": [190, 90], "bus_width": 128, "packet_size": 3, "clocks_per_sample": 2}
    | {"runtime": {"taps": True}},
    "no bus": FREE | ZOOM | {"channels": 2, "clocks_per_sample": 12, "scaling": "block"},
    "no packets": FREE | DDC | {"max_stall": 9},
    "plain packets": FREE
    | DDC
    | {"channels": 2, "framing": "packet", "packet_size": 4, "runtime": {"taps": True}},
    "lanes": FREE
    | DDC
    | {"decimation": 3, "samples_per_clock": 4, "bus_width": 256, "framing": "packet"}
    | {"packet_size": 8},
    "real": FREE
    | {"core": "fft", "input_type": "real", "fft_size": 32, "samples_per_clock": 2}
    | {"power": "average", "power_frames": 2, "power_format": "db", "bus_width": 64},
    "waits": SMALL
    | {"core": "fft", "fft_size": 8, "channels": 2, "scaling": "block", "bus_width": 32},
    "waits in packets": SMALL | ZOOM | {"framing": "packet", "bus_width": 1024},
    "waits and restarts": SMALL
    | DDC
    | {"bus_width": 64, "packet_size": 5, "control": "axi-lite", "runtime": {"taps": True}},
    "round trip": FREE
    | {"chain": ROUND_TRIP, "input_type": "complex", "bus_width": 64, "packet_size": 12},
}


@pytest.mark.parametrize("kind", long_except(CORES, "zoom", "waits"))
def test_a_generated_core_passes_every_check(kind, icarus, one_round):
    design = zoomfft.design(**CORES[kind])
    result = zoomfft.simulate(design, simulator=icarus)
    assert result.passed, result.text()
    counts = {point.name: point.count for point in result.coverage}
    assert not design.free_running or (counts["drops"] and counts["longest pause"])
