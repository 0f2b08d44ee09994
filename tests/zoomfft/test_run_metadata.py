"""What `run` writes, as read by someone who has only the file and docs/zoomfft.sigmf-ext.md."""

import json
import re

import numpy as np
import pytest
import sigmf

import zoomfft
from helpers import ROOT
from zoomfft.cli import main
from zoomfft.recordings import array_recording, open_recording

RATE, COUNT, HERTZ = 8000, 16000, 2250
ZOOM = {"center": 2000, "decimation": 2, "fft_size": 64}
FFT = {"core": "fft", "fft_size": 64, "input_type": "real"}
AVERAGE = {"power": "average", "power_frames": 4}
HALVE = {"block": "filter", "decimation": 2}
SPECTRUM = [{"block": "window"}, {"block": "fft", "fft_size": 64}]
ROUND_TRIP = [{"block": "fft", "fft_size": 8}, {"block": "fft", "inverse": True}]


def mixer(center):
    return {"block": "mixer", "center": center}


def write(tmp_path, keys, samples, name="out.sigmf-meta"):
    design = zoomfft.design(sample_rate=RATE, dynamic_range=60, **keys)
    if design.channels > 1:
        samples = np.column_stack([samples] * design.channels)
    zoomfft.run(design, samples, tmp_path / name)
    return tmp_path / name


def read(path):
    """Amplitudes as (time, bin, channel), with their seconds, and their Hz as (bin, channel)."""
    theirs = sigmf.fromfile(path, autoscale=False)
    theirs.validate()
    fields = theirs.get_global_info()
    size, channels = fields.get("zoomfft:frame_size", 1), fields.get("core:num_channels", 1)
    values = theirs.read_samples().reshape(-1, size, channels) * fields["zoomfft:scale"]
    to_amplitude = {"amplitude": np.abs, "power": np.sqrt, "decibels": lambda db: 10 ** (db / 20)}
    times = (
        fields["zoomfft:start_time"] + np.arange(len(values)) * size / fields["core:sample_rate"]
    )

    bins = np.arange(size)
    if fields.get("zoomfft:order") == "centered":
        bins -= size // 2
    elif size == fields.get("zoomfft:fft_size"):
        if fields["zoomfft:order"] == "reversed":
            bins = np.array([int(f"{n:0{size.bit_length() - 1}b}"[::-1], 2) for n in bins])
        lowest = fields.get("zoomfft:lowest_bins", [-size // 2])[0]
        bins = (bins - lowest) % size + lowest
    centers = fields.get("zoomfft:frequencies", theirs.get_captures()[0].get("core:frequency", 0))
    hertz = bins[:, None] * fields.get("zoomfft:bin_spacing", 0) + centers + np.zeros(channels)
    return to_amplitude[fields["zoomfft:quantity"]](values), times, hertz


@pytest.mark.parametrize(
    ("keys", "gain"),
    [
        ({**ZOOM, "order": "reversed"}, 1),
        ({**ZOOM, "order": "natural", "scaling": "block"}, 1),
        ({**ZOOM, **AVERAGE}, 1),
        ({**ZOOM, **AVERAGE, "power_format": "db", "overlap": 0.75}, 1),
        ({**ZOOM, "window_taps": 4, "overlap": 0.5}, 1),
        ({**ZOOM, **AVERAGE, "framing": "packet"}, 1),
        ({**ZOOM, "center": [2000, 2500], "scaling": "block", "clocks_per_sample": 16}, 1),
        ({**FFT, "channels": 2, "clocks_per_sample": 4}, 0.5),
        ({**FFT, **AVERAGE}, 0.5),
        ({"chain": [mixer(1500), HALVE, mixer(500), HALVE, *SPECTRUM]}, 1),
        ({"chain": [mixer(2000), HALVE, mixer(-1875), *SPECTRUM]}, 1),
    ],
)
def test_a_rising_tone_has_its_level_at_its_time_and_frequency(tmp_path, keys, gain):
    time = np.arange(COUNT) / RATE
    samples = (0.1 + 0.4 * time) * np.cos(2 * np.pi * HERTZ * time)
    amplitudes, times, hertz = read(write(tmp_path, keys, samples))
    for channel in range(hertz.shape[1]):
        highest = amplitudes[-1, :, channel].argmax()
        assert hertz[highest, channel] == HERTZ
        # A third of one FFT's time would be 0.002 here.
        expected = gain * (0.1 + 0.4 * times)
        assert amplitudes[:, highest, channel] == pytest.approx(expected, rel=0.002, abs=0.0003)
    assert times[-1] == pytest.approx(COUNT / RATE, abs=0.15)


def test_a_peak_stands_among_the_frames_that_it_was_taken_from(tmp_path):
    samples = 0.5 * np.cos(2 * np.pi * HERTZ / RATE * np.arange(COUNT))
    samples[:9000] = samples[9200:] = 0
    keys = {**ZOOM, "power": "peak", "power_frames": 8, "overlap": 0.5}
    amplitudes, times, _ = read(write(tmp_path, keys, samples))
    assert amplitudes.max() == pytest.approx(0.5, abs=0.005)
    loudest = times[amplitudes.max(axis=(1, 2)).argmax()]
    assert loudest == pytest.approx(9100 / RATE, abs=(times[1] - times[0]) / 2)


@pytest.mark.parametrize(
    "keys",
    [
        {"core": "ddc", "center": HERTZ, "decimation": 16},
        {"chain": [mixer(2000), HALVE, mixer(250), {"block": "filter", "decimation": 8}]},
        {"chain": [mixer(HERTZ), HALVE, *ROUND_TRIP, {"block": "filter", "decimation": 8}]},
    ],
)
def test_samples_have_the_filters_delay_removed_and_the_mixers_frequency(tmp_path, keys):
    time = np.arange(COUNT) / RATE
    samples = (0.1 + 0.4 * time) * np.exp(2j * np.pi * HERTZ * time)
    amplitudes, times, hertz = read(write(tmp_path, keys | {"input_type": "complex"}, samples))
    assert amplitudes[50:, 0, 0] == pytest.approx(0.1 + 0.4 * times[50:], abs=0.002)
    assert hertz.item() == HERTZ


def test_power_is_not_taken_for_offset_binary(tmp_path):
    keys = {**FFT, "power": "average"}
    path = write(tmp_path, keys, 0.5 * np.cos(np.pi / 2 * np.arange(64)))
    scaled = sigmf.fromfile(path).read_samples()
    assert np.flatnonzero(scaled).tolist() == [16]


def test_a_design_without_a_rate_takes_the_recordings(tmp_path):
    recording = array_recording(np.zeros(640), sample_rate=RATE)
    zoomfft.run(zoomfft.design(**FFT), recording, tmp_path / "out.sigmf")
    _, times, hertz = read(tmp_path / "out.sigmf")
    assert (times[1] - times[0], hertz.max()) == pytest.approx((64 / RATE, RATE / 2))


def test_an_inverse_fft_has_no_frequencies(tmp_path):
    keys = {"core": "fft", "fft_size": 64, "inverse": True}
    fields = json.loads(write(tmp_path, keys, np.zeros(64, complex)).read_text())["global"]
    assert fields["zoomfft:inverse"]
    assert "zoomfft:bin_spacing" not in fields


def test_decibels_that_are_not_dbfs_say_so(tmp_path):
    saved = zoomfft.load(ROOT / "tests/released/format_2/fft_peak_db.json")
    zoomfft.run(saved, np.zeros(64, complex), tmp_path / "old.sigmf-meta")
    assert json.loads((tmp_path / "old.sigmf-meta").read_text())["global"]["zoomfft:dbfs"] is False
    path = write(tmp_path, {**FFT, **AVERAGE, "power_format": "db"}, np.zeros(256))
    assert "zoomfft:dbfs" not in path.read_text()


def test_a_hex_file_has_its_true_duration_and_says_what_its_codes_are(tmp_path):
    keys = {**FFT, **AVERAGE, "power_format": "db"}
    path = write(tmp_path, keys, np.zeros(4096), "out.hex")
    recording = open_recording(path)
    assert recording.length / recording.sample_rate == 4096 / RATE
    assert 'quantity "decibels"' in path.read_text()
    path = write(tmp_path, {**ZOOM, "scaling": "block"}, np.zeros(4096), "block.hex")
    assert (tmp_path / re.search('exponents "(.*)"', path.read_text())[1]).is_file()


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"scaling": "block"}, 0.05),
        (AVERAGE, 0.05**2),
        ({**AVERAGE, "power_format": "db"}, -26.02),
    ],
)
def test_every_format_gives_the_value_that_the_command_promises(tmp_path, capsys, keys, value):
    saved = zoomfft.save(
        zoomfft.design(sample_rate=RATE, dynamic_range=60, **ZOOM, **keys), tmp_path / "core.json"
    )
    np.save(tmp_path / "in.npy", 0.05 * np.cos(2 * np.pi * HERTZ / RATE * np.arange(2000)))
    for name in "out.npy", "out.csv", "out.hex", "out.sigmf":
        path = tmp_path / name
        words = ["run", saved, "--input", tmp_path / "in.npy", "-o", path, "--json"]
        assert main(list(map(str, words))) == 0
        said = json.loads(capsys.readouterr().out)
        if name == "out.npy":
            codes = np.load(path)
        elif name == "out.csv":
            codes = np.loadtxt(path, delimiter=",", skiprows=1)[:, 2:]
        elif name == "out.hex":
            codes = open_recording(path).read(said["output"]["width"] + 1)
        else:
            codes = sigmf.fromfile(path, autoscale=False).read_samples()
        codes = np.abs(codes @ [1, 1j]) if codes.shape[-1] == 2 else codes
        peaks = (np.abs(codes) if np.iscomplexobj(codes) else codes).reshape(-1, 64).max(axis=1)
        for exponents in said["files"][1:]:
            peaks = peaks * 2 ** np.loadtxt(exponents, delimiter=",", skiprows=1)[:, 1]
        assert len(peaks) == said["outputs"]
        assert peaks * said["output"]["scale"] == pytest.approx(value, rel=0.01), name  # ripple


def test_run_gives_a_large_fft_all_of_a_recording(tmp_path):
    """It joins the recording's chunks for that."""
    design = zoomfft.design(core="fft", fft_size=16384, output_width=16)
    samples = np.random.default_rng(0).integers(-9000, 9000, (13 * 16384 + 5, 2))
    assert zoomfft.run(design, samples, tmp_path / "bins.npy").outputs == 13
    assert np.array_equal(np.load(tmp_path / "bins.npy"), zoomfft.Model(design).process(samples))
