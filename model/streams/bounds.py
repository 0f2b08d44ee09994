"""The largest value that any input can cause in a word.

Where a word holds its bound, overflow is impossible and the hardware spends nothing on it.
Everywhere else it saturates and raises `event_overflow`.
"""

import math
from typing import NamedTuple

from ..fixed import Format

SQRT2 = math.sqrt(2)


class Bound(NamedTuple):
    word: Format
    #: No I or Q component can pass this, rounding errors included.
    peak: float

    @property
    def safe(self) -> bool:
        return self.word.holds(self.peak)


class Envelope(NamedTuple):
    """The most that a stream can hold: in magnitude once it is `turned`, and else in I or Q."""

    #: Ahead of a stage's filters. A bound from their whole cascade is far tighter than one each.
    source: float = 1.0
    #: Behind the filters, and ahead of any window.
    signal: float = 1.0
    #: The rounding errors' bound is small, and is carried from block to block.
    error: float = 0.0
