"""How the SFDR target is shared out, and the default window that follows from it.

A real tone's mirror image comes through the filters as an alias, and is then a spur. In the worst
case the window's sidelobes add to it, the peak bin is down by scalloping, and noise comes on top.
"""

from dataclasses import dataclass

from ..blocks.window import Shape
from ..estimate.response import amplitude, chain_gains, decibels, lobes
from ..options import Core
from .outline import Outline

#: The share of the allowed spur that aliases and sidelobes may take; noise gets the rest.
_STEADY_SHARE = 0.9
#: The same where noise needs more: in a short frame, with a relaxed SQNR, or with biased rounding.
_STEADY_SHARE_IF_NOISY = 0.6
_SIDELOBE_SHARE_WITHOUT_ALIAS = 0.5
#: Of the steady share, what is left for an alias after scalloping and the sidelobes.
_ALIAS_SHARE = 0.82
#: A Kaiser window's lobes hardly change beyond this size.
_LARGEST_TRIED = 2048


@dataclass(frozen=True)
class SpurAllowance:
    dynamic_range: float
    #: Of a frame, if there is a window to design.
    size: int | None
    mirrored: bool
    noisy: bool

    @property
    def _steady_share(self) -> float:
        short = self.size is not None and self.size < 1024
        return _STEADY_SHARE_IF_NOISY if self.noisy or short else _STEADY_SHARE

    @property
    def rejection(self) -> float:
        """The dB that the filters must give."""
        margin = -decibels(self._steady_share * _ALIAS_SHARE) if self.mirrored else 0.1
        return self.dynamic_range + margin

    @property
    def spill(self) -> float:
        """In a short frame, an image this far outside the passband has its main lobe in it."""
        return 3 / self.size if self.mirrored and self.size and self.size <= 256 else 0.0

    def window(self, leak: float) -> Shape:
        """The narrowest Kaiser window that leaves room for the filters' `leak`."""
        assert self.size
        alias = min(leak, amplitude(-self.rejection)) if self.mirrored else 0.0
        share = self._steady_share if alias else _SIDELOBE_SHARE_WITHOUT_ALIAS
        allowed = share * amplitude(-self.dynamic_range)
        low, high = 0, 300  # tenths of beta
        while high - low > 1:
            middle = (low + high) // 2
            tried = lobes(Shape("kaiser", (middle / 10,)), min(self.size, _LARGEST_TRIED))
            clean = alias + (1 + self.mirrored) * tried.sidelobe * 1.02 <= allowed * tried.scallop
            low, high = (low, middle) if clean else (middle, high)
        return Shape("kaiser", (high / 10,))


def reachable_sfdr(outline: Outline) -> float | None:
    """The target, or less where the user's own window or filter makes a spur that must stand."""
    gains = chain_gains(outline.filters, outline.passband)
    if outline.core == Core.FFT or not gains.passes_band:
        return None
    mirrored = not outline.input_complex and outline.word is not None
    steady = gains.leak if mirrored else 0.0
    if outline.shape and outline.fft:
        window = lobes(outline.shape, outline.fft.size)
        steady = (steady + window.sidelobe * (1 + mirrored)) / window.scallop
    return min(outline.dynamic_range, -decibels(steady / (_STEADY_SHARE + 0.005)))
