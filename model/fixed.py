"""Fixed-point words, and the one way that a value gets into one: round, then saturate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .options import Rounding
from .support.errors import ZoomfftError

#: Integers as the hardware holds them. The last axis is (I, Q), or has length 1 when real.
Codes = NDArray[np.int64]
#: Products and sums before they are quantised: int64, or Python integers where that is too narrow.
Exact = NDArray[Any]
#: What codes stand for, with the input's full scale as 1.
Values = NDArray[np.complex128]

#: The most bits that are kept in an int64, since rounding needs one bit of room.
MAX_WIDTH = 63


@dataclass(frozen=True)
class Format:
    """A two's-complement word of `width` bits, up to 63, whose value is `code * 2**-fraction`."""

    width: int
    fraction: int

    def __post_init__(self) -> None:
        if self.width < 1 or abs(self.fraction) > 200:
            raise ZoomfftError(
                f"no word has {self.width} bits and {self.fraction} fraction bits. If the chain "
                "has taps of your own, scale them to a gain nearer 1."
            )
        check_width("a word", self.width)

    @property
    def step(self) -> float:
        """The value of the least significant bit."""
        return 2.0**-self.fraction

    @property
    def limit(self) -> float:
        """Values run from -limit up to one step short of +limit."""
        return 2.0 ** (self.width - 1 - self.fraction)

    def holds(self, peak: float) -> bool:
        """Return whether the word can hold the value `peak` without saturating."""
        return peak <= self.limit - self.step

    def values(self, codes: Codes) -> Values:
        """Return codes as complex values. The last axis of `codes` is I and Q, or I alone."""
        values = as_complex(codes)
        values *= self.step
        return values


class TooWideError(ZoomfftError):
    """A word needs more bits than an int64 has room for."""


def check_width(what: str, width: int) -> None:
    if width > MAX_WIDTH:
        raise TooWideError(
            f"{what} would need {width} bits, and the limit is {MAX_WIDTH}. "
            "Ask for narrower words or fewer dB."
        )


def floated(word: Format, peak: float) -> Format:
    """The word as block floating point scales it for a frame with this peak: to under 6/8."""
    fraction = word.width - 1 - math.ceil(math.log2(peak / 0.75))
    return Format(word.width, min(fraction, word.fraction))


def signed_width(low: int, high: int) -> int:
    """The fewest two's-complement bits that hold every integer from `low` to `high`."""
    return max(high if high > 0 else 0, ~low if low < 0 else 0).bit_length() + 1


def as_complex(codes: Codes) -> Values:
    if codes.shape[-1] == 2:
        return codes.astype(np.float64, order="C").view(np.complex128)[..., 0]
    return codes[..., 0].astype(np.complex128, order="C")


def as_parts(values: Values) -> NDArray[np.float64]:
    """With a last axis for I and Q. It is a view if they are contiguous."""
    return np.ascontiguousarray(values, np.complex128)[..., None].view(np.float64)


def widened(codes: Exact, width: int) -> Exact:
    """The same integers, in a type whose arithmetic is exact for results of `width` bits."""
    return codes if width <= MAX_WIDTH else codes.astype(object)


def complex_product(a: Exact, b: Exact) -> Exact:
    a_i, a_q, b_i, b_q = a[..., 0], a[..., 1], b[..., 0], b[..., 1]
    return np.stack([a_i * b_i - a_q * b_q, a_i * b_q + a_q * b_i], axis=-1)


def round_off(x: Exact, drop: int, rounding: Rounding) -> Exact:
    """x / 2**drop, rounded to an integer."""
    if not 0 <= drop <= MAX_WIDTH:  # the result, or else the half, may pass int64
        x = widened(x, MAX_WIDTH + abs(drop))
    if drop <= 0:
        return x << -drop
    half = 1 << (drop - 1)
    match rounding:
        case Rounding.FLOOR:
            rounded = x >> drop
        case Rounding.TOWARD_ZERO:
            rounded = np.where(x < 0, -(-x >> drop), x >> drop)
        case Rounding.HALF_UP:
            rounded = (x + half) >> drop
        case Rounding.HALF_TO_EVEN:  # a tie goes up only from an odd number
            rounded = (x + half - 1 + ((x >> drop) & 1)) >> drop
    return rounded


def quantize(exact: Exact, fraction: int, word: Format, rounding: Rounding) -> tuple[Codes, int]:
    """Round integers with `fraction` fraction bits into `word`, and saturate them.

    Also returns how many samples saturated, in either component or in both.
    """
    rounded = round_off(exact, fraction - word.fraction, rounding)
    top = 1 << (word.width - 1)
    codes = np.clip(rounded, -top, top - 1)
    saturated = (codes != rounded).any(axis=-1)
    return codes.astype(np.int64, copy=False), int(saturated.sum())
