"""The block that the page on architecture adds works from its two files and one line."""

import re
import sys
from types import ModuleType

import numpy as np
import pytest
from plain_bench import PlainBench

import zoomfft
from helpers import ROOT
from zoomfft.model.blocks.block import KINDS
from zoomfft.model.saved.document import from_json, to_json
from zoomfft.model.stages.kinds import STAGES


@pytest.fixture
def gain_stage(monkeypatch):
    monkeypatch.setitem(KINDS, "gain", None)
    page = (ROOT / "docs/architecture.md").read_text()
    for path, code in re.findall(r"^```py\n# (\S+)\.py\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        module = ModuleType(f"zoomfft.{path.replace('/', '.')}")
        module.__package__ = module.__name__.rpartition(".")[0]
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(code, vars(module))
    monkeypatch.setitem(STAGES, "gain", sys.modules["zoomfft.model.blocks.gain"].GainStage)


def test_it_is_sized_saved_measured_and_built(gain_stage, icarus, tmp_path):
    chain = [{"block": "filter", "decimation": 3}, {"block": "gain", "factor": 5}]
    design = zoomfft.design(chain=chain, dynamic_range=50, channels=2, clocks_per_sample=2)
    assert from_json(to_json(design)) == design
    assert zoomfft.compare(design).passed
    samples = np.random.default_rng(0).integers(-32768, 32768, (90, 2))
    output = zoomfft.Model(design).run(samples)
    expected = 5 * np.convolve(samples[:, 1] / 32768, design.filters[0].values)[:90:3]
    assert output.values[:, 1] == pytest.approx(expected, abs=0.02)
    bench = PlainBench(design)
    bench.send(samples)
    assert np.ravel(bench.run(tmp_path).codes).tolist() == output.codes.ravel().tolist()
