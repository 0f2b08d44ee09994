"""Lines from a text file, however its maker encoded them."""

import codecs
import json
import os
from collections.abc import Iterator
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.system.progress import progress

# That of little-endian UTF-32 begins with that of UTF-16, and so is among them.
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
LONGEST_LINE = 1 << 18  # Signal Tap names every bit of every probe, with its path
# East Asian keyboards type a wide twin of each ASCII character.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# White space, a byte-order mark, and the end-of-file marks of old programs.
PADDING = " \r\n\ufeff\x1a\x00"


def numbered_lines(
    path: Path, encoding: str | None, longest: int = LONGEST_LINE
) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number from 1."""
    encoding = encoding or _detect_encoding(path)
    try:
        # A wrong guess can spoil only names: a number with a stray character is refused later.
        file = path.open(encoding=encoding, errors="replace")
    except LookupError as error:
        raise ZoomfftError(
            f"--encoding {encoding} is not a text encoding. Give one such as utf-8 or cp1252."
        ) from error
    with file, progress("Reading", path.stat().st_size, "bytes") as advance:
        number = reported = 0
        try:
            while line := file.readline(longest):
                number += 1
                if len(line) == longest or "\x00" in (line := line.strip(PADDING)):
                    raise _not_text(path, number)
                if line:
                    yield number, line if line.isascii() else line.translate(FULL_WIDTH)
                if number % 8192 == 0:
                    position = os.lseek(file.fileno(), 0, os.SEEK_CUR)
                    advance(position - reported)
                    reported = position
        except UnicodeError as error:
            raise _not_text(path, number + 1) from error


def _not_text(path: Path, line_number: int) -> ZoomfftError:
    return ZoomfftError(
        f"{path}, line {line_number}: this is not text with a sample on each line. "
        "Save the samples down a column, or check --format and --encoding."
    )


def _detect_encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if head.startswith(BYTE_ORDER_MARKS):
        return json.detect_encoding(head)
    # Unmarked UTF-16 shows by the zero half of each digit.
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) // 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
