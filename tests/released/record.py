"""Records what the saved designs in a folder put out, for every later release to match.

    python -m tests.released.record tests/released/format_2

It adds the designs that have no record yet, and changes none that has.
"""

import json
import sys
import tempfile
from pathlib import Path

import zoomfft
from zoomfft.hdl.ports import ports
from zoomfft.model.support.files import write_file

from . import replay

#: Fewer frames are recorded where they would take more clocks than this.
CLOCKS = 35_000


def outputs_of(design):
    if not design.fft_size:
        return 400
    pace = design.clocks_per_sample or 1
    return next((n for n in (6, 4) if design.samples_for(n) * pace <= CLOCKS), 2)


def config_of(design, outputs):
    """A new centre or direction in mid-frame, and the old one again at a frame's edge."""
    if "s_axis_config_tdata" not in ports(design):
        return []
    old = design.mixer.word if design.mixer else 0
    new = (old + 0x2468ACE1 // design.decimation) % 2**32 if design.mixer else 1
    step = design.samples_for(2) - design.samples_for(1)
    beats = [[design.samples_for(max(outputs // 3, 1)) + step // 4, new]]
    return beats + [[design.samples_for(2 * outputs // 3), old]] * (outputs > 2)


def record_of(path):
    design = zoomfft.load(path)
    outputs = outputs_of(design)
    record = {
        "file": path.stem,
        "module": design.name,
        "scale": design.scale,
        "samples": design.samples_for(outputs),
        "config": config_of(design, outputs),
        "inputs": {name: port.width for name, port in ports(design).items() if port.is_input},
        "outputs": {name: port.width for name, port in ports(design).items() if not port.is_input},
    }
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
