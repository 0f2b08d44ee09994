"""The taps' frequency response, which tells where the worst tones are likely to be."""

import numpy as np

from ..design import Design
from .readout import Floats, impulse_length

#: Points for each ripple of a filter's response.
_OVERSAMPLING = 32


class TapResponse:
    def __init__(self, design: Design) -> None:
        self._stages = []
        rate = design.decimation
        for fir in design.stream.filters:
            points = max(_OVERSAMPLING << fir.length.bit_length(), 1 << 14)
            self._stages.append((rate, np.abs(np.fft.rfft(fir.values, points))))
            rate //= fir.decimation
        #: About how many ripples there are in one output rate.
        self.ripples = -(-impulse_length(design) // design.decimation)

    def gain(self, offsets: Floats) -> Floats:
        """At offsets from the centre in cycles per output sample."""
        total = np.ones(offsets.shape)
        for rate, gains in self._stages:
            index = np.abs(offsets / rate - np.rint(offsets / rate)) * 2 * (len(gains) - 1)
            total *= np.interp(index, np.arange(len(gains)), gains)
        return total
