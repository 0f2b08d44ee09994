"""Frequency responses of filters and windows."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.decimator import Filter
from ..blocks.window import Shape, exact_window

Taps = NDArray[np.float64]


def decibels(amplitude: float) -> float:
    """20 log10, with a floor that keeps silence a number."""
    return 20 * math.log10(max(amplitude, 1e-15))


def amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


@lru_cache(maxsize=256)
def cascade(filters: tuple[Filter, ...]) -> Taps:
    """The one filter at the input rate that does what the stages do together."""
    if not filters:
        return np.ones(1)
    first, later = filters[0], cascade(filters[1:])
    stretched = np.zeros((len(later) - 1) * first.decimation + 1)
    stretched[:: first.decimation] = later
    length = len(stretched) + len(first.taps) - 1
    if min(len(stretched), len(first.taps)) < 256:
        return np.convolve(stretched, first.values)
    points = 1 << length.bit_length()
    spectrum = np.fft.rfft(stretched, points) * np.fft.rfft(first.values, points)
    return np.fft.irfft(spectrum, points)[:length]


@lru_cache(maxsize=256)
def peak_gain(filters: tuple[Filter, ...]) -> float:
    """The most that any input, of any shape, can grow."""
    return float(np.abs(cascade(filters)).sum())


@lru_cache(maxsize=256)
def noise_gain(filters: tuple[Filter, ...]) -> float:
    """The share of white noise's power that comes through."""
    return float(np.square(cascade(filters)).sum())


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
    def leak(self) -> float:
        """The strongest alias over the weakest passband tone."""
        return self.alias / max(self.lowest, 1e-15)


def band_gains(taps: Taps, decimation: int, edge: float) -> BandGains:
    """Gains over the passband, +-`edge` cycles per output sample, and all that folds into it."""
    periods = -(-len(taps) // decimation)
    by_phase = np.pad(taps, (0, periods * decimation - len(taps))).reshape(periods, decimation)
    # Ripples crowd towards the band's edge, so the grid does too.
    offsets = edge * np.sin(np.linspace(0, np.pi / 2, 48 + int(48 * edge * min(periods, 4096))))
    passband, alias = [], 0.0
    for some in np.array_split(offsets, 1 + len(offsets) * (periods + decimation) // 500_000):
        turns = -2j * np.pi * some[:, None]
        phases = np.exp(turns * np.arange(periods)) @ by_phase
        phases *= np.exp(turns * (np.arange(decimation) / decimation))
        gains = np.abs(np.fft.fft(phases))  # column m is the gain at m + offset
        passband.append(gains[:, 0].copy())
        alias = max(alias, float(gains[:, 1:].max(initial=0)))
    wanted = np.concatenate(passband)
    return BandGains(float(wanted.min()), float(wanted.max()), alias)


@lru_cache(maxsize=64)
def chain_gains(filters: tuple[Filter, ...], passband: float) -> BandGains:
    decimation = math.prod(fir.decimation for fir in filters)
    return band_gains(cascade(filters), decimation, passband / 2)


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
    steps = 32
    window = exact_window(shape, size)
    gain = np.abs(np.fft.rfft(window, steps * size)) / window.sum()
    # A flat-top window ripples before it falls, so the null is sought below half gain.
    rises = np.flatnonzero((np.diff(gain) > 0) & (gain[:-1] < 0.5))
    null = int(rises[0]) if len(rises) else len(gain) - 1
    return Lobes(
        main_lobe=null / steps,
        sidelobe=float(gain[null + 1 :].max(initial=0)),
        scallop=float(gain[: steps // 2 + 1].min()),
        bandwidth=float(size * np.square(window).sum() / window.sum() ** 2),
    )
