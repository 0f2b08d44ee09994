"""Designs and results in Jupyter, and the plot that leads the report."""

import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import zoomfft
from own_blocks import Magnitude
from zoomfft.comparison.tone_plot import tone_figure
from zoomfft.model.stages.own import register
from zoomfft.sim.run.result import Check, Result

KEYS = {"sample_rate": 1000, "center": 120, "decimation": 4, "fft_size": 64, "dynamic_range": 50}
MARKUP = "<script>$a & b$"


@pytest.fixture(scope="module")
def comparison():
    return zoomfft.compare(zoomfft.design(**KEYS))


def shown(result):
    """The text, and the number of tables and pictures."""
    html = result._repr_html_().replace('"></p>', '"/></p>')
    page = ElementTree.fromstring(html)
    assert len(repr(result)) < 250
    assert not page.findall(".//script")
    return " ".join(page.itertext()), len(page.findall(".//table")), len(page.findall(".//img"))


def test_a_design_shows_its_diagram_and_figures_and_plots_itself(comparison):
    design = comparison.design
    text, tables, pictures = shown(replace(design, notes=(MARKUP,)))
    assert (MARKUP in text, "SFDR" in text, tables > 1, pictures) == (True, True, True, 1)
    assert shown(design.frequency_response())[2] == 1
    figure = design.plot()
    assert [axes.get_title("left") for axes in figure.axes][1:] == ["Passband", "Bin 0"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    curves = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert -80 < np.nanmax(curves["tones that fold into it"]) < -50


def test_the_plot_has_the_band_of_the_part_that_is_linear():
    register(Magnitude)
    chain = [{"block": "filter", "decimation": 2}, {"block": "rough-magnitude"}]
    design = zoomfft.design(input_type="complex", dynamic_range=40, chain=chain)
    low, high = design.plot().axes[1].get_xlim()
    assert -low == high > 0.15


def test_results_show_and_users_text_stays_text(comparison, tmp_path):
    design = comparison.design
    samples = design.quantize(0.5 * np.cos(0.8 * np.arange(4000)))
    named = replace(comparison, input=replace(comparison.input, name=MARKUP))
    analysis = replace(zoomfft.analyze(samples, design=design), notes=(MARKUP,))
    sweep = zoomfft.sweep(vary={"fft_size": [8]}, core="fft", jobs=1)
    checks = (Check("full rate", "failed", MARKUP),)
    failed = Result("core", "icarus", "12", 1, checks, (), *[None] * 3, 1, (), MARKUP, None, None)
    run = zoomfft.run(design, samples, tmp_path / f"{MARKUP}.npy")
    for result in (named, analysis, replace(sweep, notes=(MARKUP,)), failed):
        text, tables, pictures = shown(result)
        assert (MARKUP in text, tables > 0, pictures) == (True, True, result is not failed)
    assert MARKUP in shown(run)[0]
    assert shown(analysis.spectrum)[2] == 1
    assert "shape (15, 64, 2)" in shown(zoomfft.Model(design).run(samples))[0]
    assert len(repr(comparison.measurement)) < 250


def test_another_cores_figures_and_faults_show():
    design = zoomfft.design(core="fft", fft_size=8)
    samples = np.random.default_rng(0).integers(-9999, 9999, (256, 2))
    swapped = zoomfft.Model(design).process(samples).reshape(-1, 2)[:, ::-1]
    result = zoomfft.compare(design, samples, captured=swapped)
    text, tables, pictures = shown(replace(result, name=MARKUP))
    assert (MARKUP in text, "I and Q are swapped" in text, tables, pictures) == (True, True, 3, 1)


def test_the_first_plot_shows_the_figures_that_are_claimed(comparison):
    worst, figure = comparison.measurement.worst, tone_figure(comparison.measurement)
    for axes, name in zip(figure.axes, ("sfdr", "alias_rejection"), strict=True):
        _, judged, *_, target = (line.get_ydata() for line in axes.lines)
        assert -np.nanmax(judged) == pytest.approx(worst[name].figure)
        limit = comparison.measurement.output_range
        assert getattr(comparison, name) == min(worst[name].figure, limit)
        assert target[0] == -50


def test_a_design_and_its_model_need_no_matplotlib():
    script = (
        "import sys, zoomfft; design = zoomfft.design(core='fft', fft_size=8); repr(design); "
        "zoomfft.Model; design.frequency_response(index=1); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
