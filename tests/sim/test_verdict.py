"""What runs by default, and that `PASS:` is said only when everything did."""

import json
from xml.etree import ElementTree

import pytest

import zoomfft
from helpers import ROOT
from zoomfft.cli import main
from zoomfft.hdl.verilog.export import generate
from zoomfft.sim.checks import plan
from zoomfft.sim.run import simulators
from zoomfft.sim.stimuli import stimulus

pytestmark = pytest.mark.usefixtures("one_round")

#: The smallest core to which all ten checks apply.
KEYS = {
    "core": "ddc",
    "sample_rate": 1000,
    "center": 190,
    "decimation": 2,
    "input_width": 8,
    "dynamic_range": 40,
}
FLAGS = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]


@pytest.fixture(scope="module")
def design():
    return zoomfft.design(**KEYS)


@pytest.fixture
def both(icarus, verilator):
    """The default needs the two."""


@pytest.fixture
def sim(capsys, tmp_path):
    """Runs the command. Returns its status, its JSON and its JUnit suite."""

    def run(*words):
        status = main(["sim", *words, "--json", "--junit", str(tmp_path / "junit.xml")])
        suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
        return status, json.loads(capsys.readouterr().out), suite

    return run


def core_with(design, folder, text):
    """The generated core, with `text` at the end of its top module."""
    before, module, rest = generate(design).partition(f"module {design.name} (")
    (folder / "core.v").write_text(
        before + module + rest.replace("endmodule", f"{text}\nendmodule", 1)
    )
    return folder / "core.v"


def assert_all_ten_ran(status, reply, suite):
    assert (status, reply["passed"], reply["complete"], reply["omissions"]) == (0, True, True, [])
    assert [check["status"] for check in reply["checks"]] == ["passed"] * 10
    assert reply["verdict"].startswith("PASS: ")
    assert suite.get("skipped") == "0"


def test_by_default_verilator_runs_all_nine_and_icarus_looks_for_x(both, sim, monkeypatch):
    monkeypatch.setitem(plan.BUDGET_SECONDS, "icarus", 0)
    status, reply, suite = sim(*FLAGS)
    assert_all_ten_ran(status, reply, suite)
    assert reply["simulator"] == "verilator"
    assert [(check["status"], check["beats"]) for check in reply["x_checks"]] == [("passed", 32)]
    assert [case.get("classname") for case in suite.iter("testcase")][-2:] == [
        "zoomfft.ddc.verilator",
        "zoomfft.ddc.icarus",
    ]


def test_the_example_is_planned_in_full(both):
    example = zoomfft.load(ROOT / "examples/zoom_19k.toml")
    first, second = simulators.installed_simulators()
    main_plan = plan.make_plan(example, first, seed=1, generated=True, recorded=None)
    assert (len(main_plan.checks), main_plan.omissions) == (10, ())
    for_x = plan.plan_for_x(main_plan.job, second, recorded=None, full=False)
    assert for_x.checks == main_plan.checks[:1]


@pytest.mark.long
def test_the_example_runs_all_nine(both, sim):
    status, reply, suite = sim(str(ROOT / "examples/zoom_19k.toml"))
    assert_all_ten_ran(status, reply, suite)
    assert reply["x_checks"][0]["beats"] == 1024


def test_skipped_checks_are_counted_and_full_runs_them(icarus, sim, monkeypatch):
    monkeypatch.setitem(plan.BUDGET_SECONDS, "icarus", 0)
    status, reply, suite = sim(*FLAGS, "--simulator=icarus")
    assert (status, reply["passed"], reply["complete"]) == (0, True, False)
    assert reply["verdict"] == (
        "PASS (partial): 32 beats match the model bit for bit, but 9 of 10 checks were skipped "
        "for time (--full lifts the time budget)."
    )
    assert suite.find("system-out").text.splitlines()[-1] == reply["verdict"]
    assert_all_ten_ran(*sim(*FLAGS, "--simulator=icarus", "--full"))


def test_a_shortened_input_says_so_and_full_restores_it(icarus, monkeypatch):
    monkeypatch.setattr(plan, "MAX_IDLE_CLOCKS", 0)
    slow = zoomfft.design(core="fft", fft_size=8, clocks_per_sample=1000)
    short, whole = (
        zoomfft.simulate(slow, [[1, 2]] * 8, simulator=icarus, full=full) for full in (False, True)
    )
    assert short.verdict.startswith("PASS (partial): ")
    assert f"cut from 1,000 clocks to {short.sample_interval} " in short.verdict
    assert ElementTree.fromstring(short.junit()).find(".//skipped").get("message") == short.verdict
    assert (whole.verdict[:5], whole.sample_interval) == ("PASS:", 1000)


def test_the_run_for_x_takes_the_beginning_of_an_input(both, design, monkeypatch):
    monkeypatch.setattr(plan, "X_BUDGET_SECONDS", 0)
    samples = stimulus(design, "noise", outputs=500)
    result = zoomfft.simulate(design, samples)
    assert (result.complete, result.samples, result.beats) == (True, len(samples), 500)
    assert [check.beats for check in result.x_checks] == [32]


def test_an_x_that_only_icarus_sees_fails_the_run(both, design, tmp_path):
    # Whatever value Verilator gives `unset`, this is 0.
    dut = core_with(design, tmp_path, "reg unset; assign event_overflow = unset && !unset;")
    dut.write_text(dut.read_text().replace(".overflow(event_overflow)", ".overflow()"))
    result = zoomfft.simulate(design, stimulus="noise", dut=dut, junit=tmp_path / "junit.xml")
    assert [check.status for check in (*result.checks, *result.x_checks)] == ["passed", "failed"]
    assert not result.passed
    assert result.verdict.startswith(
        "FAIL: on icarus, in the check 'recording', event_overflow was X"
    )
    assert "--simulator icarus --seed 1" in result.failure
    assert result.log.endswith(".icarus.log")
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("failures") == "1"


@pytest.mark.long
def test_no_run_for_x_is_an_omission(both, design, monkeypatch):
    monkeypatch.setattr(plan, "X_LIMIT_SECONDS", 0)
    too_slow = zoomfft.simulate(design, stimulus="noise")
    assert "but the run for X was skipped (Icarus would take about" in too_slow.verdict
    assert zoomfft.simulate(design, stimulus="noise", full=True).complete

    monkeypatch.setattr(simulators, "_find_icarus", lambda: None)
    absent = zoomfft.simulate(design, stimulus="noise")
    assert absent.verdict.endswith("but the run for X was skipped (Icarus is not installed).")
    assert zoomfft.simulate(design, stimulus="noise", simulator="verilator").complete


def test_a_core_that_one_simulator_cannot_compile_runs_on_the_other(both, design, tmp_path):
    def refused_by(macro):
        dut = core_with(design, tmp_path, f"`ifdef {macro}\nnot verilog\n`endif")
        return zoomfft.simulate(design, stimulus="noise", dut=dut)

    on_icarus = refused_by("VERILATOR")
    assert (on_icarus.passed, on_icarus.simulator) == (True, "icarus")
    assert "verilator cannot compile" in on_icarus.notes[-1]
    assert refused_by("__ICARUS__").verdict.endswith("skipped (Icarus cannot compile the core).")


def test_verilator_without_a_compiler_leaves_icarus(both, monkeypatch):
    which = simulators.shutil.which
    monkeypatch.setattr(
        simulators.shutil, "which", lambda name, **where: name != "c++" and which(name, **where)
    )
    assert [tool.name for tool in simulators.installed_simulators()] == ["icarus"]


def test_waves_come_from_icarus_unless_verilator_is_named(both, design, tmp_path):
    result = zoomfft.simulate(design, stimulus="noise", waves=True, output=tmp_path)
    assert (result.simulator, result.waves) == ("icarus", str(tmp_path / "ddc.fst"))
