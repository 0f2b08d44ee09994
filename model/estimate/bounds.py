"""The largest value that any input can cause in each word.

Where a word holds its bound, overflow is impossible and the hardware spends nothing on it.
Everywhere else it saturates and raises `event_overflow`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..blocks.fft import Fft
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft
from ..blocks.mixer import Mixer
from ..blocks.window import Weights
from ..design import Design
from ..fixed import Format
from .response import peak_gain

SQRT2 = math.sqrt(2)

#: Block floating point keeps every part under this share of its word.
FLOATING_FILL = 0.95


class Bound(NamedTuple):
    word: Format
    #: No real or imaginary part can pass this, rounding errors included.
    peak: float

    @property
    def safe(self) -> bool:
        return self.word.holds(self.peak)


@lru_cache(maxsize=64)
def stage_gains(weights: Weights | None, stages: int) -> tuple[float, ...]:
    """How large the FFT's values can be before it starts and after each stage, for a peak of 1.

    After s stages a value is a mean of 2**s evenly spaced samples, which a window has shrunk.
    """
    if weights is None:
        return (1.0,) * (stages + 1)
    envelope = np.abs(weights.codes) * 2.0**-weights.fraction
    return tuple(float(envelope.reshape(1 << s, -1).mean(axis=0).max()) for s in range(stages + 1))


def oscillator_error(mixer: Mixer) -> float:
    """The furthest that the oscillator's phasor can be from the true one."""
    return (math.pi / (1 << mixer.table_bits)) ** 2 / 2 + 3 * 2.0**-mixer.sine_fraction


def bounds(design: Design) -> dict[str, tuple[Bound, ...]]:
    """For each block that rounds, a bound for each of its words in the order it makes them."""
    found: dict[str, tuple[Bound, ...]] = {}
    # The signal's bound comes from whole cascades, which is far tighter than stage by stage.
    # The rounding errors' bound is small, and is carried from stage to stage.
    source = SQRT2 if design.input_complex and design.mixer else 1.0
    error = 0.0
    if design.mixer:
        source *= 1 + oscillator_error(design.mixer)
        error = SQRT2 * design.mixer.output.step
        found["mixer"] = (Bound(design.mixer.output, source + error),)
    peak = source + error
    for n, stage in enumerate(design.decimators, 1):
        error = error * peak_gain((stage.filter,)) + SQRT2 * stage.output.step
        peak = source * peak_gain(design.filters[:n]) + error
        found[f"decimator {n}"] = (Bound(stage.output, peak),)
    if not design.fft:
        return found

    weights = design.window.weights if design.window else None
    gains = stage_gains(weights, design.fft.stages)
    error = 0.0
    if design.window:
        error = SQRT2 * design.window.output.step
        found["window"] = (Bound(design.window.output, peak * gains[0] + error),)
    magnitude = peak if design.mixer else peak * SQRT2
    found["fft"] = _fft_bounds(design.fft, [magnitude * gain for gain in gains], error)
    if design.split:
        # |X[k]| is at most |Z| / sqrt 2, and the twiddle's error acts on half of |Z|.
        growth = 1 / SQRT2 + 2.0**-design.split.twiddle_fraction
        largest = found["fft"][-1].peak * (SQRT2 if design.fft.max_exponent else 1)
        found["split"] = (Bound(design.split.output, largest * growth + design.split.output.step),)
    return found


def _fft_bounds(fft: Fft, signal: list[float], error: float) -> tuple[Bound, ...]:
    if isinstance(fft, MemoryFft) and fft.block_floating:
        floating = [Bound(word, FLOATING_FILL * word.limit) for word in (*fft.words, fft.output)]
        return (Bound(fft.words[0], fft.input.limit - fft.input.step), *floating[1:])
    found = []
    growth = 1.0
    for stage, word, rotated in fft_words(fft):
        growth *= 1 + rotated * 2.0**-fft.twiddle_fraction
        error += SQRT2 * word.step
        found.append(Bound(word, (signal[stage] + error) * growth))
    return tuple(found)


class FftWord(NamedTuple):
    #: Butterfly stages done before this word is made.
    stage: int
    word: Format
    #: Whether it takes a twiddle product.
    rotated: bool


def fft_words(fft: Fft) -> list[FftWord]:
    """Every word that an FFT rounds into, in order."""
    words = []
    if isinstance(fft, MemoryFft):
        words = [FftWord(stage, word, stage > 2) for stage, word in enumerate(fft.words)]
    elif isinstance(fft, PipelinedFft):
        for stage, (_, _, rotation) in enumerate(fft.walk(), 1):
            if rotation:
                words.append(FftWord(stage, rotation.operand, False))
                words.append(FftWord(stage, rotation.product, True))
    return [*words, FftWord(fft.stages, fft.output, False)]


def tone_limit(design: Design) -> float:
    """The largest tone that the FFT's scaling is meant for: 1, unless a schedule shifts less."""
    if not design.fft or design.fft.max_exponent:
        return 1.0
    gains = stage_gains(design.window.weights if design.window else None, design.fft.stages)
    room = [word.limit / gains[stage] for stage, word, _ in fft_words(design.fft)]
    if design.split:  # two real samples make one complex one, of up to sqrt 2 times their size
        room = [*(limit / SQRT2 for limit in room), design.split.output.limit / gains[-1]]
    return min(1.0, min(room) / design.filter_gain)
