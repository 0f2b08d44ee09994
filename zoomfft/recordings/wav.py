"""WAV files. libsndfile decodes them; the chunks are walked here for what it does not report."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import soundfile

from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import Settings
from .source import BLOCK, Pcm, Source, Values

# Compressed kinds, such as mu-law, decode to 16 bits.
BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_24": 24, "PCM_32": 32, "FLOAT": None, "DOUBLE": None}
# What RF64, and programs that write to a pipe, put in place of a size.
UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000)


def read_wav(path: Path, settings: Settings) -> Source:
    with _open(path) as file:
        length, channels, sample_rate = file.frames, file.channels, file.samplerate
        bits = BITS.get(file.subtype, 16)
    notes: list[str] = []
    columns = choose_columns(channels, False, settings, notes)
    damage, rf_frequency = _inspect_chunks(path, notes)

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
        is_complex=len(columns) == 2,
        pcm=Pcm(bits) if bits else None,
        sample_rate=float(sample_rate),
        rf_frequency=rf_frequency,
        damage=damage,
        notes=notes,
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


def _inspect_chunks(path: Path, notes: list[str]) -> tuple[str | None, float | None]:
    """Whether the samples are all there, and the tuning that SDR programs leave in `auxi`."""
    size_of_file = path.stat().st_size
    damage, rf_frequency, long_size = None, None, None
    with path.open("rb") as file:
        magic = file.read(12)[:4]
        order = ">" if magic == b"RIFX" else "<"
        while magic in (b"RIFF", b"RIFX", b"RF64") and len(header := file.read(8)) == 8:
            name, size = struct.unpack(f"{order}4sI", header)
            if not name.isascii() or not name.decode().isprintable():
                break
            start, body = file.tell(), file.read(min(size, 36))
            if name == b"ds64" and len(body) >= 16:
                (long_size,) = struct.unpack_from("<Q", body, 8)
            elif name == b"auxi" and len(body) == 36 and not body.startswith(b"<"):
                # Two 16-byte times come first. The variant that holds XML is passed over.
                rf_frequency = float(struct.unpack_from(f"{order}I", body, 32)[0]) or None
            elif name == b"data":
                if long_size is None and size in UNKNOWN_SIZES:
                    break
                size, present = long_size or size, size_of_file - start
                if size > present:
                    damage = f"its header promises {size} bytes of samples and {present} are there"
                elif present - size >= 1 << 20:
                    notes.append(
                        f"{present - size} bytes follow the samples that the header counts, "
                        "and are not read."
                    )
            file.seek(start + size + size % 2)
    return damage, rf_frequency
