"""The mixer: multiplies by exp(-j phase), which brings the centre frequency to 0 Hz.

Going up, it multiplies by exp(j phase), which takes 0 Hz there.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import zip_longest

import numpy as np

from ..cost.products import (
    Cost,
    TurnsPlan,
    bit_by_bit,
    plan_complex,
    plan_product,
    plan_sharing,
    plan_turns,
)
from ..cost.serial import MacPlan
from ..dsp.circle import arc_middles, circle_cost, cosine_cost, unit_circle
from ..dsp.path import PHASE_WIDTH, TURN, Shift, within_half
from ..fixed import Codes, Exact, Format, Values, complex_product, widened
from ..options import Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, sample_noise
from ..streams.settings import Applies, Setting
from ..streams.stream import Stream
from ..support.errors import ZoomfftError, require
from .block import Block, Description, Plan, RoundedModel

MAX_PHASE_WIDTH = 64
MAX_PERIOD = 1 << 31
#: The most clocks that a serial mixer's turn takes beside its product, on up to two multipliers.
_TURN_CLOCKS = 14


def in_cycles(center: float | Fraction, sample_rate: float | Fraction) -> Fraction:
    """For each sample. The numbers count as they are written, in decimal."""
    return Fraction(str(center)) / Fraction(str(sample_rate))


def phase_step(cycles: Fraction, modulus: int = 1) -> tuple[int, int]:
    """The nearest tuning word, and a fraction of its last bit over `modulus`."""
    return divmod(round(cycles * TURN * modulus) % (TURN * modulus), modulus)


def check_center(center: float, sample_rate: float, *, up: bool) -> None:
    if up and abs(center) > sample_rate / 2:
        raise ZoomfftError(
            f"center = {center:.12g} Hz is beyond half the mixer's {sample_rate:.12g} S/s. Give "
            f"one within +-{sample_rate / 2:.12g} Hz, or raise the rate ahead of it."
        )
    if abs(center) > sample_rate / 2:
        rate = Fraction(str(sample_rate))
        alias = (Fraction(str(center)) + rate / 2) % rate - rate / 2
        raise ZoomfftError(
            f"center = {center:.12g} Hz is beyond half the sample rate: it must be within "
            f"+-{sample_rate / 2:.12g} Hz. If the samples are of a signal at that frequency, they "
            f"hold it as an alias: give center = {float(alias):.12g}, which keeps the band the "
            "right way round, or set undersampled = true to keep the true frequencies."
        )


@dataclass(frozen=True, kw_only=True)
class SerialMixer(Plan):
    #: The clocks from one product to the next, which may depend on it.
    step: int


@dataclass(frozen=True)
class Mixer(Block):
    """The NCO takes the nearest of `2**table_bits` points on the unit circle, and adds a Taylor
    correction for the angle that is left, held in `correction_bits` bits. If those are 0, it
    takes the middle of one of so many arcs, and corrects nothing."""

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
    up: bool = False
    #: The phase's bits under those of a tuning word; or the samples in which it repeats exactly.
    fine_bits: int = 0
    period: int = 0
    #: With either: each centre's fraction of a tuning word's last bit, over `modulus`.
    fine_words: tuple[int, ...] = ()
    #: Whether the core also puts out its oscillator's samples.
    nco_output: bool = False
    #: Ahead of `real`, Q is left 0.
    only_real: bool = False

    def __post_init__(self) -> None:
        require(0 <= self.fine_bits <= MAX_PHASE_WIDTH - PHASE_WIDTH, "a phase has 32 to 64 bits")
        require(0 <= self.period <= MAX_PERIOD, "a mixer's period has up to 2^31 samples")
        require(not (self.fine_bits and self.period), "a mixer has fine bits or a period")
        require(
            len(self.fine_words) == (len(self.words) if self.fine_bits or self.period else 0)
            and all(0 <= fine < self.modulus for fine in self.fine_words),
            "each centre has one fine word, under the modulus",
        )
        require(
            all(0 <= word < TURN for word in self.words + self.phases), "a tuning word has 32 bits"
        )
        require(len(self.phases) in (0, len(self.words)), "each centre has one phase")
        require(4 <= self.table_bits <= 16, "the mixer's table_bits run from 4 to 16")
        most = min(PHASE_WIDTH - self.table_bits, self.sine_fraction + 1)
        require(
            self.correction_bits == 0
            or (4 <= self.correction_bits <= most and self.correction_drop > 0),
            "the mixer's correction_bits do not suit its table",
        )

    @property
    def words(self) -> tuple[int, ...]:
        return self.word, *self.other_words

    @property
    def modulus(self) -> int:
        return self.period if self.period else 1 << self.fine_bits

    @property
    def cycles(self) -> tuple[Fraction, ...]:
        """For each centre: in a sample, from -1/2 up."""
        steps = zip_longest(self.words, self.fine_words, fillvalue=0)
        return tuple(within_half((word + Fraction(n, self.modulus)) / TURN) for word, n in steps)

    def centers(self, sample_rate: float) -> list[float]:
        """The frequencies that it really tunes to."""
        return [float(cycles * Fraction(sample_rate)) for cycles in self.cycles]

    def tuning(self, cycles: Fraction, number: int) -> dict[str, int]:
        """The values of its settings that bring one centre nearest to these cycles a sample."""
        if self.period:  # its fraction stays
            cycles -= Fraction(self.fine_words[number], self.period * TURN)
        word, fine = phase_step(cycles, 1 << self.fine_bits)
        values = {"tuning_word": word, "fine_word": fine}
        own = (s for s in self.settings if s.key in values and s.channel in (None, number))
        return {setting.own_name: values[setting.key] for setting in own}

    @property
    def needs_full_beats(self) -> str | None:
        if self.nco_output:
            return "a mixer with nco_output"
        return "a mixer with center_ratio" if self.period else None

    @property
    def sine(self) -> Format:
        """The word of its oscillator's cosine and sine."""
        return Format(self.sine_fraction + 2, self.sine_fraction)

    @property
    def points(self) -> Codes:
        make = unit_circle if self.correction_bits else arc_middles
        return make(1 << self.table_bits, self.sine_fraction)

    @property
    def radians_per_turn(self) -> int:
        return round(math.tau * 2.0 ** (self.correction_bits - 3))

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
        return (math.pi / (1 << self.table_bits)) ** 2 / 2 if self.correction_bits else 0

    @property
    def settings(self) -> tuple[Setting, ...]:
        hold = math.isqrt(TURN >> self.sine_fraction)

        def each(key: str, width: int, resets: tuple[int, ...], meaning: str) -> Iterator[Setting]:
            for n, reset in enumerate(resets):
                channel = n if self.other_words else None
                yield Setting(key, width, reset, Applies.NEXT_SAMPLE, meaning, hold, channel)

        bits, listed = PHASE_WIDTH + self.fine_bits, list[Setting]()
        step = f"round(center / sample_rate x 2^{bits}) mod 2^{bits}"
        if self.fine_bits:
            listed += each("fine_word", self.fine_bits, self.fine_words, f"the low bits of {step}")
            step = f"the top 32 bits of {step}"
        elif self.period:
            fraction = f"{self.fine_words[0]}/{self.period}"
            step = f"round(center / sample_rate x 2^32 - {fraction}) mod 2^32"
        listed += each("tuning_word", PHASE_WIDTH, self.words, step)
        if self.phases:
            way = "added to" if self.up else "subtracted from"
            meaning = f"{way} the output's phase; 2^32 is one cycle"
            listed += each("phase", PHASE_WIDTH, self.phases, meaning)
            meaning = "1 sets the phase accumulator to zero"
            listed.append(Setting("resync", 1, 0, Applies.ONCE, meaning))
        return tuple(listed)

    def at(self, values: Mapping[str, int]) -> "Mixer":
        settings = self.settings
        words, phases, fines = (
            tuple(values[s.name] for s in settings if s.key == key)
            for key in ("tuning_word", "phase", "fine_word")
        )
        fines = self.fine_words if self.period else fines
        return replace(self, word=words[0], other_words=words[1:], phases=phases, fine_words=fines)

    def for_channel(self, channel: int) -> "Mixer":
        if not self.other_words:
            return self
        own, word = slice(channel, channel + 1), self.words[channel]
        phases, fines = self.phases[own], self.fine_words[own]
        return replace(self, word=word, other_words=(), phases=phases, fine_words=fines)

    @cached_property
    def _shift(self) -> Shift:
        return Shift(tuple(within_half(-c) if self.up else c for c in self.cycles), self.up)

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.input_complex, "the mixer is for another type of input")
        require(stream.baseband, "a mixer takes plain samples")
        require(stream.history.sample_rate is not None, "a mixer needs a sample rate")
        channels = max(stream.channels, len(self.words))
        require({stream.channels, len(self.words)} <= {1, channels}, "a channel has one centre")
        return stream.through(self._shift, self.output)._replace(complex=True, channels=channels)

    def model(self) -> "MixerModel":
        return MixerModel(self)

    def twin(self) -> "FloatMixer":
        return FloatMixer(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        # The table, the correction and its slope are each off by under a step.
        phasor = 1 + self.curvature + 3 * 2.0**-self.sine_fraction
        gain = phasor * stream.corner
        source, error = envelope.signal * gain, envelope.error * gain + SQRT2 * self.output.step
        return (Bound(self.output, source + error),), Envelope(source, source, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        # I and Q are each rounded twice, in the table and in the correction: 4 x step^2 / 12.
        # For an even spread of angles, the curvature's error has a mean of 1/3 of its most,
        # which is a gain error, and a variance of 1/5 - 1/9 = 4/45 of its square.
        spurs = 4.0**-self.sine_fraction / 3 + self.curvature**2 * 4 / 45
        gathered = spurs / 2
        if not self.correction_bits:
            # They are rounded once, to two steps. The angle is off by up to half an arc, and that
            # may last.
            rounding, angle = 4.0**-self.sine_fraction * 2 / 3, math.pi / 2**self.table_bits
            spurs = gathered = rounding + angle**2 / 3
        passed = tone.source_power * tone.later.noise_gain / tone.power
        yield Noise(Kind.TABLE, spurs * passed + (self.curvature / 3) ** 2, gathered=gathered)
        fraction = self.input.fraction + self.sine_fraction
        yield sample_noise(tone, 2, fraction, self.output, self.rounding)

    def results(self, stream: Stream) -> int:
        """The components that it works out for each sample, on all channels."""
        components = self.gives(stream).components
        return components // 2 if self.only_real else components

    def ncos(self, stream: Stream) -> TurnsPlan:
        def nco(clocks: int) -> Cost:
            cost = circle_cost(1 << self.table_bits, self.sine_fraction)
            if bits := self.correction_bits:
                cost += plan_sharing(2, bits + 1, bits, clocks, stream.multiplier).cost
                cost += Cost(logic=68 + 4 * self.sine.width)
            return cost

        return plan_turns(len(self.words) * stream.lanes, stream.clocks, nco, PHASE_WIDTH)

    def rotations(self, stream: Stream) -> TurnsPlan:
        """The products for complex input."""
        width, sine_width = self.input.width, self.sine.width

        def rotation(clocks: int) -> Cost:
            if self.only_real:
                cost = plan_sharing(2, width, sine_width, clocks, stream.multiplier).cost
                return cost + Cost(logic=width + sine_width)
            return plan_complex(width, sine_width, clocks, stream.multiplier).cost

        count = self.gives(stream).channels * stream.lanes
        return plan_turns(count, stream.clocks, rotation, 2 * (width + sine_width))

    def cost(self, stream: Stream) -> Cost:
        count, cost = self.results(stream) * stream.lanes, self.ncos(stream).cost
        if self.input_complex:
            cost += self.rotations(stream).cost
        else:
            cost += plan_sharing(
                count, self.input.width, self.sine.width, stream.clocks, stream.multiplier
            ).cost
        if self.nco_output:
            cost += Cost(logic=self.sine.width * len(self.words) * stream.lanes)
        return cost + self._accumulators(stream) + Cost(logic=count * self.output.width)

    def _accumulators(self, stream: Stream) -> Cost:
        bits = PHASE_WIDTH + (self.modulus - 1).bit_length()
        return Cost(
            logic=bits * len(self.words) * stream.lanes + 2 * PHASE_WIDTH * len(self.phases)
        )

    def serial_plans(self, stream: Stream, later: Sequence[Block]) -> Iterator[SerialMixer]:
        if self.nco_output or not self.correction_bits:
            return
        widths = max(self.input.width, self.correction_bits + 1), self.sine.width
        products = self.results(stream) * (2 if self.input_complex else 1)
        # Each centre's angle takes a turn. A product takes one, and its Taylor correction another.
        turns = len(self.words) + 2 * products
        choosing = (stream.components - 1) * self.input.width + (len(self.words) - 1) * 24
        logic = choosing + widths[0] + 4 * widths[1] + self.output.width + 2 * turns + 30
        fixed = self._accumulators(stream) + cosine_cost(1 << self.table_bits, self.sine_fraction)
        if self.input_complex:
            logic += 2 * sum(widths)
        fixed += Cost(logic=logic)
        for product in plan_product(*widths, 1, stream.multiplier), bit_by_bit(*widths):
            step = product.clocks + _TURN_CLOCKS
            if turns * step + _TURN_CLOCKS <= stream.clocks and product.cost.multipliers <= 2:
                mac = MacPlan(product.cost, (1, 1), widths, product)
                yield SerialMixer(fixed + product.cost, mac=mac, step=step)

    def describe(self, stream: Stream) -> Description:
        size, width = 1 << self.table_bits, self.sine.width
        hertz, way = self.centers(stream.history.output_rate), "up to" if self.up else "at"
        several = "s" if self.other_words else ""
        words = ", ".join(map(str, self.words)) if len(self.words) <= 4 else "of each centre"
        if self.period:
            words += f" and {self.fine_words[0]}/{self.period}"
        elif self.fine_bits:
            words += f" and {self.fine_bits} more bits"
        return Description(
            f"mixer{several} {way} {', '.join(f'{center:.10g}' for center in hertz)} Hz",
            f"tuning word{several} {words}, {size}-point table of {width} bits",
            {"tuning_word": self.word, "table_size": size, "sine_width": width}
            | ({"tuning_words": list(self.words)} if several else {}),
        )


class _Accumulator:
    """The phase, with the settings that steer it."""

    def __init__(self, mixer: Mixer) -> None:
        #: In steps of 2^-32 cycles over the modulus.
        self._sum, self._modulus, self._sign = 0, mixer.modulus, -1 if mixer.up else 1
        # `Block.configure` sets these, and `resync`, by the keys of the mixer's settings.
        self.tuning_word = mixer.word
        self.fine_word = mixer.fine_words[0] if mixer.fine_words else 0
        self.phase = mixer.phases[0] if mixer.phases else 0

    def _resync(self, now: int) -> None:
        if now:
            self._sum = 0

    resync = property(fset=_resync)

    def _advance(self, samples: int) -> tuple[int, int]:
        """Step past so many samples. Returns the first one's phase, and the fraction under it."""
        first, fraction = divmod(self._sum, self._modulus)
        step = self.tuning_word * self._modulus + self.fine_word
        self._sum = (self._sum + step * samples) % (TURN * self._modulus)
        return (first + self.phase) % TURN, fraction

    def _carries(self, fraction: int, samples: int) -> Codes:
        """The whole steps that the fractions have added to each of the next samples' phases."""
        return (fraction + self.fine_word * np.arange(samples)) // self._modulus

    def _phases(self, samples: int) -> Codes:
        """What each of the next samples loses. Should int64 wrap, it does so by whole cycles."""
        first, fraction = self._advance(samples)
        phases = first + self.tuning_word * np.arange(samples)
        if self.fine_word:
            phases += self._carries(fraction, samples)
        return self._sign * phases % TURN


class MixerModel(RoundedModel, _Accumulator):
    """y[n] = quantise(x[n] phasor[n]), where phase[n] is the offset, plus the sum of the tuning
    words before n and since any resync. The sum counts their fractions, and is then rounded down.
    Going up, the phase is negated.

    With T = table_bits, B = correction_bits and F = sine_fraction:

        point   = (phase + 2^(31-T)) >> (32-T)
        left    = phase - point 2^(32-T)
        angle   = ((left >> (32-T-B)) round(2 pi 2^(B-3))) >> B
        c, s    = the I and Q components of W(2^T, point)
        move(v) = (angle (v >> (F+1-B)) + 2^(d-1)) >> d,    where d = T + 2B - F - 4
        phasor  = (c + move(s)) + j (s - move(c))

    With B = 0, the phasor is entry phase >> (32-T) of `arc_middles`.
    """

    def __init__(self, mixer: Mixer) -> None:
        x, F = mixer.input, mixer.sine_fraction
        super().__init__(x.width + F + 3, x.fraction + F, mixer.output, mixer.rounding)
        self._mixer = mixer
        self._table = mixer.points
        _Accumulator.__init__(self, mixer)

    def exact(self, codes: Codes) -> Exact:
        x, phasor = widened(codes, self._width), self._nco(self._phases(len(codes)))
        mixed = complex_product(x, phasor) if self._mixer.input_complex else x * phasor
        return mixed * [1, 0] if self._mixer.only_real else mixed

    def oscillator(self, samples: int) -> Codes:
        """The cosine and the sine that the next samples will meet. It takes no step."""
        return np.asarray(self._nco(copy(self)._phases(samples)) * [1, -self._sign])

    def _nco(self, phase: Codes) -> Codes:
        """A mixer's own limits keep all of this within int64."""
        T, B, F = self._mixer.table_bits, self._mixer.correction_bits, self._mixer.sine_fraction
        if not B:
            return np.take(self._table, phase >> (32 - T), axis=0)
        point = (phase + 2 ** (31 - T)) >> (32 - T)
        left = phase - point * 2 ** (32 - T)
        angle = ((left >> (32 - T - B)) * round(math.tau * 2 ** (B - 3))) >> B
        c, s = self._table[point % 2**T].T

        def move(v: Codes) -> Codes:
            d = T + 2 * B - F - 4
            return np.asarray((angle * (v >> (F + 1 - B)) + 2 ** (d - 1)) >> d)

        return np.stack([c + move(s), s - move(c)], axis=-1)


#: So many of the twin's phasors come from one exponential.
_RUN = 128


class FloatMixer(_Accumulator):
    def process(self, values: Values) -> Values:
        count, turn = len(values), -1j * math.tau / TURN
        if self.fine_word or count < 4 * _RUN:
            phasors = np.exp(self._phases(count) * turn)
        else:  # a product takes far less time than an exponential
            (first, _), word = self._advance(count), self.tuning_word
            starts, within = first + word * np.arange(0, count, _RUN), word * np.arange(_RUN)
            starts, within = (np.exp(self._sign * own % TURN * turn) for own in (starts, within))
            phasors = np.outer(starts, within).ravel()[:count]
        mixed: Values = values * phasors
        return mixed
