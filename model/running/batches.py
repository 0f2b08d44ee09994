"""A long input goes through a chain in parts, which stay in the processor's cache."""

import math
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.block import Link
from ..design.design import Design
from ..kernels.vectors import WIDTH

_SHORTEST_PIECE, LONGEST_PIECE = 1 << 16, 1 << 18
#: Where the rate rises, it is the outputs that must stay in the cache.
_FEWEST_IN_PIECE = 64
#: In the frames of one batch, at least.
_POINTS = 1 << 17


class Lengths(NamedTuple):
    """A batch goes through the whole chain. The blocks ahead of the FFTs take it in pieces."""

    #: How many blocks those are.
    front: int
    #: In input samples.
    piece: int
    batch: int
    #: In a packet that finds the blocks as new, if there are such.
    packet: int | None


def lengths_for(channel: Design, longest_piece: float) -> Lengths:
    links = channel.links
    front = sum(1 for _ in takewhile(is_before_fft, links))
    piece = min(max(_SHORTEST_PIECE, 64 * channel.decimation), longest_piece)
    piece = max(int(piece // channel.expansion), _FEWEST_IN_PIECE)
    batch = max(map(_samples_in_batch, links[front:]), default=piece)
    packet = channel.capture_length if channel.trigger else channel.packet_length
    return Lengths(front, piece if channel.decimation != 1 else batch, batch, packet)


def is_before_fft(link: Link) -> bool:
    return not link.gives.history.transforms


def _samples_in_batch(link: Link) -> int:
    """A compiled FFT works on a whole vector of frames at once."""
    history = link.gives.history
    if not history.fft_size:
        return 1
    return math.ceil(max(_POINTS // history.fft_size, WIDTH) * history.hop / history.ratio)


def cut(samples: NDArray[Any], length: int) -> list[NDArray[Any]]:
    """At least one part."""
    if len(samples) <= length:
        return [samples]
    return [samples[start : start + length] for start in range(0, len(samples), length)]


def side_by_side(channels: list[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(channels, axis=1) if len(channels) > 1 else channels[0]


def contiguous(samples: NDArray[Any]) -> NDArray[Any]:
    """For one of several channels. NumPy copies I and Q much sooner as one item than as two."""
    if samples.flags.c_contiguous or samples.ndim == 1 or samples.strides[1] != samples.itemsize:
        return np.ascontiguousarray(samples)
    return samples.view(f"V{samples[0].nbytes}").copy().view(samples.dtype)


def collected(parts: Iterator[NDArray[Any]], expected: Callable[[], int]) -> NDArray[Any]:
    """End to end, holding only one at a time. Room is made for the length that is `expected`."""
    room = next(parts)
    end = len(room)
    for part in parts:
        if end + len(part) > len(room):
            if (count := expected()) < end + len(part):  # as where packets are filled up
                count = 2 * (end + len(part))
            room, earlier = np.empty((count, *part.shape[1:]), part.dtype), room
            room[:end] = earlier[:end]
        room[end : end + len(part)] = part
        end += len(part)
    return room[:end]
