"""What a design's output means: its scale, its axes, and the input that it takes."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .blocks.mixer import TURN
from .fixed import Codes
from .options import Core, Framing
from .parts.filters import Filters
from .parts.response import BandGains, chain_gains, clean_bins, decibels, lobes
from .parts.stream import Stream, bin_numbers

#: Designed filters keep the whole passband within this many dB of unity.
RIPPLE_DB = 0.01
#: A Nyquist zone, from one multiple of half the sample rate to the next, in tuning words.
_ZONE = TURN // 2


class Meaning:
    """The part of `Design` that follows from the stream that its chain puts out."""

    if TYPE_CHECKING:
        core: Core
        sample_rate: float | None
        input_complex: bool
        passband: float
        framing: Framing
        mirror_guard: int

        @property
        def stream(self) -> Stream: ...

        @property
        def centers(self) -> tuple[float, ...]: ...

        @property
        def _words(self) -> tuple[int, ...]: ...

        @property
        def mirrored(self) -> bool: ...

    @property
    def filters(self) -> Filters:
        """The decimation filters in signal order. The first may be a CIC.

        Each has its `decimation`, its nominal `gain`, and its taps as real numbers in `values`.
        """
        return self.stream.filters

    @property
    def decimation(self) -> int:
        """The input rate divided by the rate after the filters. It is 1 with no filters."""
        return self.stream.decimation

    @property
    def fft_size(self) -> int | None:
        """The number of points in the FFT, or `None` if the core has no FFT."""
        return self.stream.fft_size

    @property
    def center(self) -> float:
        """The frequency in Hz that the mixer is really tuned to: the first of `centers`."""
        return self.centers[0]

    @property
    def output_rate(self) -> float:
        """Samples a second after decimation. With no `sample_rate`, the input rate counts as 1."""
        return (self.sample_rate or 1) / self.decimation

    @property
    def span(self) -> float:
        """The width of the clean band in Hz. With several centres, it is that of the narrowest."""
        return min(high - low for low, high in map(self._clean_offsets, self._words or (0,)))

    @property
    def clean_bands(self) -> tuple[tuple[float, float], ...]:
        """For each centre, the lowest and the highest frequency of its clean band, in Hz.

        With real input, a band stops at 0 Hz and at each multiple of half the sample rate, since
        beyond those are mirror images. A `zoom` core's stops a main lobe of its window sooner.
        """
        bands = zip(self.centers, map(self._clean_offsets, self._words or (0,)), strict=True)
        return tuple((center + low, center + high) for center, (low, high) in bands)

    def _clean_offsets(self, word: int) -> tuple[float, float]:
        """The ends of the clean band at this tuning word, in Hz from the centre."""
        reach, zone = self.passband * self.output_rate / 2, (self.sample_rate or 1) / 2
        if self.input_complex:
            return -reach, reach
        if self.mirrored and self.fft_size:
            bins, spacing = self._unmirrored_bins(word), self.output_rate / self.fft_size
            low, high = bins.start * spacing, (bins.stop - 1) * spacing
        else:
            below = word % _ZONE / _ZONE * zone
            low, high = -below, zone - below
        low = max(low, -reach)
        return low, max(min(high, reach), low)

    @property
    def filter_gain(self) -> float:
        """The nominal passband gain of all filters together, as a ratio of amplitudes."""
        return math.prod(fir.gain for fir in self.filters)

    @property
    def tone_gain(self) -> float:
        """The DFT divided by its size, for a full-scale tone at the centre of a bin."""
        window = self.stream.weights.mean if self.stream.weights else 1
        return window * self.filter_gain / (1 if self.input_complex else 2)

    @property
    def in_dbfs(self) -> bool:
        """Whether the output is in dBFS. An `fft` core saved by 0.2 has its linear scale in dB."""
        return self.stream.calibrated or (self.stream.decibels and self.core == Core.ZOOM)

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
        """The filters' delay in input samples. It does not include the hardware's latency."""
        delay = 0.0
        for fir in reversed(self.filters):
            delay = fir.group_delay + delay * fir.decimation
        return delay

    @property
    def scale(self) -> float:
        """The value of one output code, where the full scale of the input is 1.

        For a `zoom` core, `code * scale` is the amplitude of a tone at the centre of that bin. For
        an `fft` core it is the DFT divided by its size, and for the other cores it is the signal. A
        linear power output gives the square of that. An output in dB gives dBFS in both cores. With
        block floating point, multiply by `2**exponent` too.
        """
        stream = self.stream
        gain = self.tone_gain if self.core == Core.ZOOM else 1.0
        if stream.detector:
            gain = 1 if stream.decibels else gain**2 * stream.summed
        return stream.word.step / gain

    @property
    def bins(self) -> Codes:
        """The bin number at each index of an output frame, as an array of integers.

        A complex FFT has bins 0 to `fft_size - 1`, in the design's `order`. A real FFT has bins 0
        to `fft_size / 2`. With no FFT the array is empty.
        """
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
        """The frequency in Hz at each index of an output frame.

        The shape is `(bins,)`, or `(centres, bins)` with several centres. With no `sample_rate`,
        the unit is cycles per input sample.
        """
        centers = np.array(self.centers)[:, None] if len(self.centers) > 1 else self.center
        return centers + self.bin_offsets * (self.output_rate / (self.fft_size or 1))

    @property
    def passband_edge(self) -> int:
        """The largest distance from the centre, in bins, that the filters keep free of aliases."""
        return clean_bins(self.passband, self.fft_size or 0)

    @property
    def alias_free(self) -> NDArray[np.bool]:
        """For each index of an output frame, whether its bin is within `passband_edge`."""
        return np.abs(self.bin_offsets) <= self.passband_edge

    @property
    def zone_bins(self) -> int:
        """The bins in half the sample rate."""
        return self.decimation * (self.fft_size or 0) // 2

    @property
    def main_lobe_bins(self) -> int:
        """From a tone to the window's first null, rounded up."""
        weights = self.stream.weights
        return math.ceil(lobes(weights.shape, weights.size).main_lobe) if weights else 1

    def _unmirrored_bins(self, word: int) -> range:
        """Counted from the centre: those that keep a main lobe from both ends of its zone."""
        guard = self.mirror_guard if self.mirror_guard else self.main_lobe_bins
        center = word % _ZONE * self.zone_bins // _ZONE
        return range(guard - center, self.zone_bins - guard - center)

    def in_passband_at(self, word: int) -> NDArray[np.bool]:
        """Like `in_passband`, for one channel at this tuning word."""
        if not self.mirrored:
            return self.alias_free
        own, offsets = self._unmirrored_bins(word), self.bin_offsets
        return self.alias_free & (offsets >= own.start) & (offsets < own.stop)

    @property
    def in_passband(self) -> NDArray[np.bool]:
        """For each index of an output frame, whether its bin is in the passband.

        It is an array of booleans, of shape `(bins,)`. The other bins may hold aliases or, in a
        `zoom` core with real input, mirror images. With several centres, it has the bins that are
        clean at all of them, and `channel(n).in_passband` has those of one.
        """
        return np.asarray(np.all([self.in_passband_at(word) for word in self._words or (0,)], 0))

    @property
    def packet_length(self) -> int | None:
        """The number of input samples in a whole packet, which gives one frame.

        It is `None` unless the core has an FFT and `framing="packet"`.
        """
        stream = self.stream
        if self.framing != Framing.PACKET or not stream.frame:
            return None
        return (stream.lead + stream.hop * stream.combined) * self.decimation

    def samples_for(self, outputs: int) -> int:
        """Return the fewest input samples, from reset, that give `outputs` frames.

        For a core with no FFT, `outputs` counts output samples. Both counts are for each channel.
        If each packet gives a frame, the result is the length of that many whole packets.
        """
        if length := self.packet_length:
            return outputs * length
        decimated = self.stream.lead + outputs * self.stream.hop * self.stream.combined
        return (decimated - 1) * self.decimation + 1 if outputs else 0
