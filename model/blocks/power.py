"""The power detector: I^2 + Q^2 of each bin, summed or peak-held over some frames, exactly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import MAX_WIDTH, Codes, Format, Values, check_width
from ..options import Detector
from ..parts.products import Cost, plan_sharing
from ..parts.stream import Stream
from ..support.errors import require
from .block import Block, Description

MAX_FRAMES = 65536


def widest_bins(detector: Detector, frames: int) -> int:
    """The widest bins whose power still fits a word."""
    summed = frames if detector == Detector.AVERAGE else 1
    return (MAX_WIDTH - summed.bit_length()) // 2


@dataclass(frozen=True)
class Power(Block):
    """An average is put out as its sum; the design's scale does the division."""

    name, linear = "power", False

    input: Format
    detector: Detector
    frames: int

    def __post_init__(self) -> None:
        require(1 <= self.frames <= MAX_FRAMES, f"power is taken over 1 to {MAX_FRAMES} frames")
        _ = self.output  # refuses a word that is too wide

    @property
    def summed_frames(self) -> int:
        return self.frames if self.detector == Detector.AVERAGE else 1

    @property
    def output(self) -> Format:
        """Never negative, but with a sign bit like every other word."""
        largest = self.summed_frames << (2 * self.input.width - 1)
        what = f"the power of {self.input.width}-bit bins over {self.frames} frames"
        check_width(what, largest.bit_length() + 1)
        return Format(largest.bit_length() + 1, 2 * self.input.fraction)

    def gives(self, stream: Stream) -> Stream:
        require(
            bool(stream.fft_size and not stream.max_exponent), "power is taken of fixed-point bins"
        )
        return stream._replace(
            word=self.output, complex=False, detector=self.detector, combined=self.frames
        )

    def model(self) -> "PowerModel":
        return PowerModel(self)

    def twin(self) -> "FloatPower":
        return FloatPower(self)

    def cost(self, stream: Stream) -> Cost:
        squares = plan_sharing(2, self.input.width, self.input.width, stream.clocks).cost
        kept = self.output.width * (stream.frame or 0) * stream.channels if self.frames > 1 else 0
        return squares + Cost(logic=3 * self.output.width, memory_bits=kept)

    def describe(self, stream: Stream) -> Description:
        return Description(
            f"{self.detector} power over {self.frames} frames",
            f"{self.detector} over {self.frames} frames",
            {"power": self.detector, "power_frames": self.frames},
        )


class _Combiner:
    def __init__(self, power: Power) -> None:
        self._frames = power.frames
        self._combine = np.add if power.detector == Detector.AVERAGE else np.maximum
        self._so_far: NDArray[Any] | int = 0
        self._count = 0

    def _combined(self, powers: NDArray[Any]) -> NDArray[Any]:
        finished = []
        for frame in powers:
            self._so_far = self._combine(self._so_far, frame)
            self._count += 1
            if self._count == self._frames:
                finished.append(self._so_far)
                self._so_far, self._count = 0, 0
        return np.array(finished, dtype=powers.dtype).reshape(-1, *powers.shape[1:])


class PowerModel(_Combiner):
    """P[k] = the sum, or the largest, of I[k]^2 + Q[k]^2 over `frames` frames.

    The output word holds all of it, so nothing rounds and nothing passes int64.
    """

    saturations = 0

    def process(self, codes: Codes) -> Codes:
        return self._combined((codes * codes).sum(axis=-1, keepdims=True))


class FloatPower(_Combiner):
    def process(self, values: Values) -> Values:
        return self._combined(values * values.conj())
