"""Overlap-save against direct convolution."""

import numpy as np
import pytest

from zoomfft.model.analysis import OverlapSave
from zoomfft.model.support.errors import ZoomfftError


@pytest.mark.parametrize(("tap_count", "fft_size"), [(1, None), (16, 16), (115, 256), (115, None)])
@pytest.mark.parametrize("count", [1, 142, 5000])
@pytest.mark.parametrize("real", [True, False])
def test_it_equals_direct_convolution(tap_count, fft_size, count, real):
    random = np.random.default_rng(1)
    taps, samples = random.normal(size=tap_count), random.normal(size=count)
    if not real:
        samples = samples + 1j * random.normal(size=count)
    direct = np.convolve(samples, taps)
    fast = OverlapSave(taps, fft_size)
    np.testing.assert_allclose(fast.filter(samples), direct[:count], atol=1e-12, strict=True)
    centered = direct[(tap_count - 1) // 2 :][:count]
    np.testing.assert_allclose(fast.filter(samples, centered=True), centered, atol=1e-12)


def test_the_transforms_given_are_used():
    fast = OverlapSave(
        [1, 1], forward=lambda x: 2 * np.fft.fft(x), inverse=lambda x: 3 * np.fft.ifft(x)
    )
    assert fast.filter([1, 2, 3]) == pytest.approx([6, 18, 30])


def test_the_multiply_count():
    assert OverlapSave(np.ones(115), 256).multiplies_per_sample == 4 * (2 * 128 * 8 + 256) / 142
    assert OverlapSave(np.ones(115)).fft_size == 1024


@pytest.mark.parametrize(
    ("tap_count", "fft_size", "message"),
    [(0, None, "no taps"), (115, 64, "115 or more"), (115, 200, "power of two")],
)
def test_bad_arguments_are_explained(tap_count, fft_size, message):
    with pytest.raises(ZoomfftError, match=message):
        OverlapSave(np.ones(tap_count), fft_size)
