"""Records what the saved designs in a folder put out, for every later release to match.

    python -m tests.released.record tests/released/format_2

It adds the designs that have no record yet, and changes none that has.
"""

import itertools
import json
import sys
import tempfile
from pathlib import Path

import zoomfft
from zoomfft.hdl.bus.ports import ports
from zoomfft.model.support.files import write_file

from . import replay

#: Fewer frames are recorded where they would take more clocks than this.
CLOCKS = 35_000


def outputs_of(design):
    pace = design.clocks_per_sample or 1
    counts = (6, 4, 2) if design.fft_size else (400, 100)
    return next((n for n in counts if design.samples_for(n) * pace <= CLOCKS), counts[-1])


def whole_beats(design, samples):
    return samples + -samples % design.samples_per_clock


def other_value(design, setting):
    if setting.allowed:
        return next(value for value in setting.allowed if value != setting.reset)
    step = 0x2468ACE1 // design.decimation // (1 + (setting.channel or 0))
    return (setting.reset + step) % (1 << setting.width) if setting.width > 1 else 1


def config_of(design, outputs):
    """Every setting changes in mid-frame, with any table, and then changes back."""
    config = design.config
    if not config:
        return []
    new = config.pack(**{setting.name: other_value(design, setting) for setting in config})
    table = config.table.reset[1:] + config.table.reset[:1] if config.table else ()
    step = design.samples_for(2) - design.samples_for(1)
    first = whole_beats(design, design.samples_for(max(outputs // 3, 1)) + step // 4)
    second = whole_beats(design, design.samples_for(2 * outputs // 3))
    return [[first, new, *table]] + [[second, config.pack()]] * (outputs > 2)


def writes_of(design, config):
    """The same through the registers, each as `[after so many samples, address, word]`."""
    offsets = {name: offset for name, (offset, _) in replay.register_map(design).items()}
    writes = []
    for after, word, *table in config:
        named = [("table", code) for code in table[:-1]] + [("table_last", c) for c in table[-1:]]
        named += [*design.config.unpack(word).items(), ("apply", 0)]
        writes += [[after, offsets[name], value] for name, value in named]
    return writes


def lasts_of(design, count):
    """Packets that are whole, short and long in turn."""
    whole = design.packet_length or 7 * design.decimation
    lengths = [whole_beats(design, length) for length in (whole, whole // 2 + 1, whole + 3)]
    ends = itertools.accumulate(itertools.cycle(lengths), initial=-1)
    return list(itertools.takewhile(lambda end: end < count, ends))[1:]


def port_widths(design):
    pins = ports(design).values()
    return {
        "inputs": {port.name: port.width for port in pins if port.is_input},
        "outputs": {port.name: port.width for port in pins if not port.is_input},
    }


def record_of(path):
    design = zoomfft.load(path)
    outputs = outputs_of(design)
    record = {
        "file": path.stem,
        "module": design.name,
        "scale": design.scale,
        "samples": whole_beats(design, design.samples_for(outputs)),
        "config": config_of(design, outputs),
        **port_widths(design),
    }
    if design.framing == "packet":
        record["lasts"] = lasts_of(design, record["samples"])
    if design.control == "axi-lite":
        record["registers"] = replay.register_map(design)
        record["writes"] = writes_of(design, record["config"])
    record["labels"] = replay.labels(design, record)
    record["stream"] = replay.model_stream(design, record)
    with tempfile.TemporaryDirectory() as folder:
        if replay.verilog_stream(design, record, Path(folder)) != record["stream"]:
            sys.exit(f"{path}: the Verilog and the model differ. Run `zoomfft sim` on it.")
    return record


def add_line(path, mark, make_line):
    text = path.read_text() if path.exists() else ""
    if mark not in text:
        write_file(path, f"{text}{make_line()}\n")


def record_design(path):
    add_line(
        path.with_name("outputs.sha256"),
        f"  {path.stem}\n",
        lambda: f"{replay.output_hash(zoomfft.load(path))}  {path.stem}",
    )
    add_line(
        path.with_name("streams.jsonl"),
        f'"file": "{path.stem}"',
        lambda: json.dumps(record_of(path)),
    )


if __name__ == "__main__":
    designs = sorted(Path(sys.argv[1]).glob("*.json")) if len(sys.argv) == 2 else []
    if not designs:
        sys.exit(f"Name a folder that holds saved designs.\n\n{__doc__}")
    for design_path in designs:
        record_design(design_path)
