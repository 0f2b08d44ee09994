"""What a notebook hands to the model, and what it gets back from each block."""

import numpy as np
import pytest
from scipy import signal

import zoomfft
from zoomfft import Model, Twin, ZoomfftError

DDC = {"core": "ddc", "sample_rate": 1000, "center": 120, "decimation": 4, "dynamic_range": 50}
FFT = {"core": "fft", "fft_size": 32, "input_type": "complex", "input_width": 12}


def noise(*shape):
    return np.random.default_rng(0).uniform(-0.7, 0.7, (*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("shape", [(64,), (64, 2)])
def test_complex_codes_are_i_and_q(shape):
    clocks = {"channels": 2, "clocks_per_sample": 2} if shape[1:] else {}
    design = zoomfft.design(**FFT, **clocks)
    pairs = design.quantize(noise(*shape))
    assert np.array_equal(pairs @ [1, 1j], np.round(2048 * noise(*shape)))
    for machine in (Model, Twin):
        whole = (pairs @ [1, 1j]).astype(np.complex64)
        assert np.array_equal(machine(design).process(whole), machine(design).process(pairs))


@pytest.mark.parametrize(
    ("samples", "message"),
    [([0.5j], "design.quantize"), ([np.nan + 0j], "integers"), ([2048j], "12 bits hold")],
)
def test_complex_numbers_that_are_no_codes_are_refused(samples, message):
    with pytest.raises(ZoomfftError, match=message):
        Model(zoomfft.design(**FFT)).process(samples)


def test_full_scale_is_one():
    design = zoomfft.design(**DDC, input_width=8)
    assert design.quantize([-1, -0.004, 0.0039, 0.5, 1]).tolist() == [-128, -1, 0, 64, 127]
    assert design.quantize([-3, 3], clip=True).tolist() == [-128, 127]
    for values, message in [([1.01], "clip=True"), ([0.1j], "real samples"), ([np.inf], "finite")]:
        with pytest.raises(ZoomfftError, match=message):
            design.quantize(values)
    with pytest.raises(ZoomfftError, match="real samples"):
        Model(design).process([1j])


def test_each_block_gives_what_it_does_alone():
    design = zoomfft.design(**DDC | {"core": "zoom"}, fft_size=16, power="average", power_frames=2)
    samples = design.quantize(noise(design.samples_for(3)).real)
    model, halves = Model(design), np.array_split(samples, 2)
    first, second = (model.block_outputs(half) for half in halves)
    floating, codes, values = Twin(design).block_outputs(samples), samples[:, None], samples / 2**15
    assert list(first) == list(floating) == list(design.blocks)
    for name, block in design.blocks.items():
        codes, values = block.model().process(codes), block.twin().process(values + 0j)
        both = np.concatenate([first[name].codes, second[name].codes])
        assert np.array_equal(both, codes if codes.shape[-1] == 2 else codes[..., 0])
        assert np.array_equal(floating[name], values)
    assert np.array_equal(both, Model(design).process(samples))


@pytest.mark.parametrize(
    "keys",
    [
        DDC | {"center": [120, -200], "input_type": "complex", "framing": "packet"},
        FFT | {"architecture": "in-place", "scaling": "block", "window": "hann"},
    ],
    ids=["two centres in packets", "block floating point"],
)
def test_the_values_of_model_and_twin_agree_at_every_block(keys):
    design = zoomfft.design(**keys)
    samples, options = design.quantize(noise(256)), {"last": "framing" in keys}
    fixed, floating = (each(design).block_outputs(samples, **options) for each in (Model, Twin))
    for name, output in fixed.items():
        assert output.values.shape == floating[name].shape
        assert abs(output.values - floating[name]).max() < 0.02 * abs(floating[name]).max()


LOPSIDED = np.linspace(0.05, 1.9, 32) * signal.windows.tukey(32)


@pytest.mark.parametrize(
    "weights",
    [np.hanning(32), LOPSIDED, np.hamming(96) * np.sinc(np.linspace(-1.5, 1.5, 96))],
    ids=["symmetric", "lopsided", "three taps"],
)
def test_a_window_of_listed_weights_is_numpys_and_is_saved_whole(weights, tmp_path):
    design = zoomfft.design(**FFT, window=weights, window_taps=len(weights) // 32)
    samples = design.quantize(noise(len(weights))) @ [1, 1j]
    wanted = np.fft.fft((samples / 2048 * weights).reshape(-1, 32).sum(axis=0)) / 32
    assert abs(Twin(design).process(samples)[0] - wanted).max() < 1e-14
    assert abs(Model(design).run(samples).values[0] - wanted).max() < 2e-4
    zoomfft.save(design, tmp_path / "core.json")
    loaded = zoomfft.load(tmp_path / "core.json")
    assert loaded == design
    chain = zoomfft.describe(loaded)["chain"]
    assert chain[0]["window"] == weights.tolist()
    assert zoomfft.design(chain=chain, input_type="complex", input_width=12).chain == design.chain


def test_the_verilog_of_a_lopsided_window(icarus):
    design = zoomfft.design(**FFT, window=LOPSIDED[::-1])
    assert zoomfft.simulate(design, design.quantize(noise(64)), simulator=icarus).passed


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.hanning(31), "Give 32 weights"),
        (np.hanning(32) * 32767, "Divide them all by 32682.9"),
        (np.hanning(32) + 0j, "real weights"),
        (np.ones((2, 16)), "real weights"),
        (-np.hanning(32), "sum above 0"),
    ],
)
def test_weights_that_do_not_suit_are_refused(weights, message):
    with pytest.raises(ZoomfftError, match=message):
        zoomfft.design(**FFT, window=weights)
