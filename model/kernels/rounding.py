"""`fixed.quantize`, compiled, and the choice of a number type that is exact."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..fixed import MAX_WIDTH, Format, TooWideError
from ..options import Rounding
from .compiler import by_type, inlined
from .vectors import WIDE, Numbers, Vector, any_set, count, greater, lesser, nearest, where

#: The fastest first, with the most bits that each takes: rounding needs one of room. Without
#: AVX-512, int64 has no vector multiply, so float64 is faster.
NUMBER_TYPES: dict[type, int] = {np.int32: 31, np.float64: 51, np.int64: MAX_WIDTH, WIDE: 127}

#: A row of `rule_table`. A tuple stays in registers, where an array would be read again and again.
Rule = tuple[Any, ...]


@dataclass(frozen=True)
class Quantizer:
    """The way from an exact value into `output`. Raises `TooWideError` if no type holds that."""

    width: int
    fraction: int
    output: Format
    rounding: Rounding

    def __post_init__(self) -> None:
        if self.bits > NUMBER_TYPES[WIDE] or self.drop > MAX_WIDTH:  # a rule is kept in 64 bits
            raise TooWideError(f"no kernel can drop {self.drop} of {self.bits} bits.")

    @property
    def lift(self) -> int:
        return max(self.output.fraction - self.fraction, 0)

    @property
    def drop(self) -> int:
        return max(self.fraction - self.output.fraction, 0)

    @property
    def bits(self) -> int:
        return max(self.width + self.lift, self.drop, self.output.width)

    @property
    def is_simple(self) -> bool:
        """Whether it neither lifts, nor looks at the sign."""
        return not self.lift and self.rounding != Rounding.TOWARD_ZERO

    def rule(self, number: type) -> Rule:
        """The lowest and highest code, and five numbers that say how to round."""
        top = 1 << (self.output.width - 1)
        if number is np.float64:
            return -top, top - 1, *self._in_floats()
        return -top, top - 1, *self._in_integers(NUMBER_TYPES[number])

    def _in_integers(self, sign_bit: int) -> Rule:
        """Each mode adds something before the floor: a bias, and some bits of the value itself."""
        dropped = (1 << self.drop) - 1
        bias, probe, mask = {
            Rounding.HALF_TO_EVEN: (dropped >> 1, self.drop, dropped & 1),  # the lowest bit kept
            Rounding.HALF_UP: ((1 << self.drop) >> 1, 0, 0),
            Rounding.FLOOR: (0, 0, 0),
            Rounding.TOWARD_ZERO: (0, sign_bit, dropped),  # copies of the sign
        }[self.rounding]
        return self.lift, self.drop, bias, probe, mask

    def _in_floats(self) -> Rule:
        """Floats round half to even. The other modes first nudge a value, so that it is no tie."""
        hair = 2.0 ** -(self.drop + 1)
        nudge, inward = {  # the first is upward, and the second toward zero
            Rounding.HALF_TO_EVEN: (0, 0),
            Rounding.HALF_UP: (hair if self.drop else 0, 0),
            Rounding.FLOOR: (hair - 0.5, 0),
            Rounding.TOWARD_ZERO: (0, 0.5 - hair),
        }[self.rounding]
        return 2.0 ** (self.lift - self.drop), inward, nudge, 0, 0


def fastest_number(bits: int) -> type:
    return next(number for number, most in NUMBER_TYPES.items() if bits <= most)


@lru_cache(maxsize=256)
def rule_table(*quantizers: Quantizer) -> Numbers:
    """A row for each, in the fastest number type that holds the values of all."""
    number = fastest_number(max(each.bits for each in quantizers))
    return np.array([each.rule(number) for each in quantizers]).astype(number)


@inlined
def rule_at(rules: Numbers, n: int) -> Rule:
    return rules[n, 0], rules[n, 1], rules[n, 2], rules[n, 3], rules[n, 4], rules[n, 5], rules[n, 6]


@inlined
def quantize_pair(re: Vector, im: Vector, rule: Rule, live: int) -> tuple[Vector, Vector, int]:
    """Round and saturate complex values, and count those of the first `live` that saturate."""
    re, im = round_pair(re, im, rule)
    return saturate_pair(re, im, rule, live)


@inlined
def saturate_pair(re: Vector, im: Vector, rule: Rule, live: int) -> tuple[Vector, Vector, int]:
    low, high = rule[0], rule[1]
    beyond = (lesser(re, im) < low) | (greater(re, im) > high)
    if not any_set(beyond):  # the usual case
        return re, im, 0
    return lesser(greater(re, low), high), lesser(greater(im, low), high), count(beyond, live)


def _round_integers(re: Vector, im: Vector, rule: Rule) -> tuple[Vector, Vector]:
    _, _, lift, drop, bias, _, _ = rule
    if not drop:
        return re << lift, im << lift
    return _finish_integers(re + bias, im + bias, rule)


def _round_floats(re: Vector, im: Vector, rule: Rule) -> tuple[Vector, Vector]:
    _, _, scale, _, nudge, _, _ = rule
    return _finish_floats(re * scale + nudge, im * scale + nudge, rule)


def _start_integers(x: Vector, rule: Rule) -> tuple[int, int]:
    return 1, rule[4]


def _start_floats(x: Vector, rule: Rule) -> tuple[float, float]:
    return rule[2], rule[4]


@inlined
def _finish_integers(re: Vector, im: Vector, rule: Rule) -> tuple[Vector, Vector]:
    """The bias changes the probed bit only where that makes no difference."""
    _, _, _, drop, _, probe, mask = rule
    return (re + ((re >> probe) & mask)) >> drop, (im + ((im >> probe) & mask)) >> drop


@inlined
def _finish_floats(re: Vector, im: Vector, rule: Rule) -> tuple[Vector, Vector]:
    inward = rule[3]
    if inward > 0:
        re, im = re + where(re < 0, inward, -inward), im + where(im < 0, inward, -inward)
    return nearest(re), nearest(im)


def _simple_integers(x: Vector, rule: Rule) -> Rule:
    low, high, lift, drop, bias, _, mask = rule
    return low, high, lift, drop, bias, drop, mask


def _simple_floats(x: Vector, rule: Rule) -> Rule:
    low, high, scale, _, nudge, _, _ = rule
    return low, high, scale, 0.0, nudge, 0.0, 0.0


#: The same rule, in a form that tells the compiler that its quantizer `is_simple`.
as_simple = by_type(lambda x, rule: _simple_floats if x.floating else _simple_integers)
#: The first half of `quantize_pair`.
round_pair = by_type(lambda re, im, rule: _round_floats if re.floating else _round_integers)
#: If its quantizer does not lift, that is `finish_pair` of x * scale + bias. A kernel can fold
#: those two into its other work.
scale_and_bias = by_type(lambda x, rule: _start_floats if x.floating else _start_integers)
finish_pair = by_type(lambda re, im, rule: _finish_floats if re.floating else _finish_integers)
