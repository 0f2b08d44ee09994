"""The mixer: multiplies by exp(-j phase), which brings the centre frequency to 0 Hz."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..fixed import Codes, Exact, Format, Values, complex_product, widened
from ..options import Rounding
from ..parts.bounds import SQRT2, Bound, Envelope
from ..parts.circle import circle_cost, unit_circle
from ..parts.filters import noise_gain
from ..parts.noise import Kind, Noise, Tone, sample_noise
from ..parts.products import Cost, plan_complex, plan_sharing
from ..parts.settings import Applies, Setting
from ..parts.stream import Stream
from ..support.errors import require
from .block import Block, Description, RoundedModel

PHASE_WIDTH = 32
TURN = 1 << PHASE_WIDTH


def tuning_word(center: float | Fraction, sample_rate: float | Fraction) -> int:
    """The phase step that tunes to `center`, worked out in exact fractions."""
    return round(Fraction(str(center)) / Fraction(str(sample_rate)) * TURN) % TURN


def tuned_frequency(word: int, sample_rate: float) -> float:
    """The frequency, from -sample_rate / 2 up, that `word` really tunes to."""
    return float(Fraction(word - TURN * (word >= TURN // 2), TURN) * Fraction(sample_rate))


@dataclass(frozen=True)
class Mixer(Block):
    """The NCO takes the nearest of `2**table_bits` points on the unit circle, and adds a Taylor
    correction for the angle that is left, held in `correction_bits` bits."""

    name = "mixer"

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

    @property
    def curvature(self) -> float:
        """The most by which the Taylor correction leaves the circle: half the angle squared."""
        return (math.pi / (1 << self.table_bits)) ** 2 / 2

    @property
    def settings(self) -> tuple[Setting, ...]:
        meaning = "round(center / sample_rate x 2^32) mod 2^32"
        hold = math.isqrt(TURN >> self.sine_fraction)
        return (Setting("tuning_word", PHASE_WIDTH, self.word, Applies.NEXT_SAMPLE, meaning, hold),)

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.input_complex, "the mixer is for another type of input")
        require(stream.sample_rate is not None, "a mixer needs a sample rate")
        return stream._replace(word=self.output, complex=True, mixed=True)

    def model(self) -> "MixerModel":
        return MixerModel(self)

    def twin(self) -> "FloatMixer":
        return FloatMixer(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        # The table, the correction and its slope are each off by under a step.
        phasor = 1 + self.curvature + 3 * 2.0**-self.sine_fraction
        source = envelope.signal * (SQRT2 if stream.complex else 1) * phasor
        error = SQRT2 * self.output.step
        return (Bound(self.output, source + error),), Envelope(source, source, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        # I and Q are each rounded twice, in the table and in the correction: 4 x step^2 / 12.
        # For an even spread of angles, the curvature's error has a mean of 1/3 of its most,
        # which is a gain error, and a variance of 1/5 - 1/9 = 4/45 of its square.
        spurs = 4.0**-self.sine_fraction / 3 + self.curvature**2 * 4 / 45
        passed = tone.source_power * noise_gain(tone.later) / tone.power
        yield Noise(Kind.TABLE, spurs * passed + (self.curvature / 3) ** 2, gathered=spurs / 2)
        fraction = self.input.fraction + self.sine_fraction
        yield sample_noise(tone, 2, fraction, self.output, self.rounding)

    def cost(self, stream: Stream) -> Cost:
        sine_width, clocks = self.sine_fraction + 2, stream.clocks
        cost = circle_cost(1 << self.table_bits, self.sine_fraction)
        cost += plan_sharing(2, self.correction_bits + 1, self.correction_bits, clocks).cost
        if self.input_complex:
            cost += plan_complex(self.input.width, sine_width, clocks).cost
        else:
            cost += plan_sharing(2, self.input.width, sine_width, clocks).cost
        return cost + Cost(logic=100 + 4 * sine_width + 2 * self.output.width)

    def describe(self, stream: Stream) -> Description:
        size, width = 1 << self.table_bits, self.sine_fraction + 2
        return Description(
            f"mixer at {tuned_frequency(self.word, stream.sample_rate or 1):.10g} Hz",
            f"tuning word {self.word}, {size}-point table of {width} bits",
            {"tuning_word": self.word, "table_size": size, "sine_width": width},
        )


class MixerModel(RoundedModel):
    """y[n] = quantise(x[n] phasor[n]), where phase[n] is the sum of the tuning words before n.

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
        self.tuning_word = mixer.word

    def exact(self, codes: Codes) -> Exact:
        # Should int64 wrap, it does so by whole cycles.
        phase = (self._advance(len(codes)) + self.tuning_word * np.arange(len(codes))) % TURN
        x, phasor = widened(codes, self._width), self._nco(phase)
        return complex_product(x, phasor) if self._mixer.input_complex else x * phasor

    def _advance(self, samples: int) -> int:
        """Step the phase past so many samples, and return that of the first."""
        first, self._phase = self._phase, (self._phase + self.tuning_word * samples) % TURN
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


class FloatMixer:
    def __init__(self, mixer: Mixer) -> None:
        self._phase = 0
        self.tuning_word = mixer.word

    def process(self, values: Values) -> Values:
        # Should int64 wrap, it does so by whole cycles.
        phases = (self._phase + self.tuning_word * np.arange(len(values), dtype=np.int64)) % TURN
        self._phase = (self._phase + self.tuning_word * len(values)) % TURN
        mixed: Values = values * np.exp(phases * (-1j * math.tau / TURN))
        return mixed
