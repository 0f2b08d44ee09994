"""The way in: one function for files of every format, and one for arrays."""

import os
import re
from pathlib import Path

from numpy.typing import ArrayLike

from zoomfft.model.support.errors import ZoomfftError

from .binary.arrays import read_array, read_npy
from .binary.raw import RAW_FORMATS, read_raw
from .options import EXTENSIONS, TEXT_FORMATS, Settings
from .recording import Recording
from .source import Source
from .tables.reading import read_table
from .text import read_text, reading, whole_lines
from .words.memories import QUESTA, read_intel_hex, read_mif, read_readmemh
from .words.waveforms import read_list, read_vcd

LARGEST_TEXT = 1 << 30
SIGNATURES = {b"RIFF": "wav", b"RIFX": "wav", b"RF64": "wav", b"\x93NUMPY": "npy"}
SIGNATURES |= {b"MATLAB 5.0 MAT": "mat", b"MATLAB 7.3 MAT": "mat"}
# Any --format would read the header of one of these as samples.
FOREIGN_SIGNATURES = {b"\x89HDF": "HDF5", b"TDSm": "TDMS", b"fLaC": "FLAC", b"OggS": "Ogg"}
PACKED_SIGNATURES = (b"PK\x03\x04", b"\x1f\x8b\x08", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0")
# These would pass for tables or hex words, with their addresses and times as samples.
TEXT_SIGNATURES = {
    "mif": r"(?i)\bcontent\s+begin\b",
    "ihex": r"(?m)^:[0-9A-Fa-f]{10,}\s*$",
    "vcd": r"\$(timescale|scope|var)\s[^$]*\$end\b",
    "list": r"(?m)^[ \t]*([fpnum]?s|sec)\s+(delta\s|(sim:)?/)",
    "hex": QUESTA,
}
TEXT_READERS = {
    "table": read_table,
    "hex": read_readmemh,
    "mif": read_mif,
    "ihex": read_intel_hex,
    "vcd": read_vcd,
    "list": read_list,
}


def open_recording(
    path: str | os.PathLike[str],
    *,
    sample_rate: float | None = None,
    file_format: str | None = None,
    channel: int | str | None = None,
    channels: int = 1,
    iq: bool = False,
    start: int = 0,
    count: int | None = None,
    full_scale: float | None = None,
    unit: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    skip_rows: int = 0,
    time_column: int | str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    hex_width: int | None = None,
    radix: str | None = None,
    valid: int | str | None = None,
    sample_clock: int | str | None = None,
    input_coding: str | None = None,
) -> Recording:
    """Open a file of samples. The keywords match the flags, and `file_format` is `--format`.

    `sample_rate` overrides the file's own, and `channels` is how many inputs to read side by side.
    A file that is damaged, or that could be read in two ways, raises `ZoomfftError` with the
    cause and the cure.
    """
    settings = Settings.among(locals())
    path = Path(path)
    with reading(path):
        head = first_bytes(path)
        source = _read(path, file_format or _find_format(path, head), settings)
        return Recording(source, settings, path)


def array_recording(
    samples: ArrayLike,
    sample_rate: float | None = None,
    *,
    channel: int | str | None = None,
    channels: int = 1,
    iq: bool = False,
    start: int = 0,
    count: int | None = None,
    full_scale: float | None = None,
    unit: str | None = None,
    input_coding: str | None = None,
) -> Recording:
    """Treat an array as a `.npy` file is treated.

    Integers are codes and floats have full scale 1. Complex numbers, or shape (n, 2), are I and Q.
    Several `channels` have the second axis.
    """
    settings = Settings.among(locals())
    return Recording(read_array(samples, settings), settings, None)


def first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise ZoomfftError(f"{path} is a folder. Name a file inside it.")
    if path.exists() and not path.is_file():
        raise ZoomfftError(f"{path} is a pipe or a device. Save the samples to a file first.")
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise ZoomfftError(f"{path} is empty. Record or export it again.")
    return head


def _find_format(path: Path, head: bytes) -> str:
    # A header is better evidence than a name.
    for signature, file_format in SIGNATURES.items():
        if head.startswith(signature):
            return file_format if path.suffix.lower() != ".sigmf-data" else "sigmf"
    named = next((name for name, ends in EXTENSIONS.items() if path.suffix.lower() in ends), None)
    if head.startswith(PACKED_SIGNATURES) and named not in (*RAW_FORMATS, "sigmf"):
        raise ZoomfftError(
            f"{path} is compressed, or is a workbook. Unpack it, or export the sheet as CSV."
        )
    if named is None and (foreign := FOREIGN_SIGNATURES.get(head[:4])):
        raise ZoomfftError(f"{path} is in {foreign} format. Export it as WAV, .npy or CSV.")
    if named is None:
        raise ZoomfftError(
            f"the name {path.name} does not say what the file holds. "
            f"Give --format, one of {', '.join(EXTENSIONS)}. Those from cu8 on are for bare "
            "samples, and would read a header as samples too."
        )
    return named


def format_of_text(text: str) -> str | None:
    head = text[:65536]
    return next((name for name, mark in TEXT_SIGNATURES.items() if re.search(mark, head)), None)


def _read(path: Path, file_format: str, settings: Settings) -> Source:
    if file_format in TEXT_FORMATS:
        text = read_text(path, settings.encoding, LARGEST_TEXT)
        file_format = format_of_text(text) or file_format
        settings.check_applies_to(file_format)
        if file_format in ("table", "hex", "list"):  # the others mark their ends
            text = whole_lines(path, text, settings.notes)
        return TEXT_READERS[file_format](path, text, settings)
    settings.check_applies_to(file_format)
    # These bring in libraries that are slow to load.
    if file_format == "wav":
        from .binary.wav import read_wav

        return read_wav(path, settings)
    if file_format == "sigmf":
        from .binary.sigmf import read_sigmf

        return read_sigmf(path, settings)
    if file_format == "mat":
        from .binary.matlab import read_mat

        return read_mat(path, settings)
    if file_format in RAW_FORMATS:
        return read_raw(path, file_format, settings)
    return read_npy(path, settings)
