"""Whatever a file holds, it is refused with a `ZoomfftError` or gives a design that runs."""

import json
import os
import tomllib
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoomfft
from zoomfft import ZoomfftError
from zoomfft.designs.overrides import overlay
from zoomfft.designs.requirement_file import to_toml, with_taps_read
from zoomfft.model.requirement import KEYS, read_requirement, stage_keys
from zoomfft.model.saved.document import to_json
from zoomfft.model.stages.kinds import STAGES

SMALL = {"sample_rate": 8000, "center": 1000, "decimation": 2, "dynamic_range": 50}
REQUIREMENTS = [
    SMALL | {"fft_size": 16, "power": "average", "power_frames": 2},
    SMALL | {"core": "ddc", "input_type": "complex"},
    {"core": "decimator", "taps": [0.25, 0.5, 0.25], "decimation": 2},
    {"core": "fft", "fft_size": 16, "input_type": "real", "output_width": 12},
    {"core": "fft", "fft_size": 8, "scaling": "block", "output_width": 12},
]
WORDS = [
    *("zoom", "fft", "mixer", "complex", "real", "hann", "kaiser,9", "kaiser", "block", "full"),
    *("reversed", "centered", "in-place", "pipelined", "floor", "peak", "inverse", "per-frame"),
    *("2k", "1e99", "1,1,1", "[1,", "{a=1}", "", "\0", "."),
]
EXTREMES = [2**31, 2**63, -(2**63), 10**30, 1e-320, 1e308, float("inf"), float("nan")]

scalars = st.one_of(
    st.integers(-3, 70),
    st.sampled_from(EXTREMES),
    st.sampled_from(WORDS),
    st.floats(-2, 2),
    st.booleans(),
    st.text(max_size=6),
)
inner_keys = st.sampled_from(["decimation", "taps", "length", "cutoff", "attenuation", "width"])
values = scalars | st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(inner_keys, inner, max_size=3),
    max_leaves=5,
)
examples = settings(max_examples=int(os.environ.get("ZOOMFFT_EXAMPLES", "120")))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def check_refused_or_runs(path, content):
    path.write_bytes(content)
    refusal = None
    try:
        design = zoomfft.load(path)
    except ZoomfftError as error:
        refusal = str(error)
    if refusal is not None:
        assert path.name in refusal
        return
    top = 1 << (design.input.width - 1)
    shape = (300, 2) if design.input_complex else (300,)
    samples = np.random.default_rng(0).integers(-top, top, shape)
    codes = zoomfft.Model(design).process(samples)
    limit = 1 << (design.output.width - 1)
    assert ((-limit <= codes) & (codes < limit)).all()
    assert len(zoomfft.Twin(design).process(samples)) == len(codes)
    assert zoomfft.load(zoomfft.save(design, path.with_name("again.json"))) == design


@examples
@given(st.sampled_from(REQUIREMENTS), st.sampled_from([*KEYS, "centre"]), values)
def test_a_requirement_with_any_value(folder, keys, key, value):
    text = "".join(f"{name} = {as_toml(item)}\n" for name, item in (keys | {key: value}).items())
    check_refused_or_runs(folder / "wish.toml", text.encode())


@examples
@given(
    st.sampled_from([(block, key) for block, kind in STAGES.items() for key in stage_keys(kind)]),
    values,
    st.booleans(),
)
def test_any_value_in_a_stage_is_read_or_refused(place, value, is_override):
    """Up to the designer, which the test above reaches with the same keys."""
    block, key = place
    keys = {"mixer": {"center": 1000}, "filter": {"decimation": 2}, "window": {}, "fft": {}}
    keys["power"] = {}
    overrides = {f"{block}.{key}": value} if is_override else {"output_width": 12}
    if not is_override:
        keys[block] = keys.get(block, {}) | {key: value}
    chain = [{"block": name} | own for name, own in keys.items()]
    try:
        merged, _ = overlay({"sample_rate": 8000, "chain": chain}, overrides)
        requirement = read_requirement(with_taps_read(merged))
    except ZoomfftError:
        return
    assert read_requirement(tomllib.loads(to_toml(requirement.as_written()))) == requirement


@given(st.binary(max_size=40) | st.text(max_size=40).map(str.encode), st.booleans())
def test_any_bytes(folder, content, saved):
    check_refused_or_runs(folder / ("bytes.json" if saved else "bytes.toml"), content)


@cache
def saved_text(number):
    return to_json(zoomfft.design(**REQUIREMENTS[number]))


def places(node):
    """Every container in a document, with each of its keys."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(min(len(node), 3)):
            yield node, key
            yield from places(node[key])


saved_texts = st.integers(0, len(REQUIREMENTS) - 1).map(saved_text)


@examples
@given(saved_texts, st.randoms(use_true_random=False), values | st.none())
def test_a_saved_design_with_any_field_changed(folder, text, random, value):
    document = json.loads(text)
    node, key = random.choice(list(places(document)))
    harm = random.choice(["replace", "replace", "nudge", "delete"])
    if harm == "delete":
        del node[key]
    elif harm == "nudge" and type(node[key]) is int:
        node[key] += random.choice([-40, -2, -1, 1, 2, 40])
    else:
        node[key] = value
    check_refused_or_runs(folder / "edited.json", json.dumps(document).encode())


@given(saved_texts, st.floats(0, 0.99))
def test_a_saved_design_cut_short(folder, text, share):
    path = folder / "short.json"
    path.write_text(text[: int(share * len(text))])
    with pytest.raises(ZoomfftError, match=r"short\.json: the saved design is damaged"):
        zoomfft.load(path)
