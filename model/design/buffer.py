"""The size of the buffer in which whole frames or packets wait for the sink."""

from fractions import Fraction

from ..streams.settings import Point
from .design import Design


def period(design: Design) -> Fraction:
    """The mean clocks for a frame of each channel, or else a sample, at its fastest settings."""
    assert design.clocks_per_sample
    lowest = {own.name: own.allowed[0] for own in design.config if own.allowed}
    fastest = design.at_point(Point(**lowest).but(fft_size=design.point.fft_size))
    history = fastest.history
    samples = history.hop * history.combined / history.ratio
    if fastest.packet_length:
        samples = Fraction(fastest.packet_length)
    return samples * design.clocks_per_sample / design.samples_per_clock
