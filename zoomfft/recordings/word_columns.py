"""Columns of words: which radix and width each has, and their values."""

import math
import re
from collections.abc import Sequence

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import number
from .options import Settings
from .source import Values
from .words import UNKNOWN, ask_for_radix, digits_of, likely_radix, word_values


class WordColumn:
    """Numbers each different word as it comes. Only all of them show the radix and the width."""

    def __init__(
        self, place: str, settings: Settings, radix: str | None = None, bus: int | None = None
    ) -> None:
        """`radix` and the width of the `bus` are as the file states them."""
        if radix and settings.radix not in (None, radix):
            raise ZoomfftError(f"{place} says that it is in {radix}. Leave --radix out.")
        self.place, self._settings, self._bus = place, settings, bus
        self._radix = radix or settings.radix
        self._words: dict[str, int] = {}

    def parse(self, cell: str) -> float | None:
        """The word's number; NaN if it has unknown bits, and None if it is no word."""
        if cell in self._words:
            return self._words[cell]
        if UNKNOWN.fullmatch(cell := cell.split("//")[0].strip()):
            return math.nan
        is_decimal = self._radix in (None, "decimal") and math.isfinite(_decimal(cell))
        if not is_decimal and not digits_of(cell, self._radix or "hex"):
            return None
        return self._words.setdefault(cell, len(self._words))

    def values(self, parsed: Values, packed: bool) -> tuple[Values, int | None]:
        """The samples for what `parse` gave, and their width if it is known."""
        radix = self._radix or self._guessed_radix()
        # Rows that are not valid may hold anything.
        used, order = np.unique(parsed.astype(int), return_inverse=True)
        words = np.array(list(self._words), object)[used].tolist()
        if radix == "decimal" and not (packed or self._settings.hex_width):
            # As shown: signed or not, and perhaps as fractions.
            if not all(digits_of(word, radix) for word in words):
                return np.array([[_decimal(word)] for word in words])[order], None
            if all(-(2**63) <= int(word) < 2**63 for word in words):
                return np.array([[int(word)] for word in words])[order], self._bus
        digits = [digits_of(word, radix) or "" for word in words]
        if "" in digits:
            raise ZoomfftError(f"{self.place} holds fractions or mixed radixes. Export it in one.")
        values, width = word_values(
            self.place, digits, radix, self._settings.hex_width, bus=self._bus, packed=packed
        )
        return values[order] if width > 1 else abs(values[order]), width

    def _guessed_radix(self) -> str:
        """Tools pad binary and hex to the bus's width, and never pad decimal."""
        words, digits = self._words, "".join(self._words)
        lengths, width = set(map(len, words)), self._bus or 0
        if re.search("[-.]", digits) or set(words) <= {"0", "1"}:
            return "decimal"
        if re.search("[a-fA-F]", digits):
            return "hex"
        if lengths == {width} and not digits.strip("01"):
            return "binary"
        radix = likely_radix(words)
        is_padded = lengths == {math.ceil(width / 4)} or any(re.match(r"0\d", w) for w in words)
        if radix or is_padded:
            raise ask_for_radix(self.place, words, radix or "hex")
        return "decimal"


def known_rows(place: str, parsed: Values) -> tuple[Values, dict[int, str]]:
    """The rows with no unknown word, and the breaks that the others leave among them."""
    rows = np.flatnonzero(~np.isnan(parsed).any(axis=1))
    if len(rows) == 0:
        raise ZoomfftError(f"{place} holds no samples that are known. Pick another --channel.")
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    return rows, dict.fromkeys(breaks.tolist(), "unknown values (X)")


def side_by_side(
    columns: Sequence[WordColumn], parsed: Values, packed: bool
) -> tuple[Values, int | None]:
    """The values of these columns, and the width that they share."""
    parts = [column.values(parsed[:, n], packed) for n, column in enumerate(columns)]
    if len({width for _, width in parts}) > 1:
        raise ZoomfftError(
            f"{columns[0].place} differs in width from another. Give --hex-width for all."
        )
    return np.hstack([values for values, _ in parts]), parts[0][1]


def _decimal(cell: str) -> float:
    value = number(cell, None)
    return math.nan if value is None else value
