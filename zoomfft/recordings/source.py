"""What each format's reader hands over: the chosen samples as stored, and what they mean."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Samples read at a time: few enough to stay in the processor's cache.
BLOCK = 1 << 16
MOST_VALUES = 1 << 27  # to hold in memory: 1 GiB of int64

Values = NDArray[Any]


@dataclass(frozen=True)
class Pcm:
    """Integers whose full scale is the range of `bits` bits, with no signal at `zero`."""

    bits: int
    zero: float = 0


@dataclass(kw_only=True)
class Source:
    # Takes the first sample and a count; yields arrays of shape (n, columns).
    blocks: Callable[[int, int], Iterator[Values]]
    length: int
    columns: int  # one for each channel, or two for its I and Q
    pcm: Pcm | None = None
    integers: bool = False  # stored as such, so that even 1 and -1 are codes
    word_width: int | None = None  # of the codes, where the file gives it
    says_coding: bool = False  # as the files that zoomfft writes do
    sample_rate: float | None = None
    rf_frequency: float | None = None
    unit: str | None = None
    damage: str | None = None  # how the file shows that it was cut short
    #: Each sample that does not follow on from the one before, and the cause.
    breaks: dict[int, str] = field(default_factory=dict)

    def taking(self, columns: list[int]) -> "Source":
        def blocks(start: int, count: int) -> Iterator[Values]:
            return (block.take(columns, axis=1) for block in self.blocks(start, count))

        if columns == list(range(self.columns)):
            return self
        return replace(self, blocks=blocks, columns=len(columns))


def in_memory(values: Values, **facts: Any) -> Source:
    """`values` has one column for each channel, or two for its I and Q."""

    def blocks(start: int, count: int) -> Iterator[Values]:
        for first in range(start, start + count, BLOCK):
            yield values[first : min(first + BLOCK, start + count)]

    return Source(blocks=blocks, length=len(values), columns=values.shape[1], **facts)


def rate_of(seconds: float, samples: float = 1) -> float:
    """Twelve digits drop the error of the arithmetic, so that 25e9 comes out as 25e9."""
    return float(f"{samples / seconds:.12g}")


def ramps(blocks: Iterable[Values]) -> Values:
    """For each column, whether it goes as an index, an address or a time does.

    Those rise and never fall, or else count by one and wrap. A few samples may do so by chance.
    """
    rows, counts = None, np.zeros((4, 1))
    for block in blocks:
        rows = block if rows is None else np.vstack([rows[-1:], block])
        with np.errstate(invalid="ignore"):
            steps = np.diff(rows.T.astype(float, order="C"))
        counts = counts + np.sum([np.ones_like(steps, bool), steps >= 0, steps > 0, steps == 1], 2)
        total, level_or_up, up, up_by_one = counts
        found = (level_or_up == total) | (up_by_one >= 0.75 * total)
        if not found.any():
            break
    return np.asarray(found & (up > 0) & (total >= 8))


def rises_evenly(values: Values) -> bool:
    """As an index or times do. A few values may by chance, unless they count or start at 0."""
    steps = np.diff(values[:1000].astype(float))
    if len(steps) < 2 or steps[0] <= 0 or not np.allclose(steps, steps[0], 1e-3, 0):
        return False
    return bool(steps[0] == 1 or len(steps) >= (3 if values[0] == 0 else 8))
