"""`zoomfft analyze`, on files of our own and on other people's recordings."""

import json

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

import zoomfft
from helpers import ROOT, outside_data
from zoomfft.analysis.job import analyze
from zoomfft.analysis.plots import analysis_figure
from zoomfft.analysis.tables import analysis_text
from zoomfft.cli import main
from zoomfft.reports.text import frequency_text


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        assert main(["analyze", *map(str, words), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def capture(tmp_path):
    path = tmp_path / "price $5 $6.wav"
    soundfile.write(path, 0.5 * np.cos(2 * np.pi * 18811.3 * np.arange(40000) / 65536 + 1), 65536)
    return path


def test_a_requirement_and_its_saved_design_give_the_same_tones(run, capture, tmp_path):
    requirement = ROOT / "examples/zoom_19k.toml"
    saved = zoomfft.save(zoomfft.load(requirement), tmp_path / "core.json")
    (tone,) = run(capture, "--design", requirement, "--pad", 2)["tones"]
    expected = {"frequency": 18811.3, "level": -6.0206, "phase": 1, "resonance": False}
    assert tone == pytest.approx(expected, abs=0.002)
    assert run(capture, "--design", saved, "--pad", 2)["tones"] == [tone]


def test_method_and_overlap_are_the_analysis_s_own_and_no_design_keys(run, capture):
    flags = ["--center", "19k", "--decimation", 16, "--window", "boxcar", "--max-tones", 1]
    (tone,) = run(capture, *flags, "--method", "pmi", "--overlap", 0.3)["tones"]
    assert tone["frequency"] == pytest.approx(18811.3, abs=0.2)


def test_peak_is_the_highest_bin_whether_or_not_it_is_a_tone(run, tmp_path):
    time = np.arange(40000)
    keyed = 0.5 * np.cos(2 * np.pi * 18812 * time / 65536) * (time % 3000 < 1500)
    soundfile.write(tmp_path / "keyed.wav", keyed, 65536)
    soundfile.write(tmp_path / "silent.wav", 0 * keyed, 65536)
    flags = ["--center", "19k", "--decimation", 16]
    # Keyed half of the time, the carrier keeps half of its amplitude.
    expected = {"frequency": 18812, "level": -12.04}
    assert run(tmp_path / "keyed.wav", *flags)["peak"] == pytest.approx(expected, abs=0.5)
    assert run(tmp_path / "silent.wav", *flags)["peak"] is None


def test_the_text_shows_all_that_was_asked_for(capture, capsys):
    flags = "--center 19k --span 3.2k --peak-hold --distortion --residual --remove-mean --twin"
    assert main(["analyze", str(capture), *flags.split()]) == 0
    text = capsys.readouterr().out
    for expected in (
        "18.8113",
        "-6.02",
        "Peak dBFS",
        "ENOB",
        "is left",
        "Floating-point reference",
    ):
        assert expected in text


def test_a_folder_gets_the_plots_and_the_spectrum(run, capture, tmp_path):
    result = run(capture, "--center", "19k", "--decimation", 16, "-o", tmp_path / "out")
    picture, table = result["files"]
    assert imread(picture).shape[:2] == (1152, 1080)
    rows = np.genfromtxt(table, delimiter=",", names=True)
    assert rows.dtype.names == ("frequency", "magnitude", "phase", "power", "density", "peak")
    assert np.array_equal(rows["frequency"], np.arange(17400, 20601, 4))
    assert rows["frequency"][rows["power"].argmax()] == 18812
    assert 4 * rows["density"].sum() == pytest.approx(0.5**2 / 2, rel=1e-3)


def test_outputs_are_checked_before_the_work(run, tmp_path):
    table = tmp_path / "scope.csv"
    table.write_text("1\n2\n3\n4\n")
    assert "overwrite the input" in run(table, "-o", table, status=2)["error"]
    assert ".png" in run(table, "-o", tmp_path / "plot.pdf", status=2)["error"]


def test_the_radio_frequency_stands_beside_a_negative_one(run, tmp_path):
    samples = 0.5 * np.exp(-2j * np.pi * 412.5e3 / 2.4e6 * np.arange(30000))
    samples.astype("<c8").tofile(tmp_path / "iq.sigmf-data")
    meta = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 2.4e6, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 868e6}],
        "annotations": [],
    }
    (tmp_path / "iq.sigmf-meta").write_text(json.dumps(meta))
    (tone,) = run(tmp_path / "iq.sigmf-meta", "--center", "-412k", "--span", "100k")["tones"]
    assert (tone["frequency"], tone["rf_frequency"]) == pytest.approx((-412500, 867587500), abs=0.1)


def test_the_readers_notes_are_shown(run, tmp_path):
    soundfile.write(tmp_path / "loud.wav", np.clip(3 * np.sin(np.arange(2000.0)), -1, 1), 1000)
    notes = run(tmp_path / "loud.wav", "--average", 1, "--fft-size", 256)["notes"]
    assert "the converter may clip" in " ".join(notes)


@pytest.mark.parametrize(
    ("samples", "keys"),
    [
        (np.zeros(2000), {}),
        (np.array([0.1, -0.3, 0.5, 0, 0.2]), {}),
        (np.sin(np.arange(3000.0)), {"center": -159.3, "span": 0.01}),  # narrower than a bin
        (np.exp(-3.1j * np.arange(3000)), {"center": 490, "span": 100}),  # round the end
    ],
)
def test_odd_records_still_plot_and_print(samples, keys):
    analysis = analyze(samples, sample_rate=1000, **keys)
    figure = analysis_figure(analysis)
    figure.draw_without_rendering()
    assert figure.axes[1].get_xlim() == figure.axes[2].get_xlim() == analysis.band
    assert ("No tones" in analysis_text(analysis)) == (not analysis.tones)


def test_frequencies_keep_the_digits_that_count():
    assert frequency_text(18811.3, 0.004) == "18.811300 kHz"
    assert frequency_text(-195.0939e6, 4e4) == "-195.09 MHz"
    assert frequency_text(-1e-9, 0.1) == "0.0 Hz"


# For each recording: how to read it, its strongest lines, how near they must be (Hz, dB), and
# bands as (centre, span). The two faint lines are only 11 and 13 dB above the noise, which moves
# them when the window changes a little.
RECORDINGS = {
    "mains_50hz_400sps.wav": (
        "--count 4096",
        [(50.0376, -5.77), (150.113, -37.04)],
        (0.002, 0.03),
        [(50, 20), (50, 1), (50, 10), (150, 20), (100, 150), (100, 200)],
    ),
    "sat_tanusha3_pm.wav": (
        "--start 48000 --count 16384",
        [(2400.24, -26.33)],
        (0.1, 0.03),
        [(2400, 1000), (2400, 100), (2400, 500), (2000, 4000)],
    ),
    "rtlsdr_868.625M_2M4.cu8": (
        "--sample-rate 2.4M --start 73728 --count 16384",
        [(230.35e3, -10.29), (330.96e3, -11.45)],
        (10, 0.05),
        [(280e3, 200e3), (280e3, 400e3), (300e3, 300e3), (230e3, 20e3), (0, 1e6)],
    ),
    "redpitaya_125M_int16.bin": (
        "--sample-rate 125M --format int16",
        [(34.25e3, -78.35)],
        (400, 0.5),
        [(34e3, 20e3), (34e3, 500e3), (50e3, 100e3), (250e3, 500e3), (0, 1e6), (1e6, 2e6)],
    ),
    "tek_mso64_analog.csv": (
        "",
        [(195.1e6, -67.67)],
        (50e3, 0.4),
        [(195e6, 50e6), (195e6, 5e6), (250e6, 500e6)],
    ),
    "rigol_DS2072A-9.csv": (
        "",
        [(500.05, 5.01)],
        (0.1, 0.05),
        [(500, 500), (500, 200), (1e3, 2e3), (5e3, 10e3), (0, 50e3)],
    ),
    "usrp_wifi_20M.cs16": ("--sample-rate 20M", [], (0, 0), [(1e6, 1e6), (0, 5e6)]),
}
CASES = [
    pytest.param(name, band, marks=[pytest.mark.long] * (index > 0), id=f"{name[:5]}-{band}")
    for name, (*_, bands) in RECORDINGS.items()
    for index, band in enumerate([*bands, None])
]


@pytest.mark.parametrize(("name", "band"), CASES)
def test_the_known_lines_of_real_recordings(run, name, band):
    flags, lines, (hertz, decibels), _ = RECORDINGS[name]
    zoom = ["--center", band[0], "--span", band[1]] if band else []
    result = run(outside_data(f"recordings/{name}"), *flags.split(), *zoom)
    low, high = result["band"]
    expected = [line for line in lines if low < line[0] < high]
    assert bool(result["tones"]) == bool(expected) == bool(lines)
    for tone, (frequency, level) in zip(result["tones"][: len(expected)], expected, strict=True):
        assert tone["frequency"] == pytest.approx(frequency, abs=hertz)
        assert tone.get("unit_level", tone["level"]) == pytest.approx(level, abs=decibels)


@pytest.mark.long
@pytest.mark.parametrize(
    ("center", "span", "starts", "length"),
    [(200e6, 200e6, [1400], 493 * 96), (0, 1e9, [100, 13000], 4096 * 9)],
)
def test_a_faint_line_reads_as_numpy_reads_the_same_frames(run, center, span, starts, length):
    """These bands have shorter frames, in which the noise moves the line by up to 1.6 dB."""
    path = outside_data("recordings/tek_mso64_analog.csv")
    volts = np.loadtxt(path.read_text().splitlines()[-50000:], delimiter=",")[:, 1]
    window, bins = np.kaiser(length, 17.3), np.arange(31_900, 33_500)
    frames = np.array([volts[start : start + length] for start in starts]) - volts.mean()
    lines = np.fft.rfft(frames * window, 1 << 22)[:, bins] * 2 / window.sum()
    power = np.mean(np.abs(lines) ** 2, axis=0)
    tone = run(path, "--center", center, "--span", span)["tones"][0]
    assert tone["frequency"] == pytest.approx(bins[power.argmax()] * 25e9 / 2**22, abs=50e3)
    assert tone["unit_level"] == pytest.approx(10 * np.log10(power.max()), abs=0.4)


def test_every_form_of_wav_is_analysed(run):
    paths = sorted(outside_data("wav").glob("*.wav"))
    assert len(paths) >= 6
    for path in paths:
        result = run(path)
        assert result["samples"] == soundfile.info(path).frames
        if result["samples"] > 100:
            values = soundfile.read(path, always_2d=True)[0][:, 0]
            highest = np.abs(np.fft.rfft(values, 1 << 16)).argmax() * result["sample_rate"] / 65536
            one_bin = result["sample_rate"] / len(values)
            assert result["tones"][0]["frequency"] == pytest.approx(highest, abs=one_bin / 4)
