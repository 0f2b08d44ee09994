"""The largest value that any input can cause in each word of a design."""

from ..design import Design
from ..parts.bounds import Bound, Envelope


def bounds(design: Design) -> dict[str, tuple[Bound, ...]]:
    """For each block, a bound for each word that it rounds into, in the order it makes them."""
    found, envelope = {}, Envelope()
    for name, block, takes, _ in design.links:
        found[name], envelope = block.bounds(takes, envelope)
    return found


def tone_limit(design: Design) -> float:
    """The largest tone that the words are meant for: 1, unless a schedule shifts less."""
    room = min(link.block.largest_tone(link.takes) for link in design.links)
    return min(1.0, room / design.filter_gain)
