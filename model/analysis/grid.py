"""The frequency grid that tones are sought on, and how the window spreads a tone over it.

The estimators count frequency in bins of the unpadded frame, from the centre. Their spectra hold
squared amplitude at every half bin, in the FFT's order.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from .arrays import Complexes, Flags, Floats, Indices, squared, wrap
from .axis import Axis

_WIDEST_LOBE = 12.0  # bins; some windows fall for ever without a null
_ENVELOPE_STEPS = 4  # to a bin


class Grid:
    def __init__(self, axis: Axis, weights: Floats) -> None:
        self.axis = axis
        self.weights = weights
        self.length = len(weights)
        self.bin_width = axis.sample_rate / self.length
        self._middle = (axis.middle - axis.center) / self.bin_width
        self.bins = self._near_middle(scipy.fft.fftfreq(2 * self.length, 1 / self.length))
        self.noise_bins = float(self.length * np.sum(weights**2) / weights.sum() ** 2)
        response = squared(scipy.fft.rfft(weights / weights.sum(), _ENVELOPE_STEPS * self.length))
        nulls = np.flatnonzero((np.diff(response, append=np.inf) > 0) & (response < 0.1))
        self.lobe = float(np.min(nulls / _ENVELOPE_STEPS, initial=_WIDEST_LOBE))
        self._envelope = np.maximum.accumulate(response[::-1])[::-1]

    def hertz(self, bins: Floats) -> Floats:
        return self.axis.center + bins * self.bin_width

    def from_hertz(self, frequencies: Floats) -> Floats:
        """The bins of frequencies of the original record, folded as its sampling folds them."""
        from_middle = wrap(frequencies - self.axis.middle, self.axis.source_rate)
        return self._middle + from_middle / self.bin_width

    def in_view(self, bins: Floats) -> Flags:
        return np.abs(bins - self._middle) <= self.length / 2 + 1e-9

    def _near_middle(self, bins: Floats) -> Floats:
        return bins - self.length * np.round((bins - self._middle) / self.length)

    def mirrors(self, bins: Floats) -> Floats:
        """Where a real signal has the images of these tones."""
        return self.from_hertz(-self.hertz(bins))

    def with_mirrors(self, bins: Floats) -> tuple[Floats, Indices]:
        """The tones, then those of their images that are in view; and the tone each belongs to."""
        mirrors = self.mirrors(bins)
        seen = (self.axis.sides(self.hertz(bins)) == 2) & self.in_view(mirrors)
        owners = np.concatenate([np.arange(len(bins)), np.flatnonzero(seen)])
        return np.concatenate([bins, mirrors[seen]]), owners

    def fold(self, bins: Floats) -> Floats:
        """Bring tones into view. A real signal's go to the true side, or onto its edge if near."""
        bins = self._near_middle(bins)
        if not self.axis.real:
            return bins
        low, high = (np.array(self.axis.true_side) - self.axis.center) / self.bin_width
        bins = np.where(bins < low, 2 * low - bins, np.where(bins > high, 2 * high - bins, bins))
        return np.where(bins < low + 0.2, low, np.where(bins > high - 0.2, high, bins))

    def distances(self, bins: Floats, others: Floats) -> Floats:
        """From each of `bins` (rows) to each of `others`, the short way round."""
        return np.abs(wrap(bins[:, None] - others, self.length))

    def nearest(self, bins: Floats, others: Floats) -> Floats:
        return np.asarray(self.distances(bins, others).min(axis=1, initial=np.inf))

    def gaps(self, bins: Floats) -> Floats:
        """From each tone to its nearest neighbour."""
        distances = self.distances(bins, bins)
        np.fill_diagonal(distances, np.inf)
        return np.asarray(distances.min(axis=1, initial=np.inf))

    def crowding(self, bins: Floats, spacing: float) -> Flags:
        """Which tones are nearer than `spacing` to one that comes before them."""
        return np.asarray(np.tril(self.distances(bins, bins) < spacing, -1).any(axis=1))

    def leakage(self, bins: Floats, tones: Floats, powers: Floats) -> Floats:
        """The most power that these tones and their images could leak into `bins`."""
        sources, owners = self.with_mirrors(tones)
        steps = (self.distances(bins, sources) * _ENVELOPE_STEPS).astype(np.intp)
        return np.asarray(np.sqrt(self._envelope[steps] * powers[owners]).sum(axis=1) ** 2)

    def power(self, frames: Complexes) -> Floats:
        """The mean spectrum of weighted frames."""
        transform = scipy.fft.fft(frames, 2 * self.length)
        return np.asarray(squared(transform).mean(axis=0) / self.weights.sum() ** 2)

    def points(self, bins: Floats) -> Indices:
        return np.asarray(np.round(2 * bins).astype(np.intp) % (2 * self.length))

    def around(self, power: Floats, bins: Floats, reach: float) -> Floats:
        """A row for each of `bins`: the spectrum within `reach` bins of it."""
        steps = np.arange(-int(2 * reach), int(2 * reach) + 1) / 2
        return power[self.points(bins[:, None] + steps)]

    def summits(self, power: Floats, reach: float = 0.5) -> Flags:
        """The points that are highest within `reach` bins."""
        highest = scipy.ndimage.maximum_filter1d(power, 2 * int(2 * reach) + 1, mode="wrap")
        return np.asarray((power == highest) & (power > 0))

    def peaks(self, power: Floats, allowed: Flags, most: int) -> tuple[Floats, Floats]:
        """The bins and powers of allowed summits, strongest first, each tone once.

        Up to `most` come from the clean band, and as many from outside it, whose tones leak in.
        """
        points = np.flatnonzero(self.summits(power) & allowed)
        points = points[np.argsort(-power[points], kind="stable")]
        bins = self.fold(self.bins[points])
        first = np.sort(np.unique(self.points(bins), return_index=True)[1])
        chosen = first[self.within_cap(bins[first], most)]
        return bins[chosen], power[points[chosen]]

    def within_cap(self, bins: Floats, most: int) -> Flags:
        """The first `most` tones inside the clean band, and the first `most` outside it."""
        inside = self.axis.in_band(self.hertz(bins))
        return np.asarray(np.where(inside, np.cumsum(inside), np.cumsum(~inside)) <= most)

    def clear_of_sidelobes(self, bins: Floats, powers: Floats) -> Flags:
        """Which peaks, strongest first, are too high to be sidelobes of those before them."""
        clear = np.zeros(len(bins), dtype=bool)
        for index in range(len(bins)):
            leaked = self.leakage(bins[index : index + 1], bins[clear], powers[clear])
            clear[index] = powers[index] > 2 * leaked[0]
        return clear
