"""SNR, SINAD, SFDR and ENOB against ideal quantisers and known harmonics."""

import numpy as np
import pytest

from zoomfft.model.analysis import compute_spectrum, measure_distortion
from zoomfft.model.support.errors import ZoomfftError

COUNT = 16384
ANGLE = 2 * np.pi * 0.2137191 * np.arange(COUNT)  # the third harmonic and all above it fold


@pytest.mark.parametrize("bits", [8, 12, 16, 24])
@pytest.mark.parametrize(("level", "real"), [(-0.1, True), (-10, True), (-1, False)])
def test_an_ideal_quantiser_has_its_own_bits(bits, level, real):
    steps = 2 ** (bits - 1)
    samples = np.round(10 ** (level / 20) * steps * np.exp(1j * ANGLE)) / steps
    result = measure_distortion(compute_spectrum(samples.real if real else samples, 1))
    assert result.sinad == pytest.approx(6.02 * bits + 1.76 + level, abs=0.3)
    assert result.enob == pytest.approx(bits, abs=0.05)


@pytest.mark.parametrize("window", ["boxcar", "hann", ("kaiser", 13.5)], ids=str)
@pytest.mark.parametrize("fft_size", [COUNT, 4096])
def test_folded_harmonics_are_distortion_and_an_offset_is_nothing(window, fft_size):
    samples = np.cos(ANGLE) + 1e-3 * np.cos(3 * ANGLE + 1) + 5e-4 * np.cos(5 * ANGLE) + 0.2
    samples += np.random.default_rng(1).normal(0, 1e-4 / np.sqrt(2), COUNT)
    result = measure_distortion(compute_spectrum(samples / 2, 1, window=window, fft_size=fft_size))
    assert result.snr == pytest.approx(80, abs=0.2)
    assert result.sinad == pytest.approx(-10 * np.log10(1e-6 + 25e-8 + 1e-8), abs=0.02)
    assert result.sfdr == pytest.approx(60, abs=0.02)


@pytest.mark.parametrize("window", ["boxcar", ("kaiser", 13.5)], ids=str)
def test_a_spur_is_noise_and_sets_the_sfdr(window):
    samples = 0.9 * (np.cos(ANGLE) + 1e-3 * np.cos(1.2345 * ANGLE) + 1e-4 * np.cos(2 * ANGLE))
    result = measure_distortion(compute_spectrum(samples, 1, window=window))
    assert result.snr == pytest.approx(60, abs=0.02)
    assert result.sfdr == pytest.approx(60, abs=0.2)


def test_harmonics_that_fold_together_count_once():
    angle = 2 * np.pi * np.arange(1024) / 8  # the 5th falls on the 3rd, the 4th on half the rate
    samples = np.cos(angle) + 0.01 * np.cos(3 * angle)
    result = measure_distortion(compute_spectrum(samples, 1), harmonics=9)
    assert (result.sinad, result.sfdr) == pytest.approx((40, 40), abs=1e-3)


def test_noise_alone_is_refused():
    with pytest.raises(ZoomfftError, match="no tone stands above the noise"):
        measure_distortion(compute_spectrum(np.random.default_rng(2).normal(size=1024), 1))
