"""`synth` and `sweep` fail a core that is too slow for its sample rate."""

import json
from dataclasses import replace

import pytest

import zoomfft
from zoomfft.cli import main
from zoomfft.cores import hardware
from zoomfft.hdl.synthesis import Synthesis, flow
from zoomfft.hdl.synthesis.result import RESOURCE_LABELS
from zoomfft.model.measure import figures

KEYS = {"core": "mixer", "center": "1M", "input_width": 8, "dynamic_range": 40}
FLAGS = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]


@pytest.fixture(autouse=True)
def placed_at_100_mhz(monkeypatch):
    result = Synthesis(
        **dict.fromkeys([*RESOURCE_LABELS, "jig_flip_flops", "seed"], 1),
        top="mixer",
        target="ecp5",
        device="a device",
        available={},
        fmax_mhz=100.0,
        critical_path=(),
        tools={},
        cells={},
        folder="",
    )
    monkeypatch.setattr(hardware, "synthesize", lambda *_, **__: result)
    monkeypatch.setattr(flow, "find_programs", lambda target: [])


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (["--sample-rate=100M"], 0),
        (["--sample-rate=101M"], 1),
        (["--sample-rate=60M", "--clocks-per-sample=2"], 1),
        (["--sample-rate=200M", "--samples-per-clock=2"], 0),
    ],
)
def test_synth_fails_below_the_clock_that_the_design_needs(flags, status, capsys):
    assert main(["synth", *FLAGS, *flags]) == status
    assert ("FAIL: the design needs a clock of" in capsys.readouterr().out) == bool(status)
    assert main(["synth", *FLAGS, *flags, "--json"]) == status
    assert json.loads(capsys.readouterr().out)["passed"] == (not status)


def test_a_point_that_is_too_slow_has_missed():
    rows = zoomfft.sweep(vary={"sample_rate": "90M,110M"}, target="ecp5", jobs=1, **KEYS).rows
    assert [row["status"] for row in rows] == ["met", "missed"]
    assert rows[1]["reason"] == "the design needs a clock of 110 MHz, and Fmax is 100 MHz"


def test_a_failure_of_synthesis_does_not_hide_a_miss(monkeypatch):
    def too_large(*_, **__):
        raise zoomfft.ZoomfftError("it does not fit")

    def stricter(design, **options):
        return measure(replace(design, targets=replace(design.targets, sqnr=150)), **options)

    measure = figures.measure
    monkeypatch.setattr(hardware, "synthesize", too_large)
    monkeypatch.setattr(figures, "measure", stricter)
    (row,) = zoomfft.sweep(vary={"sample_rate": "90M"}, target="ecp5", jobs=1, **KEYS).rows
    assert row["status"] == "missed"
    assert row["reason"].endswith("; it does not fit")
