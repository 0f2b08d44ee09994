"""Output codes as a SigMF recording: a pair of files, or an archive of the pair."""

import hashlib
import io
import tarfile
import tempfile
from pathlib import Path
from typing import IO, Any

from sigmf import SigMFFile

from zoomfft.model.support.files import atomic_writer, write_file

from .writers import Stream


def write_sigmf(path: Path, stream: Stream) -> None:
    if path.suffix.lower() != ".sigmf":
        with atomic_writer(path.with_suffix(".sigmf-data")) as file:
            metadata = _write_samples(file, stream)
            # Inside the block, so that the samples are dropped if this fails.
            write_file(path.with_suffix(".sigmf-meta"), metadata)
        return

    # A tar header holds the size of what follows it, so the samples wait in a scratch file.
    with atomic_writer(path) as file, tempfile.TemporaryFile(dir=path.parent) as samples:
        metadata = _write_samples(samples, stream)
        with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as archive:
            _add(archive, f"{path.stem}/{path.stem}.sigmf-data", samples)
            _add(archive, f"{path.stem}/{path.stem}.sigmf-meta", io.BytesIO(metadata))


def _add(archive: tarfile.TarFile, name: str, content: IO[bytes]) -> None:
    member = tarfile.TarInfo(name)
    member.size = content.seek(0, io.SEEK_END)
    content.seek(0)
    archive.addfile(member, content)


def _write_samples(file: IO[bytes], stream: Stream) -> bytes:
    """Return the metadata that describes them."""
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
