"""DC removal: takes away a leaky integrator's estimate of the mean."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cost.products import Cost, signed_digits
from ..dsp.path import Notch
from ..fixed import MAX_WIDTH, Codes, Format, Values, check_width, round_off
from ..keys.core import CoreKeys
from ..keys.key import key
from ..keys.parsing import positive_frequency
from ..options import Framing, Rounding
from ..stages.outline import Outline, Peaks, Words, word_for_tones
from ..stages.stage import Place, Stage
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone
from ..streams.stream import Stream
from ..support.errors import ZoomfftError, require
from .block import Block, Description
from .rounder import Rounder

#: Each takes one adder at most. Times powers of two, they come within 10 % of any number.
_FACTORS = (1, 3, 5, 7, 9)
#: Of the sample rate.
_LOWEST_CUTOFF, _HIGHEST_CUTOFF = 1e-9, 0.05
#: What is left of an offset after so many time constants cannot fill a word beside a tone.
_TIME_CONSTANTS = 4


def cutoff_of(leak: float) -> float:
    """In cycles a sample: where the gain is 3 dB under that at high frequencies."""
    return math.atan(leak / (2 - leak)) / math.pi


@dataclass(frozen=True)
class DcRemoval(Block):
    """H(z) = (1 - 1/z) / (1 - (1 - leak) / z), where the leak is `factor` / 2^`shift`."""

    name, restarts = "dc-removal", False

    input: Format
    complex: bool
    #: Of the output.
    fraction: int
    factor: int
    shift: int

    def __post_init__(self) -> None:
        require(self.factor in (0, *_FACTORS), f"dc-removal has a factor of {_FACTORS}")
        require(self.shift > 0 and self.leak <= 0.5, "dc-removal leaks a half at most")
        check_width("the mean", self.output.width + self.shift)

    @property
    def leak(self) -> float:
        return math.ldexp(self.factor, -self.shift)

    @property
    def output(self) -> Format:
        """The mean never leaves the input's range, so one more bit holds any difference."""
        return Format(self.input.width + 1 - self.drop, self.fraction)

    @property
    def drop(self) -> int:
        """The input's bits that it cuts off; negative if it adds some."""
        return self.input.fraction - self.fraction

    @property
    def start(self) -> int:
        """The total after reset. It centres the errors of cutting the input and the mean."""
        return 1 << self.shift >> (1 + max(self.drop, 0))

    @property
    def settled(self) -> "DcRemoval":
        return replace(self, factor=0)

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.complex, "dc-removal is for another type of input")
        require(stream.baseband, "dc-removal takes plain samples")
        if stream.lanes > 1:
            raise ZoomfftError(
                f"each output of dc-removal needs the one before, so it takes one sample a clock, "
                f"and {stream.lanes} reach it. Put it behind a filter that decimates."
            )
        settling = math.ceil(_TIME_CONSTANTS / self.leak) if self.factor else 0
        return stream.through(Notch(1.0, 1, 1, settling, self.leak), self.output)

    def model(self) -> "DcRemovalModel":
        return DcRemovalModel(self)

    def twin(self) -> "FloatDcRemoval":
        return FloatDcRemoval(self.leak)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        error = 2 * envelope.error + 2 * SQRT2 * self.output.step
        return (), Envelope(2 * envelope.signal, 2 * envelope.signal, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        """The mean is cut to the output's step, and perhaps the input too. The loop takes away the
        bias of both, though not at once, and raises the rest as it does a tone."""
        step, later = self.output.step / (1 - self.leak / 2), tone.later
        variance = (1 + self.complex) * (1 + (self.drop > 0)) * step**2 / 12 / tone.power
        steady = variance * later.gain**2 * later.kept_by_real_parts
        share = step * later.gain / tone.peak
        yield Noise(Kind.STREAM, variance * later.noise_gain, gathered=steady, step=share)

    def cost(self, stream: Stream) -> Cost:
        adders = (1 + len(signed_digits(self.factor))) * self.output.width + self.shift
        return Cost(logic=adders * stream.components)

    def describe(self, stream: Stream) -> Description:
        hertz = cutoff_of(self.leak) * stream.history.output_rate
        gain = -20 * math.log10(1 - self.leak / 2)
        return Description(
            f"DC removal under {hertz:.4g} Hz",
            f"-3 dB at {hertz:.4g} Hz, {gain:+.3f} dB far above, leak {self.factor}/2^{self.shift}",
            {"cutoff": hertz, "leak": self.leak},
        )


class DcRemovalModel:
    """With x cut or extended to the output's fraction, and the total at `start` after reset:

    y[n] = x[n] - (total >> shift),    and then    total += factor y[n]

    The total is bounded, so the outputs sum to next to nothing. Once y is 0 for a constant x,
    nothing changes any more.
    """

    saturations = 0

    def __init__(self, block: DcRemoval) -> None:
        self._block = block
        self._totals = np.full(1 + block.complex, block.start, np.int64)

    def process(self, codes: Codes) -> Codes:
        block = self._block
        samples = round_off(codes, block.drop, Rounding.FLOOR).astype(np.int64)
        for sample in samples:
            sample -= self._totals >> block.shift
            self._totals += block.factor * sample
        return samples


class FloatDcRemoval:
    def __init__(self, leak: float) -> None:
        self._leak, self._state = leak, np.zeros(1, np.complex128)

    def process(self, values: Values) -> Values:
        from scipy.signal import lfilter  # slow to import, and the bit-exact model does without

        if len(values) and self._leak:
            values, self._state = lfilter([1, -1], [1, self._leak - 1], values, zi=self._state)
        return values


@dataclass(frozen=True, kw_only=True)
class DcRemovalStage(Stage):
    """A high-pass filter of the first order, which leaves no offset."""

    block, has_rounding_modes = "dc-removal", False

    cutoff: float | None = key(
        positive_frequency,
        "HZ",
        "where the gain is 3 dB down, to within 10 %; up to a twentieth of the rate (required)",
    )

    def check(self, keys: CoreKeys, earlier: Sequence[Stage], later: Sequence[Stage]) -> None:
        keys.require_sample_rate()
        if self.cutoff is None:
            raise ZoomfftError("cutoff is missing. Give the frequency that is 3 dB down, in Hz.")
        if self.rounding != Rounding.HALF_TO_EVEN:
            raise ZoomfftError("it takes away the bias of its own rounding. Leave out rounding.")

    def outline(self, place: Place) -> "DcRemovalOutline":
        assert self.cutoff
        history = place.stream.history
        rate = history.output_rate
        cycles, slack = self.cutoff / rate, 1 + 1e-5  # for the limits as they are printed
        if not _LOWEST_CUTOFF / slack <= cycles <= _HIGHEST_CUTOFF * slack:
            raise ZoomfftError(
                f"its input has {rate:.10g} S/s, so give a cutoff from "
                f"{_LOWEST_CUTOFF * rate:.6g} to {_HIGHEST_CUTOFF * rate:.6g} Hz."
            )
        gives_frames = any(stage.block == "fft" for stage in place.later)
        if place.keys.framing == Framing.PACKET and gives_frames and history.path.length > 1:
            raise ZoomfftError(
                "it would keep what the stages ahead still hold of the packet before. Put it ahead "
                'of any filter, or leave out framing = "packet".'
            )
        factor, shift = min(
            ((factor, shift) for factor in _FACTORS for shift in range(factor.bit_length(), 36)),
            key=lambda own: abs(math.log(cutoff_of(own[0] / 2 ** own[1]) / cycles)),
        )
        return DcRemovalOutline(
            output_width=self.output_width, rounding=self.rounding, factor=factor, shift=shift
        )


@dataclass(frozen=True, kw_only=True)
class DcRemovalOutline(Outline):
    factor: int
    shift: int

    def peaks(self, stream: Stream, taken: Peaks) -> Peaks:
        gain = 1 / (1 - self.factor / 2 ** (self.shift + 1))
        return Peaks(2 * taken.any_input, gain * taken.tone, taken.gain_bits)

    def build(self, stream: Stream, words: Words) -> list[Block]:
        def with_fraction(fraction: int) -> DcRemoval:
            return DcRemoval(stream.word, stream.complex, fraction, self.factor, self.shift)

        peaks, word = self.peaks(stream, words.peaks), stream.word
        if not words.width:
            return [
                with_fraction(words.output(peaks, MAX_WIDTH, stream.history.decimation).fraction)
            ]
        if not self.output_width:
            return [with_fraction(word.fraction + words.width - word.width - 1)]
        output = word_for_tones(words.width, peaks)
        exact = with_fraction(output.fraction)
        return [exact, Rounder(exact.output, output, self.rounding)]
