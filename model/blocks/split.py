"""The split step: the spectrum of N real samples from an FFT of N/2 complex ones.

Even samples go in as I components and odd ones as Q components. With Z that transform,

    X[k] = ((Z[k] + Z*[-k]) - j exp(-2 pi j k / N) (Z[k] - Z*[-k])) / 4,    k = 0 ... N/2

where both Z and X are scaled by one over their size.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Exact, Format, Values, complex_product, widened
from ..options import Rounding
from .block import Framer, RoundedModel, require
from .circle import unit_circle


@dataclass(frozen=True)
class Pairing:
    """Takes real samples two at a time as one complex sample."""

    input: Format

    @property
    def output(self) -> Format:
        return self.input

    def model(self) -> "PairingModel":
        return PairingModel()

    def twin(self) -> "PairingTwin":
        return PairingTwin()


class PairingModel:
    def __init__(self) -> None:
        self._framer = Framer(2)
        self.saturations = 0

    def process(self, codes: Codes) -> Codes:
        return self._framer.frames(codes[:, 0])


class PairingTwin:
    def __init__(self) -> None:
        self._framer = Framer(2)

    def process(self, values: Values) -> Values:
        even, odd = self._framer.frames(values).T
        return np.asarray(even + 1j * odd, np.complex128)


@dataclass(frozen=True)
class Split:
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

    def model(self) -> "SplitModel":
        return SplitModel(self)

    def twin(self) -> "SplitTwin":
        return SplitTwin()


def _with_mirror(bins: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Z[k] and Z[-k] for k = 0 ... N/2."""
    half = bins.shape[1]
    k = np.arange(half + 1)
    return bins[:, k % half], bins[:, -k % half]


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


class SplitTwin:
    def process(self, values: Values) -> Values:
        z, mirror = _with_mirror(values)
        twiddles = -1j * np.exp(-1j * np.linspace(0, np.pi, z.shape[1]))
        return np.asarray((z + mirror.conj() + twiddles * (z - mirror.conj())) / 4, np.complex128)
