"""Receivers under the bench: settings at run time, tables, channels, packets and registers."""

import re
from dataclasses import replace

import pytest

import zoomfft
from bench import mutation
from zoomfft.hdl.core import timing
from zoomfft.hdl.verilog import generate
from zoomfft.sim import plan
from zoomfft.sim.runner import simulate

RESTARTS = {"restart between outputs", "restart with output owed", "reset in a restart"}
TABLES = {"loaded tables", "tables of a wrong length"}
JOBS = {
    "four-receivers": {
        "core": "ddc",
        "sample_rate": 76.8e6,
        "input_width": 12,
        "center": [3.6e6, 7.1e6, 14.1e6, 21.2e6],
        "decimation": 1600,
        "control": "axi-lite",
        "runtime": {"decimation": [200, 400, 800, 1600]},
    },
    "nmr": {
        "core": "ddc",
        "sample_rate": 125e6,
        "input_width": 14,
        "channels": 2,
        "center": 10e6,
        "dynamic_range": 96,
        "decimation": 2500,
        "runtime": {"decimation": "100:12500:2", "phase": True},
    },
    "phase-noise": {
        "core": "decimator",
        "sample_rate": 200e6,
        "input_width": 32,
        "decimation": 64,
        "packet_size": 1024,
        "runtime": {"decimation": "64:16384:2"},
    },
    "microphones": {
        "core": "decimator",
        "sample_rate": 3e6,
        "clock_frequency": 150e6,
        "input_width": 1,
        "channels": 8,
        "dynamic_range": 80,
        "decimation": 188,
        "runtime": {"decimation": [62, 94, 188]},
    },
}


def small(core):
    return zoomfft.design(**mutation.CORES[core])


@pytest.fixture
def only(monkeypatch, one_round):
    """Leaves one check to follow the first."""

    def choose(check):
        lengths = {name: plan._LENGTHS[name] for name in (plan._FIRST, check)}
        monkeypatch.setattr(plan, "_LENGTHS", lengths)

    return choose


@pytest.mark.parametrize(
    ("core", "points"),
    [
        ("cic", {"decimations", "values not allowed", "packets", *RESTARTS}),
        ("registers", {"register errors", "retuning", "phase", "resync", *TABLES, *RESTARTS}),
    ],
    ids=["cic", "registers"],
)
def test_every_awkward_moment_is_met(core, points, icarus, one_round):
    result = simulate(small(core), simulator=icarus)
    assert result.passed, result.text()
    assert all(check.status == "passed" for check in result.checks)
    assert points <= {point.name for point in result.coverage if point.status == "covered"}


@pytest.mark.parametrize("error", [-1, 1])
def test_a_restart_must_take_its_stated_time(error, icarus, only, monkeypatch):
    only("restarts")
    true = timing(design := small("loadable"))
    monkeypatch.setattr(plan, "timing", lambda _: replace(true, restart=true.restart + error))
    assert f"tready low for {true.restart} clocks" in simulate(design, simulator=icarus).failure


@pytest.mark.parametrize(
    ("core", "check", "output", "complaint"),
    [
        ("cic", "refusals", "event_config_invalid", "has been high for 0 clocks"),
        ("loadable", "refusals", "event_config_invalid", "has been high for 0 clocks"),
        ("loadable", "tables", "s_axis_reload_tready", "does not take a config beat or a table"),
        ("cic", "full rate", "m_axis_data_tlast", "output sample 4: tlast is 0"),
        ("two-centres", "full rate", "m_axis_data_tid", "output sample 0 of channel 1: tid is"),
        ("registers", "registers", "s_axi_bresp", "should be SLVERR"),
        ("registers", "registers", "s_axi_rresp", "should give SLVERR"),
    ],
)
def test_an_output_stuck_at_zero_is_named(core, check, output, complaint, icarus, only, tmp_path):
    only(check)
    design = small(core)
    verilog, count = re.subn(rf"(assign {output} =)[^;]+", r"\1 0", generate(design))
    assert count == 1
    assert complaint in mutation.judge(design, mutation.Mutant(output, verilog), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("job", JOBS)
def test_a_whole_receiver_passes_every_check(job, verilator):
    result = simulate(zoomfft.design(**JOBS[job]), simulator=verilator)
    assert result.verdict.startswith("PASS:"), result.text()
