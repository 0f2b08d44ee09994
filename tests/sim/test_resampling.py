"""Cores that interpolate, through the bench."""

import pytest

import zoomfft
from bench.chains import random_design
from zoomfft.hdl.core import timing

KEYS = {"sample_rate": 1000, "input_width": 8, "dynamic_range": 40}
COMPLEX = {"input_type": "complex"}
MIXER = {"block": "mixer", "direction": "up", "center": 100, "runtime": {"phase": True}}
FFT = {"block": "fft", "fft_size": 16}


def by(up, down=1, **keys):
    return {"block": "filter", "interpolation": up, "decimation": down, "passband": 0.4, **keys}


QUICK = {
    "two lanes, retuned": {"clocks_per_sample": 6, "chain": [by(12), MIXER]},
    "a fraction, in stereo": {"clocks_per_sample": 12, "channels": 2, "chain": [by(7, 5)]},
}
LONG = {
    "down, then up": COMPLEX | {"chain": [by(1, 4), by(4), MIXER]},
    "up, then down": COMPLEX | {"chain": [by(6), MIXER, by(1, 2), MIXER]},
    "lanes in": {"samples_per_clock": 2, "chain": [by(4)]},
    "lanes into a CIC": {"clocks_per_sample": 5, "chain": [by(20, passband=0.9)]},
    "packets": {"framing": "packet", "channels": 2, "chain": [by(3)]},
    "ahead of an FFT": COMPLEX | {"chain": [MIXER, by(3), {"block": "window"}, FFT]},
    "behind an FFT": COMPLEX | {"chain": [FFT | {"inverse": True}, by(4), MIXER]},
    "behind a restart": {
        "chain": [{"block": "filter", "decimation": 8, "runtime": {"decimation": [16]}}, by(4)]
    },
    "fewer taps than phases": {
        "dynamic_range": None,
        "chain": [by(4, taps=[1, 2, 1], output_width=8)],
    },
    "on a board": {
        "source": "free-running",
        "bus_width": 32,
        "packet_size": 8,
        "chain": [by(3, 20)],
    },
    "that can stop": COMPLEX | {"runtime": {"enable": True}, "chain": [by(4), MIXER]},
    "from another clock": {
        "input_clock_frequency": 1000,
        "clock_frequency": 5000,
        "chain": [by(4)],
    },
}


def assert_passes(design, simulator, seed=1):
    result = zoomfft.simulate(design, simulator=simulator, seed=seed)
    assert result.passed, result.text()
    assert result.beats
    return result


@pytest.mark.parametrize("name", QUICK)
def test_matches_the_model_under_stalls_and_leaves_no_gap(name, icarus, only):
    only("medley", "full rate", "config changes")
    result = assert_passes(zoomfft.design(**KEYS | QUICK[name]), icarus)
    worst = [point for point in result.coverage if point.name.startswith("worst input")]
    assert worst
    assert all(point.count for point in worst)


def test_the_bench_sees_a_gap_that_the_design_denies(icarus, only, monkeypatch):
    only("full rate")
    design = zoomfft.design(**KEYS, clocks_per_sample=3, chain=[by(2)])
    monkeypatch.setattr(timing, "_output_interval", lambda *_: 1)
    result = zoomfft.simulate(design, simulator=icarus)
    assert not result.passed
    assert "output beats are up to 2 clocks apart" in result.text()


@pytest.mark.long
@pytest.mark.parametrize("name", LONG)
def test_passes_every_check(name, icarus, one_round):
    assert_passes(zoomfft.design(**KEYS | LONG[name]), icarus)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(16))
def test_a_random_chain_matches_the_model(seed, icarus, only):
    only("medley", "full rate", "config changes", "restarts", "packets")
    assert_passes(random_design(seed, resampled=True)[1], icarus, seed)
