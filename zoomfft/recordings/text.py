"""Text files: recordings, taps, requirements and saved designs are all decoded here."""

import re
from collections.abc import Iterator
from pathlib import Path

import chardet

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.system.progress import progress

#: A line's number, from 1, and its text.
Line = tuple[int, str]

# Numbers give a detector little to go by: with every code page to choose from, "µs" is Big5.
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
LARGEST_RECORDING = 1 << 30
LONGEST_LINE = 1 << 18  # Signal Tap names every bit of every probe, with its path
# East Asian keyboards type a wide twin of each ASCII character.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# White space, a byte-order mark, and the end-of-file marks of old programs.
PADDING = " \r\n\ufeff\x1a\x00"


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """A wrong encoding can spoil only names: a number with a stray character is refused later."""
    if encoding is None:
        found = chardet.detect(content, include_encodings=ENCODINGS, max_bytes=len(content) + 1)
        encoding = found["encoding"]
    if encoding is None:
        raise ZoomfftError(f"{path} is not text. Check that it is the right file, in UTF-8.")
    try:
        return content.decode(encoding, errors="replace")
    except (LookupError, UnicodeError) as error:
        raise ZoomfftError(
            f"--encoding {encoding} is not a text encoding. Give one such as utf-8 or cp1252."
        ) from error


def read_text(path: Path, encoding: str | None = None, limit: int = 32 << 20) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ZoomfftError(f"cannot read {path}: {reason}. Check the path.") from error
    if len(content) > limit:
        raise ZoomfftError(f"{path} is over {limit >> 20} MB, the limit. Is it the right file?")
    return decode(content, path, encoding)


def numbered_lines(path: Path, encoding: str | None, longest: int = LONGEST_LINE) -> Iterator[Line]:
    """Each line that is not blank."""
    text, reported = read_text(path, encoding, LARGEST_RECORDING), 0
    with progress("Reading", len(text), "bytes") as advance:
        for number, match in enumerate(re.finditer(r"[^\r\n]*(\r\n?|\n|\Z)", text), 1):
            line = match[0].strip(PADDING)
            if len(line) >= longest or "\x00" in line:
                raise ZoomfftError(
                    f"{path}, line {number}: this is not text with a sample on each line. "
                    "Save the samples down a column."
                )
            if line:
                yield number, line if line.isascii() else line.translate(FULL_WIDTH)
            if number % 8192 == 0:
                advance(match.end() - reported)
                reported = match.end()
