"""Columns of words: which radix and width each has, and their values."""

import math
import re
from collections.abc import Collection

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import number
from .channels import BUS_RANGE
from .options import Settings
from .source import Values
from .table_layout import Layout
from .words import CONVERTER, UNKNOWN, digits_of, may_be_binary, word_values


def bus_width(name: str) -> int | None:
    match = BUS_RANGE.search(name)
    return abs(int(match[1]) - int(match[2])) + 1 if match else None


def likely_radix(cells: Collection[str], name: str = "") -> str | None:
    """Binary or hex, if a column with no stated radix looks more like that than like decimal."""
    cells = set(cells) - {""}
    if not cells or not all(digits_of(cell, "hex") for cell in cells):
        return None
    # The first words, if they have letters, will have been taken for a heading.
    if len(name) == len(min(cells)) > 2 and not CONVERTER.fullmatch(name):
        cells |= {name} if digits_of(name, "hex") and re.search(r"\d|^ff", name.lower()) else set()
    if may_be_binary(cells):
        return "binary"
    even = len(set(map(len, cells))) == 1 and len(min(cells)) > 1
    letters = sum(number(cell, ".") is None for cell in cells)
    padded_exponent = min(cells)[0] == "0" and not "".join(cells).isdecimal()
    is_hex = letters > max(1, len(cells) // 4) or (even and (letters or padded_exponent))
    return "hex" if is_hex else None


def ask_for_radix(place: str, words: Collection[str], radix: str) -> ZoomfftError:
    return ZoomfftError(
        f"{place} holds words such as {max(words)[:40]!r}, and does not give their radix. "
        f"Give --radix {radix}, or else the radix that they are in, such as decimal."
    )


class WordColumn:
    """Numbers each different word as it comes. Only all of them show the radix and the width."""

    def __init__(self, layout: Layout, index: int, settings: Settings) -> None:
        self._place, self._settings = layout.place(index), settings
        self._bus = bus_width(layout.names[index])
        stated = layout.radixes[index] if layout.radixes else None
        if stated and settings.radix not in (None, stated):
            raise ZoomfftError(f"{self._place} says that it is in {stated}. Leave --radix out.")
        self._radix = stated or settings.radix
        self._words: dict[str, int] = {}

    def parse(self, cell: str) -> float | None:
        if cell in self._words:
            return self._words[cell]
        if UNKNOWN.fullmatch(cell := cell.split("//")[0].strip()):
            return math.nan
        is_decimal = self._radix in (None, "decimal") and math.isfinite(_decimal(cell))
        if not is_decimal and not digits_of(cell, self._radix or "hex"):
            return None
        return self._words.setdefault(cell, len(self._words))

    def values(self, parsed: Values, packed: bool, notes: list[str]) -> tuple[Values, int | None]:
        """The samples for what `parse` gave, and their width if it is known."""
        radix, bus = self._radix or self._guessed_radix(), self._bus
        # Rows that are not valid may hold anything.
        used, order = np.unique(parsed.astype(int), return_inverse=True)
        words = np.array(list(self._words), object)[used].tolist()
        if radix == "decimal" and not (packed or self._settings.hex_width):
            # As shown: signed or not, and perhaps as fractions.
            if not all(digits_of(word, radix) for word in words):
                return np.array([[_decimal(word)] for word in words])[order], None
            if all(-(2**63) <= int(word) < 2**63 for word in words):
                notes.append(f"The {self._place} is read in decimal.")
                return np.array([[int(word)] for word in words])[order], bus if bus != 1 else None
        digits = [digits_of(word, radix) or "" for word in words]
        if "" in digits:
            raise ZoomfftError(f"{self._place} holds fractions or mixed radixes. Export it in one.")
        values, width = word_values(
            self._place, digits, radix, self._settings, notes, bus=bus, packed=packed
        )
        return (values[order], width) if width > 1 else (abs(values[order]), None)

    def _guessed_radix(self) -> str:
        """An analyser pads binary and hex to the probe's width, and never pads decimal."""
        words, digits = self._words, "".join(self._words)
        lengths, width = set(map(len, words)), self._bus or 0
        if re.search("[-.]", digits) or set(words) <= {"0", "1"}:
            return "decimal"
        if re.search("[a-fA-F]", digits):
            return "hex"
        if lengths == {width} and not digits.strip("01"):
            return "binary"
        if lengths == {math.ceil(width / 4)} or any(re.match(r"0\d", word) for word in words):
            raise ask_for_radix(self._place, words, likely_radix(words) or "hex")
        return "decimal"


def _decimal(cell: str) -> float:
    value = number(cell, None)
    return math.nan if value is None else value
