"""The band that a design calls clean, read from the model with plain NumPy."""

import numpy as np
import pytest

import zoomfft
from zoomfft.cli import main


def db(amplitude):
    return 20 * np.log10(amplitude)


def tone(design, cycles, count):
    """At -1 dBFS, and so many cycles an input sample."""
    phasor = 29204 * np.exp(2j * np.pi * cycles * np.arange(count))
    parts = np.stack([phasor.real, phasor.imag], 1) if design.input_complex else phasor.real
    return np.rint(parts).astype(int)


@pytest.mark.parametrize(
    ("input_type", "hertz", "band"),
    [("real", 90e3, "0 to 130208"), ("complex", -45e3, "-55803.57143 to 55803")],
)
def test_a_decimator_passes_the_whole_span(input_type, hertz, band, capsys):
    keys = {"core": "decimator", "sample_rate": "1M", "span": "100k", "input_type": input_type}
    design = zoomfft.design(**keys)
    values = zoomfft.Model(design).run(tone(design, hertz / 1e6, 30000)).values[-3000:]
    peak_over_rms = 1 if design.input_complex else np.sqrt(2)
    assert db(peak_over_rms * np.sqrt(np.mean(abs(values) ** 2))) == pytest.approx(-1, abs=0.02)
    assert 100e3 <= zoomfft.describe(design)["span"] < 135e3
    main(["design", *(f"--{key.replace('_', '-')}={value}" for key, value in keys.items())])
    assert f"leaves {band}" in capsys.readouterr().out


@pytest.mark.parametrize("center", [0, 300, -700, 23900])
@pytest.mark.parametrize("keys", [{"core": "ddc"}, {"fft_size": 128}])
def test_a_span_beside_a_mirror_image_is_all_there(center, keys):
    design = zoomfft.design(sample_rate=48000, center=center, span=2000, dynamic_range=50, **keys)
    ((low, high),) = design.clean_bands
    assert 2000 <= high - low < 2700
    furthest = max(low, high, key=lambda hertz: abs(hertz - center))
    time = np.arange(design.samples_for(1 if design.fft_size else 200)) / 48000
    samples = np.rint(16384 * np.cos(2 * np.pi * furthest * time)).astype(int)
    values = zoomfft.Model(design).run(samples).values
    if design.fft_size:
        assert np.abs(values[0][design.in_passband]).max() == pytest.approx(0.5, rel=0.01)
    else:
        cycles = (furthest - center) / design.output_rate * np.arange(100)
        line = np.average(values[-100:] * np.exp(-2j * np.pi * cycles), weights=np.hanning(100))
        assert abs(line) == pytest.approx(0.25, rel=0.01)


def test_a_core_with_no_clean_bin_is_refused():
    with pytest.raises(zoomfft.ZoomfftError, match="no bin is clean at 500"):
        zoomfft.design(sample_rate=48000, center=500, decimation=5, fft_size=16)
