"""Frequency responses of filters and windows."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .cic import CicFilter
from .filters import Filters, Taps, cascade, split_cic, total_decimation
from .windows import Shape, exact_window

#: Designed filters keep the whole passband within this many dB of unity.
RIPPLE_DB = 0.01
#: In dB.
SILENCE = -300.0
#: Taps for each output sample. The time to sum them at every frequency goes as their square.
_MOST_SUMMED = 256
#: Numbers that are worked out at once.
_BATCH = 500_000


def amplitude_db(amplitude: float) -> float:
    """20 log10, with a floor that keeps silence a number."""
    return max(20 * math.log10(amplitude or 1e-300), SILENCE)


def amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


class BandGains(NamedTuple):
    lowest: float
    highest: float
    #: The highest gain among all frequencies that fold into the passband.
    alias: float

    @property
    def passes_band(self) -> bool:
        """False for a user's filter that stops part of the passband. No figure applies to it."""
        return self.lowest > self.highest / 8

    @property
    def alias_ratio(self) -> float:
        """The strongest alias in the passband over the weakest passband tone."""
        return self.alias / max(self.lowest, 1e-15)


class CicAhead(NamedTuple):
    """A CIC whose output rate is `rates` times the input rate of the taps in question."""

    cic: CicFilter
    rates: int = 1


def _summed_gains(taps: Taps, decimation: int, offsets: Taps) -> Iterator[tuple[Taps, Taps]]:
    """Some of the offsets at a time, and their gains: column m is the gain at m + offset."""
    periods = -(-len(taps) // decimation)
    by_phase = np.pad(taps, (0, periods * decimation - len(taps))).reshape(periods, decimation)
    for some in np.array_split(offsets, 1 + len(offsets) * (periods + decimation) // _BATCH):
        each_period, each_phase = _turns(tuple(some.tolist()), periods, decimation)
        yield some, np.abs(np.fft.fft(each_period @ by_phase * each_phase))


@lru_cache(maxsize=4)  # a search tries many filters of nearly one length
def _turns(offsets: tuple[float, ...], periods: int, decimation: int) -> tuple[Taps, Taps]:
    angles = -2j * np.pi * np.array(offsets)[:, None]
    phases = np.arange(decimation) / decimation
    return np.exp(angles * np.arange(periods)), np.exp(angles * phases)


def _interpolated_gains(taps: Taps, decimation: int, offsets: Taps) -> Iterator[tuple[Taps, Taps]]:
    """The same by a spline through one long FFT, in a time that is in step with the length.

    The error is 170 dB under the outermost taps, and far less for the others.
    """
    from scipy import ndimage  # slow to import, and the bit-exact model does without

    points = 16 << (len(taps) - 1).bit_length()
    centred = np.roll(np.pad(taps, (0, points - len(taps))), -(len(taps) // 2))
    spline = ndimage.spline_filter1d(np.fft.fft(centred), 5, output=complex, mode="grid-wrap")
    for some in np.array_split(offsets, 1 + len(offsets) * decimation // _BATCH):
        places = (np.arange(decimation) + some[:, None]) * (points / decimation)
        found = ndimage.map_coordinates(
            spline, places[None], order=5, mode="grid-wrap", prefilter=False
        )
        yield some, np.abs(found)


def _folded_gains(
    taps: Taps, decimation: int, offsets: Taps, ahead: CicAhead | None
) -> tuple[Taps, Taps]:
    """At each offset, in cycles per output sample: the gain, and that of the worst alias."""
    method = _summed_gains if len(taps) <= _MOST_SUMMED * decimation else _interpolated_gains
    found = []
    for some, own in method(taps, decimation, offsets):
        gains = own
        if ahead:
            # Of all that a CIC folds to one frequency, the nearest to 0 Hz is the strongest.
            cycles = (np.arange(decimation) + some[:, None]) / decimation
            nearest = np.abs(cycles - np.rint(cycles)) / ahead.rates
            own_alias = gains[:, :1] * ahead.cic.response(1 - nearest[:, :1])
            gains = np.hstack([gains * ahead.cic.response(nearest), own_alias])
        found.append(np.stack([gains[:, 0], gains[:, 1:].max(axis=1, initial=0)]))
    wanted, alias = np.concatenate(found, axis=1)
    return wanted, alias


def _grid_points(taps: Taps, decimation: int, width: float) -> int:
    """Enough to find the top of every ripple in a band `width` output rates wide."""
    return 48 + int(48 * width * -(-len(taps) // decimation))


def band_gains(
    taps: Taps,
    decimation: int,
    edge: float,
    guard_band: float = 0,
    ahead: CicAhead | None = None,
    center: float = 0,
) -> BandGains:
    """Gains over the passband, `center` +- `edge` cycles per output sample, and of all that folds
    into it or into the `guard_band` beyond it."""
    reach = edge + guard_band
    # Ripples crowd towards the band's edge, so the grid does too.
    offsets = reach * np.sin(np.linspace(0, np.pi / 2, _grid_points(taps, decimation, reach)))
    offsets = np.append(offsets, edge)
    if center or np.iscomplexobj(taps):  # about 0 Hz, real taps have the same gains on both sides
        offsets = np.append(offsets, -offsets)
    wanted, alias = _folded_gains(taps, decimation, center + offsets, ahead)
    wanted = wanted[np.abs(offsets) <= edge]
    return BandGains(float(wanted.min()), float(wanted.max()), float(alias.max()))


def _as_one(filters: Filters) -> tuple[Taps, int, CicAhead | None]:
    """The FIR filters' taps and decimation together, and the CIC ahead of them."""
    cic, firs = split_cic(filters)
    return cascade(firs), total_decimation(firs), CicAhead(cic) if cic else None


@lru_cache(maxsize=256)
def chain_gains(
    filters: Filters, passband: float, guard_band: float = 0, *, center: float = 0
) -> BandGains:
    taps, decimation, ahead = _as_one(filters)
    return band_gains(taps, decimation, passband / 2, guard_band, ahead, center)


def _steps(shape: Shape) -> int:
    """A window's response is worked out at this many points in each bin: 16 or more a sidelobe."""
    return 32 * -(-shape.taps // 2)


@lru_cache(maxsize=16)
def _window_response(shape: Shape, size: int) -> Taps:
    window = exact_window(shape, size)
    return np.asarray(np.abs(np.fft.rfft(window, _steps(shape) * size)) / window.sum())


def clean_distance(shape: Shape, size: int, level: float) -> float | None:
    """From so many bins away, a tone shows less than `level` of itself. None if it always does."""
    (*_, furthest) = np.flatnonzero(_window_response(shape, size) > min(level, 0.5))
    distance = float(furthest + 1) / _steps(shape)
    return distance if distance < size / 2 - 1 else None


class Lobes(NamedTuple):
    #: Bins from a tone to the first null.
    main_lobe: float
    #: The highest sidelobe, and the gain half a bin off centre, over the gain on centre.
    sidelobe: float
    scallop: float
    #: Equivalent noise bandwidth in bins.
    bandwidth: float


@lru_cache(maxsize=64)
def lobes(shape: Shape, size: int) -> Lobes:
    window, gain = exact_window(shape, size), _window_response(shape, size)
    # A flat-top window ripples before it falls, so the null is sought below half gain.
    rises = np.flatnonzero((np.diff(gain) > 0) & (gain[:-1] < 0.5))
    null = int(rises[0]) if len(rises) else len(gain) - 1
    return Lobes(
        main_lobe=null / _steps(shape),
        sidelobe=float(gain[null + 1 :].max(initial=0)),
        scallop=float(gain[: _steps(shape) // 2 + 1].min()),
        bandwidth=float(size * np.square(window).sum() / window.sum() ** 2),
    )


@lru_cache(maxsize=64)
def alias_gain(
    filters: Filters, passband: float, window: tuple[Shape, int] | None, *, leakage: bool = True
) -> float:
    """The most that a tone outside the band puts into the passband, over the weakest tone in it.

    It gets there by folding, or by folding to just outside and spreading in through the `window`
    (its shape and size). With `leakage`, a tone that does not fold counts too, where its sidelobes
    reach the band's other edge.
    """
    gains = chain_gains(filters, passband)
    worst = gains.alias
    if window:
        shape, size = window
        taps, decimation, ahead = _as_one(filters)
        edge, main_lobe = clean_bins(passband, size), lobes(shape, size).main_lobe
        # Further out, a tone is nearer to its own frequency than to its alias: that is a sidelobe.
        furthest = min(size / 2, size * (1 - passband / 2) - edge)
        if not leakage:
            furthest = min(furthest, max(main_lobe, size / 2 - edge))
        bins_out = np.append(
            np.linspace(0, min(main_lobe, furthest), 128),
            np.linspace(0, furthest, _grid_points(taps, decimation, furthest / size)),
        )
        envelope = np.maximum.accumulate(_window_response(shape, size)[::-1])[::-1]
        spread = envelope[(bins_out * _steps(shape)).astype(int)]
        for side in (1, -1) if np.iscomplexobj(taps) else (1,):
            _, alias = _folded_gains(taps, decimation, side * (edge + bins_out) / size, ahead)
            worst = max(worst, float((spread * alias).max()))
    return worst / max(gains.lowest, 1e-15)


def clean_bins(passband: float, size: int) -> int:
    """The passband is the bins up to this far from the centre."""
    return math.floor(passband * size / 2 + 1e-9)
