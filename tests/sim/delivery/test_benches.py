"""Each delivered test, run as its user runs it: seen to pass, and to fail on a planted fault."""

import re
import sys

import pytest

import zoomfft
from benches import bench, plant
from helpers import ROOT
from zoomfft.sim.delivery import deliver, vectors


def plant_wrong_bit(folder, design):
    plant(folder, design, "m_axis_data_tdata", "inner ^ (beats == 21)")


@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
@pytest.mark.parametrize("name", ["framed", "plain"])
def test_bench_passes(run, name, language):
    status, verdict = bench(run, name, language)
    assert (status, verdict[:5]) == (0, "PASS:")


def test_bench_says_when_its_vectors_were_cut(run, folder, designs, monkeypatch):
    monkeypatch.setattr(vectors, "_CLOCK_BUDGET", 100)
    deliver(designs["framed"], folder)
    status, verdict = bench(run, "framed")
    assert status == 0
    assert re.fullmatch(r"PASS \(partial\): 64 samples in, .* 8 of 32 frames for time", verdict)


def test_bench_says_that_verilator_sees_no_x(run):
    assert run("iverilog", "-DVERILATOR", "-o", "bench", "plain.tb.v", "plain.v") == (0, "")
    status, printed = run("vvp", "-n", "bench")
    assert status == 0
    assert re.search(r"^PASS \(partial\): .* X and Z were skipped", printed, re.MULTILINE)


def test_the_seed_changes_the_timing_and_the_wrapper_is_no_fault(run, folder, designs):
    plant(folder, designs["framed"], "m_axis_data_tdata", "inner")
    (_, first), (_, second) = (bench(run, "framed", "-g2005", f"+seed={n}") for n in (1, 2))
    assert first[:4] == second[:4] == "PASS"
    assert first != second


@pytest.mark.parametrize(
    "port",
    [
        "m_axis_data_tvalid",
        *(
            pytest.param(port, marks=pytest.mark.long)
            for port in ("s_axis_data_tready", "m_axis_data_tdata")
        ),
    ],
)
def test_outputs_may_be_unknown_until_the_clock_of_reset(run, folder, designs, port):
    unknown = "!m_axis_data_tvalid" if port.endswith("tdata") else "resets == 0"
    plant(folder, designs["plain"], port, f"{unknown} ? 'bx : inner")
    assert bench(run, "plain")[1].startswith("PASS:")
    status, printed = run(sys.executable, "test_plain.py")
    assert status == 0, printed


def test_both_benches_give_only_one_clock_of_reset(run, folder, designs):
    plant(folder, designs["plain"], "m_axis_data_tvalid", "resets < 2 ? 1'bx : inner")
    assert bench(run, "plain")[1].startswith("FAIL:")
    assert run(sys.executable, "test_plain.py")[0] != 0


FAULTS = {
    "one wrong bit": ("m_axis_data_tdata", "inner ^ (beats == 21)", "a wrong beat"),
    "data moves in a stall": ("m_axis_data_tdata", "inner ^ (stall && stalled)", "a wrong beat"),
    "unknown data": ("m_axis_data_tdata", "beats == 9 ? 'bx : inner", "X or Z in a beat"),
    "wrong bin": ("m_axis_data_tuser", "inner ^ (beats == 30)", "a wrong beat"),
    "lost tlast": ("m_axis_data_tlast", "inner && beats < 200", "a wrong beat"),
    "ignored tready": ("m_axis_data_tready", "1", "a wrong beat|tvalid fell"),
    "ignored tvalid": ("s_axis_data_tvalid", "1", "a wrong beat"),
    "ignored config": ("s_axis_config_tvalid", "0", "a wrong beat"),
    "tvalid falls": ("m_axis_data_tvalid", "inner && !stalled", "tvalid fell during a stall"),
    "tvalid awaits tready": ("m_axis_data_tvalid", "inner && m_axis_data_tready", "hangs"),
    "tvalid in reset": ("m_axis_data_tvalid", "inner || !aresetn", "not low in reset"),
    "lost last beat": ("m_axis_data_tvalid", "inner && beats < 255", "hangs"),
    "extra beat": ("m_axis_data_tvalid", "inner || beats == 256", "an extra beat"),
    "never ready": ("s_axis_config_tready", "0", "hangs"),
    "floating tready": ("s_axis_data_tready", "1'bz", "X or Z on"),
    "false overrun": ("event_overrun", "beats == 3", "no beat was lost"),
    "no overflow": ("event_overflow", "0", "never pulsed"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bench_fails(run, folder, designs, fault):
    port, logic, reason = FAULTS[fault]
    plant(folder, designs["framed"], port, logic)
    status, verdict = bench(run, "framed")
    assert status == 1
    assert re.match(f"FAIL: .*({reason})", verdict)


def test_bench_fails_on_a_false_overflow(run, folder, designs):
    plant(folder, designs["plain"], "event_overflow", "beats == 3")
    status, verdict = bench(run, "plain", "-g2012")
    assert status == 1
    assert verdict.startswith("FAIL: event_overflow pulsed, but nothing saturates")


@pytest.mark.parametrize("kind", ["input", "expected"])
@pytest.mark.parametrize("damage", ["missing", "short"])
def test_bench_fails_without_its_vectors(run, folder, kind, damage):
    path = folder / f"framed.{kind}.hex"
    path.write_text("\n".join(path.read_text().splitlines()[:-1]))
    if damage == "missing":
        path.unlink()
    status, verdict = bench(run, "framed")
    assert status == 1
    assert verdict.startswith(f"FAIL: the file of {kind} vectors is missing or short")


def test_fusesoc_passes_and_fails(run, folder, designs):
    command = ["fusesoc", "--cores-root", ".", "run", "--target", "sim", "zoomfft:cores:framed"]
    assert " ".join(command) in (folder / "framed.datasheet.md").read_text()
    status, printed = run(*command)
    assert (status, "PASS:" in printed) == (0, True), printed
    plant_wrong_bit(folder, designs["framed"])
    status, printed = run(*command)
    assert status != 0
    assert "FAIL: a wrong beat" in printed


@pytest.mark.parametrize(
    ("name", "launcher"),
    [
        ("framed", []),
        pytest.param("plain", [], marks=pytest.mark.long),
        pytest.param("plain", ["-m", "pytest", "-s"], marks=pytest.mark.long),
    ],
)
def test_cocotb_passes_and_fails(run, folder, designs, name, launcher):
    status, printed = run(sys.executable, *launcher, f"test_{name}.py")
    assert (status, "PASS=1" in printed) == (0, True), printed
    assert "leaves out resets in mid-frame and event_overflow" in printed
    plant_wrong_bit(folder, designs[name])
    status, printed = run(sys.executable, *launcher, f"test_{name}.py")
    assert status != 0
    assert "from the core and" in printed


def test_cocotb_does_not_pass_a_test_that_was_skipped(run, folder):
    path = folder / "test_framed.py"
    path.write_text(path.read_text().replace("@cocotb.test()", "@cocotb.test(skip=True)"))
    status, printed = run(sys.executable, path.name)
    assert status != 0
    assert "1 of 1 tests were skipped" in printed


@pytest.mark.parametrize("name", ["framed", "plain"])
def test_the_instantiation_template_compiles(run, folder, name):
    sheet = (folder / f"{name}.datasheet.md").read_text()
    template = re.search(r"```verilog\n(.*?)```", sheet, re.DOTALL)[1]
    (folder / "user.v").write_text(f"`default_nettype none\nmodule user;\n{template}endmodule\n")
    assert run("iverilog", "-g2005", "-Wall", "-o", "user", "user.v", f"{name}.v") == (0, "")


TUNED = {"sample_rate": 1000, "center": -190, "input_type": "complex"}
OTHER_KINDS = {
    "zoom": {**TUNED, "decimation": 3, "fft_size": 16, "order": "centered"},
    "ddc": {"core": "ddc", **TUNED, "decimation": 6, "clocks_per_sample": 3},
    "decimator": {"core": "decimator", "decimation": 5, "taps": [1, 2, -1], "output_width": 9},
    "slow": {"core": "decimator", "decimation": 4, "clocks_per_sample": 1 << 30},
    "block": {"core": "fft", "fft_size": 32, "architecture": "in-place", "scaling": "block"},
    "halved": {"core": "fft", "fft_size": 32, "input_type": "real", "window": "hann"},
    "power": {"core": "fft", "fft_size": 16, "power": "average", "power_frames": 3},
    "wide": {"core": "fft", "fft_size": 16, "input_width": 24, "output_width": 36},
}


@pytest.mark.long
@pytest.mark.parametrize("name", OTHER_KINDS)
def test_other_kinds_of_core_pass(run, folder, name):
    deliver(zoomfft.design(name=name, **OTHER_KINDS[name]), folder)
    assert bench(run, name)[1].startswith("PASS")
    status, printed = run(sys.executable, f"test_{name}.py")
    assert status == 0, printed


@pytest.mark.long
def test_the_example_passes(run, folder):
    deliver(zoomfft.load(ROOT / "examples" / "zoom_19k.toml"), folder)
    assert bench(run, "zoom_19k")[1].startswith("PASS")
