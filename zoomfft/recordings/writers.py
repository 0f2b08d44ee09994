"""Output codes to a file, a chunk at a time. The file appears whole or not at all."""

import hashlib
import io
import json
import os
import tarfile
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import atomic_writer, write_file

from .options import EXTENSIONS
from .recording import WIDEST_EXACT_FLOAT
from .source import BLOCK, Values
from .words.spelling import padded_width

OUTPUT_EXTENSIONS = (".npy", ".csv", *EXTENSIONS["hex"], *EXTENSIONS["sigmf"])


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
    def kind(self) -> str:
        if self.is_complex:
            return "complex"
        return "unsigned" if self.unsigned else "real"

    @property
    def item_shape(self) -> tuple[int, ...]:
        """The shape of a chunk, less its first axis."""
        shape = [self.channels] if self.channels > 1 else []
        if self.frame_size:
            shape.append(self.frame_size)
        return (*shape, 2) if self.is_complex else tuple(shape)

    def rows(self, *, side_by_side: bool = False) -> Iterator[Values]:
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


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in EXTENSIONS["sigmf"]


def is_dump(path: Path) -> bool:
    """Whether `run` writes the bytes of a DMA to it, in place of codes."""
    return path.suffix.lower() == ".bin"


def check_output(path: str | os.PathLike[str], *, width: int | None = None) -> None:
    """Refuse a file that `write_codes` could not write, before any work is spent on it."""
    path = Path(path)
    if path.is_dir():
        raise ZoomfftError(f"{path} is a folder. Name a file, such as {path / 'out.npy'}.")
    if path.suffix.lower() not in OUTPUT_EXTENSIONS:
        raise ZoomfftError(
            f"the name {path.name} does not say what to write. "
            f"End it with one of {', '.join(OUTPUT_EXTENSIONS)}."
        )
    if is_sigmf(path) and (width or 0) > WIDEST_EXACT_FLOAT:
        raise ZoomfftError(
            f"SigMF has no type that holds {width}-bit codes exactly. Write .npy, .csv or .hex."
        )


def write_codes(
    path: str | os.PathLike[str],
    chunks: Iterable[Values],
    *,
    width: int,
    scale: float,
    sample_rate: float | None,
    is_complex: bool = True,
    frame_size: int | None = None,
    unsigned: bool = False,
    rf_frequency: float | None = None,
    channels: int = 1,
    meaning: Mapping[str, object] | None = None,
) -> int:
    """Write integer codes in the format that the extension names; return the samples or frames.

    Chunks have shape (n,), or (frames, `frame_size`); `is_complex` adds a last axis (re, im).
    Several `channels` have an axis of their own, the second.
    `unsigned` is for power. `scale` (the value of one code), `sample_rate` (a channel's codes in
    a second) and `rf_frequency` are recorded where the format has a place for them. So is
    `meaning`: further fields of our SigMF extension, such as `{"quantity": "decibels"}`.
    """
    path = Path(path)
    check_output(path, width=width)
    if not 1 <= width <= (63 if unsigned else 64) or (unsigned and is_complex):
        raise ZoomfftError(
            f"cannot write {width}-bit codes of this kind. Give signed codes of up to 64 bits, "
            "or real unsigned codes of up to 63."
        )
    stream = Stream(
        chunks=chunks,
        width=width,
        scale=float(scale),
        sample_rate=None if sample_rate is None else float(sample_rate),
        is_complex=is_complex,
        frame_size=frame_size,
        unsigned=unsigned,
        rf_frequency=None if rf_frequency is None else float(rf_frequency),
        channels=int(channels),
        meaning=meaning or {},
    )
    if is_sigmf(path):
        _write_sigmf(path, stream)
    else:
        write = {".npy": _write_npy, ".csv": _write_csv}.get(path.suffix.lower(), _write_hex)
        with atomic_writer(path) as file:
            write(file, stream)
    return stream.length


def _write_npy(file: BinaryIO, stream: Stream) -> None:
    def write_header() -> None:
        shape = (stream.length, *stream.item_shape)
        header = {"descr": "<i8", "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(file, header)

    # NumPy pads the header so that the first axis can grow in place.
    write_header()
    file.writelines(np.ascontiguousarray(rows, "<i8").data for rows in stream.rows())
    file.seek(0)
    write_header()


def _write_csv(file: BinaryIO, stream: Stream) -> None:
    names = {"complex": ["re", "im"], "unsigned": ["power"], "real": ["code"]}[stream.kind]
    if stream.channels > 1:
        names = [f"{name}_{n}" for n in range(stream.channels) for name in names]
    names = ["frame", "index", *names] if stream.frame_size else names
    file.write(f"{','.join(names)}\n".encode())
    line = ",".join(["%d"] * len(names)) + "\n"
    written = 0
    for rows in stream.rows(side_by_side=True):
        if stream.frame_size:
            places = np.divmod(written + np.arange(len(rows)), stream.frame_size)
            rows = np.column_stack([*places, rows])
        file.write((line * len(rows) % tuple(rows.ravel().tolist())).encode())
        written += len(rows)


def _write_hex(file: BinaryIO, stream: Stream) -> None:
    facts = [stream.kind, f"{stream.width} bits"]
    if stream.sample_rate:
        facts.append(f"{stream.sample_rate!r} samples/s")
    if stream.frame_size:
        facts.append(f"frames of {stream.frame_size}")
    if stream.channels > 1:
        facts.append(f"{stream.channels} channels in turn")
    facts.append(f"scale {stream.scale!r}")
    facts += [f"{name} {json.dumps(value)}" for name, value in stream.meaning.items()]
    file.write(f"// zoomfft: {', '.join(facts)}\n".encode())

    value_bytes = padded_width(stream.width) // 8
    for rows in stream.rows():
        # The imaginary part is the high half of the word, so it is printed first.
        octets = rows[:, ::-1].astype(">i8", order="C").view(np.uint8).reshape(len(rows), -1, 8)
        words = octets[:, :, -value_bytes:].tobytes()
        file.write(words.hex("\n", len(words) // len(rows)).encode() + b"\n")


def _write_sigmf(path: Path, stream: Stream) -> None:
    if path.suffix.lower() != ".sigmf":
        with atomic_writer(path.with_suffix(".sigmf-data")) as file:
            metadata = _write_sigmf_data(file, stream)
            # Inside the block, so that the samples are dropped if this fails.
            write_file(path.with_suffix(".sigmf-meta"), metadata)
        return

    # A tar header holds the size of what follows it, so the samples wait in a scratch file.
    with atomic_writer(path) as file, tempfile.TemporaryFile(dir=path.parent) as samples:
        metadata = _write_sigmf_data(samples, stream)
        with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as archive:
            _add(archive, f"{path.stem}/{path.stem}.sigmf-data", samples)
            _add(archive, f"{path.stem}/{path.stem}.sigmf-meta", io.BytesIO(metadata))


def _add(archive: tarfile.TarFile, name: str, content: IO[bytes]) -> None:
    member = tarfile.TarInfo(name)
    member.size = content.seek(0, io.SEEK_END)
    content.seek(0)
    archive.addfile(member, content)


def _write_sigmf_data(file: IO[bytes], stream: Stream) -> bytes:
    """Return the metadata that describes them."""
    from sigmf import SigMFFile  # slow to load

    # Readers take an unsigned type for offset binary, so powers get a sign bit too.
    width = stream.width + 1 if stream.unsigned else stream.width
    # SigMF has no 64-bit integers. Doubles hold the codes exactly, up to 53 bits.
    bits = next(bits for bits in (16, 32, 64) if width <= bits)
    letter = "f" if bits == 64 else "i"
    digest = hashlib.sha512()
    for rows in stream.rows(side_by_side=True):
        content = rows.astype(f"<{letter}{bits // 8}").tobytes()
        file.write(content)
        digest.update(content)

    fields: dict[str, Any] = {
        "core:datatype": f"{'c' if stream.is_complex else 'r'}{letter}{bits}_le",
        "core:sample_rate": stream.sample_rate,
        "core:num_channels": stream.channels if stream.channels > 1 else None,
        "core:sha512": digest.hexdigest(),
        "core:recorder": "zoomfft",
        "core:extensions": [{"name": "zoomfft", "version": "1.1.0", "optional": True}],
        "zoomfft:width": int(stream.width),
        "zoomfft:scale": stream.scale,
        "zoomfft:frame_size": stream.frame_size and int(stream.frame_size),
        "zoomfft:unsigned": stream.unsigned or None,
        **{f"zoomfft:{name}": value for name, value in stream.meaning.items()},
    }
    recording = SigMFFile(global_info={k: v for k, v in fields.items() if v is not None})
    tuning = {} if stream.rf_frequency is None else {"core:frequency": stream.rf_frequency}
    recording.add_capture(0, tuning)
    return f"{recording.dumps()}\n".encode()
