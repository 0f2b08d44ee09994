"""What the bench works out for a chain, held to the model. No simulator runs."""

from functools import cache

import numpy as np
import pytest

import zoomfft
from zoomfft.sim.checks.coverage import Coverage
from zoomfft.sim.checks.plan import inapplicable
from zoomfft.sim.checks.probes import ProbedModel
from zoomfft.sim.checks.ties import find_ties
from zoomfft.sim.delivery.changes import restarts, retuning
from zoomfft.sim.delivery.datasheet import stage_rows
from zoomfft.sim.harness.waiting import outputs_after, samples_before
from zoomfft.sim.scoreboard import Scoreboard
from zoomfft.sim.stimuli import stimulus

KEYS = {"sample_rate": 1000, "input_type": "complex", "input_width": 8, "dynamic_range": 40}
CHAINS = {
    "band moved": [
        {"block": "filter", "decimation": 4},
        {"block": "mixer", "center": 110},
        {"block": "fft", "fft_size": 16},
    ],
    "two of each": [
        {"block": "mixer", "name": "lo", "center": 300},
        {"block": "filter", "decimation": 2, "runtime": {"taps": True}},
        {"block": "mixer", "center": 45, "runtime": {"phase": True}},
        {"block": "filter", "decimation": 4, "passband": 0.4, "runtime": {"taps": True}},
    ],
    "narrowing": [
        {"block": "filter", "decimation": 4, "passband": 0.4, "runtime": {"decimation": [8]}},
        {"block": "mixer", "center": 100},
    ],
    "behind an FFT": [
        {"block": "fft", "fft_size": 16, "inverse": True},
        {"block": "filter", "decimation": 3},
    ],
}


@cache
def chain(name):
    return zoomfft.design(**KEYS, chain=CHAINS[name])


def no_lasts(samples):
    return np.zeros(len(samples), bool)


@pytest.mark.parametrize("name", CHAINS)
def test_counts_are_those_of_the_model(name):
    design = chain(name)
    board, counts = Scoreboard(design), [0]
    for sample in stimulus(design, "noise", outputs=7):
        board.expect([sample])
        counts.append(board.pending // design.stream.beats)
    assert [outputs_after(design, n) for n in range(len(counts))] == counts
    for outputs in range(8):
        assert samples_before(design, outputs) == np.searchsorted(counts, outputs)


def test_a_tone_lies_in_the_passband_wherever_a_later_mixer_is_tuned():
    design = chain("band moved")
    (bins,) = abs(zoomfft.Model(design).run(stimulus(design, "tone")).values)
    assert design.in_passband[bins.argmax()]
    assert bins.max() > 0.55  # -1 dBFS, less what no window loses between two bins


def test_the_probes_follow_each_stages_settings_and_table():
    design = chain("two of each")
    probed, model = ProbedModel(design), zoomfft.Model(design)
    samples = stimulus(design, "noise", outputs=50)
    for word in (design.config_word(lo_center=-20), design.config_word(mixer2_center=9, phase=0.3)):
        for machine in (probed, model):
            machine.reload(np.roll(design.config.table.reset, 2))
            machine.configure(word)
        outputs = list(probed.outputs(samples, no_lasts(samples)))
        assert [output.name for output in outputs] == list(design.blocks)
        assert np.array_equal(outputs[-1].codes, model.process(samples))


def test_excerpts_make_ties_in_filters_behind_two_mixers():
    design = chain("two of each")
    excerpts = find_ties(design, np.random.default_rng(1))
    model, position, ties = ProbedModel(design), 0, dict.fromkeys(design.blocks, 0)
    model.configure(design.config_word(lo_center=0, mixer2_center=0))
    for samples, phase, period in excerpts:
        samples = np.pad(samples, [((phase + 1 - len(samples) - position) % period, 0), (0, 0)])
        position += len(samples)
        for output in model.outputs(samples, no_lasts(samples)):
            ties[output.name] += output.ties
    # The two rules part at every other tie, and the search finds 48 for each of these.
    assert min(ties["decimator 1"], ties["decimator 2"]) >= 12


def test_what_cannot_be_checked_has_its_reason():
    design = chain("behind an FFT")
    assert "only mixers and FIRs ahead" in inapplicable(design)["rounding ties"]
    (worst,) = (point for point in Coverage(design).points() if "worst" in point.name)
    assert worst.status == "not covered"
    assert "an FFT or a block with a state lies ahead" in worst.detail


def test_delivered_tests_retune_every_mixer():
    design = chain("two of each")
    after = design.config.unpack(design.config_word(**retuning(design).settings))
    assert all(after[name] != reset for name, reset in design.config.resets.items())


def test_delivered_tests_move_a_centre_that_a_new_rate_cannot_have():
    (change,) = restarts(chain("narrowing"))
    assert change.settings == {"decimation": 8, "center": 0}


def test_the_datasheet_lists_the_stages():
    assert stage_rows(chain("two of each"))[:3] == [
        ("lo", "mixer", "center = 300"),
        ("filter1", "filter", "decimation = 2, runtime = {taps = true}"),
        ("mixer2", "mixer", "center = 45, runtime = {phase = true}"),
    ]
