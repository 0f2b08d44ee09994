"""Tones of made-up signals. The rate is the frame length, so a hertz is a bin."""

import numpy as np
import pytest
import scipy.signal

from zoomfft.model.analysis import compute_spectrum, find_tones, sum_tones
from zoomfft.model.support.errors import ZoomfftError

N = 1024
KAISER = ("kaiser", 13.5)
WINDOWS = ["boxcar", "hann", "blackmanharris", "flattop", KAISER, ("tukey", 0.25)]


def signal(*tones, frames=1, real=True):
    time = np.arange(frames * N) / N
    total = sum(10 ** (db / 20) * np.exp(1j * (2 * np.pi * hz * time + p)) for hz, db, p in tones)
    return total.real if real else total


def tones_of(samples, window=KAISER, remove_mean=False, **options):
    spectrum = compute_spectrum(samples, N, fft_size=N, window=window, remove_mean=remove_mean)
    return find_tones(spectrum, **options)


def assert_tones(found, expected, bins=1e-5, db=1e-4, radians=1e-4):
    assert len(found) == len(expected)
    for tone, (frequency, level, phase) in zip(found, expected, strict=True):
        assert tone.frequency == pytest.approx(frequency, abs=bins)
        assert tone.level == pytest.approx(level, abs=db)
        assert abs(np.angle(np.exp(1j * (tone.phase - phase)))) < radians


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize("frames", [1, 3, 40])
def test_a_clean_tone_is_exact(window, frames):
    for frequency, real in (100.5, True), (1.7, True), (509.63, True), (-511.9, False), (0, False):
        tone = (frequency, -6.0, 2.5)
        found = tones_of(signal(tone, frames=frames, real=real), window)
        assert_tones(found, [tone], bins=1e-4, db=1e-3, radians=1e-3)
        assert not found[0].resonance


def test_padding_and_a_short_record_change_nothing():
    tone = (100.3, 0.0, -1.0)
    assert_tones(find_tones(compute_spectrum(signal(tone)[:333], N, fft_size=4096)), [tone])


def test_an_offset_and_a_line_at_half_the_rate():
    tones = [(0, -6.0, np.pi), (200.2, -12.0, 1.0), (512, -20.0, 0.0)]
    assert_tones(tones_of(signal(*tones)), tones)


@pytest.mark.parametrize("frames", [1, 40])
def test_removing_the_mean_leaves_no_line_at_0_hz(frames):
    tone = (7.4, -6.0, 1.0)
    assert_tones(tones_of(0.3 + signal(tone, frames=frames), remove_mean=True), [tone])


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize("frames", [1, 40])
@pytest.mark.parametrize("spacing", [2.4, 6.7, 150.2])
def test_a_tone_80_db_under_another(window, frames, spacing):
    tones = [(165.41, -1.0, -0.3), (165.41 + spacing, -81.0, -0.6)]
    assert_tones(tones_of(signal(*tones, frames=frames), window), tones, 1e-4, 1e-3, 1e-3)


@pytest.mark.parametrize("window", ["boxcar", KAISER], ids=str)
def test_a_comb_that_hides_the_floor(window):
    tones = [(20 + 6.3 * k, -30 - k / 4, k / 10) for k in range(24)]
    assert_tones(tones_of(signal(*tones), window), tones)


def test_the_limits_on_what_is_reported():
    samples = signal(*[(20 + 12.1 * k, -20.0 - k, 0) for k in range(40)])
    assert len(tones_of(samples)) == 32
    assert len(tones_of(samples, max_tones=64)) == 40
    assert_tones(tones_of(samples, max_tones=1), [(20, -20, 0)])
    assert len(tones_of(samples, dynamic_range=4.5)) == 5
    assert len(tones_of(samples, min_level=-22.5)) == 3


@pytest.mark.parametrize("real", [True, False])
def test_frequency_in_noise_is_near_the_cramer_rao_bound(real):
    random, length, sigma = np.random.default_rng(3), 128, 0.3
    errors = []
    for frequency, phase in random.uniform([10, -3], [50, 3], (100, 2)):
        noise = random.normal(0, sigma, length) + 1j * random.normal(0, sigma, length)
        samples = np.exp(1j * (2 * np.pi * frequency * np.arange(length) / length + phase)) + noise
        spectrum = compute_spectrum(samples.real if real else samples, length, window="boxcar")
        errors.append(find_tones(spectrum)[0].frequency - frequency)
    bound = (24 if real else 12) * sigma**2 * length / ((2 * np.pi) ** 2 * (length**2 - 1))
    assert abs(10 * np.log10(np.mean(np.square(errors)) / bound)) < 1.5


@pytest.mark.parametrize("window", ["boxcar", KAISER], ids=str)
@pytest.mark.parametrize("frames", [1, 4, 100])
def test_noise_has_no_tones_whatever_its_colour(window, frames):
    white = np.random.default_rng(4).normal(0, 0.01, (frames + 1) * N)
    band = scipy.signal.butter(4, [0.3, 0.45], "band", output="sos")
    for noise in white, np.cumsum(white), scipy.signal.sosfilt(band, white):
        assert tones_of(noise[N:], window, remove_mean=True) == []


def test_averaging_lifts_a_tone_out_of_noise():
    samples = signal((300.3, -45.0, 0), frames=300)
    samples += np.random.default_rng(5).normal(0, 0.06, len(samples))
    assert tones_of(samples[:N]) == []
    assert_tones(tones_of(samples), [(300.3, -45.0, 0)], bins=0.1, db=0.5, radians=np.pi)


def test_a_burst_between_the_kept_frames_is_found():
    samples = np.random.default_rng(6).normal(0, 1e-4, 500 * N)
    samples[3 * N : 6 * N] += signal((200.4, -6.0, 0), frames=3)
    assert tones_of(samples)[0].frequency == pytest.approx(200.4, abs=0.01)


@pytest.mark.parametrize("window", ["boxcar", KAISER], ids=str)
@pytest.mark.parametrize("swing", [0.2, 1.0, 8.0])
def test_a_drifting_line_is_one_flagged_tone(window, swing):
    drift = swing * np.sin(np.linspace(-np.pi, np.pi, 200 * N)) ** 9
    samples = np.cos(2 * np.pi * np.cumsum(200.3 + drift) / N)
    samples += np.random.default_rng(7).normal(0, 1e-4, len(samples))
    strongest, *others = tones_of(samples, window)
    assert strongest.frequency == pytest.approx(200.3, abs=0.02)
    assert strongest.resonance
    assert all(abs(tone.frequency - 200.3) <= swing for tone in others)


@pytest.mark.parametrize("frames", [1, 40])
@pytest.mark.parametrize("frequency", [100.37, N / 48])
def test_rounding_errors_are_not_tones(frames, frequency):
    samples = signal((frequency, -1.0, 1.0), frames=frames)
    assert len(tones_of(np.round(samples * 32768) / 32768)) == 1
    assert len(tones_of(np.round(samples * 128) / 128, input_width=8)) == 1


def test_a_dithered_record_shows_a_tone_under_one_step():
    samples = signal((100.37, -55.0, 1.0), frames=8)
    samples += np.random.default_rng(8).normal(0, 0.7 / 128, len(samples))
    found = tones_of(np.round(samples * 128) / 128, input_width=8)
    assert_tones(found, [(100.37, -55.0, 1.0)], bins=0.1, db=1, radians=0.6)


@pytest.mark.parametrize("window", ["boxcar", KAISER], ids=str)
@pytest.mark.parametrize("spacing", [0.3, 0.8, 1.5])
@pytest.mark.parametrize("phase", [0, 2, 4])
def test_close_tones_are_flagged(window, spacing, phase):
    found = tones_of(signal((100.2, -8, 0), (100.2 + spacing, -9, phase)), window)
    assert len(found) == (2 if spacing > 1 else 1)
    assert all(tone.resonance for tone in found)


@pytest.mark.parametrize("method", ["fit", "pmi"])
@pytest.mark.parametrize("length", [4, 7, 16, 256])
def test_signals_without_tones(method, length):
    for samples in np.zeros(length), np.eye(length)[1] + 0j:
        assert find_tones(compute_spectrum(samples, 1, window="boxcar"), method=method) == []


def test_pmi_has_the_right_phase_on_both_sides_of_a_bin():
    random = np.random.default_rng(9)
    for frequency, phase in [(100.0, 1.0), *random.uniform([100, -3], [400, 3], (100, 2))]:
        found = tones_of(signal((frequency, -3.0, phase)), "boxcar", method="pmi")
        assert_tones(found, [(frequency, -3.0, phase)], bins=0.002, db=0.02, radians=0.01)
        assert not found[0].resonance


def test_pmi_flags_a_small_phase_step():
    (tone,) = tones_of(signal((100.0, -8, 0), (101.0, -9, 0.5)), "boxcar", method="pmi")
    assert tone.resonance
    assert 100 < tone.frequency < 101


@pytest.mark.parametrize("real", [True, False])
def test_tones_sum_back_into_the_signal(real):
    clean = signal((50.3, -6, 1), (170.8, -20, -2), (400.5, -40, 3), real=real)
    assert sum_tones(tones_of(clean), clean, N).residual_ratio < -150
    rebuilt = sum_tones(tones_of(clean, max_tones=2), clean, N)
    assert rebuilt.residual_level == pytest.approx(-40, abs=0.01)
    assert rebuilt.residual_ratio == pytest.approx(-34.17, abs=0.02)
    np.testing.assert_allclose(rebuilt.signal + rebuilt.residual, clean, atol=1e-15)
    assert sum_tones([], clean, N).residual_ratio == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "PMI"}, "Did you mean 'pmi'"),
        ({"method": "pmi"}, "only with the rectangular window"),
        ({"max_tones": 0}, "max_tones is 0"),
        ({"dynamic_range": -96}, "dynamic_range is -96"),
        ({"min_level": "low"}, "min_level is 'low'"),
        ({"input_width": 0}, "input_width is 0"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ZoomfftError, match=message):
        tones_of(np.zeros(N), **options)


@pytest.mark.parametrize("cycles", [1.6, 2, 2.4, 2.8, 3.3, 4.6])
def test_a_few_cycles_of_a_waveform_give_its_harmonics(cycles):
    angles = 2 * np.pi * cycles * np.arange(1024) / 1024
    samples = sum(0.4 / order * np.cos(order * angles + order**2) for order in range(1, 9))
    tones = find_tones(compute_spectrum(samples, 1024, window=("kaiser", 15.3)))
    assert [tone.frequency for tone in tones] == pytest.approx(cycles * np.arange(1, 9), abs=1e-3)


def test_a_sweep_is_not_a_row_of_tones():
    time = np.arange(49152) / 4096
    noise = np.random.default_rng(0).normal(0, 2e-5, len(time))
    samples = 1e-4 * np.cos(2 * np.pi * (600 + 30 * time) * time) + noise
    assert find_tones(compute_spectrum(samples, 4096, fft_size=1024)) == []


def test_a_square_waves_many_harmonics_leave_room_for_its_fundamental():
    samples = 0.2 + 0.5 * np.sign(np.sin(2 * np.pi * 5 * np.arange(5000) / 5000 + 1))
    samples += np.random.default_rng(0).normal(0, 0.002, 5000)
    tones = find_tones(compute_spectrum(samples, 5000, window=("kaiser", 14.4)))
    assert [tone.frequency for tone in tones[:3]] == pytest.approx([5, 15, 0], abs=0.01)
