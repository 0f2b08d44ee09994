"""A spectrum and its tones, from frames of which only the power in each bin is known."""

import math
from typing import Any

import numpy as np
import scipy.fft

from .analyzer import Analyzer
from .arrays import Floats, Samples, power_db, squared
from .grid import Grid
from .noise import assess_noise
from .spectrum import Spectrum
from .tones import Tone
from .windows import DEFAULT_WINDOW, make_window

#: Points in a bin, at which the window's response is worked out.
_STEPS = 32
_MOST_PEAKS = 1024


class PowerAnalyzer(Analyzer):
    """Its phases are NaN. `hop` is the samples from one row of powers to the next."""

    def __init__(
        self, sample_rate: float, *, hop: int, most_frames: int | None, **options: Any
    ) -> None:
        super().__init__(sample_rate, **options)
        self.hop = self._evidence.hop = hop
        self._first_phase = np.full(self._fft_size, math.nan)
        self._most_frames = most_frames

    def feed_powers(self, powers: Floats) -> None:
        """A row for each frame: the squared magnitudes of `numpy.fft.fft(frame * window)`."""
        if self._most_frames is not None:
            powers = powers[: self._most_frames - self._evidence.count]
        self._power += powers.sum(axis=0)
        np.maximum(self._peak, powers.max(axis=0, initial=0), out=self._peak)
        self._waterfall.add(powers)
        self._evidence.count += len(powers)

    def interrupt(self) -> None:
        """The next samples do not follow on those before."""
        self._pending = np.zeros(0)

    def spectrum(self) -> Spectrum:
        return self._summary()

    def _add(self, frames: Samples) -> None:
        self.feed_powers(squared(self._bins(frames)))

    def tones(self, averages: float) -> list[Tone]:
        """Peaks above the noise, strongest first. A row is worth so many independent frames."""
        size, axis, count = self._fft_size, self._axis, self._evidence.count
        power = self._power / (count * self.window.sum() ** 2)
        # A filter bank's lines are no wider than those of the usual window.
        is_bank = len(self.window) > size
        grid = Grid(axis, make_window(DEFAULT_WINDOW, size) if is_bank else self.window)
        noise = assess_noise(grid, np.repeat(power, 2), max(count * averages, 1))
        is_peak = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
        peaks = np.flatnonzero(is_peak & noise.stands_out[::2])
        peaks = peaks[np.argsort(-power[peaks], kind="stable")][:_MOST_PEAKS]
        below, top, above = (power[(peaks + n) % size] - noise.floor[2 * peaks] for n in (-1, 0, 1))

        offsets, gains = self._between_bins(np.maximum(below, above) / top)
        bins, powers = grid.bins[2 * peaks] + np.copysign(offsets, above - below), top / gains
        sides = axis.sides(grid.hertz(grid.bins[2 * peaks]))
        frequencies, levels = grid.hertz(bins), power_db(powers * sides**2)
        is_tone = axis.in_band(frequencies) & grid.clear_of_sidelobes(bins, powers)
        found = zip(frequencies[is_tone].tolist(), levels[is_tone].tolist(), strict=True)
        return sorted((Tone(*own, math.nan) for own in found), key=lambda tone: -tone.level)

    def _between_bins(self, ratios: Floats) -> tuple[Floats, Floats]:
        """From the power of a peak's higher neighbour over its own: the tone's distance from the
        peak in bins, and the share of its power that the window leaves there."""
        points = _STEPS * max(self._fft_size, len(self.window))
        stride = points // (_STEPS * self._fft_size)
        response = np.abs(scipy.fft.rfft(self.window / self.window.sum(), points)[::stride])
        own, neighbour = response[: _STEPS // 2 + 1], response[_STEPS : _STEPS // 2 - 1 : -1]
        distances = np.arange(len(own)) / _STEPS
        rising = np.maximum.accumulate(neighbour / own)
        offsets = np.interp(np.sqrt(np.maximum(ratios, 0)), rising, distances)
        return offsets, np.interp(offsets, distances, own) ** 2
