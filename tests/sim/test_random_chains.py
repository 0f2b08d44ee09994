"""Seeded random chains, in any valid order, each through the bench."""

import pytest

import zoomfft
from bench.chains import (
    random_design,
    random_design_by_overlap_save,
    random_design_for_a_device,
    random_design_for_a_dma,
    random_design_on_a_board,
    random_design_with_complex_taps,
    random_design_with_places,
)

SEEDS = range(400)
#: Small ones that differ as much as so few can.
QUICK_SEEDS = (3, 7, 9)


def assert_passes(seed, simulator, draw=random_design):
    keys, design = draw(seed)
    result = zoomfft.simulate(design, simulator=simulator, seed=seed)
    assert result.passed, f"{keys}\n{result.text()}"
    assert result.beats


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_a_small_chain_matches_the_model_under_stalls(seed, icarus, only):
    only("medley", "full rate", "gaps and stalls", "config changes")
    assert_passes(seed, icarus)


@pytest.mark.long
@pytest.mark.parametrize(
    ("simulator", "seed"),
    # Icarus alone sees X, and Verilator has time for every check.
    [("verilator" if seed % 4 == 3 else "icarus", seed) for seed in SEEDS],
    indirect=["simulator"],
)
def test_a_chain_passes_every_check(simulator, seed, one_round):
    assert_passes(seed, simulator)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12))
def test_a_chain_takes_a_second_clock_a_trigger_and_a_stop(seed, icarus, only):
    only("medley", "two clocks", "triggers", "stops")
    assert_passes(seed, icarus, random_design_on_a_board)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_a_chain_takes_a_bus_and_a_free_running_source(seed, icarus, only):
    only("medley", "pauses that lose nothing")
    assert_passes(seed, icarus, random_design_for_a_dma)


DRAWS = {
    random_design_with_places: (0, 3, 6),
    random_design_by_overlap_save: (0, 1, 2, 6),
    random_design_with_complex_taps: range(3),
    random_design_for_a_device: range(9),
}


@pytest.mark.long
@pytest.mark.parametrize(("draw", "seed"), [(d, seed) for d in DRAWS for seed in DRAWS[d]])
def test_a_chain_of_a_rarer_kind_matches_the_model(draw, seed, icarus, only):
    only("medley")
    assert_passes(seed, icarus, draw)
