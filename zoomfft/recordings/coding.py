"""A converter's raw codes as signed ones, and the advice for codes that do not fit."""

from collections.abc import Iterable, Iterator

import numpy as np

from zoomfft.model.options import Coding
from zoomfft.model.requirement import read_key
from zoomfft.model.support.errors import ZoomfftError

from .options import OFFSET_BINARY
from .source import Values

WIDEST_DECODED = 62


def decoded(block: Values, coding: str, bits: int) -> Values:
    """Words of `bits` bits, whether they were read with a sign or without."""
    half, words = 1 << (bits - 1), block.astype(np.int64)
    return (words + (0 if coding == OFFSET_BINARY else half)) % (2 * half) - half


def signs(name: str, blocks: Iterable[Values]) -> Iterator[Values]:
    """A 1-bit stream as -1 and +1. It has one level above 0, and one that is not."""
    levels: dict[bool, float] = {}
    for block in blocks:
        high = block > 0
        for is_high, chosen in ((True, high), (False, ~high)):
            if not chosen.any():
                continue
            level = levels.setdefault(is_high, block.flat[chosen.argmax()])
            if (others := block[chosen & (block != level)]).size:
                raise ZoomfftError(
                    f"{name} is no 1-bit stream: it holds both {level:.10g} and {others[0]:.10g}. "
                    "Give 0 and 1, or -1 and +1, or a larger --input-width. Unpack any bytes "
                    "that hold eight samples each."
                )
        yield (2 * high.astype(np.int8) - 1).astype(np.int64)


def check_words(name: str, low: int, high: int, coding: str, bits: int, *, is_scaled: bool) -> None:
    """Refuse bare integers that cannot be words of this coding and width."""
    if coding == OFFSET_BINARY and low < 0:
        raise ZoomfftError(
            f"{name} holds negative integers, so it is not offset binary. Leave --input-coding out."
        )
    if low >= 0 and high >> bits:
        raise ZoomfftError(
            f"{name} holds integers up to {high}, which are not words of {bits} bits. "
            f"Give {width_flag(high.bit_length())}."
        )
    if coding == OFFSET_BINARY and 0 < 4 * high < 2**bits and not is_scaled:
        raise ZoomfftError(
            f"{name} holds integers up to {high}, far below the zero of {bits}-bit offset binary. "
            f"Give the converter's own --input-width, or if that is {bits}, "
            f"--full-scale {2 ** (bits - 1)}."
        )


def misfit(name: str, low: int, high: int, width: int, *, raw: bool) -> ZoomfftError:
    """`raw` says that the file does not give the width of its words."""
    needed = max(high, ~low).bit_length() + 1
    scaling = f"--full-scale {2 ** (needed - 1)}"
    flags = " or ".join(dict.fromkeys([width_flag(needed), scaling]))
    cure = "Give"
    if not raw and low >= 0 and needed - 1 == width:
        cure = f"If only that many bits are used, give --hex-width {width}. Otherwise give"
    if raw and low >= 0:
        words = "" if needed - 1 == width else f"{width_flag(needed - 1)} "
        cure = (
            f"If they are a converter's unsigned codes, give {words}--input-coding offset-binary "
            "(or twos-complement, if negative values have wrapped). Otherwise give"
        )
    return ZoomfftError(
        f"{name} holds integers from {low} to {high}, which do not fit {width} signed bits. "
        f"{cure} {flags} to scale them down."
    )


def check_leaps(name: str, words: Values, coding: str | None, bits: int) -> None:
    """Words that are read in the wrong coding or width leap at every zero crossing."""

    def travel(coding: str, bits: int) -> float:
        return float(np.abs(np.diff(decoded(words, coding, bits).astype(float), axis=0)).sum())

    if len(words) < 16 or bits > WIDEST_DECODED:
        return
    assumed, other = Coding.TWOS_COMPLEMENT, Coding.OFFSET_BINARY
    if coding == OFFSET_BINARY:
        assumed, other = other, assumed
    readings = {f"--input-coding {other}": travel(other, bits)}
    if words.min() >= 0 and 2 < (used := int(words.max()).bit_length()) < bits:
        readings[f"--hex-width {used}"] = travel(assumed, used)
    flag = min(readings, key=readings.__getitem__)
    if travel(assumed, bits) > 2 * readings[flag]:
        raise ZoomfftError(
            f"the {bits}-bit words in {name} leap between the ends of their range, as if misread. "
            f"Give {flag}, or if they are right as they are, --input-coding {assumed}."
        )


def width_flag(width: int) -> str:
    """The flag that takes codes of this width: scaled down, if no design can have it."""
    try:
        return f"--input-width {read_key('input_width', width)}"
    except ZoomfftError:
        return f"--full-scale {2 ** (width - 1)}"
