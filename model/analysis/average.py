"""Tones of a record with more frames than are kept.

The mean power of all frames sees fainter tones, and short bursts, and is the fair summary of a
tone that drifts. But power cannot be subtracted as a phasor can, so a tone under the leakage of
another is taken from the kept frames instead.
"""

import numpy as np
import scipy.fft

from .arrays import Floats, squared
from .dtft import Dtft
from .grid import Grid
from .history import Evidence
from .noise import assess_noise, independent_frames
from .search import Lines, Search

_HARMLESS_LEAKAGE = 1e-8  # of a tone's power: it moves the estimate by about 1e-4 bin
_STEADY_SHARE = 0.25  # of its mean power, that a steady tone has in at least half the frames


def average_lines(search: Search, evidence: Evidence) -> Lines:
    grid = search.grid
    fitted, genuine = search.lines()
    crowded = _leaked_into(search) > np.maximum(
        search.fit.leftover(fitted.bins), _HARMLESS_LEAKAGE * search.fit.powers
    )
    crowded[: search.hidden] = True
    crowded |= grid.nearest(fitted.bins, fitted.bins[crowded]) <= grid.lobe + 0.5

    averages = independent_frames(evidence, evidence.count, evidence.hop)
    noise = assess_noise(grid, evidence.average, averages)
    # A sweep leaves a line in each kept frame, and the frames between them join those up.
    in_frames = squared(search.fit.phasors[:, : len(fitted.bins)])
    steady = np.median(in_frames, axis=0) > _STEADY_SHARE * search.fit.powers
    genuine &= steady | noise.stands_out[grid.points(fitted.bins)]
    # The kept frames vouch for peaks that are packed too closely to show a floor.
    vouched = np.zeros_like(noise.stands_out)
    vouched[grid.points(fitted.bins[genuine, None] + np.array([-0.5, 0, 0.5]))] = True
    bins, powers = grid.peaks(evidence.average, noise.stands_out | vouched, 2 * search.most)
    # Between such peaks the average's floor is made of tones; the residual's is noise.
    floor = np.minimum(noise.floor, 2 * search.noise.floor)[grid.points(bins)]
    clear = grid.clear_of_sidelobes(bins, powers - floor)
    clear &= grid.nearest(bins, fitted.bins[crowded]) > grid.lobe
    bins, powers = _climb(grid, evidence.average, bins[clear])

    bins = np.concatenate([fitted.bins[crowded], bins])
    powers = np.concatenate([fitted.powers[crowded], powers - floor[clear]])
    resonances = grid.nearest(bins, fitted.bins[fitted.resonances]) < grid.lobe
    resonances[: crowded.sum()] = fitted.resonances[crowded]
    reported = np.concatenate([genuine[crowded], np.ones(clear.sum(), dtype=bool)])
    return Lines(bins, powers, search.fitter.at(bins).phases, resonances)[reported]


def _leaked_into(search: Search) -> Floats:
    """The most power that each fitted tone gets from the others and from mirror images."""
    fit = search.fit
    with_itself = search.grid.leakage(fit.bins, fit.bins, fit.powers)
    return np.asarray((np.sqrt(with_itself) - np.sqrt(fit.powers)) ** 2)


def _climb(grid: Grid, power: Floats, bins: Floats) -> tuple[Floats, Floats]:
    """The tops of these peaks of the continuous spectrum, by Newton's method, and their power."""
    correlation = scipy.fft.fftshift(scipy.fft.ifft(power))
    lag = -2j * np.pi * (np.arange(len(power)) - grid.length) / grid.length
    derivatives = Dtft(correlation * lag ** np.arange(3)[:, None])
    for _ in range(8):
        _, slope, curvature = derivatives(2 * bins).real
        step = np.divide(-slope, curvature, out=np.zeros_like(slope), where=curvature < 0)
        bins = grid.fold(bins + np.clip(step, -0.1, 0.1))
    return bins, derivatives(2 * bins)[0].real
