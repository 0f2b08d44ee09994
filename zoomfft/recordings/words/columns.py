"""Columns of words: which radix and width they have, and their values."""

import math
import re
from collections.abc import Collection, Sequence
from itertools import chain, groupby

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import UNKNOWN, number
from ..columns import Column, valid_rows
from ..options import RADIXES, Settings
from ..source import Source, Values, in_memory
from .spelling import ask_for_radix, bits_in, digits_of, likely_radix, padded_width, signed


def word_source(
    columns: Sequence[Column], flags: Sequence[Column], settings: Settings
) -> tuple[Source, Values]:
    """The samples, and the row of each.

    With `--iq` and one column for each input, a word holds both I and Q, as in TDATA.
    """
    rows = valid_rows(len(columns[0].cells), flags, settings)
    is_known = np.ones(len(rows), bool)
    for column in columns:
        if unknown := set(filter(UNKNOWN.fullmatch, set(column.cells))):
            is_known &= [cell not in unknown for cell in column.cells[rows]]
    if not is_known.any():
        raise ZoomfftError(f"{columns[0]} holds no samples that are known. Pick another --channel.")
    gaps = np.flatnonzero(np.diff(np.flatnonzero(is_known)) > 1) + 1
    breaks, rows = dict.fromkeys(gaps.tolist(), "unknown values (X)"), rows[is_known]

    packed = settings.iq and len(columns) == settings.channels
    parts, widths = [], set()
    for _, group in groupby(columns, lambda column: (column.radix, column.width)):
        alike = list(group)
        words = list(dict.fromkeys(chain.from_iterable(each.cells[rows] for each in alike)))
        values, width = _values(alike, words, settings, packed)
        places = {word: place for place, word in enumerate(words)}
        parts += [values[[places[cell] for cell in each.cells[rows]]] for each in alike]
        widths.add(width)
    if len(widths) > 1:
        raise ZoomfftError(f"{columns[0]} differs in width from another. Give --hex-width for all.")
    samples = np.hstack(parts)
    is_whole = samples.dtype.kind == "i"
    return in_memory(samples, integers=is_whole, word_width=width, breaks=breaks), rows


def _values(
    columns: list[Column], words: list[str], settings: Settings, packed: bool
) -> tuple[Values, int | None]:
    """A row for each word, and the width if that is known."""
    first = columns[0]
    if first.radix and settings.radix not in (None, first.radix):
        raise ZoomfftError(f"{first} says that it is in {first.radix}. Leave --radix out.")
    radix = first.radix or settings.radix or _guessed_radix(first, words)
    digits = [digits_of(word, radix) or "" for word in words]
    if radix == "decimal" and not (packed or settings.hex_width):
        # As shown: signed or not, and perhaps as fractions.
        if all(word and -(2**63) <= int(word) < 2**63 for word in digits):
            return np.array([[int(word)] for word in digits]), first.width
        shown = np.array([[number(word, None)] for word in words], float)
        may_be_whole = all(re.fullmatch(r"-?(\d+|[1-9]\d*\.\d{3})", word) for word in words)
        if not may_be_whole and np.isfinite(shown).all():  # 1.234 may be 1234
            return shown, None
    if "" in digits:
        word = words[digits.index("")]
        column = next(column for column in columns if word in column.cells)
        raise column.refusal(word, f"is not a word in {radix}. Check it, --radix and --format.")
    values, width = _unpacked(first, digits, radix, settings.hex_width, packed)
    return abs(values) if width == 1 else values, width


def _guessed_radix(column: Column, words: Collection[str]) -> str:
    """Tools pad binary and hex to the bus's width, and never pad decimal."""
    digits, lengths, width = "".join(words), set(map(len, words)), column.width or 0
    if re.search("[-.]", digits) or set(words) <= {"0", "1"}:
        return "decimal"
    if re.search("[a-fA-F]", digits):
        return "hex"
    if lengths == {width} and not digits.strip("01"):
        return "binary"
    radix = likely_radix(words)
    if radix or lengths == {math.ceil(width / 4)} or any(re.match(r"0\d", w) for w in words):
        raise ask_for_radix(str(column), words, radix or "hex")
    return "decimal"


def _unpacked(
    column: Column, words: list[str], radix: str, hex_width: int | None, packed: bool
) -> tuple[Values, int]:
    """The value of each word of bare digits, or if it is `packed` its I and Q; and their width."""
    bus = column.width
    stored = bus or (2 * padded_width(hex_width) if radix == "decimal" else bits_in(words, radix))
    # Words of unequal length have lost their leading zeros, so they may be wider than they look.
    is_exact = bus or (radix != "decimal" and len(set(map(len, words))) == 1)
    width = hex_width or stored
    if packed and not hex_width:
        width = stored // 2 if is_exact else padded_width(stored // 2)
        if not width or (stored % 2 if bus else width % 8):
            raise ZoomfftError(
                f"{column} does not show where I ends and Q begins. Give --hex-width, the bits in "
                "each, or if it is real leave --iq out."
            )
    if not 0 < width <= 64:
        raise ZoomfftError(
            f"{column} has values of over 64 bits, and 64 is the most. Give --hex-width if the "
            "rest is padding, or --iq if a word holds I and Q. Several samples in a word must be "
            "exported apart."
        )
    parts = numbers = np.array([[int(word, RADIXES[radix])] for word in words], object)
    if packed:
        # Q starts at a byte boundary, as in TDATA, unless the words have no room for that.
        lane = padded_width(width)
        is_tight = is_exact and stored < lane + width
        if is_tight and (bus or not signed(numbers % (1 << lane), width)[1].all()):
            lane = width
        parts = np.hstack([numbers % (1 << lane), numbers >> lane])
    values, fits = signed(parts, width)
    if not fits.all():
        raise ZoomfftError(
            f"{column} holds {words[fits.all(axis=1).argmin()][:40]!r}, which does not fit "
            f"{'twice ' if packed else ''}{width} bits. Correct it, or give a larger --hex-width"
            f"{'' if packed else ' or --iq'}. Several samples in a word must be exported apart."
        )
    return np.array(values, np.int64), width
