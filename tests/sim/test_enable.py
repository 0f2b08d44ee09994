"""`runtime.enable`: its key, the model, the hardware, and faults that `sim` must catch."""

import numpy as np
import pytest

import zoomfft
from benches import edited
from helpers import long_except

SMALL = {"input_width": 8, "dynamic_range": 40, "sample_rate": 1000}
DDC = SMALL | {"core": "ddc", "center": 190, "decimation": 2, "packet_size": 3}
ROUND_TRIP = [
    {"block": "fft", "fft_size": 8},
    {"block": "fft", "fft_size": 8, "inverse": True},
    {"block": "mixer", "center": 90, "runtime": {"phase": True}},
]
CORES = {
    "ddc": DDC,
    "registers": SMALL
    | {"center": 190, "decimation": 2, "fft_size": 8, "control": "axi-lite"}
    | {"power": "average", "power_format": "db", "runtime": {"window": True, "fft_size": [16]}},
    "channels": SMALL | {"core": "fft", "fft_size": 8, "channels": 2, "clocks_per_sample": 16},
    "lanes": DDC
    | {"decimation": 3, "samples_per_clock": 4, "packet_size": None, "framing": "packet"},
    "packets": SMALL | {"core": "fft", "fft_size": 8, "framing": "packet", "inverse": "per-frame"},
    "round trip": SMALL | {"chain": ROUND_TRIP, "input_type": "complex"},
}


def stoppable(keys):
    return zoomfft.design(**keys | {"runtime": keys.get("runtime", {}) | {"enable": True}})


def test_the_model_starts_afresh_at_the_settings_in_use():
    design = stoppable(DDC)
    samples = np.random.default_rng(1).integers(-128, 128, 101)
    model = zoomfft.Model(design)
    model.process(samples)
    model.configure(enable=False, center=70)
    assert not len(model.process(samples))
    model.configure(enable=True)
    fresh = zoomfft.Model(zoomfft.design(**DDC).at(center=70))
    assert np.array_equal(model.process(samples), fresh.process(samples))


def test_the_key_is_the_whole_cores(tmp_path):
    (path := tmp_path / "a.toml").write_text('chain = [{block = "fft"}]\nruntime.enable = true\n')
    design = zoomfft.load(path, fft_size=8, runtime={"fft_size": [16]})
    assert list(design.config.resets) == ["fft_size", "enable"]
    assert zoomfft.design(**design.requirement) == design
    assert not zoomfft.load(path, fft_size=8, runtime={"enable": False}).config
    zoomfft.save(design, saved := tmp_path / "a.json")
    assert zoomfft.load(saved, runtime="enable") == design
    with pytest.raises(zoomfft.ZoomfftError, match=r"its runtime\.enable is true"):
        zoomfft.load(saved, runtime="enable=false")
    with pytest.raises(zoomfft.ZoomfftError, match="enable is for the whole core"):
        zoomfft.design(chain=[{"block": "fft", "runtime": {"enable": True}}])
    with pytest.raises(zoomfft.ZoomfftError, match="stopped gives no output"):
        design.at(enable=False)


@pytest.mark.parametrize("kind", long_except(CORES, "ddc"))
def test_a_generated_core_passes_every_check(kind, icarus, one_round):
    result = zoomfft.simulate(stoppable(CORES[kind]), simulator=icarus)
    assert result.passed, result.text()
    (point,) = (point for point in result.coverage if point.name == "stop with output owed")
    assert point.count


#: In one module of the Verilog: what is replaced, and by what.
FAULTS = {
    "the mixer keeps its phase": ("ddc__mixer", r"reset \| flush", "reset"),
    "the filter keeps its samples": ("ddc__decimator_1", r"reset \| flush", "reset"),
    "the packet's count runs on": ("ddc", r"(?<=if \()flush(?=\))", "0"),
    "one more beat leaves": ("ddc", r" & ~flush", ""),
    "samples still go in": ("ddc", r" & (settings_)?held_enable", ""),
}


@pytest.mark.parametrize("fault", long_except(FAULTS, "the mixer keeps its phase"))
def test_sim_catches_a_planted_fault(fault, icarus, only, tmp_path):
    only("stops")
    design = stoppable(DDC)
    dut = edited(tmp_path, design, *FAULTS[fault])
    result = zoomfft.simulate(design, dut=dut, simulator=icarus)
    assert [check.name for check in result.checks if check.status == "failed"] == ["stops"]
