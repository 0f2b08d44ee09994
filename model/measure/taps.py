"""The taps' frequency response, which tells where the worst tones are likely to be."""

import math

import numpy as np

from ..design.design import Design
from ..dsp.filters import split_cic
from .readout import Floats

#: Points for each ripple of a filter's response.
_OVERSAMPLING = 32


class TapResponse:
    def __init__(self, design: Design) -> None:
        self._cic, firs = split_cic(design.history.filters)
        #: In output rates: the FIR filters' response repeats so often, and a CIC's has a null.
        self.period = rate = math.prod(fir.decimation for fir in firs)
        stages = [(fir.values, fir.decimation) for fir in firs]
        if self._cic:
            # What is left of its taps once the running sums are taken out, at a gain of 1 each.
            trim = np.array(self._cic.trim)
            stages.insert(0, (trim * self._cic.values.sum() / trim.sum(), 1))
        self._stages = []
        for taps, decimation in stages:
            points = max(_OVERSAMPLING << len(taps).bit_length(), 1 << 14)
            self._stages.append((rate, np.abs(np.fft.rfft(taps, points))))
            rate //= decimation
        #: About how many ripples there are in one output rate.
        self.ripples = -(-design.history.path.length // design.decimation)
        #: Further from the centre the peaks only repeat, each lower than the last.
        self.reach = min(self.period + 1, design.decimation // 2)

    def gain(self, offsets: Floats) -> Floats:
        """At offsets from the centre in cycles per output sample."""
        total = np.ones(offsets.shape)
        if self._cic:
            samples = self._cic.decimation
            angles = np.pi * offsets / (self.period * samples)
            sines = samples * np.sin(angles)
            np.divide(np.sin(samples * angles), sines, out=total, where=np.abs(sines) > 1e-9)
            total = np.abs(total) ** self._cic.order
        for rate, gains in self._stages:
            index = np.abs(offsets / rate - np.rint(offsets / rate)) * 2 * (len(gains) - 1)
            total *= np.interp(index, np.arange(len(gains)), gains)
        return total
