"""Tells a dump from other bytes, without its design."""

import re
from itertools import islice

import numpy as np

from ..bus_format import HEADER, HEADER_MARK, trailer_of
from ..limits import MAX_CHANNELS, MAX_PACKET

#: Enough for a cut frame of the largest size, and a whole one.
TELLING_BYTES = 1 << 23
_MOST_MARKS, _MOST_HEADERS = 4096, 8


def signature_in(data: bytes) -> int | None:
    """That of the first header whose trailer follows it somewhere. None if there is none."""
    marks = re.finditer(re.escape(HEADER_MARK.to_bytes(2, "little")), data[: 1 - HEADER.itemsize])
    found = (
        (np.frombuffer(data, HEADER, 1, mark.start())[0], mark.end())
        for mark in islice(marks, _MOST_MARKS)
    )
    likely = (
        (header, end)
        for header, end in found
        if 0 < header["count"] <= MAX_PACKET and header["channel"] < MAX_CHANNELS
    )
    for header, end in islice(likely, _MOST_HEADERS):
        if data.find(trailer_of(header).tobytes(), end) >= 0:
            return int(header["signature"])
    return None
