"""Scale, axis and framing of spectra, against NumPy and SciPy."""

import tracemalloc

import numpy as np
import pytest
import scipy.signal

from zoomfft.model.analysis import Analyzer, compute_spectrum, find_tones, window_bins
from zoomfft.model.support.errors import ZoomfftError

WINDOWS = ["boxcar", "hann", "flattop", ("kaiser", 13.5)]


def noise(count, real=True):
    values = np.random.default_rng(1).normal(0.2, 0.1, (2, count))
    return values[0] if real else values[0] + 1j * values[1]


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize(("length", "size"), [(256, 256), (256, 2048), (1000, 1000)])
@pytest.mark.parametrize("real", [True, False])
def test_full_scale_reads_0_dbfs_with_its_phase(window, length, size, real):
    tone = np.exp(1j * (2 * np.pi * np.arange(3 * length) / 8 + 0.7))
    spectrum = compute_spectrum(
        tone.real if real else tone, 8000, frame_length=length, fft_size=size, window=window
    )
    (at,) = np.flatnonzero(spectrum.frequencies == 1000)
    for level in spectrum.power[at], spectrum.peak[at], *spectrum.waterfall[:, at]:
        assert level == pytest.approx(0, abs=1e-4)
    assert spectrum.magnitude[at] == pytest.approx(1, abs=1e-5)
    assert spectrum.phase[at] == pytest.approx(0.7, abs=1e-5)


def test_0_hz_and_half_the_rate_are_not_doubled():
    spectrum = compute_spectrum(0.5 + 0.25 * (-1.0) ** np.arange(64), 64, window="hann")
    assert spectrum.frequencies[[0, -1]].tolist() == [0, 32]
    assert spectrum.magnitude[[0, -1]] == pytest.approx([0.5, 0.25])
    assert spectrum.noise_bandwidth == pytest.approx(1.5)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("remove_mean", [True, False])
@pytest.mark.parametrize(
    ("window", "length", "size", "shared"),
    [("hann", 256, 256, 128), (("kaiser", 13.5), 200, 512, 150), ("boxcar", 125, 125, 0)],
)
def test_density_is_welchs(real, remove_mean, window, length, size, shared):
    samples = noise(5000, real)
    options = {"frame_length": length, "fft_size": size, "overlap": shared / length}
    spectrum = compute_spectrum(samples, 48000, window=window, remove_mean=remove_mean, **options)
    detrend = "constant" if remove_mean else False
    frequencies, density = scipy.signal.welch(
        samples, 48000, window, length, shared, size, detrend, return_onesided=real
    )
    order = np.argsort(frequencies)
    assert spectrum.frequencies == pytest.approx(frequencies[order])
    assert spectrum.density == pytest.approx(density[order], rel=1e-9, abs=1e-25)


def test_chunks_of_any_size_give_one_result():
    samples = noise(9000, real=False) + np.exp(0.5j * np.arange(9000))
    whole = compute_spectrum(samples, 1, fft_size=64, waterfall_rows=7)
    analyzer = Analyzer(1, fft_size=64, waterfall_rows=7)
    for chunk in np.split(samples, np.sort(np.random.default_rng(2).integers(0, 9000, 300))):
        analyzer.feed(chunk)
    pieces = analyzer.spectrum()
    for name in "magnitude", "phase", "peak", "waterfall", "times":
        np.testing.assert_allclose(getattr(pieces, name), getattr(whole, name), atol=1e-9)
    np.testing.assert_allclose(pieces.evidence.frames, whole.evidence.frames, atol=1e-12)


def test_a_burst_shows_in_peak_hold_and_in_its_waterfall_row():
    samples = np.zeros(100 * 64)
    samples[40 * 64 : 41 * 64] = np.cos(2 * np.pi * np.arange(64) / 4)
    spectrum = compute_spectrum(samples, 64, fft_size=64, overlap=0, waterfall_rows=16)
    assert spectrum.frame_count == 100
    assert spectrum.peak[16] == pytest.approx(0, abs=1e-4)
    assert spectrum.power[16] == pytest.approx(-20, abs=1e-4)
    assert spectrum.times.tolist() == [*range(4, 96, 8), 98]
    assert spectrum.waterfall[5, 16] == pytest.approx(10 * np.log10(1 / 8), abs=1e-4)
    assert np.delete(spectrum.waterfall, 5, axis=0).max() == -400


def test_memory_does_not_grow_with_the_record():
    analyzer, chunk = Analyzer(1, fft_size=256, waterfall_rows=16), noise(20000)
    tracemalloc.start()
    held = []
    for _ in range(60):
        analyzer.feed(chunk)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held) < 600_000  # the record is 9.6 MB


def test_a_short_record_is_windowed_at_its_own_length():
    samples = noise(300)
    spectrum = compute_spectrum(samples, 1, fft_size=1024, window="hann")
    _, density = scipy.signal.periodogram(samples, 1, "hann", 1024, detrend=False)
    assert spectrum.density == pytest.approx(density, rel=1e-9)
    assert "300 samples do not fill a frame of 1024" in spectrum.notes[0]


def test_a_large_unused_tail_is_noted():
    assert "last 476 of 1500" in compute_spectrum(noise(1500), 1, fft_size=1024).notes[0]
    assert compute_spectrum(noise(1536), 1, fft_size=1024).notes == ()


def test_spectrum_and_tones_come_from_the_transform_given():
    def halving(frames, window, fft_size):
        return np.fft.fft(frames * window, fft_size) / 2

    spectrum = compute_spectrum(np.exp(0.5j * np.pi * np.arange(256)), 4, transform=halving)
    assert spectrum.magnitude.max() == pytest.approx(0.5)
    assert find_tones(spectrum)[0].amplitude == pytest.approx(0.5)


@pytest.mark.parametrize("window", ["boxcar", "hann", "hamming", "nuttall", "flattop"])
def test_a_cosine_sum_window_may_follow_the_fft(window):
    frames = noise(512, real=False).reshape(2, 256)
    expected = np.fft.fft(frames * scipy.signal.get_window(window, 256))
    np.testing.assert_allclose(window_bins(np.fft.fft(frames), window), expected, atol=1e-12)


def test_other_windows_may_not():
    with pytest.raises(ZoomfftError, match="not a short sum of cosines"):
        window_bins(np.ones(256), ("kaiser", 13.5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": []}, "there are 0 samples"),
        ({"samples": np.zeros((64, 2))}, r"shape \(64, 2\)"),
        ({"samples": [0, 1, np.nan, 0]}, "NaN"),
        ({"samples": ["a"]}, "real or complex numbers"),
        ({"sample_rate": 0}, "sample_rate is 0"),
        ({"fft_size": 64.0}, "fft_size is 64.0"),
        ({"fft_size": 32, "frame_length": 64}, "frame_length is 64"),
        ({"overlap": 50}, "overlap is 50"),
        ({"window": "hamm1ng"}, "cannot make the window"),
        ({"window": "kaiser"}, "cannot make the window"),
        ({"band": (3, 2)}, "lowest, highest"),
        ({"band": (-5, 5), "center": 1000, "source_rate": 6400}, "outside the spectrum"),
        ({"source_rate": 10}, "below sample_rate"),
        ({"transform": lambda frames, window, size: frames[0]}, "transform returned shape"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(ZoomfftError, match=message):
        compute_spectrum(**({"samples": np.zeros(64), "sample_rate": 64} | arguments))
