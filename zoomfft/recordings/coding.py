"""A converter's raw codes as signed ones, and the advice for codes that do not fit."""

from collections.abc import Iterable, Iterator

import numpy as np

from zoomfft.model.requirement import read_key
from zoomfft.model.support.errors import ZoomfftError

from .options import OFFSET_BINARY
from .source import Values

WIDEST_DECODED = 62


def decoded(block: Values, coding: str, bits: int) -> Values:
    """Words of `bits` bits, whether they were read with a sign or without. NaN stays NaN."""
    half = 1 << (bits - 1)
    words = block.astype(np.float64 if block.dtype.kind == "f" else np.int64)
    return (words + (0 if coding == OFFSET_BINARY else half)) % (2 * half) - half


def signs(name: str, blocks: Iterable[Values], *, negated: bool) -> Iterator[Values]:
    """A 1-bit stream as -1 and +1. It has one level above 0, and one that is not.

    Words of one bit come `negated`: read with a sign, a 1 is -1.
    """
    levels: dict[bool, float] = {}
    for block in blocks:
        high = block != 0 if negated else block > 0
        for is_high, values in ((True, block[high]), (False, block[~high])):
            level = levels.setdefault(is_high, values[0]) if values.size else 0
            if (others := values[values != level]).size:
                raise ZoomfftError(
                    f"{name} is no 1-bit stream: it holds both {level:.10g} and {others[0]:.10g}. "
                    "Give 0 and 1, or -1 and +1, or a larger --input-width. Unpack any bytes "
                    "that hold eight samples each."
                )
        yield np.where(high, 1, -1)


def check_words(name: str, low: int, high: int, coding: str, bits: int) -> None:
    """Refuse bare integers that cannot be words of this coding and width."""
    if coding == OFFSET_BINARY and low < 0:
        raise ZoomfftError(
            f"{name} holds negative integers, so it is not offset binary. Leave --input-coding out."
        )
    if low >= 0 and high >> bits:
        needed = high.bit_length()
        flag = width_flag(needed) or f"--full-scale {2 ** (needed - 1)}"
        raise ZoomfftError(
            f"{name} holds integers up to {high}, which are not words of {bits} bits. Give {flag}."
        )


def misfit(name: str, low: int, high: int, width: int, *, raw: bool) -> ZoomfftError:
    """`raw` says that the file does not give the width of its words."""
    needed = max(high, ~low).bit_length() + 1
    cures = [width_flag(needed), f"--full-scale {2 ** (needed - 1)} to scale them down"]
    cure = f"give {', or '.join(filter(None, cures))}"
    if raw and low >= 0:
        words = width_flag(needed - 1) or f"--full-scale {2 ** (needed - 2)}"
        words = "" if needed - 1 == width else f"{words} "
        cure = (
            f"if they are a converter's unsigned codes, give {words}--input-coding offset-binary "
            f"(or twos-complement, if negative values have wrapped). Otherwise {cure}"
        )
    return ZoomfftError(
        f"{name} holds integers from {low} to {high}, which do not fit {width} signed bits. "
        f"{cure[0].upper()}{cure[1:]}."
    )


def notes_on_offset(
    least: int, high: int, coding: str | None, bits: int, *, stated: bool
) -> list[str]:
    """Offset binary swings about half of its range. `stated` says that the file gives `bits`."""
    own_bits, flag = high.bit_length(), "--hex-width" if stated else "--input-width"
    if coding == OFFSET_BINARY and own_bits < bits:
        return [
            f"Every code is under the middle of {bits} bits. Check that {flag} is the "
            "converter's own."
        ]
    centred = abs(least + high - 2**own_bits) < 2**own_bits / 4
    if coding is None and least > 0 and centred and width_flag(own_bits):
        return [
            f"The codes swing about {2 ** (own_bits - 1)}. If they are offset binary, give "
            f"{flag} {own_bits} --input-coding offset-binary."
        ]
    return []


def width_flag(width: int) -> str | None:
    """The flag for this input width, if a design can have it."""
    try:
        return f"--input-width {read_key('input_width', width)}"
    except ZoomfftError:
        return None
