"""The split step: the spectrum of N real samples from an FFT of N/2 complex ones.

Even samples go in as I components and odd ones as Q components. With Z that transform,

    X[k] = ((Z[k] + Z*[-k]) - j exp(-2 pi j k / N) (Z[k] - Z*[-k])) / 4,    k = 0 ... N/2

where both Z and X are scaled by one over their size.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cost.products import Cost, plan_complex
from ..dsp.circle import circle_cost, half_circle_error, unit_circle
from ..dsp.windows import tone_gains
from ..fixed import Codes, Exact, Format, Values, complex_product, floated, widened
from ..options import Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, frame_noise
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description, RoundedModel


@dataclass(frozen=True)
class Split(Block):
    name = "split"

    input: Format
    output: Format
    #: N, the number of real samples in a frame.
    size: int
    twiddle_fraction: int
    rounding: Rounding

    def __post_init__(self) -> None:
        require(2 <= self.twiddle_fraction <= 40, "twiddles have 2 to 40 fraction bits")

    @property
    def sum_fraction(self) -> int:
        return self.input.fraction + self.twiddle_fraction + 2

    def at(self, values: Mapping[str, int]) -> "Split":
        return replace(self, size=values.get("fft_size", self.size))

    def gives(self, stream: Stream) -> Stream:
        require(
            stream.history.paired and stream.history.fft_size == self.size,
            "the FFT and the split step must agree on the size of a frame",
        )
        return stream._replace(word=self.output, frame=self.size // 2 + 1)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return inputs // (self.size // 2) * (self.size // 2 + 1)

    def model(self) -> "SplitModel":
        return SplitModel(self)

    def twin(self) -> "FloatSplit":
        return FloatSplit(self.size)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        # |X[k]| is at most |Z| / sqrt 2, and the twiddle's error acts on half of |Z|.
        peak = envelope.signal * (1 / SQRT2 + 2.0**-self.twiddle_fraction) + self.output.step
        return (Bound(self.output, peak),), Envelope(signal=peak)

    def largest_tone(self, stream: Stream) -> float:
        return (
            math.inf
            if stream.history.max_exponent
            else self.output.limit / self._window_gain(stream)
        )

    def _window_gain(self, stream: Stream) -> float:
        return tone_gains(stream.history.weights, self.size.bit_length() - 2)[-1]

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        # Only one of the two sums meets the twiddle.
        yield Noise(Kind.TABLE, half_circle_error(self.size, self.twiddle_fraction)[0] / 2)
        word = self.output
        if stream.history.max_exponent:
            scaled = floated(self.input, tone.level * self._window_gain(stream))
            word = Format(word.width, word.fraction + scaled.fraction - self.input.fraction)
        # I and Q of N/2 + 1 bins are rounded, and those hold half of the spectrum's power.
        gain = 2 * (self.size + 2) / self.size
        yield frame_noise(tone, Kind.OUTPUT, gain, {math.inf: 1}, word, self.rounding)

    def cost(self, stream: Stream) -> Cost:
        widths = self.input.width + 1, self.twiddle_fraction + 2
        cost = plan_complex(*widths, stream.clocks, stream.multiplier).cost
        cost += Cost(logic=12 * self.input.width) + circle_cost(self.size, self.twiddle_fraction)
        return cost * max(stream.lanes // 2, 1)

    def describe(self, stream: Stream) -> Description:
        width = self.twiddle_fraction + 2
        return Description("", f"bins 0 to N/2, twiddles of {width} bits", {"twiddle_width": width})


def _with_mirror(bins: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Z[k] and Z[-k] for k = 0 ... N/2."""
    wrapped = np.concatenate([bins, bins[:, :1]], axis=1)
    return wrapped, wrapped[:, ::-1]


class SplitModel(RoundedModel):
    """X[k] = quantise(((Z[k] + Z*[-k]) + W(N, k + N/4) (Z[k] - Z*[-k])) / 4).

    The N/4 is the multiply by -j, and the division only adds two fraction bits.
    """

    def __init__(self, split: Split) -> None:
        N, F = split.size, split.twiddle_fraction
        super().__init__(
            split.input.width + F + 4, split.sum_fraction, split.output, split.rounding
        )
        self._twiddles = unit_circle(N, F)[np.arange(N // 2 + 1) + N // 4]
        self._one = 1 << F

    def exact(self, codes: Codes) -> Exact:
        z, mirror = _with_mirror(widened(codes, self._width))
        conjugate = mirror * np.array([1, -1])
        product = complex_product(self._twiddles, z - conjugate)
        return np.asarray((z + conjugate) * self._one + product)


class FloatSplit:
    def __init__(self, size: int) -> None:
        twiddles = -1j * np.exp(-1j * np.linspace(0, np.pi, size // 2 + 1))
        self._own, self._mirrored = (1 + twiddles) / 4, (1 - twiddles) / 4

    def process(self, values: Values) -> Values:
        z, mirror = _with_mirror(values)
        bins: Values = z * self._own + mirror.conj() * self._mirrored
        return bins
