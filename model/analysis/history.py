"""What is remembered of a stream of frames, in memory that does not grow with its length."""

import numpy as np
import scipy.fft

from .arrays import Complexes, Floats, Samples, squared

_MOST_FRAMES = 32
_MOST_KEPT_SAMPLES = 1 << 19


class Waterfall:
    """Mean power over time. When the rows run out, neighbours merge in pairs."""

    def __init__(self, most_rows: int) -> None:
        self._most_rows = most_rows
        self._sums: list[Floats] = []
        self._frames_per_row = 1
        self._frames = 0

    def add(self, power: Floats) -> None:
        while len(power):
            row, filled = divmod(self._frames, self._frames_per_row)
            if row == self._most_rows:
                pairs = range(0, row, 2)
                self._sums = [np.sum(self._sums[first : first + 2], axis=0) for first in pairs]
                self._frames_per_row *= 2
                continue
            part, power = np.split(power, [self._frames_per_row - filled])
            if filled:
                self._sums[row] += part.sum(axis=0)
            else:
                self._sums.append(part.sum(axis=0))
            self._frames += len(part)

    def rows(self) -> tuple[Floats, Floats]:
        """Each row's mean power, and the number of the frame at its middle."""
        firsts = np.arange(len(self._sums)) * self._frames_per_row
        counts = np.minimum(self._frames_per_row, self._frames - firsts)
        return np.array(self._sums) / counts[:, None], firsts + (counts - 1) / 2


class Evidence:
    """What tones are estimated from: evenly spaced frames kept whole, and the mean power of all.

    It works from the transform's bins, so tones show whatever errors the transform makes.
    `add` changes no array in place, so a shallow copy is a snapshot.
    """

    def __init__(self, window: Floats, hop: int, mean_removed: bool) -> None:
        # Least squares needs weights of one sign, and a flat top has no peak to locate.
        self._taper = window if window.min() < -1e-9 else np.ones_like(window)
        self.weights = window * self._taper
        self.hop = hop  # samples from one frame to the next
        self.mean_removed = mean_removed
        #: Weighted samples of frames 0, stride, 2 stride...
        self.frames: Complexes = np.zeros((0, len(window)), dtype=np.complex128)
        #: The same frames with no window, if they were given.
        self.samples: Complexes = self.frames
        self.stride = 1
        self.count = 0  # of all frames
        self._most_frames = max(2, min(_MOST_FRAMES, _MOST_KEPT_SAMPLES // len(window)))
        self._power: Floats = np.zeros(2 * len(window))

    @property
    def average(self) -> Floats:
        """Squared amplitude at every half bin, the mean of all frames."""
        return np.asarray(self._power / (self.count * self.weights.sum() ** 2))

    def add(self, bins: Complexes, samples: Samples | None) -> None:
        length = len(self.weights)
        frames = scipy.fft.ifft(bins)[:, :length] * self._taper
        # Power at every half bin fixes the power at every frequency; whole bins do not.
        self._power = self._power + squared(scipy.fft.fft(frames, 2 * length)).sum(axis=0)
        due = slice(-self.count % self.stride, None, self.stride)
        self.count += len(frames)
        if len(frames[due]):
            self.frames = np.concatenate([self.frames, frames[due]])
            if samples is not None:
                self.samples = np.concatenate([self.samples, samples[due]])
        while len(self.frames) > self._most_frames:
            self.frames, self.samples = self.frames[::2], self.samples[::2]
            self.stride *= 2
