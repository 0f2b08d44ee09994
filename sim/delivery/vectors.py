"""An input that exercises a core, and the beats that the model gives for it."""

from dataclasses import dataclass

import numpy as np

from zoomfft.hdl.core import Timing
from zoomfft.hdl.ports import ports
from zoomfft.model.blocks.mixer import TURN
from zoomfft.model.design import Design

from ..scoreboard import Beat, Scoreboard, pack_samples
from ..stimuli import stimulus
from .limits import fewest_outputs

#: Each fills an equal share of the input. The square wave saturates a core that can saturate.
SIGNALS = ("two-tone", "noise", "square", "rails")
#: The vectors are cut down to about this many clocks, where that leaves enough outputs.
_CLOCK_BUDGET = 40_000
_MOST_SAMPLES_OUT = 2048
#: Small frames come in greater number, so that the run lasts through every kind of stall.
_FEWEST_BINS = 256


@dataclass(frozen=True)
class ConfigBeat:
    after_samples: int
    word: int


@dataclass(frozen=True)
class Vectors:
    #: Frames, or output samples for a core without frames.
    outputs: int
    #: As many as there would be without the budget.
    full_outputs: int
    inputs: list[int]
    config: ConfigBeat | None
    expected: list[Beat]
    saturates: bool


def make_vectors(design: Design, timing: Timing) -> Vectors:
    outputs = _MOST_SAMPLES_OUT
    if design.fft_size:
        outputs = max(len(SIGNALS), _FEWEST_BINS // design.fft_size)
    full_outputs = outputs
    while (
        outputs > fewest_outputs(design)
        and design.samples_for(outputs) * timing.input_interval > _CLOCK_BUDGET
    ):
        outputs //= 2
    samples = np.concatenate(
        [
            np.array_split(stimulus(design, name, outputs=outputs), len(SIGNALS))[share].copy()
            for share, name in enumerate(SIGNALS)
        ]
    )
    config = _config_beat(design, after_samples=len(samples) * 5 // 8)
    before, after = np.split(samples, [config.after_samples if config else 0])
    board = Scoreboard(design)
    expected = board.expect(before)
    if config:
        board.configure(config.word)
    expected += board.expect(after)
    inputs = pack_samples(design, samples)
    return Vectors(outputs, full_outputs, inputs, config, expected, board.saturations > 0)


def _config_beat(design: Design, after_samples: int) -> ConfigBeat | None:
    """The inverse direction, or a step small enough to keep the signals in the passband."""
    if not design.config:
        return None
    center = design.config.resets.get("tuning_word", 0)
    step = round(TURN * design.passband / design.decimation / 7)
    word = design.config.pack(tuning_word=(center + step) % TURN, inverse=1)
    return ConfigBeat(after_samples, word)


def input_lines(design: Design, vectors: Vectors) -> str:
    digits = ports(design)["s_axis_data_tdata"].width // 4
    return "".join(f"{word:0{digits}x}\n" for word in vectors.inputs)


def expected_lines(design: Design, vectors: Vectors) -> str:
    """Verilog reads through the underscores, so that each line is one word of several ports."""
    pins = ports(design)
    data = pins["m_axis_data_tdata"].width // 4
    if not design.fft_size:
        return "".join(f"{beat.tdata:0{data}x}\n" for beat in vectors.expected)
    user = pins["m_axis_data_tuser"].width // 4
    return "".join(
        f"{beat.tlast}_{beat.tuser:0{user}x}_{beat.tdata:0{data}x}\n" for beat in vectors.expected
    )
