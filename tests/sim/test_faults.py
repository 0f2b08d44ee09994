"""Inputs that break other cores. tests/model checks the answers; the Verilog must agree."""

import numpy as np
import pytest

import zoomfft

N = 32
ANGLE = 2 * np.pi * (np.arange(N) + 0.25) / N
TONES = 16384 * np.exp(3j * ANGLE) + 4096 * np.exp(-7j * ANGLE)
FRAMES = np.concatenate(
    [
        32767 * np.sign(np.stack([np.cos(ANGLE), np.sin(ANGLE)], 1)),
        np.full((N, 2), -32768),
        np.tile([20000, 0], (N, 1)),
        np.outer(np.arange(N) == 1, [16384, 0]),
        np.round(np.stack([TONES.real, TONES.imag], 1)),
        np.tile([256, 256], (N, 1)),
        np.tile([1, 0], (N, 1)),
        np.random.default_rng(0).integers(-32768, 32768, (N, 2)),
        np.random.default_rng(0).integers(-2, 3, (N, 2)),
    ]
).astype(int)
FFT = {"core": "fft", "fft_size": N, "output_width": 16}


@pytest.mark.parametrize(
    "keys",
    [
        FFT,
        FFT | {"architecture": "in-place"},
        FFT | {"power": "peak"},
        {"core": "mixer", "input_type": "complex", "sample_rate": 8, "center": 1},
        {"core": "mixer", "input_type": "complex", "sample_rate": 62500, "center": -15563},
    ],
    ids=["pipelined", "in-place", "power", "45 degrees", "negative centre"],
)
@pytest.mark.long
def test_rails_constants_impulses_and_faint_noise(keys, icarus):
    result = zoomfft.simulate(zoomfft.design(**keys), FRAMES, simulator=icarus)
    assert result.passed, result.text()
    assert result.beats >= len(FRAMES)


@pytest.mark.parametrize(
    "keys",
    [
        {"core": "fft", "fft_size": N, "output_width": 48, "scaling": "full"},
        pytest.param(
            {"core": "fft", "fft_size": N, "output_width": 48, "architecture": "in-place"},
            marks=pytest.mark.long,
        ),
        {"core": "decimator", "decimation": 3, "input_type": "complex", "dynamic_range": 120},
    ],
    ids=["pipelined", "in-place", "decimator"],
)
def test_the_widest_words_at_the_rails(keys, icarus):
    samples = np.where(FRAMES > 0, 2**23 - 1, -(2**23))
    result = zoomfft.simulate(zoomfft.design(**keys, input_width=24), samples, simulator=icarus)
    assert result.passed, result.text()
