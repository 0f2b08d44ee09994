import subprocess
import sys

import numpy as np
import pytest

import zoomfft
from helpers import ROOT
from zoomfft.sim.stimuli import STIMULI, stimulus


@pytest.fixture(scope="module")
def example():
    return zoomfft.load(ROOT / "examples/zoom_19k.toml")


@pytest.mark.parametrize("name", STIMULI)
@pytest.mark.parametrize(
    "keys",
    [
        {"core": "fft", "fft_size": 16, "input_width": 9},
        {"core": "mixer", "sample_rate": 10, "center": -3, "input_width": 24},
        {"sample_rate": 10, "center": 2, "decimation": 3, "fft_size": 8, "dynamic_range": 50},
    ],
    ids=["fft", "mixer", "zoom"],
)
def test_gives_just_the_outputs_asked_for(keys, name):
    design = zoomfft.design(**keys)
    samples = stimulus(design, name, outputs=3, seed=5)
    codes = zoomfft.Model(design).process(samples)
    assert len(codes) == 3
    assert codes.any()
    assert len(zoomfft.Model(design).process(samples[:-1])) == 2
    assert np.array_equal(samples, stimulus(design, name, outputs=3, seed=5))


def test_two_tone_is_the_worked_example(example):
    samples = stimulus(example, "two-tone") / 32768
    seconds = np.arange(len(samples)) / 65536
    noise = samples / 0.3 - sum(np.sin(2 * np.pi * hertz * seconds) for hertz in (18811, 18925))
    assert 0.97 < abs(noise).max() < 1.001
    assert noise.var() == pytest.approx(1 / 6, rel=0.03)  # that of a triangle from -1 to 1


def test_tone_is_in_the_passband_at_minus_one_dbfs(example):
    samples = stimulus(example, "tone")
    assert abs(samples).max() == pytest.approx(32768 * 10 ** (-1 / 20), abs=1)
    (frame,) = zoomfft.Model(example).run(samples).values
    assert example.in_passband[abs(frame).argmax()]


def test_square_and_impulse_are_the_classic_fft_tests():
    design = zoomfft.design(core="fft", fft_size=8)
    assert stimulus(design, "impulse").tolist() == [[0, 0], [32767, 0]] + [[0, 0]] * 6
    assert (stimulus(design, "square")[:, 0] // 32767).tolist() == [1, 1, 1, -1, -1, -1, 1, 1]
    assert set(stimulus(design, "rails").flat) == {-32768, 32767}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("two-tones", {}, "Did you mean 'two-tone'"),
        ("tone", {"outputs": 0}, "1 output or more"),
        ("tone", {"outputs": 10**6}, "the limit is 67,108,864"),
        ("noise", {"seed": -1}, "a seed is a whole number"),
    ],
)
def test_bad_requests_are_explained(example, name, options, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        stimulus(example, name, **options)


def test_stimuli_and_scoreboard_load_no_hardware_tools():
    script = "import sys, zoomfft.sim.stimuli, zoomfft.sim.scoreboard; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"amaranth", "cocotb"} & set(loaded)


@pytest.mark.parametrize("name", STIMULI)
@pytest.mark.parametrize("width", [1, 2, 7, 32])
def test_every_channel_has_its_own_signal_at_any_width(name, width):
    design = zoomfft.design(
        core="decimator", decimation=4, channels=3, input_width=width, dynamic_range=50
    )
    samples = stimulus(design, name, outputs=200)
    assert zoomfft.Model(design).process(samples).shape == (200, 3)
    assert len({tuple(channel) for channel in samples.T}) == 3


@pytest.mark.parametrize("keys", [{"channels": 2}, {}, {"channels": 2, "input_width": 1}], ids=str)
def test_each_centre_has_its_tone(keys):
    design = zoomfft.design(
        sample_rate=1000, center=[20, 55], decimation=64, fft_size=64, dynamic_range=50, **keys
    )
    (frames,) = abs(zoomfft.Model(design).run(stimulus(design, "tone")).values)
    level = 10 ** (-1 / 20) * design.channels / 2
    assert frames.max(axis=1) == pytest.approx([level, level], rel=0.15)
    assert len(set(frames.argmax(axis=1))) == 2
