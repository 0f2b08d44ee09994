"""Chains in files, flags and keywords, and what the commands say of them."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import zoomfft
from zoomfft import ZoomfftError
from zoomfft.designs.overrides import overlay
from zoomfft.hdl.registers import identifier
from zoomfft.model.estimate.bounds import bounds

TOP = {"sample_rate": 8000, "dynamic_range": 50}
MIXER = {"block": "mixer", "center": 1000}
HALVE = {"block": "filter", "decimation": 2}
QUARTER = {"block": "filter", "decimation": 4}
LO = {"block": "mixer", "name": "lo", "center": 200}
FFT = {"block": "fft", "fft_size": 32}
TWICE = [MIXER, HALVE, LO, HALVE, {"block": "window"}, FFT]
FILE = """
sample_rate = 8000
dynamic_range = 50
chain = [
  { block = "mixer", center = "1k" },
  { block = "filter", decimation = 2, runtime = { taps = true } },
  { block = "mixer", name = "lo", center = 200 },
  { block = "filter", decimation = 2, runtime = { taps = true } },
]
"""


@pytest.fixture
def twice(cli):
    Path("twice.toml").write_text(FILE)


def test_both_forms_of_toml_find_taps_beside_the_file(tmp_path):
    (tmp_path / "h.txt").write_text("0.25 0.5 0.25")
    (tmp_path / "inline.toml").write_text(
        'chain = [{block = "filter", taps = "h.txt"},\n'
        '{block = "filter", stages = [{decimation = 2, taps = "h.txt"}]}]'
    )
    (tmp_path / "long.toml").write_text(
        '[[chain]]\nblock = "filter"\ntaps = "h.txt"\n'
        '[[chain]]\nblock = "Filter"\n[[chain.stages]]\ndecimation = 2\ntaps = "h.txt"'
    )
    first, second = (zoomfft.load(path, name="a") for path in tmp_path.glob("*.toml"))
    assert first == second
    assert first.requirement["chain"] == [
        {"block": "filter", "taps": [0.25, 0.5, 0.25]},
        {"block": "filter", "stages": [{"decimation": 2, "taps": [0.25, 0.5, 0.25]}]},
    ]


def test_a_stages_file_of_taps_is_never_overwritten(cli):
    Path("h.csv").write_text("0.5\n0.5\n")
    reply = cli("""run --chain '[{block="filter", taps="h.csv"}]' --stimulus tone -o h.csv""")
    assert "would overwrite the input h.csv" in reply.err


@pytest.mark.parametrize(
    ("overrides", "index", "stage"),
    [
        ({"fft_size": 64}, 5, FFT | {"fft_size": 64}),
        ({"lo.center": 300}, 2, LO | {"center": 300}),
        ({"mixer1.center": 300}, 0, MIXER | {"center": 300}),
        ({"fft.output_width": 12}, 5, FFT | {"output_width": 12}),
        ({"filter2.span": 500}, 3, {"block": "filter", "span": 500}),
        ({"runtime": "fft_size=8,16"}, 5, FFT | {"runtime": {"fft_size": "8,16"}}),
        ({"lo.runtime": "phase"}, 2, LO | {"runtime": {"phase": True}}),
        ({"lo.runtime.phase": True}, 2, LO | {"runtime": {"phase": True}}),
    ],
)
def test_an_override_changes_one_stage(overrides, index, stage):
    merged, _ = overlay({"chain": TWICE}, overrides)
    assert merged == {"chain": [*TWICE[:index], stage, *TWICE[index + 1 :]]}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"center": 1}, "Give mixer1.center or lo.center; as a flag, --stage"),
        ({"mixer.center": 1}, "Give mixer1.center or lo.center"),
        ({"runtime": "phase"}, "Give mixer1.runtime.phase or lo.runtime.phase"),
        ({"power": "peak"}, "no stage of the chain .* has power"),
        ({"low.center": 1}, "no stage 'low'. Did you mean 'lo'"),
        ({"lo.centre": 1}, "lo has no key 'centre'. Did you mean 'center'"),
        ({"fft_size": 8, "fft.fft_size": 16}, "fft.fft_size is given twice"),
    ],
)
def test_an_override_with_no_one_place_is_refused(overrides, message):
    with pytest.raises(ZoomfftError, match=message):
        overlay({"chain": TWICE}, overrides)


def test_output_width_is_the_last_word_that_rounds_and_rounding_is_every_stages(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text(
        "sample_rate = 8000\n"
        'chain = [{block="mixer", center=1000, output_width=14, rounding="floor"},'
        '{block="fft", fft_size=8, output_width=12}, {block="power"}]'
    )
    design = zoomfft.load(path, output_width=16, rounding="half-up")
    assert (design.mixer.output.width, design.fft.output.width) == (14, 16)
    assert {design.mixer.rounding, design.fft.rounding} == {"half-up"}


def test_a_stages_own_width_wins_over_that_at_the_top_of_the_file():
    merged, notes = overlay({"output_width": 12, "chain": [FFT]}, {"fft.output_width": 14})
    assert merged == {"chain": [FFT | {"output_width": 14}]}
    assert "output_width is left out" in notes[0]


def test_chain_and_core_displace_each_other():
    merged, notes = overlay(TOP | {"core": "ddc", "center": 1, "decimation": 2}, {"chain": [FFT]})
    assert (merged, len(notes)) == (TOP | {"chain": [FFT]}, 3)
    assert overlay(merged, {"core": "fft", "fft_size": 8})[0] == TOP | {
        "core": "fft",
        "fft_size": 8,
    }


def test_a_presets_stages_can_be_named(cli):
    flags = "--core ddc --sample-rate 8k --center 1k --decimation 2"
    facts = cli(f"design {flags} --stage mixer.output-width=13 --json").json
    assert (facts["name"], facts["blocks"][0]["output"]["width"]) == ("ddc", 13)
    assert "as in --stage mixer.center" in cli(f"design {flags} --stage center=1").err
    assert "give --stage mixer.center=VALUE" in cli(f"design {flags} --mixer.center 1").err


@pytest.mark.parametrize(
    "flags",
    [
        "--center 1k,2k --span 1k --resolution 100 --power peak --runtime power_frames=1:99999",
        "--core ddc --center 9k --undersampled --decimation 8 --runtime decimation=8:32:4",
        "--core decimator --taps '{length=31, cutoff=3500, attenuation=60}' --sqnr 50",
        "--core fft --fft-size 8 --inverse per-frame --rounding floor --output-width 14",
        "--core fft --fft-size 8 --window kaiser,9 --scaling 1,1,0 --control axi-lite",
    ],
)
def test_a_presets_toml_and_its_described_chain_design_the_same_core(cli, flags):
    accuracy = "" if "--taps" in flags else "--dynamic-range 50"
    printed = cli(f"design --sample-rate 8k {accuracy} {flags} --toml -o preset.json").out
    assert cli("design preset.json --toml").out == printed
    Path("again.toml").write_text(printed)
    preset, again = zoomfft.load("preset.json"), zoomfft.load("again.toml")
    assert (again.chain, identifier(again)) == (preset.chain, identifier(preset))
    assert zoomfft.describe(preset)["chain"] == tomllib.loads(printed)["chain"]


def test_the_requirement_follows_a_channel_and_its_settings():
    design = zoomfft.design(**TOP, chain=[MIXER | {"center": [1000, 2000]}, HALVE, LO])
    changed = design.channel(1).at(lo_center=250)
    again = zoomfft.design(**changed.requirement)
    assert again.centers == changed.centers == (2250,)


def test_the_report_names_each_blocks_stage(cli):
    chain = '[{block="filter", decimation=2}, {block="mixer", name="lo", center=500},'
    chain += '{block="fft", fft_size=8}, {block="power", output_width=32}]'
    line = f"design --sample-rate 8k --sqnr 50 --input-coding offset-binary --chain '{chain}'"
    facts = cli(f"{line} --json").json
    assert {block["name"]: block["stage"] for block in facts["blocks"]} == {
        "coding": None,
        "decimator 1": "filter",
        "mixer": "lo",
        "window": "fft",
        "fft": "fft",
        "power": "power",
        "rounder": "power",
    }
    # The filter is ahead of the mixer, so its samples are still real.
    assert facts["filter_multiplies"] == facts["blocks"][1]["multiplies"] / 2
    assert "chain of 4 stages" in (text := cli(line).out)
    assert "full scale, squared" in text


def test_a_round_trip_has_a_report_and_a_diagram(cli):
    chain = '[{block="fft", fft_size=8}, {block="fft", inverse=true},'
    chain += '{block="filter", decimation=2}]'
    reply = cli(f"design --sample-rate 8k --sqnr 50 --chain '{chain}' -o trip.json")
    assert "complex samples out" in reply.out

    from zoomfft.reports.block_diagram import block_diagram

    picture = block_diagram(zoomfft.load("trip.json"))
    labels = ["8 bins a frame, 1,000 frames/s", "8 samples a frame, 1,000 frames/s", ">4 kS/s"]
    assert [label for label in labels if label not in picture] == []


@pytest.mark.usefixtures("twice")
def test_set_takes_a_stages_settings_and_tables(cli):
    design, samples = zoomfft.load("twice.toml"), np.arange(-400, 400) * 70
    taps = (design.decimators[1].filter.values / 2).tolist()
    np.save("in.npy", samples)
    np.savetxt("h.txt", taps)
    run = "run twice.toml --input in.npy -o out.npy"
    assert cli(f"{run} --set lo_center=0.3k --set filter2_taps=h.txt").status == 0
    expected = zoomfft.Model(design.at(lo_center=300, filter2_taps=taps)).process(samples)
    assert np.array_equal(np.load("out.npy"), expected)
    assert "Give mixer1_center or lo_center" in cli(f"{run} --set center=300").err
    assert "Give filter1_taps or filter2_taps" in cli(f"{run} --set taps=h.txt").err


@pytest.mark.usefixtures("twice")
def test_a_saved_chain_takes_only_its_own_keys(cli):
    cli("design twice.toml -o saved.json")
    assert cli("design saved.json --stage lo.center=200 --stage filter1.decimation=2").status == 0
    assert "--set lo_center=VALUE" in cli("design saved.json --stage lo.center=1200").err
    assert "is 2, not 4" in cli("design saved.json --stage filter1.decimation=4").err


@pytest.mark.parametrize(
    "harm",
    [
        lambda saved: saved["requirement"]["chain"][0].update(fft_size=64),
        lambda saved: saved["requirement"].update(chain=7),
        lambda saved: saved.update(requirement=[]),
        lambda saved: saved.pop("requirement"),
    ],
)
def test_a_saved_design_with_another_requirement_is_refused(tmp_path, harm):
    design = zoomfft.design(**TOP, chain=[FFT])
    path = zoomfft.save(design, tmp_path / "saved.json")
    saved = json.loads(path.read_text())
    path.write_text(json.dumps(saved, sort_keys=True).replace("8000.0", "8000"))  # as jq does
    assert zoomfft.load(path) == design
    harm(saved)
    path.write_text(json.dumps(saved))
    with pytest.raises(ZoomfftError, match=r"damaged: .*requirement.* Restore it"):
        zoomfft.load(path)


def test_a_sweep_varies_one_stage():
    chain = [MIXER, HALVE, LO]
    vary = {"mixer1.output_width": "8,12"}
    narrow, wide = zoomfft.sweep(sample_rate=8000, chain=chain, vary=vary, jobs=1).rows
    assert (narrow["mixer1.output_width"], wide["mixer1.output_width"]) == (8, 12)
    assert wide["measured_sqnr"] - narrow["measured_sqnr"] == pytest.approx(24, abs=3)


@pytest.mark.parametrize(
    "chain", [TWICE, [HALVE, MIXER | {"center": 1100}, QUARTER, {"block": "window"}, FFT]]
)
def test_analyze_reads_a_tone_through_a_chain(chain):
    samples = 0.5 * np.cos(2 * np.pi * 1310 / 8000 * np.arange(8000) + 1)
    (tone,) = zoomfft.analyze(samples, zoomfft.design(**TOP, chain=chain), sample_rate=8000).tones
    assert tone.amplitude == pytest.approx(0.5, abs=0.005)
    assert (tone.frequency, tone.phase) == pytest.approx((1310, 1), abs=0.1)


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (
            [MIXER, FFT, {"block": "fft", "inverse": True}, FFT],
            "one fft, at its end.* behind fft 1",
        ),
    ],
)
def test_analyze_refuses_other_chains(chain, message):
    with pytest.raises(ZoomfftError, match=message):
        zoomfft.analyze(np.zeros(8000), zoomfft.design(**TOP, chain=chain))


def test_a_cic_behind_loadable_taps_holds_a_full_word():
    first = HALVE | {"runtime": {"taps": True}}
    chain = [first, QUARTER | {"runtime": {"decimation": [12]}}]
    design = zoomfft.design(**TOP, chain=chain)
    cic = design.blocks["cic"]
    assert cic.comb_word.holds(cic.input.limit * max(cic.rates.comb_gains))
    assert bounds(design)["cic"][0].safe
