"""What a design's output means: its scale, its axes, and the input that it takes."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .fixed import Codes
from .options import Core, Framing
from .parts.filters import Filters
from .parts.response import BandGains, chain_gains, clean_bins, decibels
from .parts.stream import Stream, bin_numbers

#: Designed filters keep the whole passband within this many dB of unity.
RIPPLE_DB = 0.01


class Meaning:
    """The part of `Design` that follows from the stream that its chain puts out."""

    if TYPE_CHECKING:
        core: Core
        sample_rate: float | None
        input_complex: bool
        passband: float
        framing: Framing

        @property
        def stream(self) -> Stream: ...

        @property
        def centers(self) -> tuple[float, ...]: ...

    @property
    def filters(self) -> Filters:
        return self.stream.filters

    @property
    def decimation(self) -> int:
        return self.stream.decimation

    @property
    def fft_size(self) -> int | None:
        return self.stream.fft_size

    @property
    def center(self) -> float:
        """The first of `centers`."""
        return self.centers[0]

    @property
    def output_rate(self) -> float:
        """Samples a second after decimation. Without a sample rate, the input's counts as 1."""
        return (self.sample_rate or 1) / self.decimation

    @property
    def filter_gain(self) -> float:
        """The filters' nominal gain."""
        return math.prod(fir.gain for fir in self.filters)

    @property
    def passband_gains(self) -> BandGains:
        return chain_gains(self.filters, self.passband)

    @property
    def level_tolerance(self) -> float | None:
        """In dB: how far a passband tone's level may be from what `scale` says, rounding aside.

        Filters that the designer did not make are held to the response that they have.
        """
        if all(fir.unity_gain for fir in self.filters):
            return RIPPLE_DB
        gains = self.passband_gains
        if not gains.passes_band:
            return None
        ripple = decibels(max(gains.highest / self.filter_gain, self.filter_gain / gains.lowest))
        return max(math.ceil(ripple * 1010) / 1000, RIPPLE_DB)

    @property
    def group_delay(self) -> float:
        """How far the filters delay the signal, in input samples. The latency comes on top."""
        delay = 0.0
        for fir in reversed(self.filters):
            delay = fir.group_delay + delay * fir.decimation
        return delay

    @property
    def scale(self) -> float:
        """What one output code is worth, with the input's full scale as 1.

        Code x scale is the amplitude of a tone for `zoom`, DFT / N for `fft`, and the signal for
        the other cores; squared for a power output, or that in dB. Block floating point adds
        x 2**exponent.
        """
        gain, stream = 1.0, self.stream
        if self.core == Core.ZOOM and stream.weights:
            gain = stream.weights.mean * self.filter_gain / (1 if self.input_complex else 2)
        if stream.detector:
            gain = 1 if stream.decibels else gain**2 * stream.summed
        return stream.word.step / gain

    @property
    def bins(self) -> Codes:
        """The number of the bin at each index of an output frame; empty without frames."""
        size, order = self.stream.frame or 0, self.stream.order
        if not order or self.stream.paired:
            return np.arange(size, dtype=np.int64)
        return bin_numbers(size, order).copy()

    @property
    def bin_offsets(self) -> Codes:
        """`bins`, counted from the centre: the upper half of a complex FFT is negative."""
        half = (self.fft_size or 0) // 2
        return self.bins if self.stream.paired else (self.bins ^ half) - half

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The frequency in Hz at each index of an output frame; a row a centre, if several."""
        centers = np.array(self.centers)[:, None] if len(self.centers) > 1 else self.center
        return centers + self.bin_offsets * (self.output_rate / (self.fft_size or 1))

    @property
    def passband_edge(self) -> int:
        """The passband is the bins up to this far from the centre."""
        return clean_bins(self.passband, self.fft_size or 0)

    @property
    def in_passband(self) -> NDArray[np.bool]:
        """Which bins of an output frame are clean. The others may hold aliases."""
        return np.abs(self.bin_offsets) <= self.passband_edge

    @property
    def packet_length(self) -> int | None:
        """The samples in a whole packet, where each packet gives a frame."""
        stream = self.stream
        if self.framing != Framing.PACKET or not stream.frame:
            return None
        return (stream.lead + stream.hop * stream.combined) * self.decimation

    def samples_for(self, outputs: int) -> int:
        """The fewest input samples that give this many frames (or samples, without frames).

        Where each packet gives a frame, it is those of so many whole packets.
        """
        if length := self.packet_length:
            return outputs * length
        decimated = self.stream.lead + outputs * self.stream.hop * self.stream.combined
        return (decimated - 1) * self.decimation + 1 if outputs else 0
