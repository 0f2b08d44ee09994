"""What each format's reader hands over: the chosen samples as stored, and what they mean."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from zoomfft.model.support.errors import ZoomfftError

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


def in_memory(values: Values, **facts: Any) -> Source:
    """`values` has one column for each channel, or two for its I and Q."""

    def blocks(start: int, count: int) -> Iterator[Values]:
        for first in range(start, start + count, BLOCK):
            yield values[first : min(first + BLOCK, start + count)]

    return Source(blocks=blocks, length=len(values), columns=values.shape[1], **facts)


@contextmanager
def reading(path: Path | None) -> Iterator[None]:
    """Turn the system's complaints about a file into ours."""
    try:
        yield
    except OSError as error:
        raise ZoomfftError(
            f"cannot read {error.filename or path}: {error.strerror or error}. "
            "Check the name, and that you may read the file."
        ) from error
