"""WAV files. libsndfile decodes them; the chunks are walked here for what it does not report."""

import io
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from zoomfft.model.support.errors import ZoomfftError

from ..channels import chosen_part
from ..options import Settings
from ..source import BLOCK, Pcm, Source, Values
from .raw import Run, interleaved, pcm_of

# Compressed kinds, such as mu-law, decode to 16 bits.
BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_24": 24, "PCM_32": 32, "FLOAT": None, "DOUBLE": None}
PLAIN_TYPES = {"PCM_U8": "u1", "PCM_16": "i2", "PCM_32": "i4", "FLOAT": "f4", "DOUBLE": "f8"}
TAGS = (b"ID3", b"id3", b"TAG", b"LIS")  # music players append them
# What RF64, and programs that write to a pipe, put in place of a size.
UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000)


@dataclass
class _Chunks:
    byte_order: str = "<"
    data: list[tuple[int, int]] = field(default_factory=list)  # offsets and sizes, in bytes
    from_radio: bool = False
    rf_frequency: float | None = None
    damage: str | None = None


def read_wav(path: Path, settings: Settings) -> Source:
    chunks = _walk_chunks(path)
    source = _joined(path, chunks) if len(chunks.data) > 1 else _decoded(path)
    is_complex = chunks.from_radio and source.columns == 2 and settings.leaves_choice
    source = chosen_part(source, is_complex, settings)
    return replace(source, rf_frequency=chunks.rf_frequency, damage=chunks.damage)


def _joined(path: Path, chunks: _Chunks) -> Source:
    """libsndfile takes one data chunk, and a KiwiSDR writes one after each time stamp."""
    with path.open("rb") as whole, _open(path, io.BytesIO(whole.read(chunks.data[0][0]))) as file:
        subtype, channels, rate = file.subtype, file.channels, float(file.samplerate)
    if subtype not in PLAIN_TYPES:
        raise ZoomfftError(
            f"{path} has several data chunks, which are read only as plain floats or integers of "
            "8, 16 or 32 bits. Convert it to one of those."
        )
    dtype = np.dtype(chunks.byte_order + PLAIN_TYPES[subtype])
    if any(size % (channels * dtype.itemsize) for _, size in chunks.data[:-1]):
        raise ZoomfftError(f"{path} has a data chunk that ends inside a sample. Copy it again.")
    runs = [Run(start, size // (channels * dtype.itemsize)) for start, size in chunks.data]
    source = interleaved(path, dtype, channels, runs)
    return replace(source, pcm=pcm_of(dtype, False), sample_rate=rate)


def _decoded(path: Path) -> Source:
    with _open(path) as file:
        length, channels, rate = file.frames, file.channels, float(file.samplerate)
        bits = BITS.get(file.subtype, 16)

    def blocks(start: int, count: int) -> Iterator[Values]:
        with _open(path) as file:
            if start:
                file.seek(start)
            for first in range(0, count, BLOCK):
                size = min(BLOCK, count - first)
                block = file.read(size, "int32" if bits else "float64", always_2d=True)
                if len(block) == 0:
                    return
                # libsndfile puts integers at the top of the word.
                yield block >> (32 - bits) if bits else block

    pcm = Pcm(bits) if bits else None
    return Source(blocks=blocks, length=length, columns=channels, pcm=pcm, sample_rate=rate)


def _open(path: Path, header: io.BytesIO | None = None) -> Any:
    try:
        # By descriptor: given a name, soundfile lets the extension overrule the header.
        return soundfile.SoundFile(
            header or os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        )
    except soundfile.LibsndfileError as error:
        raise ZoomfftError(
            f"{path} is not a readable WAV file ({error.error_string.rstrip('.')}). "
            "Copy it again, or if it holds something else give --format."
        ) from error


def _walk_chunks(path: Path) -> _Chunks:
    """Where the samples are, whether they are all there, and what SDR programs add."""
    size_of_file = path.stat().st_size
    chunks, description, long_size, spare = _Chunks(), b"", None, 0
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
                if chunks.data and description not in (b"", body):
                    raise ZoomfftError(f"{path} changes its format midway. Save each part apart.")
                description = body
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
