"""FIR filters, and what several do one after another."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..fixed import Values, check_width, signed_width
from ..support.errors import require

Taps = NDArray[np.float64]

MAX_TAPS = 1 << 18
MAX_DECIMATION = 4096


@dataclass(frozen=True)
class Filter:
    """Tap k is `taps[k] * 2**-fraction`, and multiplies the sample k before the newest."""

    decimation: int
    fraction: int
    taps: tuple[int, ...] = field(hash=False)  # too many to hash at every cache look-up
    #: Designed for a gain of exactly 1, about which its passband ripples.
    unity_gain: bool = False

    def __post_init__(self) -> None:
        require(
            1 <= self.decimation <= MAX_DECIMATION, f"a stage decimates by 1 to {MAX_DECIMATION}"
        )
        require(1 <= len(self.taps) <= MAX_TAPS, f"a filter has 1 to {MAX_TAPS} taps")
        require(any(self.taps), "a filter needs a tap that is not zero")
        require(abs(self.fraction) <= 200, "a filter has at most 200 fraction bits")
        check_width("a tap", self.width)

    @cached_property
    def width(self) -> int:
        return signed_width(min(self.taps), max(self.taps))

    @cached_property
    def values(self) -> NDArray[np.float64]:
        return np.array(self.taps, dtype=np.float64) * 2.0**-self.fraction

    @cached_property
    def _nominal_phasors(self) -> Values:
        """Each tap's delay as a phasor: at 0 Hz for a low-pass filter, else at its peak."""
        points = 4 << len(self.taps).bit_length()
        response = np.abs(np.fft.rfft(self.values, points))
        peak = 0 if response[0] > response.max() / 4 else int(response.argmax())
        return np.asarray(np.exp(-2j * np.pi * peak / points * np.arange(len(self.taps))))

    @cached_property
    def gain(self) -> float:
        """The nominal gain, which the design's scale counts on."""
        return 1.0 if self.unity_gain else float(abs(self.values @ self._nominal_phasors))

    @cached_property
    def group_delay(self) -> float:
        """In input samples. Without linear phase, it is the delay where `gain` is taken."""
        if self.symmetry:
            return (len(self.taps) - 1) / 2
        products = self.values * self._nominal_phasors
        return float((np.arange(len(products)) @ products / products.sum()).real)

    @cached_property
    def absolute_sum(self) -> int:
        return sum(map(abs, self.taps))

    @cached_property
    def symmetry(self) -> int:
        """1 if the taps read the same backwards, -1 if the same but negated, else 0."""
        backwards = self.taps[::-1]
        if len(self.taps) > 1 and self.taps == backwards:
            return 1
        return -1 if self.taps == tuple(-tap for tap in backwards) else 0

    @cached_property
    def terms(self) -> tuple[int, ...]:
        """The taps that need a product: not the zeros, and one of each mirrored pair."""
        distinct = (len(self.taps) + 1) // 2 if self.symmetry else len(self.taps)
        return tuple(k for k in range(distinct) if self.taps[k])

    @cached_property
    def shift_term(self) -> int | None:
        """The middle tap if it is a power of two, as a half-band's is: it needs no multiplier."""
        middle, odd = divmod(len(self.taps), 2)
        tap = self.taps[middle]
        return middle if odd and self.symmetry and tap > 0 and tap.bit_count() == 1 else None

    @property
    def multiplies(self) -> int:
        """Multiplies for one real output."""
        return len(self.terms) - (self.shift_term is not None)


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
