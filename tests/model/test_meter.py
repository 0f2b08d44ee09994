"""DC removal, the sum and polar, against NumPy and SciPy."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import zoomfft
from zoomfft.cli import main
from zoomfft.model.blocks.polar import Polar
from zoomfft.model.fixed import Format
from zoomfft.model.kernels import fastest_model
from zoomfft.model.measure.figures import measure
from zoomfft.model.options import Rounding
from zoomfft.model.saved.document import from_json, to_json

POLAR, FFT = {"block": "polar"}, {"block": "fft", "fft_size": 16}


def dc(cutoff, **keys):
    return {"block": "dc-removal", "cutoff": cutoff, **keys}


def mean(length, **keys):
    return {"block": "sum", "length": length, **keys}


def chain(*stages, **keys):
    design = zoomfft.design(**{"sample_rate": 1000, "input_type": "complex"} | keys, chain=stages)
    assert from_json(to_json(design)) == design
    return design


def noise(count, width=16):
    return np.random.default_rng(0).integers(-(2 ** (width - 1)), 2 ** (width - 1), (count, 2))


def values_of(codes):
    return codes @ [1, 1j] / 32768


def assert_kernel_agrees(block, codes):
    kernel, reference = fastest_model(block), block.model()
    assert type(kernel) is not type(reference)
    chunks = np.split(codes, [0, 1, 9, 9, 700])
    found = np.concatenate([kernel.process(chunk) for chunk in chunks])
    assert found.tolist() == reference.process(codes).tolist()
    assert kernel.saturations == reference.saturations


def test_polar_gives_the_magnitude_and_the_phase_of_any_input():
    design = chain(POLAR, output_width=16)
    ends = [-32768, -1, 0, 1, 32767]
    codes = np.concatenate([[(i, q) for i in ends for q in ends], noise(20000), noise(2000, 6)])
    model, exact = zoomfft.Model(design), values_of(codes)
    magnitude, phase = model.process(codes).T
    assert np.abs(magnitude - np.abs(exact) / design.scale).max() < 1
    turned = np.angle(np.exp(2j * np.pi * phase / 65536) * exact.conj()) / (2 * np.pi) * 65536
    assert np.abs(turned[np.abs(exact) > 0.5]).max() < 1
    assert np.abs(model.run(codes).values - exact).max() < 2 * design.scale
    assert model.process([[0, 0], [-32768, 0]]).tolist() == [[0, 0], [16384, -32768]]
    assert not model.saturations


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize(
    ("width", "fraction", "turns"), [(16, 17, 17), (10, 9, 7), (8, 26, 29), (40, 12, 20)]
)
def test_polars_kernel_is_its_reference(width, fraction, turns, rounding):
    block = Polar(Format(16, 15), Format(width, width - 1), fraction, turns, rounding)
    assert_kernel_agrees(block, np.concatenate([noise(1200), noise(100, 2)]))


def test_the_errors_of_magnitude_and_phase_are_measured():
    design = chain(POLAR, output_width=12)
    measured = measure(design, tones=4)
    assert 0.4 < measured.magnitude_error / design.scale < 1
    assert 0.4 < measured.phase_error / 360 * 4096 < 1
    few = replace(design, chain=(replace(design.chain[0], turns=6),))
    assert measure(few, tones=4).phase_error == pytest.approx(np.degrees(2**-5), rel=0.1)


@pytest.mark.parametrize("cutoff", np.geomspace(1e-5, 50, 23))
def test_dc_removal_is_3_db_down_near_its_cutoff(cutoff):
    leak = chain(dc(cutoff), sqnr=40).chain[0].leak
    _, gains = signal.freqz([1, -1], [1, leak - 1], [0.9 * cutoff, 1.11 * cutoff, 500], fs=1000)
    assert abs(gains[0]) < abs(gains[2]) / np.sqrt(2) < abs(gains[1])


@pytest.mark.parametrize("keys", [{"sqnr": 50}, {"sqnr": 110}, {"output_width": 16}])
def test_dc_removal_is_a_high_pass_that_leaves_no_offset_and_no_limit_cycle(keys):
    design, codes = chain(dc(1), **keys), noise(20000, 13) + np.array([12345, -777])
    model, block = zoomfft.Model(design), design.chain[0]
    expected = signal.lfilter([1, -1], [1, block.leak - 1], values_of(codes))
    assert np.abs(model.run(codes).values - expected).max() < 2 * design.scale
    assert np.abs(model.process(np.tile(codes[:7], (20000, 1)))[-70000:].mean(axis=0)).max() < 1e-3
    for level in 32767, -32768, 1:
        assert not model.process(np.full((5000, 2), level))[-1000:].any()
    assert_kernel_agrees(block, noise(1000))


@pytest.mark.parametrize("input_type", ["real", "complex"])
@pytest.mark.parametrize(("length", "window"), [(23, "boxcar"), (8, "boxcar"), (50, "flattop")])
def test_a_sum_is_the_weighted_mean_of_each_so_many_samples(length, window, input_type):
    design = chain(mean(length, window=window), input_type=input_type)
    codes = np.concatenate([np.full((length, 2), -32768), noise(40 * length - 1)])
    codes = codes if input_type == "complex" else codes[:, :1].copy()
    exact = (codes @ [1, 1j][: codes.shape[1]] / 32768)[: 40 * length].reshape(-1, length)
    expected = np.average(exact, axis=1, weights=signal.get_window(window, length))
    assert zoomfft.Model(design).run(codes.squeeze()).values == pytest.approx(expected, abs=2e-5)
    assert zoomfft.Twin(design).process(codes.squeeze()) == pytest.approx(expected)
    assert (design.samples_for(2), design.history.path.start_up) == (2 * length, 0)
    assert_kernel_agrees(design.chain[0], codes)


def test_a_sum_of_frames_is_their_complex_mean_and_its_power_follows():
    codes = noise(16 * 12)
    means = np.fft.fft(values_of(codes).reshape(4, 3, 16)).mean(axis=1) / 16
    found = zoomfft.Model(chain(FFT, mean(3))).run(codes).values
    assert found == pytest.approx(means, abs=2e-5)
    design = chain(FFT, mean(3), {"block": "power", "power_frames": 2}, sqnr=80)
    powers = (np.abs(means) ** 2).reshape(2, 2, 16).mean(axis=1)
    assert zoomfft.Model(design).run(codes).values == pytest.approx(powers, abs=2e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    "stages",
    [
        [FFT | {"fft_size": 64}, mean(10), {"block": "power", "power_format": "db"}],
        [dc(0.4), {"block": "window"}, FFT | {"fft_size": 64}, POLAR],
        [mean(7, window="hann"), dc(3, output_width=16), POLAR],
    ],
)
def test_a_chain_meets_its_targets(stages):
    assert zoomfft.compare(chain(*stages, dynamic_range=70)).passed


@pytest.mark.parametrize("cutoff", [1e-6, 1, 50])
def test_the_response_of_dc_removal_has_its_notch(cutoff):
    design, hertz = chain(dc(cutoff), sqnr=40), [0, cutoff / 10, cutoff, -3 * cutoff, 400]
    _, wanted = signal.freqz([1, -1], [1, design.chain[0].leak - 1], hertz, fs=1000)
    assert design.frequency_response(hertz).gains == pytest.approx(abs(wanted), abs=1e-6)


@pytest.mark.parametrize("window", ["boxcar", "hann"])
def test_the_response_of_a_sum_is_that_of_its_weights(window):
    design = chain({"block": "mixer", "center": 100}, mean(23, window=window), POLAR, sqnr=70)
    weights, hertz = signal.get_window(window, 23), np.array([0, 10, 1000 / 23, 65, -300])
    _, wanted = signal.freqz(weights / weights.sum(), 1, hertz, fs=1000)
    assert design.frequency_response(100 + hertz).gains == pytest.approx(abs(wanted), abs=1e-3)


def test_the_band_of_a_sum_is_not_called_clean(capsys):
    main(["design", str(Path(__file__).parents[2] / "examples/jobs/cavity_field.toml")])
    printed = capsys.readouterr().out
    assert "A sum lets aliases into it" in printed
    assert "clean" not in printed


@pytest.mark.parametrize(
    ("stages", "keys", "message"),
    [
        ([POLAR, mean(2)], {}, "Put polar last"),
        ([POLAR], {"input_type": "real"}, "takes complex samples or bins"),
        ([dc(100)], {}, "give a cutoff from 1e-06 to 50 Hz"),
        ([dc(1)], {"rounding": "floor"}, "Leave out rounding"),
        ([dc(1)], {"samples_per_clock": 2}, "one sample a clock"),
        ([mean(4), dc(1), FFT], {"framing": "packet"}, "the packet before"),
        ([mean(6)], {"samples_per_clock": 4}, "The nearest above is 8"),
        ([{"block": "filter", "decimation": 3}, mean(4)], {"samples_per_clock": 4}, "each of its"),
        ([mean(5000, window="hann")], {}, "up to 4096 samples"),
        ([FFT, mean(4, window="hann")], {}, "Leave out window"),
        ([FFT, mean(4), FFT | {"inverse": True}], {}, "cannot go on to fft"),
    ],
)
def test_refusals(stages, keys, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        chain(*stages, **keys)
