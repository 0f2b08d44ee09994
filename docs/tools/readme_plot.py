"""The README's picture: a tone, and another 96 dB under it, through the example's model."""

from pathlib import Path

import numpy as np

import zoomfft
from zoomfft.reports import plotting

ROOT = Path(__file__).parents[2]


def main() -> None:
    design = zoomfft.load(ROOT / "examples/zoom_19k.toml", order="centered")
    time = np.arange(design.samples_for(1)) / design.sample_rate
    tones = {18811: -1, 19300: -97}
    signal = sum(10 ** (db / 20) * np.cos(2 * np.pi * hertz * time) for hertz, db in tones.items())
    samples = design.quantize(signal)
    (fixed,), (floating,) = (
        zoomfft.Model(design).run(samples).values,
        zoomfft.Twin(design).process(samples),
    )

    figure, (axes,) = plotting.new_figure(height=3.2)
    clean = design.in_passband
    frequencies = design.frequencies[clean]
    levels = [plotting.power_decibels(np.abs(bins[clean]) ** 2) for bins in (floating, fixed)]
    axes.plot(frequencies, levels[0], color=plotting.ORANGE, linewidth=1, label="float64")
    axes.plot(
        frequencies, levels[1], ".", color=plotting.BLUE, markersize=3, label="bit-exact core"
    )
    for hertz, db in tones.items():
        axes.annotate(f"{hertz} Hz, {db} dBFS", (hertz + 25, db), va="center", fontsize=9)
    axes.set(xlim=frequencies[[0, -1]], ylim=(-145, 8))
    plotting.label(axes, title="4 Hz bins around 19 kHz, from 16-bit samples", y="dBFS")
    plotting.hertz_axis(axes)
    plotting.legend(axes)
    (ROOT / "docs/images/zoom_19k.png").write_bytes(plotting.png(figure))
