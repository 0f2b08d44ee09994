"""Words of bits, spelled in any radix: in logic analysers' exports, memory files and `.coe`."""

import re
from collections.abc import Collection

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import UNKNOWN
from ..channels import BUS_RANGE
from ..options import RADIXES
from ..source import Values

_SPELLINGS = {
    "binary": re.compile(r"(?:0[bB])?([01][01_]*)"),
    "octal": re.compile(r"(?:0[oO])?([0-7][0-7_]*)"),
    "decimal": re.compile(r"([-+]?[0-9]{1,400})"),
    "hex": re.compile(r"(?:0[xX])?([0-9a-fA-F][0-9a-fA-F_]*)"),
}
# Names that are hex words too.
CONVERTER = re.compile(r"(adc|dac)(\d|_\w+)?", re.IGNORECASE)


def digits_of(text: str, radix: str) -> str | None:
    """Without any prefix and underscores; None if the text is no word in this radix."""
    match = _SPELLINGS[radix].fullmatch(text)
    return match[1].replace("_", "") if match else None


def is_word(text: str) -> bool:
    return bool(digits_of(text, "hex") or UNKNOWN.fullmatch(text))


def word_of(text: str, radix: str) -> int | None:
    digits = digits_of(text, radix)
    return int(digits, RADIXES[radix]) if digits else None


def radix_named(name: str) -> str | None:
    """From what tools call it: `h`, `HEX`, `Radix - SIGNED`, `Unsigned Decimal`."""
    letters = {"b": "binary", "o": "octal", "h": "hex"} | dict.fromkeys("dus", "decimal")
    match = re.search(r"^[bodhu]$|bin|oct|dec|hex|uns|signed", name.lower())
    return letters[match[0][0]] if match else None


def bus_width(name: str) -> int | None:
    match = BUS_RANGE.search(name)
    return abs(int(match[1]) - int(match[2])) + 1 if match else None


def bits_in(words: Collection[str], radix: str) -> int:
    """As many as the longest word has digits for."""
    return max(map(len, words)) * (RADIXES[radix] - 1).bit_length()


def signed(words: Collection[int] | Values, width: int) -> tuple[Values, Values]:
    """The two's-complement values in the low bits, and whether any above are zeros or the sign."""
    words, half = np.array(words, object), 1 << (width - 1)
    values, above = (words + half) % (2 * half) - half, words >> width
    return values, (above == 0) | ((values < 0) & (above & (above + 1) == 0))


def may_be_binary(words: Collection[str]) -> bool:
    """Whether these look more like `$readmemb` words than like hex or decimal numbers."""
    return (
        len({word for word in words if word.strip("0_")}) > 1
        and len(set(map(len, words))) == 1
        and all(len(word) > 2 and not word.strip("01_") for word in words)
    )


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
    letters = sum(not re.fullmatch(r"\d+([eE]\d+)?", cell) for cell in cells)
    padded_exponent = min(cells)[0] == "0" and not "".join(cells).isdecimal()
    is_hex = letters > max(1, len(cells) // 4) or (even and (letters or padded_exponent))
    return "hex" if is_hex else None


def ask_for_radix(place: str, words: Collection[str], radix: str) -> ZoomfftError:
    return ZoomfftError(
        f"{place} holds words such as {max(words)[:40]!r}, and does not give their radix. "
        f"Give --radix {radix}, or else the radix that they are in, such as decimal."
    )


def padded_width(width: int | None) -> int:
    """The bits that a value takes up in TDATA: whole bytes."""
    return -(-(width or 0) // 8) * 8
