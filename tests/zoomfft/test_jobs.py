"""Requirements after real designs: each is cheap, meets its figures, and passes the bench."""

import pytest

import zoomfft
from bench.receivers import DDC, JOBS, ZOOMING
from zoomfft.model.estimate.folding import fold

each_job = pytest.mark.parametrize("name", JOBS)


@pytest.mark.parametrize(
    ("keys", "multipliers"),
    [
        (DDC | {"decimation": 625}, 4),
        (ZOOMING, 5),
        (JOBS["four receivers"], 18),
        (JOBS["pulsed NMR"], 7),
        (JOBS["phase noise"], 1),
        (JOBS["eight microphones"], 0),
    ],
)
def test_needs_few_multipliers(keys, multipliers):
    assert fold(zoomfft.design(**keys)).cost.multipliers <= multipliers


@pytest.mark.long
@each_job
def test_meets_its_figures(name):
    assert not zoomfft.compare(zoomfft.design(**JOBS[name])).missed


@pytest.mark.long
@each_job
@pytest.mark.parametrize("simulator", ["verilator"], indirect=True)
def test_passes_the_bench(name, simulator):
    result = zoomfft.simulate(zoomfft.design(**JOBS[name]), simulator=simulator)
    assert result.passed, result.text()
