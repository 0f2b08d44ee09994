"""How a block that gives more samples than it takes spreads them over its clocks.

Each input beat sets off a burst of output beats, evenly spaced, which is over before the next one
can come. So nothing waits, and at the nominal rate the output is as even as whole clocks allow.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from .stream import Stream


class Burst(NamedTuple):
    #: Lanes in and out.
    taken: int
    given: int
    #: The most beats for one of the input, and the clocks that each of them has.
    beats: int
    interval: int

    @property
    def tail(self) -> int:
        """Clocks from its first beat to its last."""
        return (self.beats - 1) * self.interval


def burst_for(stream: Stream, up: int, down: int, later: int) -> Burst:
    """For `up` / `down` times the rate, ahead of blocks that raise it `later` times more.

    Lanes double only at an even factor. It leaves that to the later blocks as far as they can.
    """
    samples = -(-stream.lanes * up // down)
    in_the_end = stream.at_rate(Fraction(samples * later, stream.clocks)).lanes
    lanes = max(in_the_end // math.gcd(in_the_end, later), stream.lanes)
    beats = -(-samples // lanes)
    return Burst(stream.lanes, lanes, beats, max(stream.clocks // beats, 1))
