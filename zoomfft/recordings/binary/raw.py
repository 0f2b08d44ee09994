"""Interleaved binary samples: headerless files, and the bodies of `.npy` and SigMF files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import chosen_part
from ..options import OFFSET_BINARY, Settings
from ..source import BLOCK, Pcm, Source, Values

# The type of one value, and whether values come in I, Q pairs.
RAW_FORMATS = {
    "cu8": ("u1", True),
    "cs8": ("i1", True),
    "cs16": ("<i2", True),
    "cf32": ("<f4", True),
    "int16": ("<i2", False),
    "float32": ("<f4", False),
}


@dataclass(frozen=True)
class Run:
    """An unbroken run of `length` samples, `offset` bytes into a file."""

    offset: int
    length: int


def read_raw(path: Path, file_format: str, settings: Settings) -> Source:
    type_code, is_complex = RAW_FORMATS[file_format]
    # Offset binary is a converter's own codes, of the input width, in words that have no sign.
    holds_codes = settings.input_coding == OFFSET_BINARY
    dtype = np.dtype(type_code.replace("i", "u") if holds_codes else type_code)
    # Nothing in the file says how many channels take turns in it, so they are those wanted.
    columns = 2 * settings.channels if is_complex else settings.channels
    length, spare = divmod(path.stat().st_size, dtype.itemsize * columns)
    return replace(
        chosen_part(interleaved(path, dtype, columns, [Run(0, length)]), is_complex, settings),
        pcm=None if holds_codes else pcm_of(dtype, is_complex),
        integers=holds_codes,
        damage=f"it ends in the middle of a {file_format} sample" if spare else None,
    )


def pcm_of(dtype: np.dtype[Any], is_complex: bool) -> Pcm | None:
    bits = 8 * dtype.itemsize
    if dtype.kind == "u":
        # An RTL-SDR's zero lies between two codes. Other unsigned data is offset binary.
        return Pcm(bits, 127.5 if bits == 8 and is_complex else 2 ** (bits - 1))
    return Pcm(bits) if dtype.kind == "i" else None


def interleaved(path: Path, dtype: np.dtype[Any], columns: int, runs: Sequence[Run]) -> Source:
    """Rows of `columns` values. A memory map would grow as it is used; reads do not."""
    row_bytes = columns * dtype.itemsize
    rows_at_a_time = max(1, min(BLOCK, 16 * BLOCK // columns))

    def blocks(start: int, count: int) -> Iterator[Values]:
        with path.open("rb") as file:
            for run in runs:
                stop = min(run.length, start + count)
                for first in range(max(start, 0), stop, rows_at_a_time):
                    rows = np.empty((min(rows_at_a_time, stop - first), columns), dtype)
                    file.seek(run.offset + first * row_bytes)
                    if file.readinto(rows.view(np.uint8).data) < rows.nbytes:
                        return
                    yield rows
                start -= run.length

    return Source(blocks=blocks, length=sum(run.length for run in runs), columns=columns)
