"""The benches that go out with a core for a free-running source or a bus."""

import sys

import pytest

import zoomfft
from benches import bench, plant
from helpers import long_except
from zoomfft.sim.delivery import deliver

SMALL = {"name": "board", "input_width": 8, "dynamic_range": 40, "sample_rate": 1000}
FREE = SMALL | {"source": "free-running"}
KINDS = {
    "frames": FREE
    | {"center": 190, "decimation": 2, "fft_size": 8, "bus_width": 64, "clocks_per_sample": 3}
    | {"control": "axi-lite", "runtime": {"fft_size": [16]}},
    "samples": FREE
    | {"core": "ddc", "center": [190, 90], "decimation": 4, "bus_width": 128, "framing": "packet"}
    | {"packet_size": 4, "runtime": {"taps": True}},
    "packets": FREE
    | {"core": "fft", "fft_size": 8, "framing": "packet", "runtime": {"fft_size": [16]}},
    "no packets": FREE | {"core": "mixer", "center": 190, "max_stall": 5},
    "waits": SMALL | {"core": "decimator", "decimation": 2, "bus_width": 32},
}


@pytest.mark.parametrize("kind", long_except(KINDS, "no packets"))
def test_the_bench_passes_and_sees_a_drop(run, folder, kind):
    deliver(design := zoomfft.design(**KINDS[kind]), folder)
    status, verdict = bench(run, "board")
    assert (status, verdict[:5]) == (0, "PASS:"), verdict
    if design.free_running:
        plant(folder, design, "event_dropped", "stall")
        assert "event_dropped pulsed" in bench(run, "board")[1]


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_cocotb_passes(run, folder, kind):
    deliver(zoomfft.design(**KINDS[kind]), folder)
    status, printed = run(sys.executable, "test_board.py")
    assert (status, "PASS=1" in printed) == (0, True), printed
