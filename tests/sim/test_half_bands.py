"""Half-bands that can be bypassed, through the bench."""

import pytest

import zoomfft

KEYS = {"sample_rate": 1000, "input_width": 8, "dynamic_range": 40}
MIXER = {"block": "mixer", "center": 10}
FFT = [{"block": "window"}, {"block": "fft", "fft_size": 16}]


def by(*values, **runtime):
    runtime = {"decimation": list(values), **runtime}
    return {"block": "filter", "decimation": values[0], "passband": 0.7, "runtime": runtime}


ROW = by(4, 2, 8)
QUICK = {
    "lanes, in packets": {"samples_per_clock": 4, "framing": "packet", "chain": [ROW]},
    "folded, in stereo": {"clocks_per_sample": 5, "channels": 2, "chain": [by(2, 8)]},
}
LONG = {
    "marks": {"chain": [MIXER, ROW, *FFT]},
    "marks in lanes": {
        "samples_per_clock": 4,
        "chain": [MIXER, by(2, 4, 8), FFT[0], FFT[1] | {"fft_size": 32}],
    },
    "a frame for each packet": {"framing": "packet", "chain": [MIXER, ROW, *FFT]},
    "ahead of a mixer": {"input_type": "complex", "clocks_per_sample": 2, "chain": [ROW, MIXER]},
    "behind uneven lanes": {
        "samples_per_clock": 8,
        "chain": [{"block": "filter", "decimation": 3, "passband": 0.5}, ROW],
    },
    "loaded taps": {"clocks_per_sample": 40, "chain": [by(2, 4, taps=True)]},
    "no multipliers, and saturating": {
        "max_multipliers": 0,
        "dynamic_range": None,
        "chain": [by(3, 6, 12) | {"output_width": 8, "rounding": "floor"}],
    },
    "on a board": {
        "source": "free-running",
        "bus_width": 32,
        "packet_size": 8,
        "runtime": {"enable": True},
        "chain": [MIXER, ROW],
    },
}


def assert_passes(keys, simulator):
    design = zoomfft.design(**KEYS | keys)
    assert "half bands" in design.blocks
    result = zoomfft.simulate(design, simulator=simulator)
    assert result.passed, result.text()
    (values,) = (point for point in result.coverage if point.name == "decimations")
    assert values.count == len(design.config.allowed("decimation"))


@pytest.mark.parametrize("name", QUICK)
def test_matches_the_model_at_every_value(name, icarus, only):
    only("restarts", "each setting")
    assert_passes(QUICK[name], icarus)


@pytest.mark.long
@pytest.mark.parametrize("name", QUICK | LONG)
def test_passes_every_check(name, icarus, one_round):
    assert_passes((QUICK | LONG)[name], icarus)
