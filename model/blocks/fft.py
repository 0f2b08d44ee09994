"""The FFT: what its architectures share. Each has its arithmetic in a module of its own.

Every format here counts a butterfly as halving, so the value of a finished bin is DFT / N
whatever the scaling; the scaling only decides which bits of that value a word keeps.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Exact, Format, Values, quantize
from ..options import Architecture, Direction, Order, Rounding
from .block import Framer, require

MAX_SIZE = 65536


@lru_cache(maxsize=64)
def bin_numbers(size: int, order: Order) -> Codes:
    """Which bin (or input sample) stands at each index of a frame in `order`."""
    indices = np.arange(size, dtype=np.int64)
    if order == Order.CENTERED:
        return indices ^ (size // 2)
    if order == Order.REVERSED:
        return indices.reshape([2] * (size.bit_length() - 1)).T.flatten()
    return indices


@dataclass(frozen=True)
class Fft(ABC):
    input: Format
    output: Format
    size: int
    architecture: Architecture
    input_order: Order
    order: Order
    direction: Direction
    twiddle_fraction: int
    rounding: Rounding

    def __post_init__(self) -> None:
        require(
            4 <= self.size <= MAX_SIZE and self.size.bit_count() == 1,
            f"an FFT's size is a power of two up to {MAX_SIZE}",
        )
        require(self.input_order != Order.CENTERED, "an FFT's input is natural or reversed")
        require(2 <= self.twiddle_fraction <= 40, "twiddles have 2 to 40 fraction bits")

    @property
    def stages(self) -> int:
        return self.size.bit_length() - 1

    @property
    def twiddle_width(self) -> int:
        """With a sign, and a bit that holds 1.0 exactly."""
        return self.twiddle_fraction + 2

    @property
    def max_exponent(self) -> int:
        """The largest block exponent; 0 unless the FFT has block floating point."""
        return 0

    @abstractmethod
    def model(self) -> "FftModel": ...

    def twin(self) -> "FftTwin":
        return FftTwin(self)


class _Directions:
    """Which frames are inverse: each is as `inverse` stood when its first sample came."""

    def __init__(self, fft: Fft) -> None:
        self._fft = fft
        self._framer = Framer(fft.size)
        self.inverse = fft.direction == Direction.INVERSE
        self._begun_inverse = self.inverse

    def _frames(self, chunk: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool]]:
        if not self._framer.held:
            self._begun_inverse = self.inverse
        frames = self._framer.frames(chunk)
        inverse = np.full(len(frames), self.inverse)
        if len(frames):
            inverse[0], self._begun_inverse = self._begun_inverse, self.inverse
        return frames, inverse


class FftModel(_Directions, ABC):
    """The inverse is the forward transform, with I and Q swapped before it and after it."""

    def __init__(self, fft: Fft) -> None:
        super().__init__(fft)
        self.saturations = 0
        #: Block exponents of the frames that the last call gave.
        self.exponents: Codes = np.zeros(0, np.int64)

    def process(self, codes: Codes) -> Codes:
        frames, inverse = self._frames(codes)
        bins, self.exponents = self._transform(_swapped(frames, inverse))
        return _swapped(bins, inverse)

    @abstractmethod
    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        """Forward transforms of (frames, size, 2) codes: the bins, and each frame's exponent."""

    def _quantize(self, exact: Exact, fraction: int, word: Format) -> Codes:
        codes, saturated = quantize(exact, fraction, word, self._fft.rounding)
        self.saturations += saturated
        return codes


def _swapped(frames: NDArray[Any], which: NDArray[np.bool]) -> Codes:
    if which.any():
        frames = np.where(which[:, None, None], frames[..., ::-1], frames)
    return np.ascontiguousarray(frames, dtype=np.int64)


class FftTwin(_Directions):
    def process(self, values: Values) -> Values:
        fft = self._fft
        frames, inverse = self._frames(values)
        natural = np.asarray(frames[:, bin_numbers(fft.size, fft.input_order)], np.complex128)
        bins = np.fft.fft(natural, norm="forward")
        bins[inverse] = np.fft.ifft(natural[inverse])
        return np.asarray(bins[:, bin_numbers(fft.size, fft.order)], np.complex128)
