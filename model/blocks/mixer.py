"""The mixer: multiplies by exp(-j phase), which brings the centre frequency to 0 Hz."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..cost.products import Cost, TurnsPlan, plan_complex, plan_sharing, plan_turns
from ..dsp.circle import circle_cost, unit_circle
from ..dsp.path import Shift
from ..fixed import Codes, Exact, Format, Values, complex_product, widened
from ..options import Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, sample_noise
from ..streams.settings import Applies, Setting
from ..streams.stream import Stream
from ..support.errors import ZoomfftError, require
from .block import Block, Description, RoundedModel

PHASE_WIDTH = 32
TURN = 1 << PHASE_WIDTH


def tuning_word(center: float | Fraction, sample_rate: float | Fraction) -> int:
    """The phase step that tunes to `center`, worked out in exact fractions."""
    return round(Fraction(str(center)) / Fraction(str(sample_rate)) * TURN) % TURN


def tuned_frequency(word: int, sample_rate: float) -> float:
    """The frequency, from -sample_rate / 2 up, that `word` really tunes to."""
    return float(_cycles(word) * Fraction(sample_rate))


def _cycles(word: int) -> Fraction:
    """For each sample, from -1/2 up."""
    return Fraction(word if word < TURN // 2 else word - TURN, TURN)


def zone(center: float, sample_rate: float) -> int:
    """The whole sample rates between `center` and the alias that the mixer tunes to."""
    alias = tuned_frequency(tuning_word(center, sample_rate), sample_rate)
    return round((center - alias) / sample_rate)


def check_center(center: float, sample_rate: float) -> None:
    if abs(center) > sample_rate / 2:
        rate = Fraction(str(sample_rate))
        alias = (Fraction(str(center)) + rate / 2) % rate - rate / 2
        raise ZoomfftError(
            f"center = {center:.12g} Hz is beyond half the sample rate: it must be within "
            f"+-{sample_rate / 2:.12g} Hz. If the samples are of a signal at that frequency, they "
            f"hold it as an alias: give center = {float(alias):.12g}, which keeps the band the "
            "right way round, or set undersampled = true to keep the true frequencies."
        )


@dataclass(frozen=True)
class Mixer(Block):
    """The NCO takes the nearest of `2**table_bits` points on the unit circle, and adds a Taylor
    correction for the angle that is left, held in `correction_bits` bits."""

    name, restarts = "mixer", False

    input: Format
    input_complex: bool
    output: Format
    word: int
    table_bits: int
    correction_bits: int
    sine_fraction: int
    rounding: Rounding
    #: The tuning words of the centres after the first.
    other_words: tuple[int, ...] = ()
    #: Each centre's phase offset after reset; empty unless that can be set at run time.
    phases: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require(
            all(0 <= word < TURN for word in self.words + self.phases), "a tuning word has 32 bits"
        )
        require(len(self.phases) in (0, len(self.words)), "each centre has one phase")
        require(4 <= self.table_bits <= 16, "the mixer's table_bits run from 4 to 16")
        require(
            4 <= self.correction_bits <= min(PHASE_WIDTH - self.table_bits, self.sine_fraction + 1)
            and self.correction_drop > 0,
            "the mixer's correction_bits do not suit its table",
        )

    @property
    def words(self) -> tuple[int, ...]:
        return self.word, *self.other_words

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
        hold = math.isqrt(TURN >> self.sine_fraction)

        def each(key: str, resets: tuple[int, ...], meaning: str) -> Iterator[Setting]:
            for n, reset in enumerate(resets):
                channel = n if self.other_words else None
                yield Setting(key, PHASE_WIDTH, reset, Applies.NEXT_SAMPLE, meaning, hold, channel)

        resync = Setting("resync", 1, 0, Applies.ONCE, "1 sets the phase accumulator to zero")
        words = each("tuning_word", self.words, "round(center / sample_rate x 2^32) mod 2^32")
        phases = each("phase", self.phases, "subtracted from the output's phase; 2^32 is one cycle")
        return (*words, *phases, resync) if self.phases else tuple(words)

    def at(self, values: Mapping[str, int]) -> "Mixer":
        word, *others = (values[s.name] for s in self.settings if s.key == "tuning_word")
        phases = tuple(values[s.name] for s in self.settings if s.key == "phase")
        return replace(self, word=word, other_words=tuple(others), phases=phases)

    def for_channel(self, channel: int) -> "Mixer":
        if not self.other_words:
            return self
        phases = self.phases[channel : channel + 1]
        return replace(self, word=self.words[channel], other_words=(), phases=phases)

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.input_complex, "the mixer is for another type of input")
        require(stream.baseband, "a mixer takes plain samples")
        require(stream.history.sample_rate is not None, "a mixer needs a sample rate")
        channels = max(stream.channels, len(self.words))
        require({stream.channels, len(self.words)} <= {1, channels}, "a channel has one centre")
        shift = Shift(tuple(map(_cycles, self.words)))
        return stream.through(shift, self.output)._replace(complex=True, channels=channels)

    def model(self) -> "MixerModel":
        return MixerModel(self)

    def twin(self) -> "FloatMixer":
        return FloatMixer(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        # The table, the correction and its slope are each off by under a step.
        phasor = 1 + self.curvature + 3 * 2.0**-self.sine_fraction
        gain = phasor * (SQRT2 if stream.complex and not stream.history.turned else 1)
        source, error = envelope.signal * gain, envelope.error * gain + SQRT2 * self.output.step
        return (Bound(self.output, source + error),), Envelope(source, source, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        # I and Q are each rounded twice, in the table and in the correction: 4 x step^2 / 12.
        # For an even spread of angles, the curvature's error has a mean of 1/3 of its most,
        # which is a gain error, and a variance of 1/5 - 1/9 = 4/45 of its square.
        spurs = 4.0**-self.sine_fraction / 3 + self.curvature**2 * 4 / 45
        passed = tone.source_power * tone.later.noise_gain / tone.power
        yield Noise(Kind.TABLE, spurs * passed + (self.curvature / 3) ** 2, gathered=spurs / 2)
        fraction = self.input.fraction + self.sine_fraction
        yield sample_noise(tone, 2, fraction, self.output, self.rounding)

    def ncos(self, stream: Stream) -> TurnsPlan:
        def nco(clocks: int) -> Cost:
            bits = self.correction_bits
            cost = plan_sharing(2, bits + 1, bits, clocks, stream.multiplier).cost
            cost += Cost(logic=68 + 4 * (self.sine_fraction + 2))
            return cost + circle_cost(1 << self.table_bits, self.sine_fraction)

        return plan_turns(len(self.words) * stream.lanes, stream.clocks, nco, PHASE_WIDTH)

    def rotations(self, stream: Stream) -> TurnsPlan:
        """The products for complex input."""
        width, sine_width = self.input.width, self.sine_fraction + 2
        return plan_turns(
            self.gives(stream).channels * stream.lanes,
            stream.clocks,
            lambda clocks: plan_complex(width, sine_width, clocks, stream.multiplier).cost,
            2 * (width + sine_width),
        )

    def cost(self, stream: Stream) -> Cost:
        count, cost = self.gives(stream).components * stream.lanes, self.ncos(stream).cost
        if self.input_complex:
            cost += self.rotations(stream).cost
        else:
            cost += plan_sharing(
                count, self.input.width, self.sine_fraction + 2, stream.clocks, stream.multiplier
            ).cost
        accumulators = PHASE_WIDTH * (len(self.words) * stream.lanes + 2 * len(self.phases))
        return cost + Cost(logic=accumulators + count * self.output.width)

    def describe(self, stream: Stream) -> Description:
        size, width = 1 << self.table_bits, self.sine_fraction + 2
        hertz = (tuned_frequency(word, stream.history.output_rate) for word in self.words)
        several = "s" if self.other_words else ""
        words = ", ".join(map(str, self.words)) if len(self.words) <= 4 else "of each centre"
        return Description(
            f"mixer{several} at {', '.join(f'{center:.10g}' for center in hertz)} Hz",
            f"tuning word{several} {words}, {size}-point table of {width} bits",
            {"tuning_word": self.word, "table_size": size, "sine_width": width}
            | ({"tuning_words": list(self.words)} if several else {}),
        )


class _Accumulator:
    """The phase, with the settings that steer it."""

    def __init__(self, mixer: Mixer) -> None:
        self._sum = 0
        self.tuning_word, self.phase = mixer.word, sum(mixer.phases[:1])

    def _resync(self, now: int) -> None:
        self._sum = 0 if now else self._sum

    resync = property(fset=_resync)

    def _advance(self, samples: int) -> int:
        """Step the phase past so many samples, and return that of the first."""
        first, self._sum = self._sum, (self._sum + self.tuning_word * samples) % TURN
        return (first + self.phase) % TURN

    def _phases(self, samples: int) -> Codes:
        """The phase of each of the next samples. Should int64 wrap, it does so by whole cycles."""
        return (self._advance(samples) + self.tuning_word * np.arange(samples)) % TURN


class MixerModel(RoundedModel, _Accumulator):
    """y[n] = quantise(x[n] phasor[n]), where phase[n] is the offset, plus the sum of the tuning
    words before n and since any resync.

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
        _Accumulator.__init__(self, mixer)

    def exact(self, codes: Codes) -> Exact:
        x, phasor = widened(codes, self._width), self._nco(self._phases(len(codes)))
        return complex_product(x, phasor) if self._mixer.input_complex else x * phasor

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


class FloatMixer(_Accumulator):
    def process(self, values: Values) -> Values:
        mixed: Values = values * np.exp(self._phases(len(values)) * (-1j * math.tau / TURN))
        return mixed
