"""A free-running source and a packed bus: the hardware, and faults that `sim` must catch."""

import pytest

import zoomfft
from formal import with_bug
from helpers import long_except
from zoomfft.hdl.board import buffered
from zoomfft.hdl.board.buffer import Buffer
from zoomfft.hdl.board.cutter import Cutter
from zoomfft.hdl.board.jitter import JitterQueue
from zoomfft.hdl.board.outputs import Packed
from zoomfft.hdl.core import core
from zoomfft.hdl.core.stamps import FrameStamps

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
    "packets in": FREE
    | {"core": "fft", "fft_size": 8, "framing": "packet", "bus_width": 64, "clocks_per_sample": 2}
    | {"runtime": {"fft_size": [16], "enable": True}},
    "directions": FREE
    | {"core": "fft", "fft_size": 8, "inverse": "per-frame", "channels": 2, "clocks_per_sample": 2},
    "directions in packets": FREE
    | {"core": "fft", "fft_size": 8, "inverse": "per-frame", "framing": "packet", "bus_width": 64}
    | {"runtime": {"fft_size": [16], "enable": True}},
    "real": FREE
    | {"core": "fft", "input_type": "real", "fft_size": 32, "samples_per_clock": 2}
    | {"power": "average", "power_frames": 2, "power_format": "db", "bus_width": 64},
    "waits": SMALL
    | {"core": "fft", "fft_size": 8, "channels": 2, "scaling": "block", "bus_width": 32},
    "waits in packets": SMALL | ZOOM | {"framing": "packet", "bus_width": 1024},
    "waits and restarts": SMALL
    | DDC
    | {"bus_width": 64, "packet_size": 5, "control": "axi-lite", "runtime": {"taps": True}},
    "rising rate": FREE
    | {"core": "duc", "input_type": "complex", "interpolation": 3, "center": 700}
    | {"clocks_per_sample": 6, "bus_width": 64, "packet_size": 5, "framing": "packet"},
    "round trip": FREE
    | {"chain": ROUND_TRIP, "input_type": "complex", "bus_width": 64, "packet_size": 12},
}


@pytest.mark.parametrize("kind", long_except(CORES, "zoom"))
def test_a_generated_core_passes_every_check(kind, icarus, one_round):
    design = zoomfft.design(**CORES[kind])
    result = zoomfft.simulate(design, simulator=icarus)
    assert result.passed, result.text()
    counts = {point.name: point.count for point in result.coverage}
    assert not design.free_running or (counts["drops"] and counts["longest pause"])


#: A core, the check that follows the first, a component, and what is replaced there.
FAULTS = {
    "a frame leaves torn": ("zoom", "pauses that drop", Buffer, "was_lost | taken", "taken"),
    "a drop has no number": (
        *("zoom", "pauses that drop", Buffer),
        *("ends | self.missed", "ends & fits"),
    ),
    "a drop has no event": (
        *("zoom", "pauses that drop", Buffer),
        *("ends & is_lost | self.missed", "0"),
    ),
    "the event lasts too long": (
        *("zoom", "pauses that drop", Buffer),
        *("ends & is_lost | self.missed", "is_lost"),
    ),
    "the buffer is short": (
        *("zoom", "pauses that lose nothing", Buffer),
        *("word, depths.words", "word, depths.words - 8"),
    ),
    "the queue is short": (
        *("ddc", "pauses that lose nothing", JitterQueue),
        *("depth=JITTER + 1", "depth=JITTER // 4"),
    ),
    "tkeep is high for padding": ("ddc", "full rate", Packed, "(~is_last)", "Const(1)"),
    "padding is stale": ("ddc", "full rate", Cutter, "part.eq(0)", "part.eq(part)"),
    "a restart cuts no packet": ("ddc", "restarts", Cutter, "| cuts & begun", ""),
    "settings are early": ("zoom", "config changes", FrameStamps, "queue.r_data", "queue.w_data"),
    "a missed packet has no number": (
        *("packets in", "pauses that drop", Buffer),
        *("ends | self.missed", "ends"),
    ),
}


@pytest.mark.parametrize("fault", long_except(FAULTS, "the buffer is short"))
def test_sim_catches_a_planted_fault(fault, icarus, only, monkeypatch):
    kind, check, component, *change = FAULTS[fault]
    only(check)
    user = core if component is FrameStamps else buffered
    monkeypatch.setattr(user, component.__name__, with_bug(component, *change))
    result = zoomfft.simulate(zoomfft.design(**CORES[kind]), simulator=icarus)
    assert not result.passed
    assert "simulator stopped" not in result.failure


FFT = FREE | {"core": "fft", "fft_size": 16, "bus_width": 64}
#: Each gives its frames in another rhythm, from which the buffer's size follows.
RHYTHMS = {
    "reversed": FFT | {"order": "reversed", "clocks_per_sample": 5, "max_stall": 0},
    "in place": FFT
    | {"input_type": "real", "architecture": "in-place", "clocks_per_sample": 16, "max_stall": 100},
    "narrow bus": FFT
    | {"architecture": "double-memory", "clocks_per_sample": 9, "bus_width": 32}
    | {"output_width": 20, "power": "peak", "power_frames": 2},
    "every clock": FFT | {"bus_width": None, "max_stall": 37},
    "overlap": FREE
    | {"center": 190, "decimation": 8, "fft_size": 16, "overlap": 0.75, "window_taps": 2}
    | {"bus_width": 32, "output_width": 18, "clocks_per_sample": 2},
}


@pytest.mark.long
@pytest.mark.parametrize("kind", RHYTHMS)
def test_a_pause_of_max_stall_loses_nothing(kind, icarus, only):
    only("pauses that lose nothing")
    result = zoomfft.simulate(zoomfft.design(**RHYTHMS[kind]), simulator=icarus)
    assert result.passed, result.text()
