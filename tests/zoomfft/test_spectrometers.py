"""Packets, sizes at run time, the filter bank and dB, through each command."""

from pathlib import Path

import numpy as np
import pytest

import zoomfft
from helpers import ROOT

BANK = """
sample_rate = 48000
center = "6k"
decimation = 4
fft_size = 64
window_taps = 4
overlap = 0.5
dynamic_range = 70
[runtime]
fft_size = [32, 128]
window = true
"""
RADAR = "--core fft --input-type real --sample-rate 8k --decimation 4 --fft-size 32 --window hann"


def tones(count, rate, **levels):
    time = np.arange(count) / rate
    return sum(level * np.cos(2 * np.pi * int(name[1:]) * time) for name, level in levels.items())


@pytest.fixture
def bank(cli):
    Path("bank.toml").write_text(BANK)
    np.save("two.npy", tones(20000, 48000, f6400=0.5, f6850=0.005))


def test_design_states_the_windows_figures(cli, bank):
    facts, text = cli("design bank.toml --json").json, cli("design bank.toml").out
    assert facts["clean_depth"] == 70
    assert f"{facts['clean_distance']:.2f} bins" in text
    hann = cli("design --core fft --fft-size 256 --window hann --json").json
    assert (hann["scalloping"], hann["noise_bandwidth"]) == pytest.approx((1.424, 1.5), abs=0.001)
    assert cli("design --core fft --fft-size 8 --json").json["clean_distance"] is None


@pytest.mark.parametrize("more", ["", "--set fft_size=128", "--twin", "--pad 2", "--count 900"])
def test_analyze_finds_the_tones_behind_a_filter_bank(cli, bank, more):
    found = cli(f"analyze two.npy --sample-rate 48k --design bank.toml --json {more}").json["tones"]
    assert [tone["frequency"] for tone in found] == pytest.approx([6400, 6850], abs=1)
    assert [tone["level"] for tone in found] == pytest.approx([-6.02, -46.02], abs=0.1)


@pytest.mark.parametrize("size", [32, 64])
def test_analyze_shows_the_cores_own_bins(cli, bank, size):
    design = zoomfft.load("bank.toml").at(fft_size=size)
    samples = np.rint(32768 * np.load("two.npy")).astype(int)
    power = np.mean(np.abs(zoomfft.Model(design).run(samples).values) ** 2, axis=0)
    shown = zoomfft.analyze(samples, design, overlap=0.5).spectrum.magnitude
    # The lowest bin is at 0 Hz, where a core reads double and an analysis does not.
    assert shown[1:] == pytest.approx(np.fft.fftshift(power)[1:] ** 0.5, rel=1e-4)


def test_analyze_takes_an_fft_core_with_filters_and_packets(cli):
    np.save("beat.npy", tones(4000, 8000, f437=0.25))
    reply = cli(f"analyze beat.npy {RADAR} --framing packet --json").json
    assert (reply["tones"][0]["frequency"], reply["tones"][0]["level"]) == pytest.approx(
        (437, -12.04), abs=0.05
    )


def test_run_cuts_a_recording_into_packets_and_writes_signed_decibels(cli):
    np.save("beat.npy", tones(4000, 8000, f500=0.25))
    keys = f"{RADAR} --framing packet --power average --power-format db"
    length = cli(f"design {keys} --json").json["packet_length"]
    reply = cli(f"run {keys} --input beat.npy -o levels.npy --json").json
    assert reply["outputs"] == 4000 // length
    levels = np.load("levels.npy") * reply["output"]["scale"]
    assert levels[:, 8] == pytest.approx(20 * np.log10(0.25), abs=0.05)


def test_a_saved_design_takes_its_own_keys_and_no_others(cli, bank):
    cli("design bank.toml -o bank.json")
    same = "--window-taps 4 --overlap 0.5 --framing continuous --runtime fft_size=32,128"
    assert cli(f"design bank.json {same} --runtime window").status == 0
    assert "fft_size is 32, 64, 128" in cli("design bank.json --runtime fft_size=16").err
    assert "--set fft_size=VALUE" in cli("design bank.json --fft-size 32").err


def test_a_window_is_set_from_a_file(cli, bank):
    Path("weights.txt").write_text("\n".join(["0.25"] * 512))
    flags = "--sample-rate 48k --input two.npy --set window=weights.txt"
    assert cli(f"run bank.toml {flags} -o bins.npy").status == 0
    Path("weights.txt").write_text("1 2 1")
    assert "list of 512 real numbers" in cli(f"run bank.toml {flags} -o bins.npy").err


@pytest.mark.parametrize(
    ("given", "text", "words"),
    [
        ("w.txt", "# nothing", "cannot read weights from w.txt: it holds no numbers"),
        ("w.txt", "0.5\n1+2j\n", "the weights are complex"),
        ("w.txt", "0.5\n0.25\n0.x\n", "weights from w.txt: line 3"),
        ("w.txt", "b = [1, 2]\na = [1, 0.5]\n", "weights from w.txt: it has a denominator"),
        ("w.txt", "0.1 0.7\n0.2 0.4\n0.9 0.3\n", "weights from w.txt: it has 2 columns"),
        ("w.txt", "radix = 16;\ncoefdata = 1, 22;\n", "weights from w.txt: its hex words"),
        ("'0.25 0.5 0.25'", "", "the weights '0.25 0.5 0.25' are neither"),
        ("1,2j", "", "give the weights as real numbers"),
        ("nan,1", "", "give the weights as real numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_on_a_window_speak_of_weights(cli, bank, given, text, words):
    Path("w.txt").write_text(text)
    reply = cli(f"run bank.toml --stimulus tone --set window={given} -o bins.npy")
    assert words in reply.err
    assert "tap" not in reply.err.lower()


def test_an_fft_core_made_from_a_zoom_requirement_has_no_filters():
    assert zoomfft.load(ROOT / "examples/zoom_19k.toml", core="fft").decimation == 1


def test_the_clean_band_of_a_real_fft_runs_from_0_hz_to_its_last_clean_bin(cli):
    keys = "--core fft --input-type real --sample-rate 64k --decimation 2 --dynamic-range 40"
    printed = cli(f"design {keys} --window hann --power peak --power-format db").out
    assert "leaves 0 to 12500 Hz clean" in printed
    assert "16-bit dB bins" in printed
