"""Tones fitted to frames by least squares, weighted by the window.

A tone of amplitude a at bin f adds a W(k - f) to the spectrum, W being the window's transform.
At given frequencies the best amplitudes solve a small linear system whose entries are W at the
tones' spacings; that undoes their leakage into each other, and from a real tone's mirror image.
Gauss-Newton steps then move the frequencies. Frames share frequencies but not amplitudes.

For one tone this finds the top of the continuous spectrum, which with the rectangular window is
the maximum-likelihood estimate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Complexes, Flags, Floats, Indices, squared
from .dtft import Dtft, phasor_sum
from .grid import Grid

_MOST_STEPS = 25
_LONGEST_STEP = 0.3  # bins
_MOST_SERIES_STEPS = 6
_LONGEST_SERIES_STEP = 0.01  # bins
_CONVERGED = 1e-7  # bins
_MERGED = 0.5  # bins; nearer than this, two tones only cancel each other


@dataclass(frozen=True, eq=False)
class Fit:
    """Tones, in the order they were offered, and what they leave unexplained."""

    grid: Grid
    frames: Complexes
    bins: Floats
    offered: Indices  # which of the offered tones these are
    phasors: Complexes  # at mid-frame; a row a frame, a column for each of `grid.with_mirrors`

    @property
    def powers(self) -> Floats:
        return np.asarray(squared(self.phasors[:, : len(self.bins)]).mean(axis=0))

    @property
    def phases(self) -> Floats:
        """At the first sample of the first frame."""
        length = self.grid.length
        advance = 2 * np.pi * self.bins * (length // 2) / length
        return np.asarray(np.angle(self.phasors[0, : len(self.bins)]) - advance)

    def signal(self, tones: Flags) -> Complexes:
        """The sum of these tones in each frame, with no window."""
        length = self.grid.length
        columns, owners = self.grid.with_mirrors(self.bins)
        return phasor_sum(self.phasors * tones[owners], columns / length, -(length // 2), length)

    @cached_property
    def residual(self) -> Floats:
        """The spectrum once the tones are taken away."""
        tones = self.signal(np.ones(len(self.bins), dtype=bool))
        return self.grid.power(self.frames - self.grid.weights * tones)

    def leftover(self, bins: Floats) -> Floats:
        """The highest residual in the main lobe around each of `bins`."""
        return np.asarray(self.grid.around(self.residual, bins, self.grid.lobe + 0.5).max(axis=1))


class Fitter:
    def __init__(self, grid: Grid, frames: Complexes) -> None:
        self._grid = grid
        self._frames = frames
        # Multiplying by time differentiates a transform with respect to frequency.
        time = 2 * np.pi * (np.arange(grid.length) - grid.length // 2) / grid.length
        self._data = Dtft(np.array([frames, frames * time]))
        self._window = Dtft(grid.weights * time ** np.arange(3)[:, None])

    def at(self, bins: Floats) -> Fit:
        """The best amplitudes at exactly these frequencies."""
        return self._finish(bins, np.arange(len(bins)))

    def refine(self, bins: Floats, *, fixed: slice = slice(0)) -> Fit:
        """The best fit near these frequencies. Of two tones that merge, the later is dropped."""
        grid = self._grid
        offered = np.arange(len(bins))
        free = np.ones(len(bins), dtype=bool)
        free[fixed] = False
        converged = False
        for steps_left in range(_MOST_STEPS, -1, -1):
            apart = ~grid.crowding(bins, _MERGED)
            bins, offered = bins[apart], offered[apart]
            # A real signal's line at 0 Hz or half the rate is its own image, and stays there.
            off_edge = (grid.axis.sides(grid.hertz(bins)) == 2) | (not grid.axis.real)
            moving = np.flatnonzero(free[offered] & off_edge)
            if converged or not steps_left or not len(moving):
                break
            step = self._step(bins, np.eye(len(bins))[moving])
            step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            bins[moving] = grid.fold(bins[moving] + step)
            converged = bool(np.abs(step).max() < _CONVERGED)
        return self._finish(bins, offered)

    def refine_series(self, fundamental: float, orders: Floats) -> Fit:
        """The best fit of these multiples of one frequency, near `fundamental`."""
        for _ in range(_MOST_SERIES_STEPS):
            (step,) = self._step(fundamental * orders, orders[None])
            fundamental += float(np.clip(step, -_LONGEST_SERIES_STEP, _LONGEST_SERIES_STEP))
            if abs(step) < _CONVERGED:
                break
        return self.at(fundamental * orders)

    def _finish(self, bins: Floats, offered: Indices) -> Fit:
        columns, _ = self._grid.with_mirrors(bins)
        phasors = np.linalg.solve(self._overlaps(columns)[0], self._data(columns)[0].T)
        return Fit(self._grid, self._frames, bins, offered, phasors.T.astype(np.complex128))

    def _overlaps(self, columns: Floats) -> Complexes:
        """The window's transform and its two derivatives, at the spacing of every pair."""
        rows, others = np.triu_indices(len(columns))
        upper = self._window(columns[rows] - columns[others])
        overlaps = np.empty((3, len(columns), len(columns)), dtype=np.complex128)
        overlaps[:, others, rows] = upper.conj()
        overlaps[:, rows, others] = upper
        overlaps[0] *= 1 + 1e-10 * np.eye(len(columns))  # solvable even if two tones coincide
        return overlaps

    def _step(self, bins: Floats, motions: Floats) -> Floats:
        """One Gauss-Newton step, with the amplitudes eliminated.

        Each row of `motions` is an unknown, and says how far each tone moves with it.
        """
        columns, owners = self._grid.with_mirrors(bins)
        overlap, slope, curvature = self._overlaps(columns)
        data, data_slope = self._data(columns)
        phasors = np.linalg.solve(overlap, data.T)
        gradient = np.sum(phasors.conj() * (data_slope.T - slope @ phasors), axis=1).imag
        stiffness = curvature - slope @ np.linalg.solve(overlap, slope)
        hessian = (stiffness * (phasors.conj() @ phasors.T)).real
        # An image moves with its tone, the other way.
        directions = np.where(np.arange(len(columns)) < len(bins), 1.0, -1.0)
        ties = motions[:, owners] * directions
        hessian = ties @ hessian @ ties.T
        hessian += np.diag(1e-9 * np.abs(hessian.diagonal()) + 1e-200)  # a tone may be silent
        return np.asarray(np.linalg.solve(hessian, ties @ gradient), dtype=np.float64)
