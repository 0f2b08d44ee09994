"""What one rounding or table adds to fixed - float, for a test tone."""

import math
from enum import Enum, auto
from typing import NamedTuple

from ..dsp.path import Path
from ..fixed import Format
from ..options import Rounding

#: Within a frame, the biases of successive roundings meet in the same bins and add in step. n equal
#: ones then have n times the sum of their powers. Later stages halve a bias in power, so only the
#: last four or so count.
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


class Noise(NamedTuple):
    """One source of error. Powers and amplitudes are at the output, over the tone's."""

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
    #: The mean of what it takes off a magnitude, whatever the phase, in the unit of sqrt(`power`).
    shrink: float = 0.0


class Tone(NamedTuple):
    """The test tone, as a block meets it. Filters that are still to come are counted too."""

    #: Its power at this block's input, and its amplitude behind the filters, at their nominal gain.
    source_power: float
    level: float
    #: Its power behind the filters, and the amplitude of one of its images.
    power: float
    peak: float
    #: From this block's output to the end of the samples' path.
    later: Path


def rounding_error(fraction: float, word: Format, rounding: Rounding) -> tuple[float, float]:
    """Variance and mean of rounding one component that has `fraction` fraction bits into `word`.

    The dropped bits take 1 / grain values, evenly, which gives a variance of (1 - grain^2) / 12
    about their mean. Half-to-even sends ties both ways: no mean, and grain^2 / 4 more variance.
    """
    if fraction <= word.fraction:
        return 0.0, 0.0
    grain = 2.0 ** (word.fraction - fraction)  # the input's step, in output steps
    if rounding == Rounding.HALF_TO_EVEN:
        return word.step**2 * (1 + 2 * grain**2) / 12, 0.0
    mean = grain / 2 if rounding == Rounding.HALF_UP else (1 - grain) / 2
    return word.step**2 * (1 - grain**2) / 12, word.step * mean


def sample_noise(
    tone: Tone, components: int, fraction: int, word: Format, rounding: Rounding
) -> Noise:
    """Of rounding each sample into `word`, ahead of any frames."""
    variance, mean = rounding_error(fraction, word, rounding)
    gain = tone.later.gain
    steady = components * gain**2 * tone.later.kept_by_real_parts / tone.power
    return Noise(
        Kind.STREAM,
        power=components * variance * tone.later.noise_gain / tone.power,
        bias=mean * math.sqrt(steady),
        gathered=variance * steady,
        step=word.step * gain / tone.peak if variance else 0,
        loss=mean * gain / tone.peak,
    )


def frame_noise(
    tone: Tone,
    kind: Kind,
    gain: float,
    shares: dict[float, float],
    word: Format,
    rounding: Rounding,
) -> Noise:
    """Of rounding into `word` inside a frame. The output has `gain` times one component's error.

    `shares` says, by their fraction bits, how many of the values are of each sort.
    """
    errors = [(share, *rounding_error(bits, word, rounding)) for bits, share in shares.items()]
    power = sum(share * (variance + _BIAS_PILE_UP * mean**2) for share, variance, mean in errors)
    loss = max(mean for share, _, mean in errors if share)
    step = word.step if power else 0
    return Noise(kind, power * gain / tone.power, step=step / tone.peak, loss=loss / tone.peak)
