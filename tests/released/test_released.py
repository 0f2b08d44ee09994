"""Saved designs from each release, which every later release must open and run to the same bits.

Never edit these files or their records. A new format adds a folder, and `record.py` its records.
"""

import json
import runpy
import tomllib
from pathlib import Path

import pytest

import zoomfft
from helpers import long_except
from released import replay
from zoomfft.designs.requirement_file import to_toml
from zoomfft.model.blocks.block import KINDS
from zoomfft.model.requirement import KEYS
from zoomfft.model.saved.document import from_json, to_json

DESIGNS = sorted(Path(__file__).parent.glob("format_*/*.json"))


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


each_design = pytest.mark.parametrize("path", DESIGNS, ids=name_of)


def with_tlast(record, flags):
    return record | {"stream": record["stream"] | {"tlast": replay.digest(flags)}}


def on_each_packets_own_last_output(record):
    """Its last packet is ended too, since an output waits to see whether it is that one."""
    lasts = [*record["lasts"], record["samples"] - 1]
    ends = {sample // 6 for sample in lasts}
    return with_tlast(record | {"lasts": lasts}, [n in ends for n in range(400)])


def on_every_fifth_output_of_each_channel(record):
    return with_tlast(record, [n // 3 % 5 == 4 for n in range(1347)])


def with_the_sixth_frame(record):
    digests = {"tdata": "735c36f610e05bb9", "tuser": "156a4fbfb7369659"}
    record = record | {"stream": record["stream"] | digests | {"beats": 96}}
    return with_tlast(record, [n % 16 == 15 for n in range(96)])


#: In these, release 0.2 misplaced `tlast` or kept a frame back. All else is as it was recorded.
MENDED = {
    "zoom_lanes": with_the_sixth_frame,
    "ddc_packets": on_each_packets_own_last_output,
    "decimator_microphones": on_every_fifth_output_of_each_channel,
}


def released_record(path):
    """What the release that brought this design put out, in its model and its Verilog alike."""
    records = map(json.loads, path.with_name("streams.jsonl").read_text().splitlines())
    return {record["file"]: record for record in records}[path.stem]


def record_of(path):
    record = released_record(path)
    return MENDED[path.stem](record) if path.stem in MENDED else record


def test_the_frames_before_one_that_was_kept_back_are_as_released():
    path = Path(__file__).parent / "format_2" / "zoom_lanes.json"
    record = released_record(path)
    assert replay.model_stream(zoomfft.load(path), record, 80) == record["stream"]


def test_every_block_and_key_has_a_saved_design():
    blocks = {type(block) for path in DESIGNS for block in zoomfft.load(path).chain}
    # A user's own block needs its class, and so has a test of its own.
    assert {kind for kind, block in KINDS.items() if block not in blocks} <= {"own"}
    requirements = [tomllib.loads(path.with_suffix(".toml").read_text()) for path in DESIGNS]
    assert not set(KEYS).difference(*requirements)
    changing = set().union(*(keys.get("runtime", {}) for keys in requirements))
    assert changing == {
        "decimation",
        "fft_size",
        "power_frames",
        "phase",
        "taps",
        "window",
        "enable",
    }


def test_a_users_block_and_its_saved_design_keep_working(icarus, tmp_path):
    folder = Path(__file__).with_name("own_block")
    runpy.run_path(str(folder / "pair_sum.py"))
    design = zoomfft.load(folder / "summed.json")
    record = released_record(folder / "summed.json")
    assert replay.model_stream(design, record) == record["stream"]
    assert replay.verilog_stream(design, record, tmp_path) == record["stream"]
    assert zoomfft.load(folder / "summed.toml").decimation == design.decimation


@each_design
def test_gives_the_same_bits(path):
    hashes = dict(
        line.split()[::-1] for line in (path.parent / "outputs.sha256").read_text().splitlines()
    )
    assert replay.output_hash(zoomfft.load(path)) == hashes[path.stem]


@each_design
def test_its_model_keeps_its_stream_labels_and_scale(path):
    """Across a change of every setting that the core has."""
    design, record = zoomfft.load(path), record_of(path)
    assert design.scale == pytest.approx(record["scale"], rel=1e-12, abs=0)
    assert replay.labels(design, record) == record["labels"]
    assert replay.model_stream(design, record) == record["stream"]
    if design.control == "axi-lite":
        assert replay.register_map(design).items() >= record["registers"].items()


#: These are slow to simulate, and the others take every branch of `hdl/` that they do.
SLOW = [
    "format_1/zoom_19k",
    "format_1/zoom_average_power",
    "format_1/zoom_double_memory",
    "format_1/zoom_pipelined",
    "format_1/fft_in_place",
    "format_1/fft_pipelined",
    "format_1/ddc_stages",
    "format_1/decimator",
    "format_2/zoom_average_power",
    "format_2/zoom_centres_tables",
    "format_2/zoom_offset_binary",
]
QUICK = [path for path in DESIGNS if name_of(path) not in SLOW]


@pytest.mark.parametrize("path", long_except(DESIGNS, *QUICK), ids=name_of)
def test_its_verilog_keeps_its_ports_and_stream(path, icarus, tmp_path):
    record = record_of(path)
    assert replay.verilog_stream(zoomfft.load(path), record, tmp_path) == record["stream"]


@each_design
def test_opens_whole(path):
    design, stored = zoomfft.load(path), json.loads(path.read_text())
    assert design.scale == pytest.approx(stored["output"]["scale"], rel=1e-12, abs=0)
    assert from_json(to_json(design)) == design


@each_design
def test_its_requirement_still_opens(path):
    fresh, stored = zoomfft.load(path.with_suffix(".toml")), zoomfft.load(path)
    for fact in ("name", "core", "fft_size", "decimation", "order", "center", "input"):
        assert getattr(fresh, fact) == getattr(stored, fact)


def shape_of(design):
    """All but the word lengths and the filters, which a later designer may choose otherwise."""
    facts = "name sample_rate input input_complex input_coding channels centers decimation fft_size"
    facts += " passband order clocks_per_sample samples_per_clock framing packet_size control"
    settings = [(setting.name, setting.reset, list(setting.allowed)) for setting in design.config]
    filters = ("cic", "decimator", "half bands")
    kinds = [block.name for block in design.chain if block.name not in filters]
    return (
        [getattr(design, fact) for fact in facts.split()],
        settings,
        [*design.config.tables],
        kinds,
    )


@each_design
def test_the_requirement_that_it_holds_designs_a_like_core(path):
    stored = zoomfft.load(path)
    again = zoomfft.design(**tomllib.loads(to_toml(stored.requirement)) | {"name": stored.name})
    assert shape_of(again) == shape_of(stored)
    if "sqnr" in stored.calculated_targets:
        assert again.before_power.output.width == stored.before_power.output.width
    else:
        assert again.targets.sqnr == stored.targets.sqnr


@each_design
def test_it_takes_the_keys_that_made_it(path):
    keys = tomllib.loads(path.with_suffix(".toml").read_text())
    if path.stem == "fft_pipelined_schedule":  # these left no trace in a design before format 3
        del keys["guard_bits"], keys["scaling"]
    assert zoomfft.load(path, **keys) == zoomfft.load(path)


@pytest.mark.long
@each_design
def test_its_verilog_passes_the_bench(path, icarus):
    design = zoomfft.load(path)
    result = zoomfft.simulate(design, replay.samples_for(design), simulator=icarus)
    assert result.passed, result.failure
