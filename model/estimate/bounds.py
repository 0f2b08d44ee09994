"""The largest value that any input can cause in each word of a design."""

from ..design.design import Design
from ..streams.bounds import Bound, Envelope
from ..streams.settings import Point


def bounds(design: Design) -> dict[str, tuple[Bound, ...]]:
    """For each block, a bound for each word that it rounds into, in the order it makes them.

    They are the words of the largest size, and hold at every size.
    """
    found = _at_one_size(design.largest)
    for size in design.config.allowed("fft_size")[:-1]:
        for name, smaller in _at_one_size(design.at_point(Point(fft_size=size))).items():
            found[name] = _higher(found[name], smaller)
    return found


def _higher(own: tuple[Bound, ...], others: tuple[Bound, ...]) -> tuple[Bound, ...]:
    """A smaller FFT has only the last words."""
    first = len(own) - len(others)
    return own[:first] + tuple(
        Bound(word, max(peak, other.peak * word.limit / other.word.limit))
        for (word, peak), other in zip(own[first:], others, strict=True)
    )


def _at_one_size(design: Design) -> dict[str, tuple[Bound, ...]]:
    found, envelope = {}, Envelope()
    for link in design.links:
        takes = link.takes
        if len(link.gives.history.path.steps) > len(takes.history.path.steps):
            envelope = envelope._replace(source=envelope.signal)
        found[link.name], envelope = link.block.bounds(takes, envelope)
    return found


def tone_limit(design: Design) -> float:
    """The largest tone that the words are meant for: 1, unless a schedule shifts less."""
    room = min(link.block.largest_tone(link.takes) for link in design.links)
    return min(1.0, room / design.first_path.gain)
