"""The generated Verilog under the bench, against the faults that users of such cores report."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import zoomfft
from helpers import ROOT, outside_data
from zoomfft.hdl.synthesis import run_yosys
from zoomfft.hdl.verilog.export import generate
from zoomfft.recordings import open_recording
from zoomfft.sim.run import runner
from zoomfft.sim.run.runner import simulate
from zoomfft.sim.run.simulators import find_simulator
from zoomfft.sim.stimuli import stimulus

SMALL = {"input_width": 10, "dynamic_range": 50}
ZOOM = {"sample_rate": 1000, "center": 123.4, "decimation": 2, "fft_size": 16, **SMALL}
FFT = {"core": "fft", "fft_size": 16, **SMALL}


def covered(result):
    assert result.passed, result.text()
    return {point.name for point in result.coverage if point.status == "covered"}


def test_gaps_stalls_silence_and_reset_change_no_bit(simulator, one_round):
    design = zoomfft.design(**ZOOM, input_type="complex", scaling=[1, 1, 0, 0])
    result = simulate(design, simulator=simulator)
    assert covered(result) == {
        "rails",
        "saturation",
        "rounding ties",
        "stalls at frame edges",
        "back-to-back frames",
        "reset in mid-frame",
        "retuning",
        "overruns",
        "one frame, then silence",
        "worst input, decimator 1",
    }
    assert all(check.status == "passed" for check in result.checks)
    assert (result.checks[0].name, result.checks[0].beats) == ("one frame, then silence", 16)
    ties = next(point for point in result.coverage if point.name == "rounding ties")
    assert ": 0" not in ties.detail  # every block met one


def long(**keys):
    return pytest.param(keys, marks=pytest.mark.long)


@pytest.mark.parametrize(
    "keys",
    [
        {"fft_size": 256, "samples_per_clock": 2},  # lines in block RAM, LUTs and registers
        {"fft_size": 256},  # and with one lane, partners behind gates
        long(fft_size=256, architecture="pipelined", clocks_per_sample=3),
        long(fft_size=32, rounding="toward-zero"),
        long(fft_size=64, rounding="floor", max_multipliers=0),
        long(fft_size=32, architecture="pipelined", clocks_per_sample=3),
        long(fft_size=64, runtime={"fft_size": "8:64:x2"}),
        long(fft_size=32, samples_per_clock=2, input_order="reversed", order="natural"),
        long(fft_size=64, samples_per_clock=4),
        long(fft_size=128, samples_per_clock=8, rounding="half-up"),
        long(fft_size=256, samples_per_clock=16),
    ],
    ids=str,
)
def test_the_butterflies_round_for_the_twiddles(icarus, keys):
    """On noise, on the rails, where half a step wraps a sum, and on the ties of tiny samples."""
    plain = {"core": "fft", "input_width": 10, "output_width": 10, "order": "reversed"}
    design, random = zoomfft.design(**plain | keys), np.random.default_rng(0)
    shape = 2 * design.fft_size, 2
    kinds = np.arange(-512, 512), [-512, 511], np.arange(-3, 4)
    samples = np.concatenate([random.choice(codes, shape) for codes in kinds])
    result = simulate(design, samples=samples, simulator=icarus)
    assert result.passed, result.text()


def test_the_copies_of_the_enable_keep_step_through_stalls_and_resets(icarus, one_round):
    design = zoomfft.design(**FFT, samples_per_clock=2, order="reversed")
    assert "*) reg  enable;" in generate(design)
    result = simulate(design, simulator=icarus)
    assert {"stalls at frame edges", "reset in mid-frame"} <= covered(result)


def test_coverage_claims_only_what_happened(icarus):
    design = zoomfft.design(**FFT, scaling="full")
    result = simulate(design, samples=stimulus(design, "tone"), simulator=icarus)
    statuses = {point.name: point.status for point in result.coverage}
    assert covered(result) <= {"rounding ties"}
    assert (statuses["rails"], statuses["saturation"]) == ("not covered", "cannot occur")


@pytest.mark.long
@pytest.mark.parametrize("limit", [None, 8], ids=["no limit", "max_multipliers"])
def test_lanes_with_twiddles_too_many_to_list(icarus, limit):
    """Each lane then counts its own exponents, and looks them up in an eighth of a circle."""
    keys = FFT | {"fft_size": 4096, "samples_per_clock": 2, "twiddle_width": 12}
    design = zoomfft.design(**keys, max_multipliers=limit)
    verilog = generate(design)
    assert "lane_exponent" in verilog
    assert ("_rows" in verilog) == (limit is not None)  # products that are made of adders
    result = simulate(design, samples=stimulus(design, "noise", outputs=2), simulator=icarus)
    assert result.passed, result.text()
    assert result.frames == 2


def test_the_file_alone_is_verilog_2005(icarus, one_round, tmp_path, monkeypatch):
    """Every other test on Icarus compiles as SystemVerilog."""
    old_language = replace(find_simulator(icarus), language="-g2005")
    monkeypatch.setattr(runner, "find_simulator", lambda _: old_language)
    monkeypatch.chdir(tmp_path)
    design = zoomfft.design(**FFT, inverse="per-frame", output_width=13)
    (tmp_path / "core.v").write_text(generate(design))
    result = simulate(design, dut="core.v", simulator=icarus)
    assert {"per-frame inverse", "saturation"} <= covered(result)
    assert [path.name for path in tmp_path.iterdir()] == ["core.v"]


def test_two_cores_work_in_one_project(icarus, tmp_path):
    designs = [zoomfft.design(**FFT, name="left"), zoomfft.design(**ZOOM, name="right")]
    files = [tmp_path / f"{design.name}.v" for design in designs]
    for design, path in zip(designs, files, strict=True):
        path.write_text(generate(design))
    for design in designs:
        result = simulate(design, dut=files, samples=stimulus(design, "noise"), simulator=icarus)
        assert (result.passed, result.name) == (True, design.name)


@pytest.mark.long
@pytest.mark.parametrize("architecture", ["pipelined", "in-place", "double-memory"])
def test_large_buffers_land_in_block_ram_with_no_transparent_port(architecture, tmp_path):
    design = zoomfft.design(core="fft", fft_size=1024, architecture=architecture)
    (tmp_path / "core.v").write_text(generate(design))

    def memories(until):
        """The parameters of each memory that synthesis has not yet mapped."""
        script = f"read_verilog core.v; synth_ecp5 -top fft -run :{until}; "
        script += "delete =A:whitebox =A:blackbox; write_json net.json"
        log = run_yosys(script, tmp_path)
        cells = json.loads((tmp_path / "net.json").read_text())["modules"]["fft"]["cells"]
        return [cell["parameters"] for cell in cells.values() if cell["type"] == "$mem_v2"], log

    def large_buffers(found):
        return [m for m in found if int(m["SIZE"], 2) >= 255 and int(m["WR_PORTS"], 2)]

    inferred, _ = memories("map_ram")
    assert all("1" not in memory["RD_TRANSPARENCY_MASK"] for memory in inferred)
    left_over, log = memories("map_ffram")
    assert not large_buffers(left_over)
    assert (
        len(re.findall(r"mapping memory \S+ via \S*16KD", log)) >= len(large_buffers(inferred)) > 0
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "center", "rate"),
    [("mains_50hz_400sps.wav", 50, None), ("rtlsdr_868.625M_2M4.cu8", 280e3, 2.4e6)],
    ids=["mains", "rtlsdr"],
)
def test_a_real_recording(simulator, name, center, rate):
    recording = open_recording(outside_data(f"recordings/{name}"), sample_rate=rate)
    kind = "complex" if recording.is_complex else "real"
    design = zoomfft.design(
        sample_rate=recording.sample_rate, center=center, decimation=16, input_type=kind
    )
    result = simulate(design, samples=recording.chunks(16), simulator=simulator)
    assert result.passed, result.text()
    assert result.samples == recording.length
    assert result.frames >= 6


@pytest.mark.long
def test_the_example(simulator):
    result = simulate(zoomfft.load(ROOT / "examples/zoom_19k.toml"), simulator=simulator)
    assert {f"worst input, decimator {n}" for n in (1, 2)} | {"retuning"} <= covered(result)


@pytest.mark.long
def test_ten_million_samples_through_the_example(verilator):
    design = zoomfft.load(ROOT / "examples/zoom_19k.toml")
    names = ["noise", "two-tone", "rails", "tone", "square"] * 4
    chunks = (stimulus(design, name, outputs=31, seed=seed) for seed, name in enumerate(names))
    result = simulate(design, samples=chunks, simulator=verilator)
    assert result.passed, result.text()
    assert result.samples > 10_000_000
    assert result.frames == (result.samples - design.samples_for(1)) // 16384 + 1
