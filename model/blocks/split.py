"""The split step: the spectrum of N real samples from an FFT of N/2 complex ones.

Even samples go in as real parts and odd ones as imaginary parts. With Z that transform,

    X[k] = ((Z[k] + Z*[-k]) - j exp(-2 pi j k / N) (Z[k] - Z*[-k])) / 4,    k = 0 ... N/2

where both Z and X are scaled by one over their size.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Format, Values, check_width, quantize, quantizer
from ..options import Rounding
from .block import Framer, require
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
        check_width("the split step's product", self.input.width + self.twiddle_fraction + 4)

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


class SplitModel:
    def __init__(self, split: Split) -> None:
        self._fraction = split.twiddle_fraction
        quarter = split.size // 4  # a quarter turn more is the factor -j
        self._twiddles = unit_circle(split.size, self._fraction)[quarter : 3 * quarter + 1]
        self._rule = quantizer(split.sum_fraction, split.output, split.rounding)
        self.saturations = 0

    def process(self, codes: Codes) -> Codes:
        z, mirror = _with_mirror(codes)
        conjugate = mirror * np.array([1, -1])
        x, y = np.moveaxis(z - conjugate, -1, 0)
        c, s = self._twiddles.T
        rotated = np.stack([x * c - y * s, x * s + y * c], axis=-1)
        sums = np.ascontiguousarray(((z + conjugate) << self._fraction) + rotated)
        self.saturations += quantize(sums.reshape(-1, 2), self._rule)
        return sums


class SplitTwin:
    def process(self, values: Values) -> Values:
        z, mirror = _with_mirror(values)
        twiddles = -1j * np.exp(-1j * np.linspace(0, np.pi, z.shape[1]))
        return np.asarray((z + mirror.conj() + twiddles * (z - mirror.conj())) / 4, np.complex128)
