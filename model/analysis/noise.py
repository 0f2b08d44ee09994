"""How high a peak must stand before noise is an unlikely cause of it."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.special

from .arrays import SILENCE, Flags, Floats
from .grid import Grid
from .history import Evidence

# Bounds on the chance that noise passes for a tone. They count every point of the spectrum as a
# separate try, so the true chances are several times lower.
_FALSE_ALARMS = 1e-3  # for a whole spectrum
_FALSE_TOPS = 1e-2  # for its highest peak
_FALSE_COLOURED_TOPS = 5e-2
_FALSE_SLOPES = 1e-3  # that a level floor is taken for an uneven one
_WIDE_CELLS = 24  # independent values on each side of a peak that the floor is taken from
_NARROW_CELLS = 4  # the same, where the floor turns out not to be level
_LEAST_RISE = 10**0.1  # however long the average, a bump of under 1 dB is not a tone
_LEAST_RISE_ON_A_SLOPE = 10**0.6
_HUMP_RISE = 10**1.6
_RISE_NEAR_ZERO = 10**3.0


@dataclass(frozen=True, eq=False)
class Noise:
    """For each point of a spectrum."""

    floor: Floats  # the mean power of the noise around it
    limit: Floats  # what noise of that power seldom passes
    stands_out: Flags  # it passes the limit, and a slope or a hump of noise does not explain it


def assess_noise(grid: Grid, power: Floats, averages: float) -> Noise:
    """Judge a spectrum that is the mean of `averages` independent ones."""
    chance = _FALSE_ALARMS / len(power)
    wide, wide_cells = _flanks(grid, power, _WIDE_CELLS)
    narrow, narrow_cells = _flanks(grid, power, _NARROW_CELLS)
    averages = min(averages, _apparent_averages(grid, power))
    median_share = scipy.special.gammaincinv(averages, 0.5) / averages
    floor, near_floor = wide / median_share, narrow / median_share
    limit = floor * max(_LEAST_RISE, _rise(chance, averages, wide_cells))

    # Where the nearest neighbours are louder than that floor, a peak must stand above them too.
    uneven = near_floor > floor * _rise(_FALSE_SLOPES, averages * narrow_cells / 2, wide_cells)
    near_rise = max(_LEAST_RISE_ON_A_SLOPE, _rise(chance, averages, 2 * narrow_cells))
    sharp = ~uneven | (power > near_floor * near_rise)

    # Noise that climbs towards 0 Hz peaks in the first few bins, as a slow tone would.
    in_band = grid.axis.in_band(grid.hertz(grid.bins))
    typical = np.median(floor[in_band] if in_band.any() else floor)
    climbing = ~_beyond_drift(grid) & (floor > 10 * typical)
    limit[climbing] = np.maximum(limit, _RISE_NEAR_ZERO * near_floor)[climbing]
    stands_out = (power > limit) & (sharp | _hump_tops(grid, power, floor))

    # The band's highest peak is given the benefit of more doubt, most of all in coloured noise,
    # where only the loudest part of the band could have made it.
    contenders = np.flatnonzero(in_band & _beyond_drift(grid) & grid.summits(power))
    if len(contenders):
        top = contenders[np.argmax(power[contenders])]
        rivals = np.count_nonzero(in_band & (floor > floor[top] / 4))
        coloured = floor[top] > 2 * min(typical, np.median(floor))
        doubt = _FALSE_COLOURED_TOPS if coloured else _FALSE_TOPS
        rise = max(_LEAST_RISE_ON_A_SLOPE, _rise(doubt / rivals, averages, wide_cells))
        limit[top] = min(limit[top], floor[top] * rise)
        stands_out[top] |= power[top] > limit[top] and not uneven[top]
    return Noise(floor, limit, stands_out)


def _hump_tops(grid: Grid, power: Floats, floor: Floats) -> Flags:
    """A wandering or modulated line is a hump, and its top counts if it is high."""
    tops = grid.summits(power, grid.lobe + _WIDE_CELLS * grid.noise_bins / 2)
    # 1/f noise makes a hump too, so more is asked of one near 0 Hz.
    near_zero = np.abs(grid.hertz(grid.bins)) < _WIDE_CELLS * grid.noise_bins * grid.bin_width / 2
    rise = np.where(near_zero, _RISE_NEAR_ZERO, _HUMP_RISE)
    return np.asarray(tops & (power > rise * floor) & _beyond_drift(grid))


def _beyond_drift(grid: Grid) -> Flags:
    """Frequencies with cycles enough in a frame to tell them from a wandering offset."""
    return np.asarray(np.abs(grid.hertz(grid.bins)) > 3 * grid.bin_width)


def independent_frames(evidence: Evidence, count: int, hop: int) -> float:
    """What `count` frames, `hop` samples apart, are worth: overlapping frames share their noise."""
    weights = evidence.weights
    lags = np.arange(1, min(count, -(-len(weights) // hop)))
    shared = np.array([weights[lag * hop :] @ weights[: -lag * hop] for lag in lags])
    correlation = (shared / (weights @ weights)) ** 2
    return float(count / (1 + 2 * np.sum((1 - lags / count) * correlation)))


def _flanks(grid: Grid, power: Floats, cells: int) -> tuple[Floats, float]:
    """The higher of the medians on either side of the main lobe, and the cells in each.

    The median ignores other tones. Taking the higher side is right at the edge of a noise band.
    """
    guard = int(np.ceil(grid.lobe))
    half = max(1, min(round(cells * grid.noise_bins), grid.length // 2 - guard) // 2)
    # Sidelobes can have their nulls on every whole bin, or on every half.
    whole, between = (
        scipy.ndimage.median_filter(power[first::2], 2 * half + 1, mode="wrap") for first in (0, 1)
    )
    median = np.maximum(whole, between)
    higher = np.maximum(np.roll(median, guard + half), np.roll(median, -guard - half))
    return np.repeat(np.maximum(higher, SILENCE), 2), (2 * half + 1) / grid.noise_bins


def _rise(chance: float, averages: float, cells: float) -> float:
    """The ratio to an estimated floor that noise passes with this chance: an F distribution."""
    # A median is worth about half as many values as a mean, and there is one on each side.
    return float(scipy.special.fdtri(2 * averages, 2 * averages * cells, 1 - chance))


def _apparent_averages(grid: Grid, power: Floats) -> float:
    """The averaging that the spectrum's roughness shows. Bursts and rounding errors repeat from
    frame to frame, or come in few of them, so they smooth out less than steady noise does."""
    size = min(2 * round(_WIDE_CELLS * grid.noise_bins / 2) + 1, grid.length)
    median = scipy.ndimage.median_filter(power[::2], size, mode="wrap")
    # The cube root of a mean of n noise powers is nearly normal, with deviation 1 / (3 sqrt n).
    deviation = np.quantile(np.cbrt(power[::2] / np.maximum(median, SILENCE)), 0.84) - 1
    return max(1.0, 1 / (9 * max(float(deviation), 1e-6) ** 2))
