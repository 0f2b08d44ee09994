"""What is remembered of a stream of frames, in memory that does not grow with its length."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .arrays import Complexes, Floats, squared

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


@dataclass(frozen=True, eq=False)
class Evidence:
    """What tones are estimated from."""

    weights: Floats  # the window, or its square where it has negative values
    frames: Complexes  # weighted samples of frames 0, stride, 2 stride...
    stride: int
    average: Floats  # squared amplitude at every half bin, the mean of all frames
    count: int  # of all frames
    hop: int  # samples from one frame to the next
    mean_removed: bool


class EvidenceCollector:
    """Keeps evenly spaced frames whole, and the mean power of all of them.

    It works from the transform's bins, so tones show whatever errors the transform makes.
    """

    def __init__(self, window: Floats, hop: int, mean_removed: bool) -> None:
        # Least squares needs weights of one sign, and a flat top has no peak to locate.
        self._taper = window if window.min() < -1e-9 else np.ones_like(window)
        self._weights = window * self._taper
        self._hop = hop
        self._mean_removed = mean_removed
        self._most_frames = max(2, min(_MOST_FRAMES, _MOST_KEPT_SAMPLES // len(window)))
        self._kept = np.zeros((0, len(window)), dtype=np.complex128)
        self._stride = 1
        self._count = 0
        self._power = np.zeros(2 * len(window))

    def add(self, bins: Complexes) -> None:
        length = len(self._weights)
        frames = scipy.fft.ifft(bins)[:, :length] * self._taper
        # Power at every half bin fixes the power at every frequency; whole bins do not.
        self._power += squared(scipy.fft.fft(frames, 2 * length)).sum(axis=0)
        due = frames[-self._count % self._stride :: self._stride]
        self._count += len(frames)
        if len(due):
            self._kept = np.concatenate([self._kept, due])
        while len(self._kept) > self._most_frames:
            self._kept = self._kept[::2]
            self._stride *= 2

    def evidence(self) -> Evidence:
        return Evidence(
            weights=self._weights,
            frames=self._kept,
            stride=self._stride,
            average=self._power / (self._count * self._weights.sum() ** 2),
            count=self._count,
            hop=self._hop,
            mean_removed=self._mean_removed,
        )
