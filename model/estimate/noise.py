"""The noise budget: what each rounding adds to fixed - float, for the standard test tone."""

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
from ..design import Design, Figures
from ..fixed import Format, as_complex
from ..options import Core, Rounding
from .bounds import stage_gains, tone_limit
from .response import amplitude, chain_gains, decibels, lobes, noise_gain

#: The figures are defined for a tone this far below full scale.
TEST_LEVEL = amplitude(-1)
#: Within a frame, the biases of successive roundings meet in the same bins and add in step.
_BIAS_PILE_UP = 4


class Kind(Enum):
    #: Made sample by sample, and white for most tones.
    STREAM = auto()
    #: Made by a table: it depends on which entries a tone happens to meet.
    TABLE = auto()
    #: Made inside a frame, and spread over the bins.
    FRAME = auto()
    #: The last rounding of the bins.
    OUTPUT = auto()


@dataclass(frozen=True)
class Noise:
    block: str
    kind: Kind
    #: Error power at the output, over the tone's.
    power: float
    #: Amplitude, over the tone's, of an error that adds up in step from block to block.
    bias: float = 0.0
    #: The power for a tone that repeats within a few samples, as one on the centre does. Its
    #: errors repeat too, so they gather into lines that later filters cannot thin out.
    gathered: float = 0.0
    #: The power of the strongest faint copy of the tone that it can make.
    copy: float = 0.0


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


def noise_budget(design: Design) -> list[Noise]:
    level = tone_level(design)
    source = level**2 / (1 if design.input_complex else 2)
    # Filters after a mixer take away a real tone's mirror image, and half its power with it.
    one_sided = design.mixer and design.decimation > 1 and not design.input_complex
    gains = chain_gains(design.filters, design.passband)
    gain = gains.lowest if gains.passes_band else design.filter_gain
    signal = source * gain**2 / (2 if one_sided else 1)
    budget = list(_stream_noise(design, source, signal))
    if design.window:
        mean_square, table_error = _window_error(design.window.weights)
        signal *= mean_square
        window = design.window
        variance, mean = rounding_error(window.product_fraction, window.output, window.rounding)
        power = (1 + window.complex) * (variance + _BIAS_PILE_UP * mean**2) / signal
        budget.append(Noise("window", Kind.FRAME, table_error + power))
    if design.fft:
        budget += _fft_noise(design, signal, level * design.filter_gain)
    return budget


def _stream_noise(design: Design, source: float, signal: float) -> Iterator[Noise]:
    def rounded(name: str, fraction: int, word: Format, rounding: Rounding, done: int) -> Noise:
        parts = 2 if design.mixer or design.input_complex else 1
        variance, mean = rounding_error(fraction, word, rounding)
        rest = design.filters[done:]
        steady = parts * math.prod(fir.gain for fir in rest) ** 2 / signal
        power = parts * variance * noise_gain(rest) / signal
        return Noise(name, Kind.STREAM, power, mean * math.sqrt(steady), variance * steady)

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


def _fft_noise(design: Design, signal: float, tone: float) -> Iterator[Noise]:
    fft = design.fft
    assert fft

    def rounded(stage: int, fraction: float, word: Format, share: float = 1) -> float:
        # Each later stage halves this error's power in a bin, and there are N bins.
        variance, mean = rounding_error(fraction, word, fft.rounding)
        return (
            2.0
            * (variance + _BIAS_PILE_UP * mean**2)
            * share
            * (1 << stage)
            / signal
            / (2 if design.split else 1)
        )

    def product(stage: int, fraction: int, word: Format, trivial: float) -> float:
        fine = fraction + fft.twiddle_fraction
        return rounded(stage, fraction, word, trivial) + rounded(stage, fine, word, 1 - trivial)

    data = twiddles = 0.0
    output, final = fft.output, design.split.output if design.split else fft.output
    if isinstance(fft, PipelinedFft):
        for s, (stage, sums, rotation) in enumerate(fft.walk(), 1):
            last = sums
            if rotation:
                error, trivial = _twiddle_error(stage.twiddle_block, fft.twiddle_fraction, True)
                twiddles += error
                data += rounded(s, sums.fraction, rotation.operand)
                data += product(s, rotation.operand.fraction, rotation.product, trivial)
    elif isinstance(fft, MemoryFft):
        words = list(fft.words)
        if fft.block_floating:
            gains = stage_gains(design.window.weights if design.window else None, fft.stages)
            words[1:] = [_floated(fft.word_width, tone * gain) for gain in gains[:-1]]
            output = _floated(output.width, tone * gains[-1])
            final = Format(final.width, final.fraction + output.fraction - fft.output.fraction)
        data = rounded(0, fft.input.fraction, words[0])
        for s in range(1, fft.stages + 1):
            error, trivial = _twiddle_error(1 << s, fft.twiddle_fraction, False)
            twiddles += error / 2  # only one input of a butterfly meets the twiddle
            data += product(s, words[s - 1].fraction + 1, words[s], trivial)
        last = words[-1]
    yield Noise("fft", Kind.FRAME, data)
    # The fewer twiddles there are, the more of their error one copy of the tone can have.
    yield Noise("fft", Kind.TABLE, twiddles, copy=twiddles * min(0.5 + 100 / fft.size, 3))
    kind = Kind.FRAME if design.split else Kind.OUTPUT
    yield Noise("fft", kind, rounded(fft.stages, last.fraction, output))
    if split := design.split:
        yield Noise(
            "split", Kind.TABLE, _twiddle_error(split.size, split.twiddle_fraction, False)[0] / 2
        )
        # N/2 + 1 bins are put out, and they hold half of the signal's power.
        bins = 2 * (split.size + 2) / fft.size
        yield Noise("split", Kind.OUTPUT, rounded(fft.stages, math.inf, final, bins))


def _floated(width: int, peak: float) -> Format:
    """The word as block floating point scales it for a frame with this peak."""
    return Format(width, width - 1 - math.ceil(math.log2(peak / 0.75)))


def total_noise(budget: list[Noise]) -> float:
    """For a typical tone and tuning."""
    return sum(noise.power for noise in budget) + sum(noise.bias for noise in budget) ** 2


def worst_noise(design: Design, budget: list[Noise]) -> float:
    """With room for the unlucky tone: one that repeats, or a frame too short to average out."""
    luck = 1.1 + 4 / math.sqrt(design.fft_size or math.inf)
    spread = {Kind.STREAM: luck, Kind.TABLE: luck + 1, Kind.FRAME: luck, Kind.OUTPUT: luck}
    if design.fft and design.fft_size and not design.window:
        # Unwindowed, a tone between bins leaks nearly the same value into every bin, and they all
        # round the same way, unless the input's own noise is large enough to shake them apart.
        word = design.power.input if design.power else design.output
        shaken = design.input.step**2 / design.fft_size > 2 * word.step**2
        spread[Kind.OUTPUT] += 0 if shaken and not design.fft.max_exponent else 0.8
    # A constant error has up to 3 times the mean power. In a stream there is nothing else, so
    # all may add in step; beside a frame's own noise, allowing for a few to is enough.
    biases = sum(noise.bias for noise in budget)
    in_step = sum(math.sqrt(3 * noise.gathered) for noise in budget) + biases
    powers = (max(noise.power * spread[noise.kind], 4.5 * noise.gathered) for noise in budget)
    return max(sum(powers) + 1.5 * biases**2, 0 if design.fft else in_step**2)


def filter_leak(design: Design) -> float:
    """The strongest alias over the weakest passband tone."""
    return chain_gains(design.filters, design.passband).leak


def worst_spur(design: Design, budget: list[Noise]) -> float:
    """The highest line outside the tone's main lobe, over the peak bin."""
    real = not design.input_complex
    steady = filter_leak(design) if real and design.mixer else 0.0
    gathered_power = sum(noise.gathered for noise in budget)
    bias = sum(noise.bias for noise in budget)
    if not design.window:
        # One rounding may be most of it, and all of that in one line: 3 times the mean power.
        # An unfiltered real tone has only half of its own power in the peak.
        images = 2 if real and not (design.mixer and design.decimation > 1) else 1
        return math.hypot(steady, math.sqrt(3 * images * gathered_power)) + images * bias
    gathered = math.sqrt(1.3 * gathered_power + sum(noise.copy for noise in budget))
    size = design.window.weights.size
    window = lobes(design.window.weights.shape, size)
    sidelobes = window.sidelobe * (2 if real else 1)  # a mirror image has sidelobes too
    steady += sidelobes

    def highest(noise_power: float) -> float:
        # The highest of very many noisy bins stands about 12 dB over their mean.
        peak = math.sqrt(16 * window.bandwidth * noise_power / size)
        return max(math.hypot(steady, gathered), steady + peak / 2, sidelobes + peak) + bias

    last = sum(noise.power for noise in budget if noise.kind == Kind.OUTPUT)
    inside = sum(noise.power for noise in budget) - last
    # The last rounding wipes out whatever is under half a step.
    half_step = math.sqrt(1.3 * window.bandwidth * last / size)
    level = tone_level(design)
    own_rounding = design.input.step**2 / (3 * level**2 * design.decimation)
    vanishes = highest(inside + own_rounding) < half_step
    vanishes &= design.window.rounding != Rounding.FLOOR
    return highest(inside if vanishes else inside + last) / window.scallop


def assured_figures(design: Design) -> Figures:
    """What the design reaches for any tone and tuning, by calculation."""
    if not chain_gains(design.filters, design.passband).passes_band:
        return Figures(None, None, None)
    budget = noise_budget(design)
    return Figures(
        alias_rejection=-decibels(filter_leak(design)) if design.decimation > 1 else None,
        sfdr=None if design.core == Core.FFT else -decibels(worst_spur(design, budget)),
        sqnr=-decibels(math.sqrt(worst_noise(design, budget))),
    )
