"""An output in dB is in dBFS: in every core, at every size, and with any table loaded."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

import zoomfft
from helpers import ROOT
from zoomfft import Model, Twin, ZoomfftError
from zoomfft.model.estimate.assured import noise_floor
from zoomfft.model.measure.figures import measure
from zoomfft.model.saved.document import from_json, to_json

HALF_SCALE = pytest.approx(-6.02, abs=0.05)
DB = {"power": "average", "power_format": "db", "fft_size": 64, "dynamic_range": 60}
ZOOM = {"sample_rate": 1024, "center": 200, "decimation": 4}
Q15 = np.rint(32768 * signal.firwin(31, 0.5, window=("kaiser", 7))).tolist()
OWN_TAPS = {"decimation": 2, "passband": 0.6, "dynamic_range": None, "sqnr": 60}
CORES = {
    "fft": {"core": "fft"},
    "kaiser": {"core": "fft", "window": "kaiser,14"},
    "real": {"core": "fft", "input_type": "real", "window": "hann", "power": "peak"},
    "bank": {"core": "fft", "window_taps": 4, "overlap": 0.5, "power_frames": 3},
    "large taps": {"core": "fft", "window": "hann", "taps": Q15} | OWN_TAPS,
    "small taps": ZOOM | {"taps": [tap / 3e7 for tap in Q15]} | OWN_TAPS,
    "zoom": ZOOM,
    "complex zoom": ZOOM | {"input_type": "complex"},
}
WINDOWS = {
    "ones": np.ones,
    "hann in Q15": lambda length: np.rint(32767 * signal.get_window("hann", length)),
    "faint flat top": lambda length: signal.get_window("flattop", length) / length,
}


@cache
def made(core, *, loadable=False):
    runtime = {"fft_size": [32, 64]}
    if loadable:
        runtime |= {"window": True, "taps": "decimation" in CORES[core]}
    return zoomfft.design(**DB | CORES[core], runtime=runtime)


def tone(design, k, amplitude=16384):
    cycles = (design.center + k * design.output_rate / design.fft_size) / (design.sample_rate or 1)
    z = amplitude * np.exp(2j * np.pi * cycles * np.arange(design.samples_for(1)))
    return np.rint(np.stack([z.real, z.imag], 1) if design.input_complex else z.real).astype(int)


def level(design, k=4):
    return Model(design).run(tone(design, k)).values[0, k].real


def level_with(design, k=4, **settings):
    """Every way to load tables gives the same codes, and no word saturates."""
    tables = {name: settings[name] for name in ("taps", "window") if name in settings}
    at, by_name, by_words, twin = design.at(**settings), Model(design), Model(design), Twin(design)
    by_name.configure(**settings)
    twin.configure(**settings)
    by_words.reload(design.reload_words(**tables))
    by_words.configure(**{name: v for name, v in settings.items() if name not in tables})
    samples = tone(at, k)
    codes = Model(from_json(to_json(at))).process(samples)
    for model in (by_name, by_words):
        assert np.array_equal(model.process(samples), codes)
        model.process(tone(at, k, 32000))
        assert not model.saturations
    assert twin.process(samples)[0, k].real == pytest.approx(codes[0, k] * at.scale, abs=0.04)
    return codes[0, k] * design.scale


@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("size", [32, 64])
def test_a_half_scale_tone_reads_minus_six(core, size):
    assert level(made(core).at(fft_size=size)) == HALF_SCALE


@pytest.mark.parametrize("k", [0, 32])
def test_a_real_ffts_first_and_last_bins_are_not_doubled(k):
    assert level(made("real"), k) == HALF_SCALE


@pytest.mark.parametrize("core", ["fft", "real", "bank", "large taps", "zoom"])
@pytest.mark.parametrize("window", WINDOWS)
def test_a_loaded_window_changes_no_level(core, window):
    design = made(core, loadable=True)
    weights = WINDOWS[window](design.window.weights.length)
    for size in (32, 64):
        assert level_with(design, window=weights, fft_size=size) == HALF_SCALE


def test_the_core_itself_measures_the_weights_that_a_driver_sends():
    design = made("fft", loadable=True)
    model = Model(design)
    model.reload(np.rint(signal.get_window("blackman", 64) * 300).astype(int))
    for size in (64, 32):
        model.configure(fft_size=size)
        assert model.run(tone(design.at(fft_size=size), 4)).values[0, 4].real == HALF_SCALE


@pytest.mark.parametrize("core", ["large taps", "small taps", "zoom"])
@pytest.mark.parametrize("gain", [1e-3, 0.7, 32768])
def test_loaded_taps_change_no_level(core, gain):
    design, taps = made(core, loadable=True), gain * signal.firwin(15, 0.4, window=("kaiser", 6))
    assert level_with(design, 1, taps=taps) == HALF_SCALE
    assert level_with(design, 0, taps=[gain] * 11, window=np.ones(64)) == HALF_SCALE


@pytest.mark.parametrize(
    ("table", "message"),
    [({"window": [1, -1] * 32}, "sum of the weights"), ({"taps": [0, 0]}, "all 0")],
)
def test_a_table_that_leaves_no_level_is_refused(table, message):
    with pytest.raises(ZoomfftError, match=message):
        made("zoom", loadable=True).reload_words(**table)


def as_first_released(design):
    """With a fixed offset, as 0.2 saved it."""
    power = replace(design.power, calibrated=False, one_sided=False, sum_offset=None)
    return replace(design, chain=(*design.chain[:-1], power))


def test_a_saved_core_gets_its_table_at_the_gain_that_it_counts_on():
    design = as_first_released(made("zoom", loadable=True))
    for window in (np.ones(64), signal.get_window("hann", 64)):
        assert level_with(design, window=window) == HALF_SCALE
    with pytest.raises(ZoomfftError, match=r"could saturate\. Design the core again"):
        design.reload_words(window=signal.get_window("flattop", 64))
    with pytest.raises(ZoomfftError, match="dB off at fft_size = 32"):
        design.reload_words(window=[1, 0.8] * 32)


def test_a_saved_fft_core_keeps_its_levels_and_does_not_call_them_dbfs():
    design = zoomfft.load(ROOT / "tests/released/format_2/fft_peak_db.json")
    assert level(design) == pytest.approx(-12.04, abs=0.05)
    assert not design.in_dbfs


@pytest.mark.parametrize("core", ["real", "large taps"])
def test_the_measurement_holds_decibels_to_full_scale(core):
    design = made(core, loadable=True)
    measured = measure(design, tones=4, noise_floor=noise_floor)
    assert measured.noise
    assert not {"level", "noise_floor"} & set(measured.missed)
    offsets = tuple((size, offset - 771) for size, offset in design.power.offsets)
    for wrong in (
        replace(design.power, offsets=offsets, offset=design.power.offset - 771),
        replace(design.power, sum_offset=design.power.sum_offset + 64),
    ):
        faulty = replace(design, chain=(*design.chain[:-1], wrong))
        assert "level" in measure(faulty, tones=4).missed
