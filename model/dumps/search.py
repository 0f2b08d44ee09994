"""Finds the whole packets among bytes that may begin anywhere, be cut, or have holes."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bus_format import HEADER, HEADER_MARK, REPEATED, TRAILER, TRAILER_MARK, Layout
from ..fixed import Codes

Bytes = NDArray[np.uint8]
NO_RANGES: Codes = np.zeros((0, 2), np.int64)


class Packets(NamedTuple):
    headers: NDArray[np.void]
    #: A row for each: the offsets of its first byte, and of the one behind its trailer.
    ranges: Codes
    #: The words of all of them, end to end.
    payload: Bytes
    #: Rows like `ranges`, for what was passed over on the way to them.
    skipped: Codes


def payload_bytes(layout: Layout, headers: NDArray[np.void]) -> Codes:
    turns = -(-headers["count"].astype(np.int64) // layout.lanes)
    return turns * (layout.channels * layout.beat_bytes)


def whole_packets(
    layout: Layout, counts: Collection[int] | None, chunks: Iterable[Bytes]
) -> Iterator[Packets]:
    """Each as soon as its last byte has come. `counts` are the lengths that a frame can have."""
    search = _Search(layout, counts)
    held: list[Bytes] = [np.zeros(0, np.uint8)]
    size = 0
    for chunk in chunks:
        held.append(chunk)
        if (size := size + len(chunk)) >= search.wanted:
            packets, rest = search.take(np.concatenate(held), is_last=False)
            held, size = [rest], len(rest)
            yield packets
    yield search.take(np.concatenate(held), is_last=True)[0]


class _Search:
    def __init__(self, layout: Layout, counts: Collection[int] | None) -> None:
        self._layout, self._counts = layout, counts
        self._mark = np.array([HEADER_MARK, layout.signature], "<u2").tobytes()
        #: In the whole dump: where the next data begins, and where the last packet ended.
        self._offset = self._end = 0
        #: Whether there has been a byte between those that is not zero.
        self._has_stray = False
        #: With fewer bytes than these, it would find nothing new.
        self.wanted = 0

    def take(self, data: Bytes, *, is_last: bool) -> tuple[Packets, Bytes]:
        """Its packets, and the rest that only later bytes can decide on."""
        starts, headers = self._headers(data)
        sizes = payload_bytes(self._layout, headers)
        padded = sizes + -sizes % self._layout.bus_bytes
        ends = starts + self._layout.payload_offset + padded + TRAILER.itemsize
        is_cut = ends > len(data)
        is_possible = np.zeros(len(starts), np.bool) if is_last else is_cut.copy()
        trailers = _records(data, TRAILER, ends[~is_cut] - TRAILER.itemsize)
        is_own = trailers["mark"] == TRAILER_MARK
        for name in REPEATED:
            is_own &= trailers[name] == headers[name][~is_cut]
        is_possible[~is_cut] = is_own
        chosen = np.flatnonzero(is_possible)
        chosen = chosen[_outermost(starts[chosen], ends[chosen])]

        used, self.wanted = len(data), 0
        if len(chosen) and is_cut[chosen[-1]]:
            used = int(starts[chosen[-1]])
            self.wanted, chosen = int(ends[chosen[-1]]) - used, chosen[:-1]
        elif not is_last:  # its end may be the beginning of a header
            used = max(used - HEADER.itemsize + 1, int(ends[chosen].max(initial=0)))
        ranges = np.stack([starts[chosen], ends[chosen]], axis=1)
        payload = _pieces(data, ranges[:, 0] + self._layout.payload_offset, sizes[chosen])
        skipped = self._gaps(data[:used], ranges, is_last=is_last)
        packets = Packets(headers.take(chosen), ranges + self._offset, payload, skipped)
        self._offset += used
        return packets, data[used:]

    def _headers(self, data: Bytes) -> tuple[Codes, NDArray[np.void]]:
        starts = np.flatnonzero(data[: max(len(data) - HEADER.itemsize + 1, 0)] == self._mark[0])
        for place in range(1, len(self._mark)):
            starts = starts[data[starts + place] == self._mark[place]]
        headers = _records(data, HEADER, starts)
        counts = headers["count"]
        if self._counts is None:
            fits = (counts > 0) & (counts <= self._layout.most)
        else:
            fits = np.isin(counts, list(self._counts))
        return starts[fits], headers.compress(fits)

    def _gaps(self, data: Bytes, ranges: Codes, *, is_last: bool) -> Codes:
        """Those that have ended. Zeros alone are padding, or a buffer that was not filled."""
        gaps = np.concatenate([[0], ranges.ravel(), [len(data)]]).reshape(-1, 2)
        has_stray = gaps[:, 0] < gaps[:, 1]
        edges = gaps[has_stray].ravel()
        has_stray[has_stray.copy()] = np.maximum.reduceat(data, edges[edges < len(data)])[::2] > 0
        has_stray[0] |= self._has_stray
        gaps += self._offset
        gaps[0, 0] = self._end
        self._end, self._has_stray = int(gaps[-1, 0]), bool(has_stray[-1])
        has_stray[-1] &= is_last
        return gaps[has_stray]


def _records(data: Bytes, kind: np.dtype[Any], starts: Codes) -> NDArray[np.void]:
    # NumPy copies plain blocks of bytes far faster than it does fields.
    count = max(len(data) - kind.itemsize + 1, 0)
    at_every_byte: NDArray[np.void] = np.ndarray(count, f"V{kind.itemsize}", data, strides=(1,))
    return at_every_byte[starts].view(kind)


def _pieces(data: Bytes, starts: Codes, sizes: Codes) -> Bytes:
    """End to end. They are in order, and do not overlap."""
    if len(sizes) and (sizes == sizes[0]).all():
        return _records(data, np.dtype(f"V{sizes[0]}"), starts).view(np.uint8)
    edges = np.stack([starts, starts + sizes], axis=1).ravel()
    lengths = np.diff(edges, prepend=0, append=len(data))
    return np.asarray(data[np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)])


def _outermost(starts: Codes, ends: Codes) -> NDArray[np.bool]:
    """What looks like a packet within another is that one's data."""
    kept = np.ones(len(starts), np.bool)
    if (starts[1:] < ends[:-1]).any():
        reached = 0
        for n, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            if start < reached:
                kept[n] = False
            else:
                reached = end
    return kept


def whole_sets(layout: Layout, channels: int, batches: Iterable[Packets]) -> Iterator[Packets]:
    """Of packets with one channel's frame each: only those of frames that have all channels."""
    held = Packets(np.zeros(0, HEADER), NO_RANGES, np.zeros(0, np.uint8), NO_RANGES)
    for batch in batches:
        packets = batch._replace(
            headers=np.concatenate([held.headers, batch.headers]),
            ranges=np.concatenate([held.ranges, batch.ranges]),
            payload=np.concatenate([held.payload, batch.payload]),
        )
        headers, places = packets.headers, np.arange(len(packets.headers))
        goes_on = np.zeros(len(headers), np.bool)
        goes_on[1:] = np.diff(headers["channel"]) == 1
        for name in ("number", "count", "settings"):
            goes_on[1:] &= headers[name][1:] == headers[name][:-1]
        # A run of channels is a set if it begins with the first and is as long as one.
        firsts = places[~goes_on]
        lengths = np.diff(firsts, append=len(headers))
        is_begun = headers["channel"][firsts] == 0
        is_whole = np.repeat(is_begun & (lengths == channels), lengths)
        is_open = np.repeat(
            is_begun & (lengths < channels) & (firsts + lengths == len(headers)), lengths
        )
        held = _some(layout, packets, is_open, NO_RANGES)
        skipped = np.concatenate([packets.skipped, packets.ranges[~is_whole & ~is_open]])
        yield _some(layout, packets, is_whole, skipped)
    yield _some(layout, held, np.zeros(len(held.headers), np.bool), held.ranges)


def _some(layout: Layout, packets: Packets, chosen: NDArray[np.bool], skipped: Codes) -> Packets:
    sizes = payload_bytes(layout, packets.headers)
    payload = _pieces(packets.payload, (sizes.cumsum() - sizes)[chosen], sizes[chosen])
    return Packets(packets.headers.compress(chosen), packets.ranges[chosen], payload, skipped)
