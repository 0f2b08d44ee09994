"""Fixed-point words, and the one way that a value gets into one: round, then saturate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .options import Rounding
from .support.errors import ZoomfftError

#: Integers as the hardware holds them. The last axis is (re, im), or has length 1 when real.
Codes = NDArray[np.int64]
#: What codes stand for, with the input's full scale as 1.
Values = NDArray[np.complex128]

#: The model computes in int64, and rounding needs one bit of room.
MAX_WIDTH = 63

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with Numba on first use, and keep the machine code for the next run."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is nowhere to keep it, as in a read-only container
        return cast(_Function, numba.njit(nogil=True)(function))


@dataclass(frozen=True)
class Format:
    """A two's-complement word of `width` bits whose value is `code * 2**-fraction`."""

    width: int
    fraction: int

    def __post_init__(self) -> None:
        if self.width < 2 or abs(self.fraction) > 200:
            raise ZoomfftError(f"no word has {self.width} bits and {self.fraction} fraction bits.")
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
        return peak <= self.limit - self.step

    def values(self, codes: Codes) -> Values:
        return as_complex(codes) * self.step


class TooWideError(ZoomfftError):
    """A design needs more bits than the model computes with."""


def check_width(what: str, width: int) -> None:
    if width > MAX_WIDTH:
        raise TooWideError(
            f"{what} would need {width} bits, and the limit is {MAX_WIDTH}. "
            "Ask for narrower words or fewer dB."
        )


def signed_width(low: int, high: int) -> int:
    """The fewest two's-complement bits that hold every integer from `low` to `high`."""
    return max(high if high > 0 else 0, ~low if low < 0 else 0).bit_length() + 1


def as_complex(codes: Codes) -> Values:
    values = codes[..., 0].astype(np.complex128)
    if codes.shape[-1] == 2:
        values.imag = codes[..., 1]
    return values


class Quantizer(NamedTuple):
    """The constants with which `round_off` and `saturate` do any mode without a branch."""

    lift: int
    drop: int
    bias: int
    probe: int
    mask: int
    low: int
    high: int


def quantizer(fraction: int, output: Format, rounding: Rounding) -> Quantizer:
    """The way from an integer with `fraction` fraction bits into `output`."""
    drop = max(fraction - output.fraction, 0)
    dropped = (1 << drop) - 1
    half = (1 << drop) >> 1
    # Each mode adds something before the floor: a bias, and some bits of the value itself.
    bias, probe, mask = {
        Rounding.HALF_TO_EVEN: (dropped >> 1, drop, dropped & 1),  # the lowest bit that stays
        Rounding.HALF_UP: (half, 0, 0),
        Rounding.FLOOR: (0, 0, 0),
        Rounding.TOWARD_ZERO: (0, 63, dropped),  # copies of the sign
    }[rounding]
    top = 1 << (output.width - 1)
    return Quantizer(max(output.fraction - fraction, 0), drop, bias, probe, mask, -top, top - 1)


def packed(rules: Sequence[Quantizer]) -> Codes:
    """Quantizers as the columns of an array, which is far quicker to pass into compiled code."""
    return np.ascontiguousarray(np.array(rules, dtype=np.int64).T)


@compiled
def unpacked(rules: Codes, n: int) -> Quantizer:
    r = rules
    return Quantizer(r[0, n], r[1, n], r[2, n], r[3, n], r[4, n], r[5, n], r[6, n])


@compiled
def round_off(value: int, rule: Quantizer) -> int:
    return ((value + rule.bias + ((value >> rule.probe) & rule.mask)) >> rule.drop) << rule.lift


@compiled
def saturate(value: int, rule: Quantizer) -> int:
    return min(max(value, rule.low), rule.high)


@compiled
def quantize_pair(re: int, im: int, rule: Quantizer) -> tuple[int, int, bool]:
    """Round and saturate a complex value, and say whether it saturated."""
    re, im = round_off(re, rule), round_off(im, rule)
    kept_re, kept_im = saturate(re, rule), saturate(im, rule)
    return kept_re, kept_im, (kept_re != re) | (kept_im != im)


@compiled
def quantize(codes: Codes, rule: Quantizer) -> int:
    """Round and saturate (n, parts) codes in place. Returns how many samples saturated."""
    words = codes.reshape(-1)
    beyond = False
    for i in range(len(words)):
        words[i] = round_off(words[i], rule)
        beyond |= words[i] != saturate(words[i], rule)
    if not beyond:
        return 0
    saturations = 0
    for sample in codes:
        saturations += sample.min() < rule.low or sample.max() > rule.high
        for part in range(len(sample)):
            sample[part] = saturate(sample[part], rule)
    return saturations
