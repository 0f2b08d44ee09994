"""How the dynamic range is shared out, and the filters' mask and default window that follow.

A tone outside the band leaves an alias in it, and rounding errors may add to that. A real tone in
the band has a spur of the same kind: its mirror image comes through the filters as an alias. In
the worst case the window's sidelobes add to that, and the peak bin is down by scalloping.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from ..dsp.response import amplitude, clean_distance, lobes
from ..dsp.windows import Shape
from .mask import Mask

#: The share of the allowed spur that aliases and sidelobes may take; noise gets the rest.
STEADY_SHARE = 0.9
#: The same where noise needs more: in a short frame, with a relaxed SQNR, or with biased rounding.
_STEADY_SHARE_IF_NOISY = 0.5
_SIDELOBE_SHARE_WITHOUT_ALIAS = 0.5
#: A Kaiser window's lobes hardly change beyond this length.
_LARGEST_TRIED = 2048
_WIDEST_SINC = 4


@dataclass(frozen=True)
class SpurAllowance:
    dynamic_range: float
    #: The share of the allowed alias that the filters may take.
    alias_share: float
    #: Of a frame, in rising order, if there is a window after the filters.
    sizes: tuple[int, ...]
    #: The window, if the user has named one.
    shape: Shape | None
    taps: int
    #: The components of a sample in the filters: I and Q of every channel.
    components: int
    mirrored: bool
    #: No SFDR is promised: the window may leak, but must bring in no alias.
    plain_dft: bool
    noisy: bool
    #: By other stages, between these filters and the window.
    later_decimation: int = 1
    #: The part of a frame that the window fills.
    share: float = 1.0

    @property
    def _steady_share(self) -> float:
        short = bool(self.sizes) and self.sizes[0] < 1024
        return _STEADY_SHARE_IF_NOISY if self.noisy or short else STEADY_SHARE

    @property
    def _alias(self) -> float:
        share = self.alias_share * self._steady_share / STEADY_SHARE
        return amplitude(-self.dynamic_range) * share / (1 + self.mirrored)

    @property
    def _main_lobe(self) -> float:
        """In output rates, at the smallest size."""
        size = self.sizes[0]
        return (
            min(lobes(self.window(self._alias), size).main_lobe / size, 0.5) / self.later_decimation
        )

    @property
    def mirror_guard(self) -> float:
        """In output rates: at most so near to a mirror image, no bin is clean."""
        return self._main_lobe + 2.5 / self.sizes[0] if self.sizes else 0

    def mask(self, decimation: int, passband: float) -> Mask:
        """An alias that lands just outside the passband reaches into it through the window, so the
        filters stop that too."""
        if not self.sizes:
            return Mask(decimation, passband, 0, self._alias, self.components)
        # A long frame needs less than the whole lobe, which falls faster than the filter rises.
        # In dB, the lobe is a parabola and the filter's edge a line: they touch at about
        # 5 x lobe^2 / transition. A third of the lobe more allows for flat-topped windows.
        lobe = self._main_lobe
        guard_band = lobe * min(1 / 3 + 5 * lobe / (1 - passband), 1)
        mask = Mask(decimation, passband, guard_band, self._alias, self.components)
        # Aliases begin at half the output rate, where the filters already take 6 dB or more.
        shape, size, level = self.window(self._alias), self.sizes[0], 2 * self._alias
        if self.plain_dft and lobes(shape, size).sidelobe > level:
            leakage = (clean_distance(shape, size, level) or size) / size / self.later_decimation
            return replace(mask, leakage_band=min(leakage, (1 - passband) / 2))
        return mask

    def widest_cheap_passband(self, wanted: float) -> float:
        """Up to `wanted`, so that the main lobe's guard band at most doubles the filters."""
        if not self.sizes:
            return wanted
        widest = math.floor(((1 + wanted) / 2 - self._main_lobe) * 1000) / 1000
        return min(wanted, max(widest, 0.005))

    def window(self, alias: float) -> Shape:
        """The user's, or the narrowest Kaiser window that leaves room for the filters' `alias`."""
        largest = _LARGEST_TRIED >> (self.taps - 1).bit_length()
        if self.share < 1:  # only its own size gives it a whole number of weights
            largest = self.sizes[-1]
        sizes = sorted({min(size, largest) for size in self.sizes})
        if self.shape:
            return _prototype(replace(self.shape, share=self.share), self.taps, sizes[-1])
        # The user's filters may leave the window no room. It then keeps a small share.
        alias = min(alias, 2 * self._alias) if self.mirrored else 0.0
        share = self._steady_share if alias else _SIDELOBE_SHARE_WITHOUT_ALIAS
        allowed = share * amplitude(-self.dynamic_range)
        low, high = 0, 300  # tenths of beta
        while high - low > 1:
            middle = (low + high) // 2
            shape = _prototype(
                Shape("kaiser", (middle / 10,), share=self.share), self.taps, sizes[-1]
            )
            clean = all(
                alias + (1 + self.mirrored) * tried.sidelobe * 1.02 <= allowed * tried.scallop
                for tried in (lobes(shape, size) for size in sizes)
            )
            low, high = (low, middle) if clean else (middle, high)
        return _prototype(Shape("kaiser", (high / 10,), share=self.share), self.taps, sizes[-1])


def _most_scallop(taps: int) -> float:
    """In dB: 1.5 with four taps, as Hann has, and 0.19 with eight. More taps make the edges
    steeper, and this spends about half of that on a flat top and half on a narrow skirt."""
    return min(1.5, 96 / taps**3)


@lru_cache(maxsize=256)
def _prototype(taper: Shape, taps: int, size: int) -> Shape:
    """The narrowest sinc that keeps the loss between two bins small. The textbook's, one bin
    wide, loses 6 dB there."""
    if taps == 1 or taper.listed:
        return taper
    low, high = 0, 100 * _WIDEST_SINC  # hundredths of a bin
    while high - low > 1:
        middle = (low + high) // 2
        tried = lobes(replace(taper, taps=taps, sinc_width=middle / 100), size)
        flat = tried.scallop >= amplitude(-_most_scallop(taps))
        low, high = (low, middle) if flat else (middle, high)
    return replace(taper, taps=taps, sinc_width=high / 100)
