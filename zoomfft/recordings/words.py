"""Words of bits, spelled in any radix: in logic analysers' exports, memory files and `.coe`."""

import re
from collections.abc import Collection

import numpy as np

from .options import RADIXES
from .source import Values

_SPELLINGS = {
    "binary": re.compile(r"(?:0[bB])?([01][01_]*)"),
    "octal": re.compile(r"(?:0[oO])?([0-7][0-7_]*)"),
    "decimal": re.compile(r"([-+]?[0-9]{1,400})"),
    "hex": re.compile(r"(?:0[xX])?([0-9a-fA-F][0-9a-fA-F_]*)"),
}
# Names that are hex words too.
CONVERTER = re.compile(r"(adc|dac)(\d|_\w+)?", re.IGNORECASE)
# A word with a bit that is unknown or not driven.
UNKNOWN = re.compile(r"(?!0x[0-9a-f])[0-9a-f_]*[xzu][0-9a-fxzu_]*", re.IGNORECASE)


def digits_of(text: str, radix: str) -> str | None:
    """Without any prefix and underscores; None if the text is no word in this radix."""
    match = _SPELLINGS[radix].fullmatch(text)
    return match[1].replace("_", "") if match else None


def is_word(text: str) -> bool:
    return bool(digits_of(text, "hex") or UNKNOWN.fullmatch(text))


def word_of(text: str, radix: str) -> int | None:
    digits = digits_of(text, radix)
    return int(digits, RADIXES[radix]) if digits else None


def bits_in(digits: int, radix: str) -> int:
    return digits * (RADIXES[radix] - 1).bit_length()


def padded_width(width: int) -> int:
    """The bits that a value takes up in TDATA: whole bytes."""
    return -(-width // 8) * 8


def signed(word: int, width: int) -> int | None:
    """The two's-complement value in the low bits; None unless any above are zeros or its sign."""
    half, above = 1 << (width - 1), word >> width
    value = (word + half) % (2 * half) - half
    return value if above == 0 or (value < 0 and above & (above + 1) == 0) else None


def may_be_binary(words: Collection[str]) -> bool:
    """Whether these look more like `$readmemb` words than like hex or decimal numbers."""
    return (
        len(set(words)) > 2
        and len(set(map(len, words))) == 1
        and all(len(word) > 2 and not word.strip("01_") for word in words)
    )


def notes_on_coding(values: Values, width: int) -> list[str]:
    """Offset binary, read as two's complement, leaps from rail to rail at every zero crossing."""
    values = values[:65536].astype(float)
    flipped = values % 2.0**width
    if np.abs(np.diff(values, axis=0)).sum() <= 2 * np.abs(np.diff(flipped, axis=0)).sum():
        return []
    return [
        "As two's complement, the samples leap between the ends of their range. If they are "
        "offset binary, give --input-coding offset-binary."
    ]
