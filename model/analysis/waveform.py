"""The harmonics of a waveform that has only a few cycles in a frame.

A window blurs such harmonics together, and hides the ends of the frame, where the waveform shows
that it repeats. So the period is found in the bare samples, and a Fourier series is fitted to them.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.ndimage

from .arrays import Complexes, Flags, Floats, squared
from .fit import Fit, Fitter
from .grid import Grid
from .search import Lines

_FEWEST_CYCLES = 1.4
_FEWEST_LONGER_CYCLES = 1.9  # for a period to displace a shorter one
_MOST_WANDERING_CYCLES = 3  # with more, an unsteady line is a ringing or a sweep
_SHORTEST_PERIOD = 4  # samples
_FEWEST_HARMONICS = 96  # those left out of the fit leak into it
_MOST_PERIODS = 3  # that are tried
_SMOOTHED_POINTS = 256  # in a frame, when its period is sought
_LEAST_LIKENESS = 0.5  # of a frame to itself, a period later
_NEAR, _FAR = 4, 32  # bins over which a residual is averaged
_BETTER = 10**0.6  # by which one explanation must leave less than a simpler one
_ALONE = 10**1.0  # by which a tone must pass the harmonics around it, not to be one of them
_RISE = 10**1.3  # of a harmonic over the residual around it
_EXACT = 10**4.0  # by which a tone passes what it leaves in the window, if it is surely one
_UNEVEN = 10**0.6  # by which the residual is higher near 0 Hz, if the offset wanders
_RISE_OVER_WANDER = 10**2.6  # a wandering offset can seem to repeat


def check_slow_lines(lines: Lines, fit: Fit, samples: Complexes, most: int) -> Lines:
    """`lines` without those that are wander, or with a waveform's harmonics in place of their blur.

    `fit` has the tones that `lines` came from, and `samples` are its frames without their window.
    """
    bare = Grid(fit.grid.axis, np.ones(fit.grid.length))
    resolved = 2 * max(fit.grid.lobe, _NEAR)  # from so many cycles, harmonics stand apart
    listed = fit.grid.nearest(fit.bins, lines.bins) < 0.5
    fast = listed & (np.abs(fit.bins) > resolved)
    left = samples - fit.signal(listed)
    unexplained = bare.power(left - left.mean(axis=1, keepdims=True))

    count = max(_FEWEST_HARMONICS, 2 * most)
    if series := _best_series(bare, samples - fit.signal(fast), resolved, count):
        # A tone no stronger than the harmonics around it is one of them, or a blur of several.
        cycles = float(series.bins[1])
        around = bare.distances(fit.bins, series.bins) < 2.5 * cycles
        apart = fast & (fit.powers > _ALONE * (around * series.powers).max(axis=1))
        if fast.any():
            series = _fit_series(bare, samples - fit.signal(apart), cycles, count)
        if _BETTER * _noise(series, _FAR)[0] < _smoothed(unexplained, _FAR)[0] and _repeats(series):
            steady = np.zeros(len(series.bins), dtype=bool)
            harmonics = Lines(series.bins, series.powers, series.phases, steady)
            clear = _significant(series) & (bare.nearest(series.bins, fit.bins[apart]) > 1)
            return harmonics[clear].joined(lines[bare.nearest(lines.bins, fit.bins[apart]) < 0.5])

    if len(samples) > 1:
        return lines
    # In the middle of one frame, a wandering offset can look like a few cycles of a tone.
    wander = (np.abs(lines.bins) >= 1) & (np.abs(lines.bins) <= _MOST_WANDERING_CYCLES)
    wander &= lines.powers < _RISE * _smoothed(unexplained, _NEAR)[bare.points(lines.bins)]
    wander &= lines.powers < _EXACT * fit.leftover(lines.bins)
    return lines[~wander]


def _best_series(grid: Grid, samples: Complexes, most_cycles: float, count: int) -> Fit | None:
    best = None
    for cycles in _repetitions(samples, most_cycles):
        if best is None:
            best = _fit_series(grid, samples, cycles, count)
        elif cycles >= _FEWEST_LONGER_CYCLES:
            longer = _fit_series(grid, samples, cycles, count)
            if _BETTER * _noise(longer, _FAR)[0] < _noise(best, _FAR)[0]:
                best = longer
    return best


def _repetitions(samples: Complexes, most_cycles: float) -> Iterator[float]:
    """The likeliest numbers of cycles in a frame, the highest first."""
    length = samples.shape[1]
    reach = max(length // _SMOOTHED_POINTS, 1)
    sums = np.cumsum(samples - samples.mean(axis=1, keepdims=True), axis=1)
    smooth = np.concatenate(
        [sums[:, reach - 1 : reach], sums[:, reach:] - sums[:, :-reach]], axis=1
    )

    lags = np.arange(min(int(length / _FEWEST_CYCLES), smooth.shape[1]))
    padded = scipy.fft.fft(smooth, scipy.fft.next_fast_len(2 * length))
    shared = scipy.fft.ifft(squared(padded).sum(axis=0)).real[lags]
    energy = squared(smooth).sum(axis=0)
    compared = (np.cumsum(energy) + np.cumsum(energy[::-1]))[::-1][lags] / 2
    likeness = np.divide(shared, compared, out=np.zeros(len(lags)), where=compared > 0)

    # The first stretch of likeness is that of any smooth signal to itself.
    stretches, count = scipy.ndimage.label(likeness > _LEAST_LIKENESS / 2)
    tops = [
        top for (top,) in scipy.ndimage.maximum_position(likeness, stretches, range(2, count + 1))
    ]
    tops = [top for top in tops if top < lags[-1] and likeness[top] > _LEAST_LIKENESS]
    for top in sorted(sorted(tops, key=lambda top: -shared[top])[:_MOST_PERIODS]):
        below, at, above = likeness[top - 1 : top + 2]
        period = top + (above - below) / (2 * (2 * at - below - above) or 1)
        if period >= max(length / most_cycles, _SHORTEST_PERIOD):
            yield length / period


def _fit_series(grid: Grid, samples: Complexes, cycles: float, count: int) -> Fit:
    """The offset, the fundamental, and then the other harmonics."""
    orders = np.arange(min(count, int((grid.length - 1) / 2 / cycles)) + 1, dtype=np.float64)
    if not grid.axis.real:
        orders = np.concatenate([orders, -orders[1:]])
    return Fitter(grid, samples).refine_series(cycles, orders)


def _smoothed(power: Floats, reach: int) -> Floats:
    size = min(4 * reach + 1, len(power))
    return np.asarray(scipy.ndimage.convolve1d(power, np.full(size, 1 / size), mode="wrap"))


def _noise(series: Fit, reach: int) -> Floats:
    """The residual, and the share of it that the series took: as much as one cycle holds."""
    return _smoothed(series.residual, reach) / (1 - 1 / float(series.bins[1]))


def _significant(series: Fit) -> Flags:
    noise = np.maximum(_noise(series, _NEAR), _noise(series, _FAR))
    return series.powers > _RISE * noise[series.grid.points(series.bins)]


def _repeats(series: Fit) -> bool:
    strongest = 1 + series.powers[1:].argmax()
    near, far = _noise(series, _NEAR), _noise(series, _FAR)
    if near[0] > _UNEVEN * far[0]:
        return bool(series.powers[strongest] > _RISE_OVER_WANDER * near[0])
    return bool(_significant(series)[strongest])
