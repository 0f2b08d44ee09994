"""Any chain that ends in one forward FFT gives a record's own tones."""

import numpy as np
import pytest

import zoomfft

RATE = 8000
BAND = [{"block": "mixer", "center": 1000}, {"block": "filter", "decimation": 8}]
WINDOW, FFT = {"block": "window"}, {"block": "fft", "fft_size": 64}


def mixer(center):
    return {"block": "mixer", "center": center}


# The last mixer takes a part of each clean band round the end of the spectrum.
@pytest.mark.parametrize(
    ("chain", "frequencies", "band"),
    [
        ([*BAND, mixer(300), WINDOW, FFT], (660, 1310), (600, 1400)),
        ([*BAND, mixer(-437), WINDOW | {"window_taps": 4}, FFT], (660, 1310), (600, 1400)),
        ([{"block": "filter", "decimation": 8}, mixer(-300), WINDOW, FFT], (150, 333), (0, 400)),
    ],
)
def test_a_mixer_behind_the_last_filter(chain, frequencies, band):
    design = zoomfft.design(sample_rate=RATE, dynamic_range=60, chain=chain)
    angles = 2 * np.pi * np.outer(np.arange(12000) / RATE, frequencies) + [1, -2]
    analysis = zoomfft.analyze(np.cos(angles) @ [0.5, 0.1], design)
    assert analysis.band == pytest.approx(band, abs=10)
    assert [tone.frequency for tone in analysis.tones] == pytest.approx(frequencies, abs=0.01)
    assert [tone.amplitude for tone in analysis.tones] == pytest.approx([0.5, 0.1], rel=0.01)
    assert [tone.phase for tone in analysis.tones] == pytest.approx([1, -2], abs=0.02)
    spectrum = analysis.spectrum
    highest = spectrum.frequencies[np.argmax(spectrum.magnitude * spectrum.in_band)]
    assert highest == pytest.approx(frequencies[0], abs=spectrum.bin_spacing)
