"""The bench is itself tested: it must catch the faults that bench/mutation.py plants.

`make mutation` plants them all, and fails unless nineteen in twenty are caught.
"""

import random

import pytest

import zoomfft
from bench import mutation


@pytest.mark.long
def test_a_handful_of_faults_are_caught(icarus, tmp_path):
    design = zoomfft.design(**mutation.CORES["decimator"])
    fft = zoomfft.design(**mutation.CORES["in-place"])
    chance = random.Random(1)
    mutants = [(design, mutant) for mutant in mutation.designer_mutants(design, chance)]
    mutants += [(fft, mutant) for mutant in mutation.text_mutants(fft, chance)]
    assert len(mutants) == 5
    assert [m.fault for core, m in mutants if not mutation.judge(core, m, tmp_path)] == []
