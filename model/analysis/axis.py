"""Where the analysed samples lie, in frequency and time, within the original record."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import ZoomfftError
from .arrays import Flags, Floats, check_number, wrap


@dataclass(frozen=True)
class Axis:
    """Frequencies are in Hz from the original record's 0 Hz. `Analyzer` explains the fields."""

    sample_rate: float
    source_rate: float
    center: float
    real: bool
    band: tuple[float, float] | None
    start_time: float
    middle: float

    def __post_init__(self) -> None:
        check_number("sample_rate", self.sample_rate, positive=True)
        check_number("source_rate", self.source_rate, positive=True)
        check_number("center", self.center)
        check_number("middle", self.middle)
        check_number("start_time", self.start_time)
        if self.source_rate < self.sample_rate:
            raise ZoomfftError(
                f"source_rate {self.source_rate:g} is below sample_rate {self.sample_rate:g}. "
                "Give the rate before decimation as source_rate."
            )
        if self.band is not None and (np.shape(self.band) != (2,) or self.band[0] >= self.band[1]):
            raise ZoomfftError(f"band is {self.band!r}. Give (lowest, highest) in Hz.")
        low, high = self.clean_band
        if not low <= high:
            raise ZoomfftError(
                f"band {self.band!r} is outside the spectrum around {self.center:g} Hz. "
                "Give it in Hz from the record's own 0 Hz, not from the centre."
            )

    @property
    def one_sided(self) -> bool:
        """Whether negative frequencies only mirror the positive ones."""
        return self.real and self.center == self.middle == 0

    @property
    def true_side(self) -> tuple[float, float]:
        """The half of a real signal's spectrum that holds the middle. The other half mirrors it."""
        half = self.source_rate / 2
        halves = self.middle / half
        low = half * (math.ceil(halves) - 1 if halves > 0 else math.floor(halves))
        return low, low + half

    @property
    def clean_band(self) -> tuple[float, float]:
        """What the samples span, less mirror images and anything outside `band`."""
        limits = [(self.middle - self.sample_rate / 2, self.middle + self.sample_rate / 2)]
        if self.real:
            limits.append(self.true_side)
        if self.band is not None:
            limits.append(self.band)
        return max(low for low, _ in limits), min(high for _, high in limits)

    def in_band(self, frequencies: Floats) -> Flags:
        low, high = self.clean_band
        return (frequencies >= low - self._rounding) & (frequencies <= high + self._rounding)

    def sides(self, frequencies: ArrayLike) -> Floats:
        """2 where half of a real signal's amplitude is in its mirror image; else 1."""
        off_edge = np.abs(wrap(frequencies, self.source_rate / 2)) > self._rounding
        return np.where(off_edge & self.real, 2.0, 1.0)

    def phase_at_start(self, phases: ArrayLike, frequencies: Floats) -> Floats:
        """Phases at the first analysed sample, carried back to the record's first sample."""
        advance = 2 * np.pi * (frequencies - self.center) * self.start_time
        return wrap(np.asarray(phases) - advance, 2 * np.pi)

    @property
    def _rounding(self) -> float:
        return 1e-14 * (self.source_rate + abs(self.center))
