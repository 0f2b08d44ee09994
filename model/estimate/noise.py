"""The noise budget: what each rounding and table adds to fixed - float, for a test tone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from ..blocks.circle import unit_circle
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft, twiddle_exponents
from ..blocks.window import Weights, exact_window
from ..design import Design
from ..fixed import Format, as_complex
from ..options import Rounding
from .bounds import stage_gains, tone_limit
from .response import amplitude, chain_gains, noise_gain

#: The figures are defined for a tone this far below full scale.
TEST_LEVEL = amplitude(-1)
#: Within a frame, the biases of successive roundings meet in the same bins and add in step.
_BIAS_PILE_UP = 4


class Kind(Enum):
    #: Made sample by sample, and white for most tones.
    STREAM = auto()
    #: Made by a table: it grows with the signal, and depends on which entries a tone meets.
    TABLE = auto()
    #: Made inside a frame, and spread over the bins.
    FRAME = auto()
    #: The last rounding of the bins.
    OUTPUT = auto()


@dataclass(frozen=True)
class Noise:
    """One source of error. Powers and amplitudes are at the output, over the tone's."""

    block: str
    kind: Kind
    power: float
    #: The amplitude of an error that adds up in step from block to block.
    bias: float = 0.0
    #: The power for a tone that repeats within a few samples, as one on the centre does. Its
    #: errors repeat too, so they gather into lines that later filters cannot thin out.
    gathered: float = 0.0
    #: The power of the strongest faint copy of the tone that it can make.
    copy: float = 0.0
    #: The word's step, and the mean of what one rounding takes off, over the tone in that word.
    step: float = 0.0
    loss: float = 0.0


def tone_level(design: Design) -> float:
    """The test tone's amplitude at the input."""
    return TEST_LEVEL * tone_limit(design)


def rounding_error(fraction: float, word: Format, rounding: Rounding) -> tuple[float, float]:
    """Variance and mean of rounding one part that has `fraction` fraction bits into `word`."""
    if fraction <= word.fraction:
        return 0.0, 0.0
    grain = 2.0 ** (word.fraction - fraction)  # the input's step, in output steps
    if rounding == Rounding.HALF_TO_EVEN:
        return word.step**2 * (1 + 2 * grain**2) / 12, 0.0
    mean = grain / 2 if rounding == Rounding.HALF_UP else (1 - grain) / 2
    return word.step**2 * (1 - grain**2) / 12, word.step * mean


@lru_cache(maxsize=1024)
def _twiddle_error(points: int, fraction: int, radix4: bool) -> tuple[float, float]:
    """Mean error power of one stage's twiddles, and the share of them that are 1 or -j."""
    exponents = twiddle_exponents(points) if radix4 else np.arange(points // 2)
    table = as_complex(unit_circle(max(points, 4), fraction)[exponents]) * 2.0**-fraction
    error = table - np.exp(-2j * np.pi * exponents / max(points, 4))
    return float(np.mean(np.abs(error) ** 2)), float(np.mean(4 * exponents % points == 0))


@lru_cache(maxsize=256)
def _window_error(weights: Weights) -> tuple[float, float]:
    """The window's mean square, and its table's error power relative to that."""
    exact = exact_window(weights.shape, weights.size)
    error = weights.codes * 2.0**-weights.fraction - exact
    return float(np.mean(exact**2)), float(np.mean(error**2) / np.mean(exact**2))


def _passband_gain(design: Design) -> float:
    gains = chain_gains(design.filters, design.passband)
    return gains.lowest if gains.passes_band else design.filter_gain


def tone_power(design: Design, level: float) -> float:
    """The power of a tone of this amplitude after the filters and the window."""
    power = (level * _passband_gain(design)) ** 2 / (1 if design.input_complex else 2)
    # Filters after a mixer take away a real tone's mirror image, and half its power with it.
    power /= 2 if design.mirrored and design.decimation > 1 else 1
    return power * window_power(design)


def window_power(design: Design) -> float:
    """The share of a signal's power that the window leaves."""
    return _window_error(design.window.weights)[0] if design.window else 1.0


def noise_budget(design: Design, level: float | None = None) -> list[Noise]:
    """For a tone of amplitude `level`; by default the test tone."""
    level = level or tone_level(design)
    source = level**2 / (1 if design.input_complex else 2)
    signal = tone_power(design, level)
    # In a complex word, each of a real tone's images has half its amplitude.
    peak = level * _passband_gain(design) / (2 if design.mirrored or design.split else 1)
    budget = list(_stream_noise(design, source, signal / window_power(design), peak))
    if window := design.window:
        variance, mean = rounding_error(window.product_fraction, window.output, window.rounding)
        power = (1 + window.complex) * (variance + _BIAS_PILE_UP * mean**2) / signal
        step = window.output.step / peak if variance else 0
        peak *= window.weights.mean
        budget.append(Noise("window", Kind.TABLE, _window_error(window.weights)[1]))
        budget.append(Noise("window", Kind.FRAME, power, step=step, loss=mean / peak))
    if design.fft:
        budget += _fft_noise(design, signal, level * design.filter_gain, peak)
    return budget


def _stream_noise(design: Design, source: float, signal: float, peak: float) -> Iterator[Noise]:
    def rounded(name: str, fraction: int, word: Format, rounding: Rounding, done: int) -> Noise:
        parts = 2 if design.mixer or design.input_complex else 1
        variance, mean = rounding_error(fraction, word, rounding)
        rest = design.filters[done:]
        gain = math.prod(fir.gain for fir in rest)
        steady = parts * gain**2 / signal
        return Noise(
            name,
            Kind.STREAM,
            power=parts * variance * noise_gain(rest) / signal,
            bias=mean * math.sqrt(steady),
            gathered=variance * steady,
            step=word.step * gain / peak if variance else 0,
            loss=mean * gain / peak,
        )

    if mixer := design.mixer:
        # The tangent leaves the circle by half the angle squared: on average a gain error.
        curvature = (math.pi / (1 << mixer.table_bits)) ** 2 / 2
        spurs = 4.0**-mixer.sine_fraction / 3 + curvature**2 * 4 / 45
        passed = source * noise_gain(design.filters) / signal
        power = spurs * passed + (curvature / 3) ** 2
        yield Noise("mixer", Kind.TABLE, power, gathered=spurs / 2)
        fraction = mixer.input.fraction + mixer.sine_fraction
        yield rounded("mixer", fraction, mixer.output, mixer.rounding, 0)
    for n, stage in enumerate(design.decimators, 1):
        yield rounded(f"decimator {n}", stage.accumulator_fraction, stage.output, stage.rounding, n)


def _fft_noise(design: Design, signal: float, tone: float, peak: float) -> Iterator[Noise]:
    fft = design.fft
    assert fft

    def rounded(
        stage: int,
        fraction: float,
        word: Format,
        *,
        twiddled: float = 0,
        kind: Kind = Kind.FRAME,
        bins: float = 1,
        block: str = "fft",
    ) -> Noise:
        """`twiddled` is the share of the values that have a twiddle's fraction bits too."""
        plain, fine = (
            rounding_error(bits, word, fft.rounding)
            for bits in (fraction, fraction + fft.twiddle_fraction)
        )
        power = sum(
            share * (variance + _BIAS_PILE_UP * mean**2)
            for share, (variance, mean) in ((1 - twiddled, plain), (twiddled, fine))
        )
        # Each later stage halves this error's power in a bin, and there are N bins.
        power *= 2 * bins * (1 << stage) / signal / (2 if design.split else 1)
        mean = fine[1] if twiddled else plain[1]
        return Noise(block, kind, power, step=word.step / peak if power else 0, loss=mean / peak)

    twiddles = 0.0
    output, final = fft.output, design.split.output if design.split else fft.output
    if isinstance(fft, PipelinedFft):
        for s, (stage, sums, rotation) in enumerate(fft.walk(), 1):
            last = sums
            if rotation:
                error, trivial = _twiddle_error(stage.twiddle_block, fft.twiddle_fraction, True)
                twiddles += error
                yield rounded(s, sums.fraction, rotation.operand)
                yield rounded(s, rotation.operand.fraction, rotation.product, twiddled=1 - trivial)
    elif isinstance(fft, MemoryFft):
        words = list(fft.words)
        if fft.block_floating:
            gains = stage_gains(design.window.weights if design.window else None, fft.stages)
            words[1:] = [_floated(w, tone * g) for w, g in zip(words[1:], gains, strict=False)]
            output = _floated(output, tone * gains[-1])
            final = Format(final.width, final.fraction + output.fraction - fft.output.fraction)
        yield rounded(0, fft.input.fraction, words[0])
        for s in range(1, fft.stages + 1):
            error, trivial = _twiddle_error(1 << s, fft.twiddle_fraction, False)
            twiddles += error / 2  # only one input of a butterfly meets the twiddle
            yield rounded(s, words[s - 1].fraction + 1, words[s], twiddled=1 - trivial)
        last = words[-1]
    # The fewer twiddles there are, the more of their error one copy of the tone can have.
    yield Noise("fft", Kind.TABLE, twiddles, copy=twiddles * min(0.5 + 100 / fft.size, 3))
    yield rounded(
        fft.stages, last.fraction, output, kind=Kind.FRAME if design.split else Kind.OUTPUT
    )
    if split := design.split:
        yield Noise(
            "split", Kind.TABLE, _twiddle_error(split.size, split.twiddle_fraction, False)[0] / 2
        )
        # N/2 + 1 bins are put out, and they hold half of the signal's power.
        bins = 2 * (split.size + 2) / fft.size
        yield rounded(fft.stages, math.inf, final, kind=Kind.OUTPUT, bins=bins, block="split")


def _floated(word: Format, peak: float) -> Format:
    """The word as block floating point scales it for a frame with this peak."""
    fraction = word.width - 1 - math.ceil(math.log2(peak / 0.75))
    return Format(word.width, min(fraction, word.fraction))


def total_noise(budget: list[Noise]) -> float:
    """For a typical tone and tuning."""
    return sum(noise.power for noise in budget) + sum(noise.bias for noise in budget) ** 2
