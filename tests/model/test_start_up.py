"""The stated count of outputs that hold the filters' start-up, against SciPy's filters."""

import numpy as np
import pytest
from scipy.signal import lfilter

import zoomfft
from zoomfft.hdl.elaboration import timing
from zoomfft.hdl.verilog.header import header
from zoomfft.sim.delivery import contents

SMALL = {"input_width": 10, "dynamic_range": 50, "sample_rate": 1000}
FIXED = {
    "one filter": {"core": "decimator", "decimation": 2},
    "ddc": {"core": "ddc", "center": 190, "decimation": 8},
    "cic": {"core": "decimator", "decimation": 202},
    "two stages": {
        "chain": [{"block": "filter", "decimation": 2}, {"block": "filter", "decimation": 5}]
    },
}
RATES = [8, 20, 126]


@pytest.fixture(scope="module")
def changing():
    keys = {"core": "decimator", "decimation": 8, "runtime": {"decimation": RATES}}
    return zoomfft.design(name="rx", control="axi-lite", **SMALL | keys)


def filtered(filters, samples):
    for fir in filters:
        samples = lfilter(fir.values, 1, samples)[:: fir.decimation]
    return samples


def outputs_that_see_the_past(design):
    """A NaN spoils each output that depends on it, however small the tap."""
    past = 200 * design.decimation
    spoilt = np.isnan(filtered(design.filters, np.repeat([np.nan, 0], past)))[200:]
    return np.flatnonzero(spoilt)[-1] + 1


@pytest.mark.parametrize("name", FIXED)
def test_at_a_fixed_decimation_the_count_is_exact(name):
    design = zoomfft.design(**SMALL | FIXED[name])
    assert design.start_up == outputs_that_see_the_past(design)


def test_one_count_holds_at_every_decimation(changing):
    each = [changing.at(decimation=rate) for rate in RATES]
    assert {design.start_up for design in each} == {changing.start_up}
    assert max(map(outputs_that_see_the_past, each)) == changing.start_up


@pytest.mark.parametrize("rate", RATES[1:])
def test_after_a_restart_the_rest_is_that_of_filters_that_never_stopped(changing, rate):
    samples = np.rint(300 + 100 * np.sin(np.arange(200 * rate) / rate)).astype(int)
    model, design = zoomfft.Model(changing), changing.at(decimation=rate)
    model.process(samples[: 100 * rate])
    model.configure(decimation=rate)
    steady = filtered(design.filters, samples / 512)[100:]
    errors = np.abs(model.run(samples[100 * rate :]).values - steady)
    assert errors[0] > 0.3
    assert errors[design.start_up :].max() < 4 * design.scale


def test_only_the_filters_behind_the_last_frames_count():
    there_and_back = [{"block": "fft", "fft_size": 16}, {"block": "fft", "inverse": True}]
    ahead = [{"block": "filter", "decimation": 4}, *there_and_back]
    behind = {"block": "filter", "decimation": 2, "taps": [1, 2, 3, 2, 1]}
    assert zoomfft.design(chain=ahead, input_type="complex", **SMALL).start_up == 0
    assert zoomfft.design(chain=[*ahead, behind], input_type="complex", **SMALL).start_up == 2


def test_the_delivered_files_state_it(changing, monkeypatch):
    for slow in ("why_not_measured", "why_no_vectors", "generate"):
        monkeypatch.setattr(contents, slow, lambda design: "Left out, for time.")
    texts, count = contents.contents(changing), changing.start_up
    sentence = f"discard the first {count} outputs after reset and after each restart"
    assert sentence in texts["rx.datasheet.md"]
    assert sentence in header(changing, timing(changing)).replace("\n//", "")
    assert f"#define RX_START_UP {count}u" in texts["rx.regs.h"]
    assert zoomfft.describe(changing)["start_up"] == count


@pytest.mark.parametrize(
    "stage",
    [
        {"block": "filter", "interpolation": 4},
        {"block": "filter", "interpolation": 3, "decimation": 2},
        {"block": "sum", "length": 4},
    ],
    ids=["up", "rational", "sum"],
)
def test_behind_the_count_nothing_is_left_of_earlier_samples(stage):
    design = zoomfft.design(chain=[stage], **SMALL)
    twin = zoomfft.Twin(design)
    twin.process(np.random.default_rng(1).integers(-300, 300, 240))
    ringing = np.flatnonzero(twin.process(np.zeros(240, int)))
    assert ringing.max(initial=-1) < design.start_up
