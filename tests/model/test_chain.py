import numpy as np
import pytest
from scipy.signal import get_window, upfirdn

import zoomfft
from helpers import ROOT, snr
from zoomfft.model.dsp.filters import cascade
from zoomfft.model.measure.stages import stage_errors

SMALL = {"sample_rate": 1000, "center": 210, "decimation": 6, "fft_size": 32}


@pytest.fixture(scope="module")
def example():
    return zoomfft.load(ROOT / "examples/zoom_19k.toml")


def tone(design, frequency, level, count):
    phase = 2 * np.pi * frequency / design.sample_rate * np.arange(count) + 0.3
    parts = np.stack([np.cos(phase), np.sin(phase)], 1) if design.input_complex else np.cos(phase)
    return np.round(32768 * level * parts).astype(int)


def test_the_example_equals_the_same_chain_in_scipy(example):
    samples = np.random.default_rng(0).integers(-32768, 32768, example.samples_for(2))
    signal = samples / 32768 * np.exp(-2j * np.pi * 19000 / 65536 * np.arange(len(samples)))
    for fir in example.filters:
        signal = upfirdn(fir.values, signal, 1, fir.decimation)
    shape = example.window.weights.shape
    window = get_window((shape.name, *shape.parameters), 1024)
    frames = signal[example.window.skip :][:2048].reshape(2, 1024)
    expected = 2 * np.fft.fft(frames * window) / window.sum() / example.filter_gain

    assert snr(zoomfft.Twin(example).process(samples), expected) > 130
    assert np.abs(zoomfft.Model(example).run(samples).values - expected).max() < 4e-6


def test_the_examples_two_tones_show_in_4_hz_bins(example):
    count = example.samples_for(1)
    samples = tone(example, 18811, 0.3, count) + tone(example, 18925, 0.3, count)
    (level,) = np.abs(zoomfft.Model(example).run(samples).values)
    peaks = (level > np.roll(level, 1)) & (level > np.roll(level, -1)) & (level > 1e-4)
    assert example.frequencies[1] - example.frequencies[0] == 4
    assert example.frequencies[peaks].tolist() == [18812, 18924]
    assert example.in_passband.sum() == 801


@pytest.mark.parametrize("input_type", ["real", "complex"])
@pytest.mark.parametrize(
    "keys",
    [
        {"decimation": 1, "fft_size": 64},
        {"decimation": 7, "fft_size": 8, "window": "hann"},
        pytest.param(
            {"decimation": 16, "fft_size": 4096, "window": "flattop"}, marks=pytest.mark.long
        ),
        {"decimation": 100, "fft_size": 32, "window": "boxcar"},
        {"decimation": 5, "fft_size": 128, "dynamic_range": 60, "scaling": "block"},
        {"decimation": 4, "fft_size": 64, "taps": [1, 6, 15, 20, 15, 6, 1], "passband": 0.1},
    ],
)
def test_a_half_scale_tone_reads_minus_6_db(input_type, keys):
    design = zoomfft.design(sample_rate=1000, center=250, input_type=input_type, **keys)
    place = 0 if "taps" in keys else 2
    samples = tone(design, design.frequencies[place], 0.5, design.samples_for(1))
    level = abs(zoomfft.Model(design).run(samples).values[0, place])
    assert 20 * np.log10(level) == pytest.approx(-6.0206, abs=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        SMALL,
        SMALL | {"input_type": "complex", "scaling": "block"},
        SMALL | {"power": "peak", "power_frames": 2},
        {"core": "ddc", "sample_rate": 1000, "center": -77, "decimation": 15},
        {"core": "decimator", "decimation": 4},
        {"core": "fft", "input_type": "real", "fft_size": 64, "window": "hann"},
    ],
)
def test_any_chunks_give_the_same_bits(keys):
    design = zoomfft.design(**keys)
    rng = np.random.default_rng(1)
    samples = rng.integers(-32768, 32768, (2500, 2) if design.input_complex else 2500)
    whole = zoomfft.Model(design).run(samples)
    assert len(whole.codes) >= 5
    for cuts in (
        range(1, 2500),
        range(7, 2500, 7),
        [1000, 2000],
        np.sort(rng.integers(0, 2500, 40)),
    ):
        model = zoomfft.Model(design)
        outputs = [model.run(chunk) for chunk in np.split(samples, cuts)]
        assert np.array_equal(np.concatenate([output.codes for output in outputs]), whole.codes)
        assert np.array_equal(np.concatenate([output.values for output in outputs]), whole.values)


def test_a_reused_buffer_does_not_change_what_is_waiting():
    model = zoomfft.Model(zoomfft.design(core="fft", fft_size=8, output_width=16))
    buffer = np.full((4, 2), 800)
    model.process(buffer)
    buffer[:] = 0
    assert model.process(buffer)[0, 0].tolist() == [400, 400]


def test_a_frame_needs_exactly_its_samples_and_the_first_is_clean():
    design = zoomfft.design(**SMALL | {"center": 0})
    model = zoomfft.Model(design)
    assert model.process(np.full(design.samples_for(1) - 1, 9000)).shape == (0, 32, 2)
    first = model.process([9000])
    assert np.array_equal(first, model.process(np.full(32 * 6, 9000)))


def test_faint_noise_leaves_no_bias_at_any_stage_and_no_line_at_the_centre(example):
    samples = np.round(np.random.default_rng(2).normal(0, 3, example.samples_for(64))).astype(int)
    codes = samples[:, None]
    for block in example.blocks.values():
        expected = block.twin().process(block.input.values(codes))
        codes = block.model().process(codes)
        bias = (block.output.values(codes) - expected).mean() / block.output.step
        assert max(abs(bias.real), abs(bias.imag)) < 0.02
    power = (codes**2).sum(axis=2).mean(axis=0)
    assert power[0] < 1.5 * np.median(power[example.in_passband])


def test_just_the_frames_that_mix_two_tunings_are_flagged():
    design = zoomfft.design(**SMALL, input_type="complex")
    count = design.samples_for(4)
    samples = np.random.default_rng(3).integers(-32768, 32768, (count, 2))
    ends = np.array([design.samples_for(n) for n in range(1, 5)])
    starts = ends - 31 * 6 - len(cascade(design.filters))
    for at in [10, ends[0] - 1, ends[0], starts[2] - 1, starts[2]]:
        model = zoomfft.Model(design)
        flags = [*model.run(samples[:at]).retuned]
        model.retune(-100)
        flags += [*model.run(samples[at:]).retuned]
        assert flags == list((starts <= at) & (at < ends))


def test_a_tuning_that_changes_nothing_or_comes_first_flags_nothing():
    design = zoomfft.design(**SMALL)
    model = zoomfft.Model(design)
    model.retune(100)
    model.process(np.zeros(10, int))
    model.retune(100)
    assert model.run(np.zeros(design.samples_for(2), int)).retuned.tolist() == [False, False]


def test_the_stages_errors_sum_to_fixed_minus_float():
    design = zoomfft.design(**SMALL)
    samples = tone(design, 222, 0.8, design.samples_for(3))
    stages = stage_errors(design, samples)
    assert np.array_equal(stages.fixed, zoomfft.Model(design).run(samples).values)
    assert list(stages.errors) == list(design.blocks)
    assert np.abs(sum(stages.errors.values()) - (stages.fixed - stages.floating)).max() < 1e-14


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([0.5, 0.25], "must be integers, not float64"),
        ([[1, 2]], r"takes real samples, shape \(n,\)"),
        (5, "takes real samples"),
        ([32768], "16 bits hold -32768 to 32767"),
        (np.array([2**64 - 1], np.uint64), "16 bits hold"),
    ],
)
def test_wrong_samples_are_refused(samples, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.Model(zoomfft.design(**SMALL)).process(samples)


def test_wrong_configuration_is_refused():
    with pytest.raises(zoomfft.ZoomfftError, match=r"within \+-500 Hz"):
        zoomfft.Model(zoomfft.design(**SMALL)).retune("0.501 kHz")
    with pytest.raises(zoomfft.ZoomfftError, match=r"zoomfft\.load"):
        zoomfft.Model("zoom.toml")
    with pytest.raises(zoomfft.ZoomfftError, match="no config stream"):
        zoomfft.Model(zoomfft.design(core="fft", fft_size=8)).configure(1)
