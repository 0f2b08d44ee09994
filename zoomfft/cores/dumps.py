"""What a DMA has written of a core's output: from bytes, a file or a pipe."""

import io
import mmap
import os
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from zoomfft.designs.loading import check_design
from zoomfft.model.bus_format import Layout
from zoomfft.model.design.design import Design
from zoomfft.model.dumps.search import Bytes
from zoomfft.model.dumps.signatures import TELLING_BYTES, signature_in
from zoomfft.model.dumps.unpacking import Part, Unpacked, joined, parts
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.system.paths import FilePath

Dump = bytes | bytearray | memoryview | mmap.mmap | NDArray[Any] | FilePath | BinaryIO

#: It stays in the processor's cache.
_CHUNK = 1 << 19


def unpack(design: Design, data: Dump) -> Unpacked:
    """Return the frames or samples in the output of a core with `bus_width`.

    `data` is bytes, an array that holds them, a path, or a binary file. It may begin anywhere and
    be cut anywhere: the result has the whole frames or packets, and says what was skipped.
    The packets do not hold the core's settings, but for `fft_size`. So for frequencies at another
    tuning, or `values` with other tables, give `design.at(...)`.

    The codes take 8 bytes each. For a dump too large for that, use `unpack_stream`.
    Raises `ZoomfftError` if the data is another design's, or has frames of several sizes.
    """
    return joined(design, list(_parts(design, data)))


def unpack_stream(design: Design, data: Dump) -> Iterator[Unpacked]:
    """Like `unpack`, but yield the result in parts, in bounded memory.

    From a pipe or a device, each frame comes as soon as its last byte has. A new `fft_size` begins
    a new part. A part may have no frame, and only say what was skipped.
    """
    for part in _parts(design, data):
        yield joined(design, [part])


def is_dump(data: object) -> bool:
    """Whether it is the path of a file that holds packets, of any design."""
    if not (isinstance(data, str | os.PathLike) and os.path.isfile(data)):
        return False
    with closing(_chunks(data)) as chunks:
        first = [chunk.data for chunk in islice(chunks, TELLING_BYTES // _CHUNK)]
    return signature_in(b"".join(first)) is not None


def _parts(design: Design, data: Dump) -> Iterator[Part]:
    check_design(design)
    if not design.bus_width:
        raise ZoomfftError(
            "this design has no bus_width, so its core makes no packets. Give the design that the "
            "core was made from."
        )
    beginning, has_any = bytearray(), False

    def chunks() -> Iterator[Bytes]:
        for chunk in _chunks(data):
            if not has_any:
                beginning.extend(chunk[: TELLING_BYTES - len(beginning)].data)
            yield chunk

    for part in parts(design, chunks()):
        has_any |= bool(len(part.headers))
        yield part
    if not has_any:
        _check_signature(design, bytes(beginning))


def _check_signature(design: Design, beginning: bytes) -> None:
    own = Layout.of(design).signature
    if (found := signature_in(beginning)) not in (None, own):
        raise ZoomfftError(
            f"these are another design's packets: their signature is {found:#06x}, and that of "
            f"{design.name} is {own:#06x}. Give the .json file that came with the core."
        )


def _chunks(data: Dump) -> Generator[Bytes, None, None]:
    if isinstance(data, str | os.PathLike):
        try:
            with open(data, "rb") as file:
                yield from _chunks(file)
        except OSError as error:
            raise ZoomfftError(f"cannot read {data}: {error.strerror}.") from error
    elif isinstance(data, io.BufferedIOBase | io.RawIOBase):
        # Neither waits for a whole chunk.
        read = data.read1 if isinstance(data, io.BufferedIOBase) else data.read
        for chunk in iter(partial(read, _CHUNK), b""):
            yield np.frombuffer(chunk, np.uint8)
    elif isinstance(data, bytes | bytearray | memoryview | mmap.mmap | np.ndarray):
        array = data if isinstance(data, np.ndarray) else np.asarray(memoryview(data))
        whole = array.ravel().view(np.uint8)
        for first in range(0, len(whole), _CHUNK):
            yield whole[first : first + _CHUNK]
    else:
        raise ZoomfftError(
            f"a dump is bytes, a NumPy array, a path or a file opened with 'rb', not "
            f"{type(data).__name__}."
        )
