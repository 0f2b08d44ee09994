"""The mixer: multiplies by exp(-j phase), which brings the centre frequency to 0 Hz."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..fixed import Codes, Exact, Format, Values, complex_product, widened
from ..options import Rounding
from .block import RoundedModel, require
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
    """The NCO takes the nearest of `2**table_bits` points on the unit circle, and adds a Taylor
    correction for the angle that is left, held in `correction_bits` bits."""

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

    @property
    def radians_per_turn(self) -> int:
        return round(math.tau * (1 << (self.correction_bits - 3)))

    @property
    def slope_drop(self) -> int:
        """Low bits of a table entry that are too small to matter in the Taylor correction."""
        return self.sine_fraction + 1 - self.correction_bits

    @property
    def correction_drop(self) -> int:
        """Fraction bits that angle x slope has beyond those of a table entry."""
        return self.table_bits + self.correction_bits - 3 - self.slope_drop

    def model(self) -> "MixerModel":
        return MixerModel(self)

    def twin(self) -> "MixerTwin":
        return MixerTwin(self)


class MixerModel(RoundedModel):
    """y[n] = quantise(x[n] phasor[n]), where the phase starts at 0 and grows by `word` a sample.

    With T = table_bits, B = correction_bits and F = sine_fraction:

        point   = (phase + 2^(31-T)) >> (32-T)
        left    = phase - point 2^(32-T)
        angle   = ((left >> (32-T-B)) round(2 pi 2^(B-3))) >> B
        c, s    = the I and Q components of W(2^T, point)
        move(v) = (angle (v >> (F+1-B)) + 2^(d-1)) >> d,    where d = T + 2B - F - 4
        phasor  = (c + move(s)) + j (s - move(c))
    """

    def __init__(self, mixer: Mixer) -> None:
        x, F = mixer.input, mixer.sine_fraction
        super().__init__(x.width + F + 3, x.fraction + F, mixer.output, mixer.rounding)
        self._mixer = mixer
        self._table = unit_circle(1 << mixer.table_bits, F)
        self._phase = 0
        self.word = mixer.word

    def exact(self, codes: Codes) -> Exact:
        # Should int64 wrap, it does so by whole cycles.
        phase = (self._advance(len(codes)) + self.word * np.arange(len(codes))) % TURN
        x, phasor = widened(codes, self._width), self._nco(phase)
        return complex_product(x, phasor) if self._mixer.input_complex else x * phasor

    def _advance(self, samples: int) -> int:
        """Step the phase past so many samples, and return that of the first."""
        first, self._phase = self._phase, (self._phase + self.word * samples) % TURN
        return first

    def _nco(self, phase: Codes) -> Codes:
        """A mixer's own limits keep all of this within int64."""
        T, B, F = self._mixer.table_bits, self._mixer.correction_bits, self._mixer.sine_fraction
        point = (phase + 2 ** (31 - T)) >> (32 - T)
        left = phase - point * 2 ** (32 - T)
        angle = ((left >> (32 - T - B)) * round(math.tau * 2 ** (B - 3))) >> B
        c, s = self._table[point % 2**T].T

        def move(v: Codes) -> Codes:
            d = T + 2 * B - F - 4
            return np.asarray((angle * (v >> (F + 1 - B)) + 2 ** (d - 1)) >> d)

        return np.stack([c + move(s), s - move(c)], axis=-1)


class MixerTwin:
    def __init__(self, mixer: Mixer) -> None:
        self._phase = 0
        self.word = mixer.word

    def process(self, values: Values) -> Values:
        # Should int64 wrap, it does so by whole cycles.
        phases = (self._phase + self.word * np.arange(len(values), dtype=np.int64)) % TURN
        self._phase = (self._phase + self.word * len(values)) % TURN
        mixed: Values = values * np.exp(phases * (-1j * math.tau / TURN))
        return mixed
