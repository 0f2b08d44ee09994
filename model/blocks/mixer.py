"""The mixer: multiplies by exp(-j phase), which brings the centre frequency to 0 Hz."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..fixed import Codes, Format, Quantizer, Values, check_width, compiled, quantize, quantizer
from ..options import Rounding
from .block import require
from .circle import unit_circle

PHASE_WIDTH = 32
TURN = 1 << PHASE_WIDTH


def tuning_word(center: float | Fraction, sample_rate: float | Fraction) -> int:
    """The phase step that tunes to `center`, worked out in exact fractions."""
    return round(Fraction(str(center)) / Fraction(str(sample_rate)) * TURN) % TURN


def tuned_frequency(word: int, sample_rate: float) -> float:
    """The frequency, from -sample_rate / 2 up, that `word` really tunes to."""
    return float(Fraction(word - TURN * (word >= TURN // 2), TURN) * Fraction(sample_rate))


@dataclass(frozen=True)
class Mixer:
    """The oscillator takes the nearest of `2**table_bits` points on the unit circle and moves
    along the tangent by the angle that is left, held in `correction_bits` bits."""

    input: Format
    input_complex: bool
    output: Format
    word: int
    table_bits: int
    correction_bits: int
    sine_fraction: int
    rounding: Rounding

    def __post_init__(self) -> None:
        require(0 <= self.word < TURN, "a tuning word has 32 bits")
        require(4 <= self.table_bits <= 16, "the mixer's table_bits run from 4 to 16")
        require(
            4 <= self.correction_bits <= min(PHASE_WIDTH - self.table_bits, self.sine_fraction + 1)
            and self.correction_drop > 0,
            "the mixer's correction_bits do not suit its table",
        )
        check_width("the mixer's product", self.input.width + self.sine_fraction + 3)

    @property
    def radians_per_turn(self) -> int:
        return round(math.tau * (1 << (self.correction_bits - 3)))

    @property
    def slope_drop(self) -> int:
        """Low bits of a table entry that are too small to matter in the tangent."""
        return self.sine_fraction + 1 - self.correction_bits

    @property
    def correction_drop(self) -> int:
        """Fraction bits that angle x slope has beyond those of a table entry."""
        return self.table_bits + self.correction_bits - 3 - self.slope_drop

    def model(self) -> "MixerModel":
        return MixerModel(self)

    def twin(self) -> "MixerTwin":
        return MixerTwin(self)


class MixerModel:
    def __init__(self, mixer: Mixer) -> None:
        self._mixer = mixer
        self._phase = 0
        self._rule: Quantizer = quantizer(
            mixer.input.fraction + mixer.sine_fraction, mixer.output, mixer.rounding
        )
        self.word = mixer.word
        self.saturations = 0

    def process(self, codes: Codes) -> Codes:
        mixer = self._mixer
        products = _oscillate(
            self._phase,
            self.word,
            len(codes),
            unit_circle(1 << mixer.table_bits, mixer.sine_fraction),
            mixer.table_bits,
            mixer.correction_bits,
            mixer.radians_per_turn,
            mixer.slope_drop,
            mixer.correction_drop,
        )
        self._phase = (self._phase + self.word * len(codes)) % TURN
        _multiply(products, codes)
        self.saturations += quantize(products, self._rule)
        return products


@compiled
def _oscillate(
    phase: int,
    word: int,
    count: int,
    table: Codes,
    table_bits: int,
    correction_bits: int,
    radians_per_turn: int,
    slope_drop: int,
    correction_drop: int,
) -> Codes:
    """exp(-j phase) for `count` samples."""
    phasors = np.empty((count, 2), np.int64)
    spare_bits = PHASE_WIDTH - table_bits
    half_point = 1 << (spare_bits - 1)
    half_step = 1 << (correction_drop - 1)
    for n in range(count):
        ahead = (phase + n * word + half_point) & (TURN - 1)
        point = np.uint64(ahead >> spare_bits)
        left_over = (ahead & (2 * half_point - 1)) - half_point
        turns = left_over >> (spare_bits - correction_bits)
        angle = (turns * radians_per_turn) >> correction_bits
        re, im = table[point, 0], table[point, 1]
        phasors[n, 0] = re + ((angle * (im >> slope_drop) + half_step) >> correction_drop)
        phasors[n, 1] = im - ((angle * (re >> slope_drop) + half_step) >> correction_drop)
    return phasors


@compiled
def _multiply(phasors: Codes, codes: Codes) -> None:
    """phasors *= codes, exactly."""
    out, samples = phasors.reshape(-1), codes.reshape(-1)
    if codes.shape[1] == 1:
        for n in range(len(codes)):
            out[2 * n] *= samples[n]
            out[2 * n + 1] *= samples[n]
    else:
        for n in range(len(codes)):
            re, im = out[2 * n], out[2 * n + 1]
            out[2 * n] = samples[2 * n] * re - samples[2 * n + 1] * im
            out[2 * n + 1] = samples[2 * n] * im + samples[2 * n + 1] * re


class MixerTwin:
    def __init__(self, mixer: Mixer) -> None:
        self._phase = 0
        self.word = mixer.word

    def process(self, values: Values) -> Values:
        # Should int64 wrap, it does so by whole turns.
        phases = (self._phase + self.word * np.arange(len(values), dtype=np.int64)) % TURN
        self._phase = (self._phase + self.word * len(values)) % TURN
        mixed: Values = values * np.exp(phases * (-1j * math.tau / TURN))
        return mixed
