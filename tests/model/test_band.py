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
