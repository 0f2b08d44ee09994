"""Channels, 1-bit input, undersampling and settings at run time, through each command."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

import zoomfft
from zoomfft.comparison.overlap_save import compare_overlap_save
from zoomfft.model.measure import effort
from zoomfft.recordings import array_recording
from zoomfft.sim.stimuli import stimulus

PAIR = """
core = "ddc"
sample_rate = 48000
center = ["3k", "-7k"]
channels = 2
decimation = 8
dynamic_range = 50
[runtime]
decimation = [16]
phase = true
"""
ZOOM = {"sample_rate": 48000, "decimation": 8, "fft_size": 64, "dynamic_range": 60}


@pytest.fixture
def pair(cli, monkeypatch):
    monkeypatch.setattr(effort, "_BUDGET", 100_000)
    Path("pair.toml").write_text(PAIR)
    samples = np.random.default_rng(1).integers(-9000, 9000, (2000, 2), dtype=np.int16)
    soundfile.write("pair.wav", samples, 48000, subtype="PCM_16")
    return samples


def allowed(facts):
    return {setting["name"]: setting["allowed"] for setting in facts["settings"]}


def test_runtime_flags_lie_over_the_files_table_entry_by_entry(cli, pair):
    facts = cli("design pair.toml --runtime decimation=16:64:x2 --runtime taps --json").json
    assert allowed(facts)["decimation"] == [8, 16, 32, 64]
    assert "phase_1" in allowed(facts)
    assert facts["tables"][0]["name"] == "taps"
    assert facts["restart"] > 0
    assert "phase_1" not in allowed(cli("design pair.toml --runtime phase=false --json").json)


def test_design_shows_centres_zones_and_settings(cli, pair):
    text = cli("design --undersampled pair.toml --center 51k,-7k --packet-size 4").out
    rows = [" ".join(line.split()) for line in text.splitlines()]
    assert "2 channels of 16-bit real" in rows[0]
    assert rows[0].endswith("in packets of 4")
    assert "channel 0 51000 Hz 48656.25 to 53343.75 Hz 3" in rows
    assert "decimation 8 8 8, 16" in rows


@pytest.mark.parametrize("name", ["pair.wav", "pair.npy"])
def test_run_takes_channels_and_settings(cli, pair, name):
    np.save("pair.npy", pair)
    cli("design pair.toml -o pair.json")
    flags = "--set decimation=16 --set center=1k,2k --set phase_1=0.25"
    model = zoomfft.Model(zoomfft.load("pair.json"))
    model.configure(decimation=16, center=[1000, 2000], phase_1=0.25)
    expected = model.process(pair)
    for design in ("pair.toml", "pair.json"):
        reply = cli(f"run {design} --input {name} {flags} -o out.npy --json").json
        assert (reply["outputs"], reply["channels"]) == (125, 2)
        assert np.array_equal(np.load("out.npy"), expected)


def test_run_loads_taps(cli, pair):
    Path("taps.txt").write_text("0.5\n0.25\n")
    cli("run pair.toml --runtime taps --input pair.wav --set taps=taps.txt -o out.npy")
    model = zoomfft.Model(zoomfft.load("pair.toml", runtime="taps"))
    model.configure(taps=[0.5, 0.25])
    assert np.array_equal(np.load("out.npy"), model.process(pair))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set decimation=12", "this design has 8, 16"),
        ("--set decimation", "--set decimation=400"),
        ("--set decimation=fast", "whole number"),
        ("--set center=1k", "a list of 2 values"),
        ("--set taps=1,2", "taps = true"),
        ("--channel 2", "--channels sets how many"),
    ],
)
def test_mistakes_name_their_cure(cli, pair, flags, message):
    reply = cli(f"run pair.toml --stimulus tone {flags} -o out.npy")
    assert reply.status == 2
    assert message in reply.err


def test_a_recording_opened_for_other_channels_is_refused(pair):
    with pytest.raises(zoomfft.ZoomfftError, match="channels=2"):
        zoomfft.run(zoomfft.load("pair.toml"), array_recording(pair[:, 0]), "out.npy")


def test_each_channel_has_its_own_exponents(tmp_path):
    design = zoomfft.design(
        core="fft", fft_size=16, channels=2, scaling="block", clocks_per_sample=64
    )
    samples = stimulus(design, "noise", outputs=3) >> np.array([[0], [6]])
    result = zoomfft.run(design, samples, tmp_path / "bins.npy")
    table = np.genfromtxt(result.files[1], delimiter=",", names=True)
    exponents = zoomfft.Model(design).run(samples).exponents
    assert np.array_equal(np.stack([table["exponent_0"], table["exponent_1"]], 1), exponents)


def test_bits_stream_in_bounded_memory(tmp_path):
    design = zoomfft.design(core="decimator", input_width=1, decimation=2**16, dynamic_range=50)
    np.save(tmp_path / "bits.npy", np.resize(np.uint8([1, 1, 0, 1]), 1 << 23))
    zoomfft.Model(design).process([1])  # so that loading its kernels is not counted
    tracemalloc.start()
    zoomfft.run(design, tmp_path / "bits.npy", tmp_path / "out.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6
    assert np.load(tmp_path / "out.npy")[-1] * design.scale == pytest.approx(0.5, abs=0.005)


def test_compare_reports_each_decimation_and_the_worst_channel(cli, pair):
    soundfile.write("pair.wav", pair * np.int16([0, 1]), 48000, subtype="PCM_16")
    reply = cli("compare pair.toml --input pair.wav -o report --json")
    assert reply.status == 0
    assert [row["decimation"] for row in reply.json["by_point"]] == [8, 16]
    assert reply.json["input"]["channel"] == 1
    assert "By decimation" in Path("report/report.html").read_text()


def test_overlap_save_stands_in_for_a_cic_too(pair):
    design = zoomfft.load("pair.toml").at(decimation=16)
    result = compare_overlap_save(design, stimulus(design, "tone", outputs=200))
    assert "cic" in design.blocks
    assert result.taps == design.history.path.length
    assert min(result.sqnr, result.direct_sqnr) > 50


def test_a_sweep_keeps_its_centres_and_its_runtime(cli, pair):
    flags = "--center 1k,2k --runtime phase=false --vary runtime=decimation=16;decimation=16,32"
    assert "both given and varied" in cli(f"sweep pair.toml {flags}").err
    flags = "--center 1k,2k --runtime taps --vary undersampled=false,true --jobs 1 --json"
    rows = cli(f"sweep pair.toml {flags}").json["rows"]
    assert [(row["undersampled"], row["status"]) for row in rows] == [
        ("false", "met"),
        ("true", "met"),
    ]
    design = zoomfft.load("pair.toml", center="1k,2k", runtime="taps")
    assert rows[0]["luts"] == zoomfft.describe(design)["cost"]["luts"]


def found(analysis):
    return [(round(tone.frequency, 1), round(tone.level, 1)) for tone in analysis.tones]


@pytest.mark.parametrize("hertz", [pytest.param(51100, marks=pytest.mark.long), 44900, 93100])
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_analyze_gives_an_undersampled_tone_in_true_hertz(hertz, kind):
    tone = 0.5 * np.exp(1j * (2 * np.pi * hertz / 48000 * np.arange(4000) + 1))
    keys = ZOOM | {"center": hertz - 100, "undersampled": True}
    analysis = zoomfft.analyze(tone.real if kind == "real" else tone, **keys)
    assert found(analysis) == [(hertz, -6.0)]
    assert analysis.tones[0].phase == pytest.approx(1, abs=0.01)


def test_analyze_takes_one_receiver_of_several():
    design = zoomfft.design(**ZOOM, center=[3000, 15000])
    samples = [0.5, 0.25] @ np.cos(2 * np.pi * np.outer([3100, 15200], np.arange(4000)) / 48000)
    first = zoomfft.analyze(samples, design)
    assert found(first) == [(3100, -6.0)]
    assert any("--receiver" in note for note in first.notes)
    assert found(zoomfft.analyze(samples, design, receiver=1)) == [(15200, -12.0)]
    with pytest.raises(zoomfft.ZoomfftError, match="0 to 1"):
        zoomfft.analyze(samples, design, receiver=2)


def test_analyze_takes_settings(cli):
    runtime = {"decimation": [16], "taps": True}
    zoomfft.save(zoomfft.design(**ZOOM, center=3000, runtime=runtime), "zoom.json")
    np.save("tone.npy", 0.5 * np.cos(2 * np.pi * 9100 * np.arange(8000) / 48000))
    line = "analyze tone.npy --sample-rate 48k --design zoom.json --json"
    assert "--set decimation=" in cli(f"{line} --decimation 16").json["error"]
    line += " --set center=9k --set decimation=16"
    for taps in ("", "--set taps=0.25,0.5,0.25"):
        facts = cli(f"{line} {taps}").json
        assert facts["decimation"] == 16
        tones = [(round(tone["frequency"], 1), round(tone["level"], 1)) for tone in facts["tones"]]
        assert tones == [(9100, -6.0)]
    mean_of_twelve = ",".join(["0.08"] * 12)
    assert "null in the passband" in cli(f"{line} --set taps={mean_of_twelve}").json["error"]
    assert "filters before them" in cli(f"{line} --set taps=0.5,-0.5").json["error"]


def test_analyze_finds_the_tone_in_a_stream_of_bits():
    tone = 0.5 * np.cos(2 * np.pi * 1234 / 3e6 * np.arange(1 << 17))
    bits = np.diff(np.floor(np.cumsum((tone + 1) / 2)), prepend=0).astype(int)
    keys = {"sample_rate": 3e6, "input_width": 1, "span": 8000, "dynamic_range": 60}
    analysis = zoomfft.analyze(bits, **keys, distortion=True, residual=True)
    assert found(analysis)[0] == (1234, -6.0)
    with pytest.raises(zoomfft.ZoomfftError, match="Leave out remove_mean"):
        zoomfft.analyze(bits, **keys, remove_mean=True)


def test_analyze_zooms_through_a_cic():
    phases = 2 * np.pi * np.outer([100_000.3, 100_030], np.arange(2_000_000)) / 1e6
    samples = [0.5, 0.5e-3] @ np.cos(phases)
    analysis = zoomfft.analyze(samples, sample_rate=1e6, center=1e5, decimation=8192, fft_size=128)
    assert (analysis.design.decimation, "cic" in analysis.design.blocks) == (8192, True)
    assert found(analysis) == [(100_000.3, -6.0), (100_030, -66.0)]
