"""Columns of words: which radix and width each has, and their values."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

from .cells import number
from .channels import BUS_RANGE, label
from .options import Settings
from .table_layout import TYPICAL_LINES, Layout
from .words import (
    CONVERTER,
    UNKNOWN,
    bits_in,
    digits_of,
    may_be_binary,
    padded_width,
    signed,
    word_of,
)

Parser = Callable[[str], float | None]

WIDEST = 53  # a table's values are held as doubles


def bus_width(name: str) -> int | None:
    match = BUS_RANGE.search(name)
    return abs(int(match[1]) - int(match[2])) + 1 if match else None


def likely_radix(layout: Layout, index: int) -> str | None:
    """Binary or hex, if a column with no stated radix looks more like that than like decimal."""
    cells = [cell for cell in layout.column(index)[-TYPICAL_LINES:] if cell]
    if not all(digits_of(cell, "hex") for cell in cells):
        return None
    # The first words, if they have letters, will have been taken for a heading.
    name = layout.names[index]
    if cells and len(name) == len(cells[0]) > 2 and not CONVERTER.fullmatch(name):
        cells += [name] if digits_of(name, "hex") and re.search(r"\d|^ff", name.lower()) else []
    if may_be_binary(cells):
        return "binary"
    even = len(set(map(len, cells))) == 1 and len(cells[0]) > 1
    letters = sum(number(cell, ".") is None for cell in cells)
    padded_exponent = any(cell[0] == "0" for cell in cells) and not "".join(cells).isdecimal()
    is_hex = letters > max(1, len(cells) // 4) or (even and (letters or padded_exponent))
    return "hex" if is_hex else None


def ask_for_radix(path: Path, layout: Layout, index: int, radix: str) -> ZoomfftError:
    return ZoomfftError(
        f"{path} does not give the radix of column {label(layout.names, index)}, which holds "
        f"words such as {layout.column(index)[-1][:40]!r}. Give --radix {radix}, or else the "
        "radix that they are in, such as decimal."
    )


def word_parsers(
    path: Path, layout: Layout, signals: list[int], settings: Settings, notes: list[str]
) -> tuple[list[Parser], int | None]:
    """A parser for each of `signals`, and their width if it is known.

    A column that is named twice holds I and Q, packed as in TDATA.
    """
    packed = len(signals) > len(set(signals))
    parsers, widths = [], set()
    for part, index in enumerate(signals):
        radix = _radix(path, layout, index, settings)
        stored = bus_width(layout.names[index])
        if not stored and radix != "decimal":
            digits = max(len(digits_of(cell, radix) or "") for cell in layout.column(index))
            stored = bits_in(digits, radix)
        width = settings.hex_width or (padded_width(stored // 2) if stored and packed else stored)
        if (width or 0) > WIDEST or (packed and not width):
            raise ZoomfftError(
                f"column {label(layout.names, index)} of {path} needs a width of up to {WIDEST} "
                "bits for each value. Give --hex-width, and --iq if each word holds I and Q."
            )
        if not width or width == 1 or (radix == "decimal" and not (packed or settings.hex_width)):
            parsers.append(decimal if radix == "decimal" else _parser(radix, WIDEST, WIDEST))
        else:
            stored = 2 * padded_width(width) if packed else max(width, stored or 0)
            parsers.append(_parser(radix, stored, width, part if packed else None))
        widths.add(width if width != 1 else None)
        if width and width > 1 and part == 0:
            what = "I below Q, each" if packed else "values"
            notes.append(
                f"Column {label(layout.names, index)} is read in {radix}, as {what} of {width} "
                "bits. --hex-width sets another width."
            )
    if len(widths) > 1:
        raise ZoomfftError(f"I and Q differ in width in {path}. Check --channel.")
    return parsers, widths.pop()


def _radix(path: Path, layout: Layout, index: int, settings: Settings) -> str:
    stated = layout.radixes[index] if layout.radixes else None
    if stated and settings.radix not in (None, stated):
        raise ZoomfftError(
            f"{path} says that column {label(layout.names, index)} is in {stated}. "
            "Leave --radix out."
        )
    if radix := stated or settings.radix:
        return radix
    # An analyser pads binary and hex to the probe's width, and never pads decimal.
    cells = [cell for cell in layout.column(index) if cell and not UNKNOWN.fullmatch(cell)]
    lengths, width = set(map(len, cells)), bus_width(layout.names[index]) or 0
    if any(cell[0] == "-" or "." in cell for cell in cells) or set(cells) <= {"0", "1"}:
        return "decimal"
    if re.search("[a-fA-F]", "".join(cells)):
        return "hex"
    if lengths == {width} and not "".join(cells).strip("01"):
        return "binary"
    if lengths == {math.ceil(width / 4)} or any(re.match(r"0\d", cell) for cell in cells):
        raise ask_for_radix(path, layout, index, likely_radix(layout, index) or "hex")
    return "decimal"


def decimal(cell: str) -> float | None:
    return math.nan if UNKNOWN.fullmatch(cell) else number(cell, None)


def _parser(radix: str, stored: int, width: int, part: int | None = None) -> Parser:
    def parse(cell: str) -> float | None:
        word = word_of(cell.split("//")[0].strip(), radix)
        if word is None:
            return math.nan if UNKNOWN.fullmatch(cell) else None
        if word < 0:
            word += 1 << stored
        if part is not None:
            high, low = divmod(word, 1 << stored // 2)
            word = high if part else low
        return signed(word, width)

    return parse
