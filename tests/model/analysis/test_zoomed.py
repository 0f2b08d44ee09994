"""Tones after a float mixer and decimator, in made-up signals and in real recordings."""

import numpy as np
import pytest
import scipy.signal
import soundfile

from helpers import outside_data
from zoomfft.model.analysis import compute_spectrum, find_tones, measure_distortion


def zoom(samples, rate, center, decimation, **options):
    taps = scipy.signal.firwin(36 * decimation + 1, 1 / decimation, window=("kaiser", 12))
    mixed = samples * np.exp(-2j * np.pi * center / rate * np.arange(len(samples)))
    baseband = scipy.signal.upfirdn(taps, mixed, down=decimation)[36 : len(samples) // decimation]
    half_band = 0.39 * rate / decimation
    return compute_spectrum(
        baseband,
        rate / decimation,
        center=center,
        source_rate=rate,
        real=not np.iscomplexobj(samples),
        band=(center - half_band, center + half_band),
        start_time=18 * decimation / rate,  # 36 outputs dropped, less a delay of 18
        **options,
    )


def cosines(count, *tones):
    time = np.arange(count) / 65536
    return sum(size * np.cos(2 * np.pi * hertz * time + phase) for hertz, size, phase in tones)


@pytest.mark.parametrize("count", [8000, 24000, 400000])
@pytest.mark.parametrize(
    ("center", "frequency"),
    [(19000, 18811.3), (-19000, -18811.3), (300, 41.7), (0, 700.1), (32500, 32741.2)],
)
def test_level_and_phase_are_those_of_the_real_record(count, center, frequency):
    spectrum = zoom(cosines(count, (frequency, 0.5, 1.1)), 65536, center, 16, fft_size=1024)
    (tone,) = find_tones(spectrum)
    assert tone.frequency == pytest.approx(frequency, abs=1e-3)
    assert tone.level == pytest.approx(-6.0206, abs=1e-3)
    assert tone.phase == pytest.approx(1.1, abs=1e-3)


def test_bins_are_on_the_records_axis():
    spectrum = zoom(cosines(24000, (500, 1, -2)), 65536, 300, 16, fft_size=1024)
    at = np.searchsorted(spectrum.frequencies, 500)
    assert (spectrum.power[at], spectrum.phase[at]) == pytest.approx((0, -2), abs=1e-3)
    assert spectrum.frequencies[spectrum.in_band][[0, -1]].tolist() == [0, 1896]


def test_a_tone_outside_the_band_is_taken_away_but_not_reported():
    samples = cosines(24000, (20650.3, 0.9, 0), (20500.7, 0.001, 0))
    (tone,) = find_tones(zoom(samples, 65536, 19000, 16, window="boxcar"))
    assert (tone.frequency, tone.level) == pytest.approx((20500.7, -60), abs=1e-3)


def test_distortion_counts_only_what_is_in_the_band():
    samples = cosines(40000, (13300.3, 0.5, 0), (3 * 13300.3, 0.05, 0), (4 * 13300.3, 5e-4, 0))
    result = measure_distortion(zoom(samples, 65536, 13000, 16))  # the 4th folds to 12334.8 Hz
    assert (result.sinad, result.sfdr) == pytest.approx((60, 60), abs=0.01)
    assert result.snr > 100


def read(name):
    path = outside_data(f"recordings/{name}")
    if name.endswith(".wav"):
        return soundfile.read(path)[0]
    if name.endswith(".csv"):
        return np.loadtxt(path, delimiter=",", usecols=1, skiprows=14 if "tek" in name else 2)
    if name.endswith(".cu8"):
        return ((np.fromfile(path, np.uint8) - 127.5) / 128).view(complex)
    values = np.fromfile(path, "<i2") / 32768
    return values.view(complex) if name.endswith(".cs16") else values


# File, rate, samples, a centre and decimation to zoom with, and the strongest lines.
RECORDINGS = [
    ("mains_50hz_400sps.wav", 400, (0, 4096), (50, 8), [(50.0376, -5.77), (150.113, -37.04)]),
    ("sat_tanusha3_pm.wav", 48e3, (48000, 64384), (2400, 16), [(2400.24, -26.33)]),
    (
        "rtlsdr_868.625M_2M4.cu8",
        2.4e6,
        (73728, 90112),
        (280e3, 8),
        [(230.35e3, -10.29), (330.96e3, -11.45)],
    ),
    ("redpitaya_125M_int16.bin", 125e6, (0, None), (100e3, 32), [(34.25e3, -78.35)]),
    ("tek_mso64_analog.csv", 25e9, (0, None), (200e6, 8), [(195.1e6, -67.67)]),
    ("rigol_DS2072A-9.csv", 2e6, (0, None), (2000, 8), [(500.05, 5.01)]),
]


@pytest.mark.parametrize(("name", "rate", "span", "tuning", "lines"), RECORDINGS)
def test_the_known_lines_of_real_recordings(name, rate, span, tuning, lines):
    samples = read(name)[slice(*span)]
    window = "hann" if "rigol" in name else ("kaiser", 14)
    whole = compute_spectrum(samples, rate, window=window, remove_mean=True)
    zoomed = zoom(samples - samples.mean(), rate, *tuning)
    # Zooming drops the filter's start-up and changes the window, and these signals are unsteady.
    for spectrum, bins, db in (whole, 0.05, 0.05), (zoomed, 0.1, 0.2):
        low, high = spectrum.frequencies[spectrum.in_band][[0, -1]]
        expected = [line for line in lines if low < line[0] < high]
        found = [tone for tone in find_tones(spectrum) if tone.frequency][: len(expected)]
        for tone, (frequency, level) in zip(found, expected, strict=True):
            assert tone.frequency == pytest.approx(frequency, abs=bins * spectrum.bin_spacing)
            assert tone.level == pytest.approx(level, abs=db)


def test_eight_minutes_of_drifting_mains_are_the_top_of_welchs_spectrum():
    samples = read("mains_50hz_400sps.wav")
    tone = find_tones(zoom(samples, 400, 50, 8, fft_size=512))[0]
    frequencies, power = scipy.signal.welch(
        samples, 400, ("kaiser", 13.5), 4096, nfft=1 << 17, detrend=False, scaling="spectrum"
    )
    assert tone.frequency == pytest.approx(frequencies[power.argmax()], abs=0.002)
    assert tone.level == pytest.approx(10 * np.log10(2 * power.max()), abs=0.02)


@pytest.mark.parametrize("fft_size", [1024, 52000])
def test_a_broadband_recording_has_no_tones(fft_size):
    assert find_tones(compute_spectrum(read("usrp_wifi_20M.cs16"), 20e6, fft_size=fft_size)) == []
