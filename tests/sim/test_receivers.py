"""Under the bench: settings at run time, tables, channels, packets and registers."""

import re
from dataclasses import replace

import pytest

import zoomfft
from bench import mutation
from zoomfft.hdl.elaboration import timing
from zoomfft.hdl.verilog.export import generate
from zoomfft.sim.checks import plan
from zoomfft.sim.run.runner import simulate

RESTARTS = {"restart between outputs", "restart with output owed", "reset in a restart"}
TABLES = {"loaded tables", "tables of a wrong length"}


def small(core):
    return zoomfft.design(**mutation.CORES[core])


@pytest.mark.parametrize(
    ("core", "points"),
    [
        ("cic", {"decimations", "values not allowed", "packets", *RESTARTS}),
        ("sizes", {"sizes", "short packets", "long packets", "per-frame inverse", *RESTARTS}),
        pytest.param(
            "decibels",
            {"sizes", "counts of frames", "values not allowed", *RESTARTS},
            marks=pytest.mark.long,
        ),
        pytest.param(
            "bank", {"short packets", "retuning", *TABLES, *RESTARTS}, marks=pytest.mark.long
        ),
        pytest.param(
            "cic-lanes", {"decimations", "values not allowed", *RESTARTS}, marks=pytest.mark.long
        ),
        pytest.param(
            "lanes",
            {"retuning", "back-to-back frames", "stalls at frame edges"},
            marks=pytest.mark.long,
        ),
        pytest.param(
            "real-lanes", {"back-to-back frames", "stalls at frame edges"}, marks=pytest.mark.long
        ),
        ("registers", {"register errors", "retuning", "phase", "resync", *TABLES, *RESTARTS}),
    ],
    ids=["cic", "sizes", "decibels", "bank", "cic-lanes", "lanes", "real-lanes", "registers"],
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
    wrong = replace(true, restart=true.restart + error)
    monkeypatch.setattr(plan, "timings", lambda _, points: dict.fromkeys(points, wrong))
    assert f"tready low for {true.restart} clocks" in simulate(design, simulator=icarus).failure


@pytest.mark.parametrize(
    ("core", "check", "output", "complaint"),
    [
        ("cic", "refusals", "event_config_invalid", "has been high for 0 clocks"),
        ("loadable", "refusals", "event_config_invalid", "has been high for 0 clocks"),
        ("loadable", "tables", "s_axis_reload_tready", "does not take a config beat or a table"),
        ("sizes", "packets", "event_tlast_missing", "event_tlast_missing has been high for 0"),
        ("sizes", "packets", "event_tlast_unexpected", "packets that were too short"),
        ("cic", "full rate", "m_axis_data_tlast", "output sample 4: tlast is 0"),
        ("two-centres", "full rate", "m_axis_data_tid", "output sample 0 of channel 1: tid is"),
        ("registers", "registers", "s_axi_bresp", "should be SLVERR"),
        ("registers", "registers", "s_axi_rresp", "should give SLVERR"),
    ],
)
@pytest.mark.long
def test_an_output_stuck_at_zero_is_named(core, check, output, complaint, icarus, only, tmp_path):
    only(check)
    design = small(core)
    verilog, count = re.subn(rf"(assign {output} =)[^;]+", r"\1 0", generate(design))
    assert count == 1
    assert complaint in mutation.judge(design, mutation.Mutant(output, verilog), tmp_path)
