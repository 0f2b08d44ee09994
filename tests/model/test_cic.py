"""The CIC, against the FIR filter that it amounts to."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import zoomfft
from zoomfft.model.blocks.cic import Cic, Rates, pruning_bound, pruning_gains
from zoomfft.model.dsp.cic import CicFilter, growth
from zoomfft.model.filter_design.minimax import band_grid, minimax
from zoomfft.model.fixed import Format
from zoomfft.model.kernels import fastest_model
from zoomfft.model.options import Rounding

DDC = {"core": "ddc", "sample_rate": 125e6, "center": 10e6}


def boxcars(rate, order):
    taps = np.ones(1, object)
    for _ in range(order):
        taps = np.convolve(taps, np.ones(rate, object))
    return taps


def plain_cic(rate, order, width, pruned=0):
    """With `pruned` bits fewer in each stage than in the one before."""
    first = width - 1 + growth(rate, order)
    fractions = tuple(first - pruned * stage for stage in range(order + 1))
    output = Format(fractions[-1] + 2, fractions[-1])
    word, rates = Format(width, width - 1), Rates(order, (rate,), 1)
    return Cic(word, False, output, rate, rates, 1, fractions, Rounding.FLOOR)


@pytest.mark.parametrize("make", [Cic.model, fastest_model])
@pytest.mark.parametrize(("rate", "order"), [(2, 1), (3, 5), (16, 4), (25, 7), (131, 3)])
def test_unpruned_it_equals_running_sums_though_its_integrators_wrap(make, rate, order):
    rng = np.random.default_rng(rate)
    samples = np.concatenate([np.full(40 * rate, -2048), rng.integers(-2048, 2048, 40 * rate)])
    expected = np.convolve(samples.astype(object), boxcars(rate, order))[: len(samples) : rate]
    model = make(plain_cic(rate, order, 12))
    chunks = np.split(samples[:, None], np.sort(rng.integers(0, len(samples), 50)))
    assert np.concatenate(list(map(model.process, chunks)))[:, 0].tolist() == expected.tolist()


@pytest.mark.parametrize(("rate", "order", "pruned"), [(8, 3, 3), (50, 4, 4), (300, 8, 7)])
def test_prunings_error_has_the_power_that_the_budget_counts(rate, order, pruned):
    cic = plain_cic(rate, order, 16, pruned)
    samples = np.random.default_rng(0).integers(-32768, 32768, 3000 * rate)
    taps = boxcars(rate, order).astype(float) / 2.0 ** growth(rate, order)
    exact = signal.upfirdn(taps, samples / 32768, 1, rate)[:3000]
    error = fastest_model(cic).process(samples[:, None])[:, 0] * cic.output.step - exact
    steps = 2.0 ** -np.array(cic.fractions)
    budget = np.diff(steps**2) / 12 @ np.array(pruning_gains(rate, order, ()))[:, 0]
    assert np.mean(error[order:] ** 2) == pytest.approx(budget, rel=0.15)
    assert np.abs(error).max() < pruning_bound(cic.rates, cic.fractions)


def test_its_closed_forms_are_those_of_its_taps():
    cic = CicFilter(7, 4, (0.1, 0.9, 0.1), 1, 1, (7, 7))
    trim = signal.upfirdn([1], cic.trim, up=7)
    taps = np.convolve(boxcars(7, 4).astype(float), trim) / 4096
    assert cic.values == pytest.approx(taps)
    cycles = np.linspace(0, 3.5, 50)
    assert cic.response(cycles) == pytest.approx(abs(signal.freqz(taps, worN=cycles, fs=7)[1]))
    both = np.convolve(taps, signal.upfirdn([1], [0.5, -1, 0.25], up=7))
    assert cic.noise_gain(np.array([0.5, -1, 0.25])) == pytest.approx(both @ both)


@pytest.mark.parametrize("length", [31, 44, 201])
def test_the_exchange_finds_scipys_filter_for_flat_bands(length):
    stop = 0.1 + 4 / length
    passed, stopped = band_grid(length, [(0, 0.1), (stop, 0.4999)])
    gains = np.concatenate([np.ones(len(passed)), np.zeros(len(stopped))])
    taps = minimax(length, np.concatenate([passed, stopped]), gains, 30 - 29 * gains)
    expected = signal.remez(length, [0, 0.1, stop, 0.5], [1, 0], weight=[1, 30], fs=1)
    assert taps == pytest.approx(expected, abs=1e-4)


def band(design):
    """By SciPy, from every tap: the passband's gains, and the strongest that folds into it."""
    taps, stride = np.ones(1), 1
    for fir in design.filters:
        taps = signal.fftconvolve(taps, signal.upfirdn([1], fir.values, up=stride))
        stride *= fir.decimation
    gains = np.abs(np.fft.rfft(taps, 1024 * stride)) / design.filter_gain
    cycles = np.arange(len(gains)) / 1024
    folds_in = np.abs(cycles - np.rint(cycles)) <= design.passband / 2
    passband, aliases = gains[folds_in & (cycles < 0.5)], gains[folds_in & (cycles > 0.5)]
    return 20 * np.log10(passband), 20 * np.log10(aliases.max())


@pytest.mark.parametrize("decimation", [625, 1024, 1009])
def test_a_large_factor_gets_a_cic_whose_droop_is_corrected(decimation):
    design = zoomfft.design(**DDC, decimation=decimation, passband=0.5 + decimation % 2 / 100)
    passband, alias = band(design)
    assert ("cic" in design.blocks, design.decimation) == (True, decimation)
    assert np.abs(passband).max() <= 0.01
    assert alias < -96


@pytest.mark.parametrize("values", [[200, 400, 800], "100:700:2", [8, 24, 40, 88], "16:1024:x2"])
def test_level_and_aliases_hold_at_every_rate(values):
    design = zoomfft.design(**DDC, decimation=400, runtime={"decimation": values})
    allowed = design.config["decimation"].allowed
    for decimation in {*allowed[:5], *allowed[::37], allowed[-1]}:
        now = design.at(decimation=decimation)
        passband, alias = band(now)
        assert (now.decimation, now.scale) == (decimation, design.scale)
        assert np.abs(passband).max() <= 0.01
        assert alias < -96


def test_a_small_factor_gets_none():
    assert "cic" not in zoomfft.design(**DDC, decimation=16).blocks


def test_a_million_to_one_streams_in_bounded_memory():
    design = zoomfft.design(core="decimator", decimation=1 << 20, dynamic_range=60)
    model, chunk = zoomfft.Model(design), np.full(1 << 19, -20000, np.int16)
    model.process(chunk)
    tracemalloc.start()
    outputs = np.concatenate([model.process(chunk) for _ in range(60)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outputs[-1] * design.scale == pytest.approx(-20000 / 32768, rel=2e-3)
    assert peak < 30e6


def test_a_design_that_once_hung_the_exchange():
    keys = {"input_width": 3, "dynamic_range": 108, "rounding": "floor", "decimation": 32}
    design = zoomfft.design(**DDC, **keys, runtime={"decimation": [72, 48, 216]})
    assert band(design)[1] < -108


def test_too_few_integer_bits_are_refused(tmp_path):
    design = zoomfft.design(core="decimator", decimation=512, dynamic_range=60)
    narrow = replace(design.chain[0], integer_bits=-1)
    with pytest.raises(zoomfft.ZoomfftError, match="integer_bits are too few"):
        zoomfft.verilog(replace(design, chain=(narrow, *design.chain[1:])), tmp_path)
