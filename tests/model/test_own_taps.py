"""The user's own taps and weights: any gain, any length, and only those that the core can serve."""

import time
from dataclasses import astuple
from functools import cache

import numpy as np
import pytest
from scipy import signal

import zoomfft
from helpers import ROOT
from zoomfft import Model, ZoomfftError
from zoomfft.model.dsp.filters import MAX_TAPS, cascade
from zoomfft.model.dsp.response import band_gains
from zoomfft.model.estimate.assured import noise_floor
from zoomfft.model.estimate.points import assured_everywhere
from zoomfft.model.measure.figures import measure

Q15 = np.rint(32768 * signal.firwin(47, 0.5, window=("kaiser", 8)))
FFT = {"core": "fft", "fft_size": 16, "window": "hann", "sqnr": 60}
MIXING = {"sample_rate": 1000, "center": 123, "sqnr": 60}


def filtered_twice(gain, keys):
    stage = {"decimation": 2, "taps": (gain * Q15 / 32768).tolist()}
    return zoomfft.design(**keys, stages=[stage, stage], passband=0.6)


@pytest.mark.parametrize("gain", [32768, 1 / 256])
@pytest.mark.parametrize(
    "keys",
    [
        {"core": "decimator", "sqnr": 60},
        MIXING | {"core": "ddc", "output_width": 14, "runtime": {"taps": True}},
        MIXING | {"fft_size": 32, "power": "average", "power_format": "db"},
        FFT | {"input_type": "real", "architecture": "pipelined"},
        FFT | {"scaling": "block"},
    ],
    ids=["decimator", "ddc", "zoom", "real fft", "block floating point"],
)
def test_a_gain_of_a_power_of_two_changes_no_code_and_no_figure(keys, gain):
    given, plain = filtered_twice(gain, keys), filtered_twice(1, keys)
    shape = (plain.samples_for(3), 2) if plain.input_complex else plain.samples_for(3)
    samples = np.random.default_rng(0).integers(-32768, 32768, shape)
    assert np.array_equal(Model(given).process(samples), Model(plain).process(samples))
    assert given.scale == plain.scale * (1 if given.core == "zoom" else gain**2)
    assert noise_floor(given) == pytest.approx(noise_floor(plain))
    assert astuple(assured_everywhere(given)) == pytest.approx(astuple(assured_everywhere(plain)))


def test_a_one_bit_stream_that_nothing_rounds_has_no_noise_floor():
    design = zoomfft.design(core="decimator", input_width=1, decimation=1, taps=[1, 2, 1], sqnr=40)
    assert zoomfft.describe(design)["noise_floor"] is None


def test_the_noise_floor_of_q15_taps_is_measured_from_the_inputs_full_scale():
    design = zoomfft.design(core="decimator", decimation=2, taps=Q15.tolist())
    measured = measure(design, tones=4, noise_floor=noise_floor)
    assert -100 < measured.noise_floor < -90
    assert len(measured.noise) == 3
    assert not measured.missed
    assert measure(design, tones=4, noise_floor=-5.1).missed == ["noise_floor"]


def test_weights_are_for_the_largest_size():
    runtime = {"fft_size": [16, 256], "window": True}
    design = zoomfft.design(core="fft", fft_size=16, runtime=runtime)
    for load in (design.reload_words, design.at, Model(design).configure):
        with pytest.raises(ZoomfftError, match=r"list of 256 real numbers.*fft_size = 256"):
            load(window=signal.get_window("blackmanharris", 16))
    large = design.at(fft_size=256, window=signal.get_window("blackmanharris", 256))
    z = 30000 * np.exp(2j * np.pi * 40.3 / 256 * np.arange(256))
    bins = np.abs(Model(large).run(np.rint(np.stack([z.real, z.imag], 1)).astype(int)).values[0])
    assert np.delete(bins, range(36, 46)).max() < bins.max() * 10 ** (-90 / 20)


@cache
def behind_a_cic(passband):
    runtime = {"taps": True}
    return zoomfft.design(core="decimator", decimation=256, passband=passband, runtime=runtime)


def low_pass(design, passband):
    fir = design.filters[-1]
    edges = np.array([0, passband, 2 - passband, fir.decimation]) / fir.decimation / 2
    return signal.remez(fir.length, edges, [1, 0])


@pytest.mark.parametrize("passband", [0.2, 0.4])
def test_taps_within_the_passband_load_and_get_a_clean_band(passband):
    design = behind_a_cic(0.4)
    assert any(design.reload_words(low_pass(design, passband)))
    ahead, band = design.filters[:-1], np.linspace(-passband / 2, passband / 2, 51)
    images = np.arange(0, 129, design.filters[-1].decimation)[:, None]
    gains = abs(signal.freqz(cascade(ahead), worN=(images + band).ravel(), fs=256)[1])
    assert gains[len(band) :].max() < gains[: len(band)].min() * 10 ** (-96 / 20)


def test_the_designed_taps_load_as_they_are():
    fir = behind_a_cic(0.4).filters[-1]
    assert tuple(behind_a_cic(0.4).reload_words(fir.values)) == fir.taps


@pytest.mark.parametrize("passband", [0.6, 0.8])
def test_taps_that_the_filters_before_them_cannot_serve_are_refused(passband):
    design = behind_a_cic(0.4)
    for load in (design.reload_words, design.at, Model(design).configure):
        with pytest.raises(ZoomfftError, match=r"made for 0\.4\. .* aliases only"):
            load(taps=low_pass(design, passband))


def test_the_passband_that_the_refusal_suggests_takes_such_taps():
    narrow = behind_a_cic(0.4)
    taps = low_pass(narrow, 0.6)
    with pytest.raises(ZoomfftError) as refusal:
        narrow.reload_words(taps)
    wide = behind_a_cic(float(str(refusal.value).rpartition("passband = ")[2].rstrip(".")))
    assert any(wide.reload_words(taps))


@pytest.mark.parametrize("decimation", [1, 3])
@pytest.mark.parametrize("shape", ["low-pass", "random"])
def test_a_long_filters_gains_are_scipys(decimation, shape):
    taps = signal.firwin(2000, 0.8 / decimation, window=("kaiser", 14))
    if shape == "random":
        taps = np.random.default_rng(0).standard_normal(2000)
    cycles, response = signal.freqz(taps, worN=3 << 19, fs=decimation, include_nyquist=True)
    gains, folds = band_gains(taps, decimation, 0.35), np.abs(cycles - np.rint(cycles)) <= 0.35
    wanted, aliases = (np.abs(response[folds & side]) for side in (cycles < 0.5, cycles > 0.5))
    assert gains.highest == pytest.approx(wanted.max(), rel=2e-3)
    assert gains.lowest == pytest.approx(wanted.min(), abs=2e-3 * wanted.max())
    assert gains.alias == pytest.approx(aliases.max(initial=0), rel=5e-3)


@pytest.mark.parametrize("length", [26215, pytest.param(MAX_TAPS, marks=pytest.mark.long)])
def test_the_time_to_design_is_in_step_with_the_length(length):
    taps = signal.firwin(length, 0.25, window=("kaiser", 12)).tolist()
    start = time.process_time()
    design = zoomfft.design(core="decimator", decimation=4, taps=taps)
    assert time.process_time() - start < 5 + length / 10_000
    assert assured_everywhere(design).alias_rejection > 96


def flat_taps(count, factor):
    return signal.remez(count, [0, 0.39 / factor, 0.61 / factor, 0.5], [1, 0], fs=1)


@pytest.mark.parametrize("runtime", [{}, {"decimation": [128]}])
def test_flat_taps_that_are_loaded_behind_a_cic_give_a_flat_band(runtime):
    keys = {"core": "decimator", "input_type": "complex", "decimation": 64, "dynamic_range": 70}
    design = zoomfft.design(**keys, runtime=runtime | {"taps": True})
    last = design.filters[-1]
    assert "cic" in design.blocks
    model = zoomfft.Model(design)
    model.configure(taps=flat_taps(last.length, last.decimation))
    phase = 2 * np.pi * 0.39 / 64 * np.arange(design.samples_for(100))
    samples = np.rint(16384 * np.stack([np.cos(phase), np.sin(phase)], axis=1)).astype(int)
    assert 20 * np.log10(abs(model.run(samples).values[-1])) == pytest.approx(-6.02, abs=0.03)


def test_a_saved_core_whose_taps_correct_its_cic_refuses_flat_ones():
    design = zoomfft.load(ROOT / "tests/released/format_2/ddc_registers.json")
    last = design.filters[-1]
    with pytest.raises(zoomfft.ZoomfftError, match="must also correct the CIC's droop"):
        design.reload_words(flat_taps(last.length, last.decimation))
    assert design.reload_words(last.values) == list(last.taps)


@pytest.mark.parametrize("last", ["filter", "real", "fft"])
def test_an_output_width_holds_a_tone_that_the_taps_raise(last):
    chain = [{"block": "filter", "taps": [-0.5, 2, -0.5], "passband": 0.05}]
    chain += {"filter": [], "real": [{"block": "real"}], "fft": [{"block": "fft"}]}[last]
    chain[-1]["output_width"] = 16
    design = zoomfft.design(chain=chain, input_type="complex")
    model = Model(design)
    values = model.run(design.quantize(0.99 * np.exp(1j * np.pi * np.arange(2048)))).values
    assert np.abs(values[-1]).max() == pytest.approx(2.97, abs=0.01)
    assert not model.saturations
