"""The FFT: what its architectures share. Each has its arithmetic in a module of its own.

Every format here counts a butterfly as halving, so the value of a finished bin is DFT / N
whatever the scaling; the scaling only decides which bits of that value a word keeps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Format, Values, compiled
from ..options import Architecture, Direction, Order, Rounding
from .block import Framer, require

MAX_SIZE = 65536

#: The model transforms this many frames side by side, one in each lane of a SIMD register.
LANES = 32


@lru_cache(maxsize=64)
def bin_numbers(size: int, order: Order) -> Codes:
    """Which bin (or input sample) stands at each place of a frame in `order`."""
    places = np.arange(size, dtype=np.int64)
    if order == Order.CENTERED:
        return places ^ (size // 2)
    if order == Order.REVERSED:
        return places.reshape([2] * (size.bit_length() - 1)).T.flatten()
    return places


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
    def transform(self, frames: Codes) -> tuple[Codes, Codes, int]:
        """Forward transforms of (frames, size, 2) codes: bins, exponents, saturations."""

    def model(self) -> "FftModel":
        return FftModel(self)

    def twin(self) -> "FftTwin":
        return FftTwin(self)


class _Directions:
    """Which frames are inverse: each is as `inverse` stood when its first sample came."""

    def __init__(self, fft: Fft) -> None:
        self._fft = fft
        self._framer = Framer(fft.size)
        self.inverse = fft.direction == Direction.INVERSE
        self._begun_inverse = self.inverse

    def _frames(self, chunk: NDArray[np.generic]) -> tuple[NDArray[np.generic], NDArray[np.bool]]:
        if not self._framer.held:
            self._begun_inverse = self.inverse
        frames = self._framer.frames(chunk)
        inverse = np.full(len(frames), self.inverse)
        if len(frames):
            inverse[0], self._begun_inverse = self._begun_inverse, self.inverse
        return frames, inverse


class FftModel(_Directions):
    def __init__(self, fft: Fft) -> None:
        super().__init__(fft)
        self.saturations = 0
        #: Block exponents of the frames that the last call gave.
        self.exponents: Codes = np.zeros(0, np.int64)

    def process(self, codes: Codes) -> Codes:
        frames, inverse = self._frames(codes)
        # Swapping re and im on both sides of a forward transform makes it the inverse.
        bins, self.exponents, saturations = self._fft.transform(_swapped(frames, inverse))
        self.saturations += saturations
        return _swapped(bins, inverse)


def _swapped(frames: NDArray[np.generic], which: NDArray[np.bool]) -> Codes:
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


def in_lanes(
    frames: Codes, load: Codes, unload: Codes, transform: Callable[[Codes, Codes], int]
) -> tuple[Codes, int]:
    """Run `transform(re, im)` in place on (size, frames) arrays, up to LANES frames at a time.

    Sample n goes to row `load[n]` and bin k comes from row `unload[k]`.
    """
    bins = np.empty_like(frames)
    size = frames.shape[1]
    work = np.empty((2, size * min(len(frames), LANES)), np.int64)
    saturations = 0
    for first in range(0, len(frames), LANES):
        batch = frames[first : first + LANES]
        re, im = (part[: size * len(batch)].reshape(size, -1) for part in work)
        _spread(batch, load, re, im)
        saturations += transform(re, im)
        _collect(bins[first : first + LANES], unload, re, im)
    return bins, saturations


# Four places of a frame fill one cache line, so these two move four at a time.
@compiled
def _spread(frames: Codes, rows: Codes, re: Codes, im: Codes) -> None:
    for first in range(0, len(rows), 4):
        for lane in range(len(frames)):
            for step in range(4):
                n = np.uint64(first + step)
                row = np.uint64(rows[n])
                re[row, lane], im[row, lane] = frames[lane, n, 0], frames[lane, n, 1]


@compiled
def _collect(frames: Codes, rows: Codes, re: Codes, im: Codes) -> None:
    for first in range(0, len(rows), 4):
        for lane in range(len(frames)):
            for step in range(4):
                k = np.uint64(first + step)
                row = np.uint64(rows[k])
                frames[lane, k, 0], frames[lane, k, 1] = re[row, lane], im[row, lane]
