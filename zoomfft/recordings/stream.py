"""A core's output on its way to a file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zoomfft.model.support.errors import ZoomfftError

from .source import BLOCK, Values


@dataclass(kw_only=True)
class Stream:
    """Chunks of codes, and what they mean. See `write_codes`."""

    chunks: Iterable[Values]
    width: int
    scale: float
    sample_rate: float | None
    is_complex: bool
    frame_size: int | None
    unsigned: bool
    rf_frequency: float | None
    channels: int = 1
    meaning: Mapping[str, object]
    #: How many samples, or frames, `rows` has come to.
    length: int = 0

    @property
    def item_shape(self) -> tuple[int, ...]:
        """The shape of a chunk, less its first axis."""
        frame = (self.frame_size,) if self.frame_size else ()
        return (self.channels,) * (self.channels > 1) + frame + (2,) * self.is_complex

    def rows(self, *, side_by_side: bool = False) -> Iterator[NDArray[np.int64]]:
        """The codes, checked, a sample or bin to a row: shape (n, 1), or (n, 2) if complex.

        Channels come in turn, as they leave a core, unless each row is to hold them `side_by_side`.
        """
        low = 0 if self.unsigned else -(1 << (self.width - 1))
        high = low + (1 << self.width) - 1
        for chunk in map(np.asarray, self.chunks):
            if chunk.size == 0:
                continue
            if chunk.dtype.kind not in "iu" or chunk.shape[1:] != self.item_shape:
                raise ZoomfftError(
                    f"cannot write {chunk.dtype} of shape {chunk.shape}. Each chunk must hold "
                    f"integers, with shape {self.item_shape} after its first axis."
                )
            if int(chunk.min()) < low or int(chunk.max()) > high:
                raise ZoomfftError(
                    f"codes from {chunk.min()} to {chunk.max()} do not fit {self.width} bits. "
                    "Give their true width."
                )
            self.length += len(chunk)
            rows = chunk.reshape(-1, 2 if self.is_complex else 1)
            if side_by_side:
                turns = rows.reshape(len(chunk), self.channels, -1, rows.shape[1])
                rows = turns.swapaxes(1, 2).reshape(-1, self.channels * rows.shape[1])
            for first in range(0, len(rows), BLOCK):
                yield rows[first : first + BLOCK].astype(np.int64, copy=False)
