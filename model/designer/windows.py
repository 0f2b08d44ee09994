"""The default window: the narrowest Kaiser whose sidelobes are low enough."""

from ..blocks.window import Shape
from ..estimate.response import lobes

# A Kaiser window's lobes hardly change beyond this size.
_LARGEST_TRIED = 2048


def kaiser_for(spur: float, alias: float, images: int, size: int) -> Shape:
    """Sidelobes of `images` tones, on top of an alias, must stay under `spur` of the peak bin."""
    low, high = 0, 300  # tenths of beta
    while high - low > 1:
        middle = (low + high) // 2
        window = lobes(Shape("kaiser", (middle / 10,)), min(size, _LARGEST_TRIED))
        clean = alias + images * window.sidelobe * 1.02 <= spur * window.scallop
        low, high = (low, middle) if clean else (middle, high)
    return Shape("kaiser", (high / 10,))
