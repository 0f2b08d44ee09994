"""The description of a stream, which each block takes, changes and passes on."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Format
from ..options import Detector, Multiplier, Order
from .filters import Filters, Taps, cascade, impulse_length, total_decimation
from .windows import Weights


@lru_cache(maxsize=64)
def bin_numbers(size: int, order: Order) -> Codes:
    """Which bin (or input sample) stands at each index of a frame in `order`."""
    indices = np.arange(size, dtype=np.int64)
    if order == Order.CENTERED:
        return indices ^ (size // 2)
    if order == Order.REVERSED:
        return indices.reshape([2] * (size.bit_length() - 1)).T.flatten()
    return indices


class Stream(NamedTuple):
    word: Format
    complex: bool
    #: Samples a clock, at most and at any setting. With `bursts`, a frame comes at that rate and
    #: its source can wait.
    rate: Fraction
    bursts: bool = False
    #: The core's input samples a second, if they are known.
    sample_rate: float | None = None
    #: They lie side by side, or else come `in_turn`: a sample each, or a frame each.
    channels: int = 1
    in_turn: bool = False
    #: Samples in one beat, the earliest lowest. Such beats may come in every clock.
    lanes: int = 1
    #: What the device has for the products of the block that takes it.
    multiplier: Multiplier = Multiplier.USUAL
    #: Samples or bins in a frame; None until a block cuts the stream into frames.
    frame: int | None = None

    # What has been done to it since the core's input.
    mixed: bool = False
    #: Each block that filters adds the FIR filter that it amounts to.
    filters: Filters = ()
    #: Filtered samples that were dropped after reset.
    skipped: int = 0
    weights: Weights | None = None
    #: Frames that begin in the time of one. There are several if they overlap.
    hops: int = 1
    #: A tone on a bin's centre has the same phase in all frames, although they overlap.
    rotated: bool = False
    #: Two real samples became one complex sample, so that the spectrum has only one side.
    paired: bool = False

    # How to read it, once it holds bins.
    fft_size: int | None = None
    order: Order | None = None
    input_order: Order = Order.NATURAL
    #: After reset.
    inverse: bool = False
    #: The largest block exponent; 0 without block floating point.
    max_exponent: int = 0
    #: Set if the bins are powers, each taken over `combined` frames.
    detector: Detector | None = None
    combined: int = 1
    #: A code is so many powers added up; or it is in `decibels`.
    summed: int = 1
    decibels: bool = False
    #: Those are dBFS in any core, and stay so whatever weights are loaded.
    calibrated: bool = False

    @property
    def clocks(self) -> int:
        """From one beat to the next, at least."""
        return self.lanes * self.rate.denominator // self.rate.numerator

    def at_rate(self, rate: Fraction) -> "Stream":
        """In the fewest lanes that carry so many samples a clock."""
        lanes = 1 << (math.ceil(rate) - 1).bit_length()
        return self._replace(rate=rate if lanes == 1 else Fraction(lanes), lanes=lanes)

    @property
    def baseband(self) -> bool:
        """Whether it is still plain samples, which nothing has made ready for an FFT."""
        return not (self.frame or self.paired)

    @property
    def components(self) -> int:
        """Real numbers in each sample time: I, or I and Q, of the channels side by side."""
        return (1 + self.complex) * (1 if self.in_turn else self.channels)

    @property
    def decimation(self) -> int:
        return total_decimation(self.filters)

    @property
    def impulse_response(self) -> Taps:
        """Of all its filters together, at the core's input rate."""
        return cascade(self.filters)

    @property
    def impulse_length(self) -> int:
        """The length of that, without the memory that it may take."""
        return impulse_length(self.filters)

    @property
    def beats(self) -> int:
        """In a frame. The last bin of a real FFT has one to itself."""
        return -(-(self.frame or 1) // self.lanes)

    @property
    def window_power(self) -> float:
        """The share of a tone's power that its window has left, at least."""
        return self.weights.tone_power if self.weights else 1.0

    @property
    def window_noise(self) -> float:
        """The same of white noise."""
        return self.weights.mean_square if self.weights else 1.0

    @property
    def window_taps(self) -> int:
        return self.weights.shape.taps if self.weights else 1

    @property
    def hop(self) -> int:
        """Filtered samples from the start of one FFT's to that of the next; 1 without frames."""
        return (self.fft_size or self.frame or 1) // self.hops

    @property
    def lead(self) -> int:
        """The filtered samples that the first FFT needs beyond its own hop."""
        return self.skipped + (self.window_taps * self.hops - 1) * self.hop

    def sent_order(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Whole frames of samples, from natural order into the one that the core takes."""
        if self.input_order == Order.NATURAL or not self.fft_size:
            return samples
        frames = samples.reshape(-1, self.fft_size, *samples.shape[1:])
        return frames[:, bin_numbers(self.fft_size, self.input_order)].reshape(samples.shape)
