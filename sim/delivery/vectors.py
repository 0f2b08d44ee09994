"""An input that exercises a core, and the beats that the model gives for it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from zoomfft.hdl.bus.ports import Port, ports
from zoomfft.hdl.core.timing import Timing
from zoomfft.hdl.registers import Response, registers
from zoomfft.model.design.design import Design
from zoomfft.model.design.packets import whole_packets
from zoomfft.model.fixed import Codes
from zoomfft.model.options import Control, Framing
from zoomfft.model.streams.settings import Applies

from ..harness.waiting import samples_per_output
from ..scoreboard import Beat, Scoreboard, event_counts, pack_samples
from ..stimuli import stimulus
from .changes import Kind, Transfer, odd_packets, refused_word, restarts, retuning, transfers
from .limits import fewest_outputs, samples_needed

#: Each fills an equal share of the input. The square wave saturates a core that can saturate.
SIGNALS = ("two-tone", "noise", "square", "rails")
#: The vectors are cut down to about this many clocks, where that leaves enough outputs.
_CLOCK_BUDGET = 40_000
#: A whole packet is worth so many budgets.
_PACKET_BUDGETS = 5
_MOST_SAMPLES_OUT = 2048
#: Small frames come in greater number, so that the run lasts through every kind of stall.
_FEWEST_BINS = 256


@dataclass
class Vectors:
    #: Frames, or output samples for a core without frames: of a channel, from each start.
    outputs: int
    #: As many as there would be without the budget.
    full_outputs: int
    inputs: list[int] = field(default_factory=list)
    #: Each input's `tlast`.
    lasts: list[bool] = field(default_factory=list)
    #: On the config and reload streams, or on the bus.
    transfers: list[Transfer] = field(default_factory=list)
    expected: list[Beat] = field(default_factory=list)
    saturates: bool = False
    #: The pulses of each event that has one for each cause.
    events: dict[str, int] = field(default_factory=dict)


def make_vectors(design: Design, timing: Timing) -> Vectors:
    vectors, board = Vectors(*_output_counts(design, timing)), Scoreboard(design)
    lanes = design.samples_per_clock

    def feed(samples: Codes, lasts: NDArray[np.bool]) -> None:
        vectors.inputs += pack_samples(design, samples)
        vectors.lasts += lasts[lanes - 1 :: lanes].tolist()
        vectors.expected += board.expect(samples, lasts)

    def configure(word: int, table: list[int]) -> None:
        vectors.transfers += transfers(design, len(vectors.inputs), word, table)
        if table:
            board.reload(table)
        vectors.expected += board.configure(word)

    samples = _mixed_signals(design, vectors.outputs)
    cuts = [len(samples) // lanes * eighths // 8 * lanes for eighths in (3, 5)]
    first, second, third = zip(
        np.split(samples, cuts), np.split(_lasts(design, len(samples)), cuts), strict=True
    )
    feed(*first)
    if (refused := refused_word(design)) is not None:
        configure(refused, [])
    feed(*second)
    if change := retuning(design):
        configure(design.config_word(**change.settings), [])
    feed(*third)
    for length in odd_packets(design):
        feed(np.resize(samples, (length, *samples.shape[1:])), whole_packets(length, 0, length))
    for change in restarts(design):
        configure(design.config_word(**change.settings), change.table(design))
        if passed := design.restart_samples:
            feed(np.resize(samples, (passed, *samples.shape[1:])), np.zeros(passed, np.bool))
        samples = _mixed_signals(now := change.applied_to(design), vectors.outputs)
        feed(samples, _lasts(now, len(samples)))
    vectors.saturates = board.saturations > 0
    counts = {"overrun": 0, "dropped": 0} | event_counts(board)
    vectors.events = {name: n for name, n in counts.items() if f"event_{name}" in ports(design)}
    if design.control == Control.AXI_LITE:
        vectors.transfers += _closing_accesses(design, vectors)
    return vectors


def _lasts(design: Design, count: int) -> NDArray[np.bool]:
    """Whole packets where each gives a frame; without frames, some of a few outputs each."""
    if design.framing == Framing.CONTINUOUS:
        return np.zeros(count, np.bool)
    if design.packet_length:
        return whole_packets(design.packet_length, 0, count)
    return whole_packets((5 * samples_per_output(design) + 1) * design.samples_per_clock, 0, count)


def _output_counts(design: Design, timing: Timing) -> tuple[int, int]:
    def clocks(outputs: int) -> int:
        return samples_needed(design, outputs) * timing.input_interval // design.samples_per_clock

    full, fewest, packet = _MOST_SAMPLES_OUT, fewest_outputs(design), design.packet_size
    if design.raises_rate and not packet:
        full = max(full, fewest)
    if design.fft_size:
        full = max(len(SIGNALS), _FEWEST_BINS // design.fft_size)
    outputs = full
    while outputs > fewest and clocks(outputs) > _CLOCK_BUDGET:
        outputs //= 2
    if not packet:
        return outputs, full
    if design.buffered or clocks(packet + 1) * design.channels <= _PACKET_BUDGETS * _CLOCK_BUDGET:
        outputs = max(outputs, packet + 1)
    return outputs, max(full, packet + 1)


def _mixed_signals(design: Design, outputs: int) -> Codes:
    return np.concatenate(
        [
            np.array_split(stimulus(design, name, outputs=outputs), len(SIGNALS))[share].copy()
            for share, name in enumerate(SIGNALS)
        ]
    )


def _closing_accesses(design: Design, vectors: Vectors) -> list[Transfer]:
    """Once every beat is out: a write that must fail, and a read of each register that can tell."""
    listed, end = registers(design), len(vectors.inputs)
    happened = {"overflow": vectors.saturates, "write_error": 1} | vectors.events
    has_last = "m_axis_data_tlast" in ports(design)
    words = {
        "id": listed["id"].reset,
        "status": 0,
        "events": sum(bool(happened.get(f.name)) << f.low for f in listed["events"].fields),
        "frames": sum(beat.tlast if has_last else 1 for beat in vectors.expected),
    }
    if design.free_running:
        words["dropped"] = 0
    staged = {t.name: t.word for t in vectors.transfers if listed[t.name].setting}
    words |= staged | dict.fromkeys(design.config.named(Applies.ONCE), 0)
    return [
        Transfer(end, Kind.WRITE, 0, "id", listed["id"].offset, Response.SLVERR),
        *(
            Transfer(end, Kind.READ, word, name, listed[name].offset)
            for name, word in words.items()
        ),
    ]


def input_lines(design: Design, vectors: Vectors) -> str:
    digits = ports(design)["s_axis_data_tdata"].width // 4
    line = f"{{0:0{digits}x}}\n"
    if design.framing == Framing.PACKET:
        line = "{1:d}_" + line
    return "".join(map(line.format, vectors.inputs, vectors.lasts))


def beat_ports(design: Design) -> dict[str, Port]:
    """Those that a line of the expected vectors holds, from left to right."""
    pins, names = ports(design), ("tlast", "tid", "tkeep", "tuser", "tdata")
    return {name: pins[f"m_axis_data_{name}"] for name in names if f"m_axis_data_{name}" in pins}


def expected_lines(design: Design, vectors: Vectors) -> str:
    """Verilog reads through the underscores, so that each line is one word of several ports."""
    line = "_".join(f"{{0.{n}:0{-(-port.width // 4)}x}}" for n, port in beat_ports(design).items())
    return "".join(f"{line.format(beat)}\n" for beat in vectors.expected)
