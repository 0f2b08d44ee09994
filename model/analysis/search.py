"""Which tones to fit: take those found away, and look again at what is left."""

from dataclasses import astuple, dataclass

import numpy as np

from .arrays import Flags, Floats
from .fit import Fit, Fitter
from .grid import Grid
from .history import Evidence
from .noise import Noise, assess_noise, independent_frames

_MOST_ROUNDS = 10
_SEPARABLE = 0.95  # bins
_NEIGHBOURING = 2.0  # bins; tones nearer than this are flagged even when they were separated
_SPLIT_GAIN = 10**2.0  # by which a second tone in a main lobe must lower the residual
_COMB_GAIN = 10**3.0  # by which a tone must pass its residual when there is no floor to see
_COMB_SPACING = 3.0  # bins
_HARMONIC_SPACING = 2.5  # bins
_MISFIT = 10**-5.0  # a residual above this share of a tone's power marks a resonance


@dataclass(frozen=True, eq=False)
class Lines:
    """Tones as the estimators give them: bins, and one side's squared amplitude."""

    bins: Floats
    powers: Floats
    phases: Floats
    resonances: Flags

    def __getitem__(self, which: Flags) -> "Lines":
        return Lines(
            self.bins[which], self.powers[which], self.phases[which], self.resonances[which]
        )

    def joined(self, others: "Lines") -> "Lines":
        return Lines(*map(np.concatenate, zip(astuple(self), astuple(others), strict=True)))


class Search:
    """Finds the tones in the kept frames, down to `depth` times the strongest one's power."""

    def __init__(self, grid: Grid, evidence: Evidence, most: int, depth: float) -> None:
        self.grid = grid
        self.most = most
        self.fitter = Fitter(grid, evidence.frames)
        # Taking away the mean of a tone's odd part-cycle leaves a constant, which is no tone.
        self.hidden = int(evidence.mean_removed)
        hop = evidence.hop * evidence.stride
        self._averages = independent_frames(evidence, len(evidence.frames), hop)
        self._spectrum = grid.power(evidence.frames)
        self._faintest = self._spectrum.max() * depth / 4  # a peak may fall between the points

        self.fit = self.fitter.at(np.zeros(self.hidden))
        self.noise = self._assess()
        for _ in range(_MOST_ROUNDS):
            better = (
                self._add_clear_peaks()
                or self._split_lobes()
                or self._add_comb()
                or self._add_harmonics()
            )
            if better is None:
                break
            self.fit = better
            self.noise = self._assess()

    def lines(self) -> tuple[Lines, Flags]:
        """Every fitted tone, and which of them deserve a report."""
        fit, grid = self.fit, self.grid
        points = grid.points(fit.bins)
        leftover, limit = fit.leftover(fit.bins), self.noise.limit[points]
        genuine = fit.powers > np.minimum(limit / 2, _COMB_GAIN * leftover)
        genuine[: self.hidden] = False
        resonances = leftover > np.maximum(limit, _MISFIT * fit.powers)
        strong = genuine & (fit.powers > self._faintest)
        resonances[strong] |= grid.gaps(fit.bins[strong]) < _NEIGHBOURING
        powers = fit.powers
        if len(fit.frames) > 1:
            # An average finds tones hardly above the noise, whose own power is then part of theirs.
            powers = powers - np.minimum(self.noise.floor[points], leftover)
        return Lines(fit.bins, powers, fit.phases, resonances), genuine

    def _assess(self) -> Noise:
        return assess_noise(self.grid, self.fit.residual, self._averages)

    def _add_clear_peaks(self) -> Fit | None:
        """Peaks that stand above the noise and above each other's sidelobes."""
        bins, powers = self._open_peaks(self.noise.stands_out)
        bins = bins[self.grid.clear_of_sidelobes(bins, powers)]
        trial = self._extended(bins)
        if trial is None:
            return None
        # A peak that slid into another's main lobe was only the skirt of a wandering line.
        slid = self.grid.nearest(trial.bins, bins) > 1
        return self._keeping(trial, ~(slid & self.grid.crowding(trial.bins, self.grid.lobe)))

    def _split_lobes(self) -> Fit | None:
        """Second tones hidden in a main lobe, kept only where they explain nearly all of it."""
        fit, grid = self.fit, self.grid
        allowed = fit.residual > np.maximum(self.noise.limit, self._faintest / _SPLIT_GAIN)
        bins, _ = grid.peaks(fit.residual, allowed, 4 * self.most)
        close = grid.distances(fit.bins, bins) <= grid.lobe + _NEIGHBOURING
        if not close.any():
            return None
        highest = np.unique(close.argmax(axis=1)[close.any(axis=1)])
        trial = self._extended(bins[highest])
        if trial is None:
            return None
        explained = fit.leftover(trial.bins) > _SPLIT_GAIN * trial.leftover(trial.bins)
        return self._keeping(trial, explained)

    def _add_comb(self) -> Fit | None:
        """Tones packed so closely that they hide the floor, known by how exactly they fit."""
        grid = self.grid
        bins, _ = self._open_peaks(np.ones_like(self.noise.stands_out))
        # Any closer, and there would be tones enough to fit noise as exactly.
        return self._fitting_exactly(bins[~grid.crowding(bins, _COMB_SPACING)])

    def _add_harmonics(self) -> Fit | None:
        """A few cycles of a waveform make a comb so close that it shows no separate peaks."""
        fit, grid = self.fit, self.grid
        bins, powers = grid.peaks(fit.residual, fit.residual > self._faintest, 1)
        cycles = grid.hertz(np.concatenate([fit.bins, bins])) / grid.bin_width
        powers = np.concatenate([fit.powers, powers]) * (np.abs(cycles) > _HARMONIC_SPACING)
        if not powers.any() or abs(cycles[powers.argmax()]) > 2 * grid.lobe:
            return None
        fundamental = cycles[powers.argmax()] * grid.bin_width
        bins = grid.from_hertz(fundamental * np.arange(self.most))
        bins = bins[grid.in_view(bins)]
        return self._fitting_exactly(bins[grid.nearest(bins, fit.bins) > _NEIGHBOURING])

    def _fitting_exactly(self, bins: Floats) -> Fit | None:
        """The fit with those of these tones that leave next to nothing around them."""
        # A comb's weak end shows a floor first, and must not leave its strong end without room.
        trial = self._extended(bins, spare=min(len(self.fit.bins), self.most))
        if trial is None:
            return None
        residual = self.grid.around(trial.residual, trial.bins, self.grid.lobe + 4).max(axis=1)
        return self._keeping(trial, trial.powers > _COMB_GAIN * residual)

    def _open_peaks(self, allowed: Flags) -> tuple[Floats, Floats]:
        """Peaks of the residual that the tones found so far do not account for."""
        fit, grid = self.fit, self.grid
        allowed = allowed & (fit.residual > self._faintest)
        bins, powers = grid.peaks(fit.residual, allowed, 2 * self.most)
        # An unsteady tone is not taken away cleanly, and some of its sidelobes stay.
        leftover = fit.leftover(fit.bins)
        unsteady = leftover > self.noise.limit[grid.points(fit.bins)]
        remains = np.minimum(4 * fit.powers, 1000 * leftover)
        clear = powers > grid.leakage(bins, fit.bins[unsteady], remains[unsteady])
        visible = grid.summits(self._spectrum)[grid.points(bins)]
        gaps = grid.nearest(bins, fit.bins)
        keep = clear & ((gaps > grid.lobe) | (visible & (gaps > grid.lobe / 2 + 0.5)))
        return bins[keep], powers[keep]

    def _extended(self, bins: Floats, spare: int = 0) -> Fit | None:
        """The fit with as many of these tones as the cap has room for, if any."""
        bins = np.concatenate([self.fit.bins, bins])
        kept = self.grid.within_cap(bins, self.most + self.hidden + spare)
        kept[: len(self.fit.bins)] = True
        bins = bins[kept]
        return self._refine(bins) if len(bins) > len(self.fit.bins) else None

    def _keeping(self, trial: Fit, good: Flags) -> Fit | None:
        """The trial without its bad new tones, or None if it has no good ones."""
        new = trial.offered >= len(self.fit.bins)
        good = new & good & ~self.grid.crowding(trial.bins, _SEPARABLE)
        if not good.any():
            return None
        if np.array_equal(good, new):
            return trial
        # Old tones start again from where they were, as a bad neighbour may have moved them.
        return self._refine(np.concatenate([self.fit.bins, trial.bins[good]]))

    def _refine(self, bins: Floats) -> Fit:
        return self.fitter.refine(bins, fixed=slice(self.hidden))
