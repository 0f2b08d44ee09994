"""Other people's files, against other people's readers."""

import numpy as np
import pytest
from scipy.io import wavfile

from helpers import outside_data
from zoomfft.recordings import open_recording


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav_files_agree_with_scipy():
    paths = [*outside_data("wav").glob("*.wav"), *outside_data("recordings").glob("*.wav")]
    assert len(paths) >= 8
    for path in paths:
        rate, stored = wavfile.read(path)
        columns = stored.reshape(len(stored), -1).T.astype(float)
        if stored.dtype.kind != "f":
            half = 2.0 ** (8 * stored.itemsize - 1)
            columns = columns / half - (stored.dtype.kind == "u")
        for channel, column in enumerate(columns):
            recording = open_recording(path, channel=channel)
            assert recording.sample_rate == rate
            for width in recording.width or 16, 32:
                limit = 2 ** (width - 1)
                expected = np.minimum(np.rint(column * limit), limit - 1)
                assert np.array_equal(recording.read(width), expected), path.name


@pytest.mark.parametrize(
    ("name", "options", "dtype"),
    [
        ("rtlsdr_868.625M_2M4.cu8", {}, "u1"),
        ("usrp_wifi_20M.cs16", {}, "<i2"),
        ("redpitaya_125M_int16.bin", {"file_format": "int16"}, "<i2"),
        ("sigmf_logo.sigmf-data", {"iq": True}, "<i2"),
    ],
)
def test_binary_files_agree_with_numpy(name, options, dtype):
    path = outside_data("recordings") / name
    stored = np.fromfile(path, dtype)
    expected = (stored - 127.5) * 256 if dtype == "u1" else stored
    assert np.array_equal(open_recording(path, **options).read().ravel(), expected)


def test_the_sigmf_logo_is_two_real_channels():
    recording = open_recording(outside_data("recordings/sigmf_logo.sigmf-meta"), count=3)
    assert (recording.read().tolist(), recording.sample_rate) == ([-1, 2, -2], 48000)


@pytest.mark.parametrize(
    ("name", "heading", "rate", "full_scale"),
    [("tek_mso64_analog.csv", 14, 25e9, 0.25), ("rigol_DS2072A-9.csv", 2, 2e6, 4)],
)
def test_oscilloscope_tables(name, heading, rate, full_scale):
    path = outside_data("recordings") / name
    volts = np.loadtxt(path, delimiter=",", skiprows=heading, usecols=1)
    recording = open_recording(path)
    assert (recording.sample_rate, recording.unit) == (rate, "V")
    assert recording.full_scale() == full_scale
    assert np.array_equal(recording.read(), np.rint(volts / full_scale * 32768))


def test_hex_pairs_from_another_test_bench():
    path = outside_data("vectors/r22sdf/fft_64/input5.txt")
    codes = open_recording(path, file_format="hex", iq=True).read()
    assert np.abs(np.fft.fft(codes @ [1, 1j])).argmax() == 15
