"""WAV files. libsndfile decodes them; the chunks are walked here for what it does not report."""

import os
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import Settings
from .raw import Segment, interleaved, pcm_of
from .source import BLOCK, Pcm, Source, Values

# Compressed kinds, such as mu-law, decode to 16 bits.
BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_24": 24, "PCM_32": 32, "FLOAT": None, "DOUBLE": None}
# By the format tag and the bits.
PLAIN_TYPES = {(1, 8): "u1", (1, 16): "i2", (1, 32): "i4", (3, 32): "f4", (3, 64): "f8"}
EXTENSIBLE = 0xFFFE
TAGS = (b"ID3", b"id3", b"TAG", b"LIS")  # music players append them
# What RF64, and programs that write to a pipe, put in place of a size.
UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000)


@dataclass
class _Chunks:
    byte_order: str = "<"
    description: bytes = b""  # the start of the fmt chunk
    data: list[tuple[int, int]] = field(default_factory=list)  # offsets and sizes, in bytes
    from_radio: bool = False
    rf_frequency: float | None = None
    damage: str | None = None


def read_wav(path: Path, settings: Settings, notes: list[str]) -> Source:
    chunks = _walk_chunks(path)

    def choose(channels: int) -> list[int]:
        if chunks.from_radio and channels == 2 and settings.leaves_choice and not settings.iq:
            return [0, 1]
        return choose_columns(channels, False, settings, notes)

    source = _joined(path, chunks, choose) if len(chunks.data) > 1 else _decoded(path, choose)
    return replace(source, rf_frequency=chunks.rf_frequency, damage=chunks.damage)


def _joined(path: Path, chunks: _Chunks, choose: Callable[[int], list[int]]) -> Source:
    """libsndfile takes one data chunk, and a KiwiSDR writes one after each time stamp."""
    fields = struct.unpack(f"{chunks.byte_order}HHIIHH", chunks.description.ljust(16, b"\0")[:16])
    encoding, channels, sample_rate, _, _, bits = fields
    if encoding == EXTENSIBLE:
        (encoding,) = struct.unpack_from(f"{chunks.byte_order}I", chunks.description.ljust(28), 24)
    if (encoding, bits) not in PLAIN_TYPES or not channels or not sample_rate:
        raise ZoomfftError(
            f"{path} has several data chunks, which are read only as plain floats or integers of "
            "8, 16 or 32 bits. Convert it to one of those."
        )
    if any(size % (channels * bits // 8) for _, size in chunks.data[:-1]):
        raise ZoomfftError(f"{path} has a data chunk that ends inside a sample. Copy it again.")
    dtype, columns = np.dtype(chunks.byte_order + PLAIN_TYPES[encoding, bits]), choose(channels)
    segments = [Segment(start, size // (channels * dtype.itemsize)) for start, size in chunks.data]
    source = interleaved(path, dtype, channels, columns, segments)
    return replace(source, pcm=pcm_of(dtype, False), sample_rate=float(sample_rate))


def _decoded(path: Path, choose: Callable[[int], list[int]]) -> Source:
    with _open(path) as file:
        length, channels, sample_rate = file.frames, file.channels, file.samplerate
        bits = BITS.get(file.subtype, 16)
    columns = choose(channels)

    def blocks(start: int, count: int) -> Iterator[Values]:
        with _open(path) as file:
            if start:
                file.seek(start)
            for first in range(0, count, BLOCK):
                block = file.read(
                    min(BLOCK, count - first), "int32" if bits else "float64", always_2d=True
                ).take(columns, axis=1)
                if len(block) == 0:
                    return
                # libsndfile puts integers at the top of the word.
                yield block >> (32 - bits) if bits else block

    return Source(
        blocks=blocks,
        length=length,
        columns=len(columns),
        pcm=Pcm(bits) if bits else None,
        sample_rate=float(sample_rate),
    )


def _open(path: Path) -> Any:
    try:
        # By descriptor: given a name, soundfile lets the extension overrule the header.
        return soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.LibsndfileError as error:
        raise ZoomfftError(
            f"{path} is not a readable WAV file ({error.error_string.rstrip('.')}). "
            "Copy it again, or if it holds something else give --format."
        ) from error


def _walk_chunks(path: Path) -> _Chunks:
    """Where the samples are, whether they are all there, and what SDR programs add."""
    size_of_file = path.stat().st_size
    chunks, long_size, spare = _Chunks(), None, 0
    with path.open("rb") as file:
        magic = file.read(12)[:4]
        order = chunks.byte_order = ">" if magic == b"RIFX" else "<"
        while magic in (b"RIFF", b"RIFX", b"RF64") and len(header := file.read(8)) == 8:
            name, size = struct.unpack(f"{order}4sI", header)
            start, body = file.tell(), file.read(min(size, 36))
            if name != b"data" and (start + size > size_of_file or not re.match(b"[ -~]{4}", name)):
                spare = size_of_file - start + 8 if chunks.data and name[:3] not in TAGS else 0
                break
            chunks.from_radio |= name in (b"auxi", b"kiwi")
            if name == b"fmt ":
                if chunks.data and chunks.description not in (b"", body):
                    raise ZoomfftError(f"{path} changes its format midway. Save each part apart.")
                chunks.description = body
            elif name == b"ds64" and len(body) >= 16:
                (long_size,) = struct.unpack_from("<Q", body, 8)
            elif name == b"auxi" and len(body) == 36 and not body.startswith(b"<"):
                # Two 16-byte times come first. The variant that holds XML is passed over.
                chunks.rf_frequency = float(struct.unpack_from(f"{order}I", body, 32)[0]) or None
            elif name == b"data":
                if long_size is None and size in UNKNOWN_SIZES:
                    break
                size, present = long_size or size, size_of_file - start
                chunks.data.append((start, min(size, present)))
                if present < size:
                    chunks.damage = (
                        f"its header promises {size} bytes of samples and {present} are there"
                    )
            file.seek(start + size + size % 2)
    if spare:
        chunks.damage = f"its header leaves out the last {spare} bytes"
    return chunks
