"""Records as an oscilloscope holds them: a few cycles of a waveform, on an offset."""

import functools
import json

import numpy as np
import pytest
import scipy.signal

import zoomfft
from zoomfft.analysis.tables import analysis_text
from zoomfft.cli import main

RATE = 50_000
#: A function of the angle, and the amplitudes of its strongest harmonics.
SHAPES = {
    "sine": (np.sin, {1: 1}),
    "square": (scipy.signal.square, {n: 4 / np.pi / n for n in (1, 3, 5)}),
    "sawtooth": (scipy.signal.sawtooth, {n: 2 / np.pi / n for n in (1, 2, 3)}),
    "rectified": (lambda a: abs(np.sin(a / 2)), {n: 4 / np.pi / (4 * n * n - 1) for n in (1, 2)}),
}


@functools.cache
def core(fft_size=1024, center=0, decimation=1):
    keys = {"fft_size": fft_size, "center": center, "decimation": decimation}
    return zoomfft.design(sample_rate=RATE, **keys)


def trace(shape, count, cycles):
    angles = 2 * np.pi * cycles * np.arange(count) / count + 1
    return 1.65 + 0.75 * SHAPES[shape][0](angles) + np.random.default_rng(1).normal(0, 0.003, count)


def assert_harmonics(tones, shape, hertz, orders=None, decibels=0.05):
    amplitudes = SHAPES[shape][1]
    orders = orders or list(amplitudes)
    assert len(tones) >= len(orders)
    for tone, order in zip(tones, orders, strict=False):
        assert tone.frequency == pytest.approx(order * hertz, rel=decibels / 20)
        level = 20 * np.log10(0.75 * amplitudes[order])
        assert tone.unit_level == pytest.approx(level, abs=decibels)


@pytest.fixture
def command(tmp_path, capsys):
    def command(volts, *flags):
        table = np.column_stack([np.arange(len(volts)) / RATE, volts])
        path = tmp_path / "scope.csv"
        np.savetxt(path, table, "%.5f", ",", header="Time (s),CH1 (V)", comments="")
        assert main(["analyze", str(path), *flags, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return command


@pytest.mark.parametrize(("shape", "cycles", "rise"), [("sine", 2.2, 40), ("square", 4.5, 2.5)])
def test_a_few_cycles_on_a_steep_ramp(shape, cycles, rise):
    volts = trace(shape, 800, cycles) + np.linspace(0, rise, 800)
    tones = zoomfft.analyze(volts, core(), sample_rate=RATE, unit="V").tones
    assert_harmonics(tones, shape, cycles * RATE / 800, orders=[1], decibels=0.1)


def test_an_offset_takes_no_tones_place(command):
    volts = 1.65 + 0.8 * np.sin(2 * np.pi * 1000 / RATE * np.arange(800))
    result = command(volts, "--max-tones", "1")
    (tone,) = result["tones"]
    assert (tone["frequency"], tone["unit_level"]) == pytest.approx((1000, -1.94), abs=0.01)
    assert result["notes"] == []


def test_a_short_square_wave_starts_with_its_fundamental(command):
    tones = command(trace("square", 500, 2.4))["tones"]
    assert [tone["frequency"] for tone in tones[:3]] == pytest.approx([240, 720, 1200], rel=0.003)
    assert tones[0]["unit_level"] == pytest.approx(-0.40, abs=0.03)


@pytest.mark.parametrize(
    ("shape", "count", "cycles"),
    [
        ("sine", 100, 2),
        ("square", 100, 2.7),
        ("rectified", 100, 2.2),
        ("sawtooth", 5000, 2),
        ("sine", 100_000, 2.3),
        ("square", 100_000, 2),
        ("sawtooth", 100_000, 3),
        ("square", 100_000, 217.3),  # 2.2 in each frame
    ],
)
def test_a_few_cycles_give_their_harmonics(shape, count, cycles):
    tones = zoomfft.analyze(trace(shape, count, cycles), core(), unit="V").tones
    # In 100 samples, an edge is known only to a few hundredths of a cycle.
    decibels = 0.4 if count == 100 else 0.05
    assert_harmonics(tones, shape, cycles * RATE / count, decibels=decibels)
    assert shape != "sine" or len(tones) == 1


def test_a_slow_tone_has_its_phase_and_leaves_a_fast_one_its_own():
    time = np.arange(200_000) / RATE
    samples = 0.3 + 0.4 * np.cos(2 * np.pi * 0.6 * time + 1) + 0.01 * np.cos(2e4 * np.pi * time - 2)
    analysis = zoomfft.analyze(samples, core(), residual=True, peak_hold=True)
    found = [(tone.frequency, tone.amplitude, tone.phase) for tone in analysis.tones]
    np.testing.assert_allclose(found, [(0.6, 0.4, 1), (10_000, 0.01, -2)], atol=2e-3)
    assert analysis.residual.ratio < -60
    assert " 0.6000 Hz" in analysis_text(analysis)
    assert [tone.peak_level for tone in analysis.tones] == pytest.approx([-7.96, -40], abs=0.02)


def test_a_slow_tone_does_not_hide_a_burst_at_the_start():
    time = np.arange(200_000) / RATE
    samples = 0.001 * np.cos(2 * np.pi * 5 * time) + 0.5 * np.cos(600 * np.pi * time) * (time < 0.3)
    samples += np.random.default_rng(4).normal(0, 1e-4, len(time))
    tones = zoomfft.analyze(samples, core()).tones
    assert [tone.frequency for tone in tones] == pytest.approx([300, 5], abs=0.1)


def test_a_drifting_hum_stays_one_tone():
    hertz = 60 + np.sin(2 * np.arange(200_000) / RATE)
    (tone,) = zoomfft.analyze(0.5 * np.cos(2 * np.pi * np.cumsum(hertz) / RATE), core()).tones
    assert (tone.frequency, tone.level) == pytest.approx((60, -6.02), abs=0.4)


def test_a_ringing_is_one_flagged_tone():
    time = np.arange(1000) / 1000
    samples = 0.2 + 0.5 * np.exp(-3 * time) * np.sin(2 * np.pi * 4 * time)
    (tone,) = zoomfft.analyze(
        samples + np.random.default_rng(3).normal(0, 0.002, 1000), core()
    ).tones
    assert tone.frequency == pytest.approx(200, abs=1)
    assert tone.resonance


def test_a_band_that_lacks_the_fundamental_has_its_own_harmonics():
    analysis = zoomfft.analyze(trace("square", 5000, 2.4), core(64, 2540, 8), unit="V")
    assert 24 < analysis.band[0] < 120
    assert analysis.tones[0].frequency == pytest.approx(120, rel=0.002)
    assert analysis.tones[0].unit_level == pytest.approx(-14.38, abs=0.05)


@pytest.mark.parametrize("count", [1000, 100_000])
def test_a_ramp_or_a_random_walk_is_no_tone(count):
    steps = np.random.default_rng(2).normal(0, 0.1 / count**0.5, count)
    for samples in np.linspace(0.1, 0.6, count) + steps, np.cumsum(steps):
        assert zoomfft.analyze(samples, core()).tones == ()


@pytest.mark.parametrize("center", [0, 1000, 1033, 24_000, 23_971])
def test_a_line_at_0_hz_or_half_the_rate_has_its_level_and_no_tone_an_image(center):
    edge = 0 if center < RATE / 4 else RATE / 2
    design = core(64, center, 8)
    angles = 2 * np.pi * np.arange(5000) / RATE
    spectrum = zoomfft.analyze(0.25 * np.cos(edge * angles), design).spectrum
    assert spectrum.magnitude[spectrum.in_band].max() == pytest.approx(0.25, rel=1e-3)

    hertz = abs(edge - 1400)
    samples = 0.25 * np.cos(edge * angles) + 0.5 * np.cos(hertz * angles)
    found = [(tone.frequency, tone.amplitude) for tone in zoomfft.analyze(samples, design).tones]
    np.testing.assert_allclose(found, [(hertz, 0.5), (edge, 0.25)][: 2 if edge else 1], rtol=1e-3)
