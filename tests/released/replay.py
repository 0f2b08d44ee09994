"""Plays a fixed input through a design's model or its Verilog, and sums up what comes out."""

import hashlib
import math
import subprocess
from pathlib import Path

import jinja2
import numpy as np

import zoomfft
from zoomfft.hdl.registers import registers
from zoomfft.hdl.verilog.export import generate
from zoomfft.sim.scoreboard import Scoreboard, pack_samples

_WRITE_VALID = {"s_axi_awvalid": 1, "s_axi_wvalid": 1, "s_axi_wstrb": 0xF, "s_axi_bready": 1}


def digest(words):
    return hashlib.sha256(" ".join(f"{int(word):x}" for word in words).encode()).hexdigest()[:16]


def _noise(design, count):
    """From SHAKE, as NumPy does not promise its random streams."""
    shape = (count, *[design.channels] * (design.channels > 1), *[2] * design.input_complex)
    words = np.frombuffer(hashlib.shake_128(b"zoomfft").digest(4 * math.prod(shape)), "<i4")
    return words.astype(np.int64).reshape(shape) >> (32 - design.input.width)


def _as_taken(design, samples):
    """One bit stands for -1 or +1."""
    return samples | 1 if design.input.width == 1 else samples


def samples_for(design):
    """The input behind `outputs.sha256`: loud, faint and at the rails."""
    count = design.samples_for(4 if design.fft_size else 400)
    samples = _noise(design, count)
    samples[count // 4 : count // 2] >>= 5
    samples[-count // 4 :] = -(1 << (design.input.width - 1))
    return _as_taken(design, samples)


def output_hash(design):
    samples, length = samples_for(design), design.packet_length
    last = length and np.arange(1, len(samples) + 1) % length == 0
    output = zoomfft.Model(design).run(samples, last if length else False)
    words = np.concatenate([output.codes.reshape(-1), output.exponents.reshape(-1)])
    return hashlib.sha256(words.astype("<i8").tobytes()).hexdigest()


def stream_samples(design, count):
    """The input behind `streams.jsonl`. It ends loud, so that the last setting shows."""
    samples = _noise(design, count)
    samples[: count // 4] >>= 5
    samples[count // 2 : count * 5 // 8] = -(1 << (design.input.width - 1))
    return _as_taken(design, samples)


def _play(design, record, feed, model):
    """Each config beat is `[after so many samples, word]`, and then the codes of any table."""
    samples = stream_samples(design, record["samples"])
    cuts = [after for after, *_ in record["config"]]
    lasts = np.isin(np.arange(len(samples)), record.get("lasts", []))
    first, *rest = zip(np.split(samples, cuts), np.split(lasts, cuts), strict=True)
    outputs = [feed(*first)]
    for (_, word, *table), piece in zip(record["config"], rest, strict=True):
        if table:
            model.reload(table)
        if let_out := model.configure(word):
            outputs.append(let_out)
        outputs.append(feed(*piece))
    return outputs


def labels(design, record):
    """What Python tells a user about the output, besides its codes."""
    model = zoomfft.Model(design)
    outputs = _play(design, record, model.run, model)
    # The bins that `tuser` calls clean. In 0.1 and 0.2, `in_passband` had the mirror images too.
    clean = design.alias_free if design.mirrored and not design.mirror_guard else design.in_passband
    return {
        "bins": digest(design.bins),
        "clean_bins": [int(clean.sum()), digest(clean)],
        "retuned": [int(flag) for output in outputs for flag in output.retuned],
        "exponents": [int(exponent) for output in outputs for exponent in output.exponents.flat],
    }


def register_map(design):
    """Each one's offset and value after reset, which drivers have built in."""
    return {name: [each.offset, each.reset] for name, each in registers(design).items()}


def _summed_up(record, beats):
    names = ["tdata", "tuser", "tlast", *["tid"] * ("m_axis_data_tid" in record["outputs"])]
    columns = zip(names, zip(*beats, strict=True), strict=False)
    return {"beats": len(beats)} | {name: digest(words) for name, words in columns}


def model_stream(design, record, count=None):
    """Of all its beats, or of the first `count`."""
    board = Scoreboard(design)
    pieces = _play(design, record, board.expect, board)
    return _summed_up(record, [(*beat, beat.tid) for piece in pieces for beat in piece][:count])


def _transfers(record):
    """Each is after so many samples, with the values of its input ports."""
    if "writes" in record:
        return [
            (after, {"s_axi_awaddr": address, "s_axi_wdata": word} | _WRITE_VALID)
            for after, address, word in record["writes"]
        ]
    transfers = []
    for after, word, *table in record["config"]:
        for left, code in zip(reversed(range(len(table))), table, strict=True):
            beat = {"tdata": code, "tlast": int(not left), "tvalid": 1}
            transfers.append((after, {f"s_axis_reload_{name}": beat[name] for name in beat}))
        transfers.append((after, {"s_axis_config_tdata": word, "s_axis_config_tvalid": 1}))
    return transfers


def verilog_stream(design, record, folder):
    samples = stream_samples(design, record["samples"])
    return _summed_up(record, verilog_beats(design, record, samples, folder))


def verilog_beats(design, record, samples, folder):
    """On Icarus, in a bench that knows only the recorded ports and nothing of the model."""
    words = pack_samples(design, samples)
    template = jinja2.Template(Path(__file__).with_name("bench.v.jinja").read_text())
    lanes = design.samples_per_clock  # the bench counts beats
    transfers = [(after // lanes, values) for after, values in _transfers(record)]
    lasts = {"lasts": [n // lanes for n in record["lasts"]]} if "lasts" in record else {}
    bench = template.render(record | lasts, samples=len(words), transfers=transfers)
    (folder / "bench.v").write_text(bench)
    (folder / "core.v").write_text(generate(design))
    (folder / "input.hex").write_text("".join(f"{word:x}\n" for word in words))
    printed = ""
    for command in (["iverilog", "-o", "bench", "bench.v", "core.v"], ["vvp", "-n", "bench"]):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
        printed += done.stdout + done.stderr
        assert (done.returncode, printed) == (0, "")  # a port of another width draws a warning
    lines = (folder / "beats.hex").read_text().splitlines()
    return [[int(word, 16) for word in line.split()] for line in lines]
