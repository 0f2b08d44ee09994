"""Saved designs from each release, which every later release must open and run to the same bits.

Never edit these files or their hashes. A new format adds a folder.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import zoomfft
from zoomfft.model.saved import from_json, to_json

DESIGNS = sorted(Path(__file__).parent.glob("format_*/*.json"))
each_design = pytest.mark.parametrize("path", DESIGNS, ids=lambda p: f"{p.parent.name}/{p.stem}")


def samples_for(design):
    """Loud, faint and at the rails. From SHAKE, as NumPy does not promise its random streams."""
    count, parts = design.samples_for(4 if design.fft_size else 400), 1 + design.input_complex
    words = np.frombuffer(hashlib.shake_128(b"zoomfft").digest(4 * count * parts), "<i4")
    samples = words.astype(np.int64).reshape(count, parts) >> (32 - design.input.width)
    samples[count // 4 : count // 2] >>= 5
    samples[-count // 4 :] = -(1 << (design.input.width - 1))
    return samples if design.input_complex else samples[:, 0]


def output_hash(design):
    output = zoomfft.Model(design).run(samples_for(design))
    words = np.concatenate([output.codes.reshape(-1), output.exponents])
    return hashlib.sha256(words.astype("<i8").tobytes()).hexdigest()


@each_design
def test_gives_the_same_bits(path):
    hashes = dict(
        line.split()[::-1] for line in (path.parent / "outputs.sha256").read_text().splitlines()
    )
    assert output_hash(zoomfft.load(path)) == hashes[path.stem]


@each_design
def test_opens_whole(path):
    design, stored = zoomfft.load(path), json.loads(path.read_text())
    assert design.scale == pytest.approx(stored["output"]["scale"], rel=1e-12)
    assert from_json(to_json(design)) == design


@each_design
def test_its_requirement_still_opens(path):
    fresh, stored = zoomfft.load(path.with_suffix(".toml")), zoomfft.load(path)
    for fact in ("name", "core", "fft_size", "decimation", "order", "center", "input"):
        assert getattr(fresh, fact) == getattr(stored, fact)


@pytest.mark.long
@each_design
def test_its_verilog_gives_those_bits(path):
    design = zoomfft.load(path)
    result = zoomfft.simulate(design, samples_for(design))
    assert result.passed, result.failure
