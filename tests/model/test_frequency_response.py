"""`Design.frequency_response` against SciPy, and against tones through the twin."""

import numpy as np
import pytest
from scipy import signal

import zoomfft
from own_blocks import Leaky, Magnitude, Total
from zoomfft.model.stages.own import register

RATE = 1000
KEYS = {"sample_rate": RATE, "input_type": "complex", "dynamic_range": 50}


def by(decimation, **keys):
    return {"block": "filter", "decimation": decimation, **keys}


def mixer(center, **keys):
    return {"block": "mixer", "center": center, **keys}


def through_twin(design, hertz, outputs):
    time = np.arange(design.samples_for(outputs)) / RATE
    tone = np.exp(2j * np.pi * hertz * time)
    return zoomfft.Twin(design).process_values(tone if design.input_complex else tone.real + 0j)


@pytest.fixture(autouse=True)
def own_blocks():
    for cls in (Leaky, Magnitude, Total):
        register(cls)


def test_taps_of_your_own_are_scipys():
    design = zoomfft.design(
        sample_rate=RATE, input_type="complex", chain=[by(2, taps=[0.5, 1, -0.25, 0.125])]
    )
    response = design.frequency_response()
    _, wanted = signal.freqz(design.filters[0].values, worN=response.frequencies, fs=RATE)
    assert response.frequencies[[0, -1]].tolist() == [-500, 500]
    assert np.allclose(response.gains, abs(wanted), rtol=0, atol=1e-8)


CHAINS = {
    "a mixer between filters": [by(2), mixer(60), by(3)],
    "a CIC, and a mixer going up": [mixer(-130), by(64), mixer(2, direction="up")],
    "your own blocks": [mixer(100), {"block": "leaky"}, {"block": "total"}, by(2)],
}


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_a_tone_comes_out_where_and_as_it_says(chain):
    design = zoomfft.design(**KEYS, chain=chain)
    usual = design.frequency_response()
    peak = usual.frequencies[usual.gains.argmax()]
    response = design.frequency_response([peak, peak + 0.45 * design.output_rate, -411, 37.3, 1290])
    for hertz, gain, lands in zip(
        response.frequencies, response.gains, response.output_frequencies, strict=True
    ):
        *_, before, last = through_twin(design, hertz, 100)
        assert abs(last) == pytest.approx(gain, abs=1e-8)
        assert last == pytest.approx(before * np.exp(2j * np.pi * lands / design.output_rate))


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"center": 100, "decimation": 4, "window_taps": 3, "overlap": 0.5}, 1),
        ({"center": 250, "decimation": 4, "input_type": "real"}, 1),
        ({"core": "fft", "window": "blackmanharris", "input_type": "real"}, 0.5),
        ({"core": "fft", "inverse": True}, 1),
    ],
    ids=["filter bank", "real zoom", "real FFT", "inverse"],
)
def test_a_bin_reads_as_it_says(keys, share):
    design = zoomfft.design(**KEYS | keys, fft_size=32)
    response = design.frequency_response(index=5)
    middle = len(response.gains) // 2
    assert response.gains[middle] == pytest.approx(response.gains.max(), rel=0.01)
    for n in (middle, middle + 17, middle - 45):
        read = abs(through_twin(design, response.frequencies[n], 1)[0, 5])
        mirror_image = 1e-8 if design.input_complex else 3e-3
        assert read == pytest.approx(share * response.gains[n], abs=mirror_image)


@pytest.mark.parametrize(
    "chain",
    [[by(1, interpolation=12), mixer(2000, direction="up")], [mixer(100), by(2, interpolation=3)]],
    ids=["up", "by a fraction"],
)
def test_a_tone_and_its_images_at_a_higher_rate(chain):
    design = zoomfft.design(**KEYS, chain=chain)
    response = design.frequency_response([250, -750, 1250, 3250])
    count = round(design.output_rate / 50)
    lines = abs(np.fft.fft(through_twin(design, 250, 10 * count)[-count:])) / count
    at = np.rint(response.output_frequencies / 50).astype(int)
    assert np.allclose(lines[at], response.gains, rtol=0, atol=1e-8)
    assert response.gains[0] == pytest.approx(1, abs=0.01)


def test_it_ends_where_tones_do():
    design = zoomfft.design(**KEYS, chain=[by(2), {"block": "rough-magnitude"}, by(2)])
    assert design.frequency_response().last_block == "decimator 1"
    with pytest.raises(zoomfft.ZoomfftError, match="Leave out index"):
        design.frequency_response(index=0)
    with pytest.raises(zoomfft.ZoomfftError, match="not linear"):
        zoomfft.design(**KEYS, chain=[{"block": "rough-magnitude"}]).frequency_response()
