"""The two tables that turn a number into dB. Their entries are in steps of the output word."""

import math
from typing import NamedTuple

from ..fixed import Format

DECIBELS = Format(16, 7)
#: What no power at all reads.
LOWEST_CODE = -(1 << (DECIBELS.width - 1))
#: In dB. A logarithm is off by 0.0085 for the bits that do not count, and by 0.0039 for each of its
#: two entries. There are two logarithms at most, and an offset that is rounded too.
TOLERANCE = 0.037
#: More, where tables can be loaded: 0.0163 for the logarithm of the weights' sum, and 0.01 by which
#: the gain of taps may differ from the designed one.
TABLE_TOLERANCE = 0.027


def code_of(power: float) -> int:
    return round(10 * math.log10(power) / DECIBELS.step)


class Logarithm(NamedTuple):
    #: What makes a power of the number: 1, or 2 for an amplitude.
    degree: int
    #: The bits behind a number's leading one that count.
    mantissa_bits: int

    def exponents(self, width: int) -> list[int]:
        """For each index of the leading one in a number of `width` bits."""
        return [code_of(2.0 ** (index * self.degree)) for index in range(width)]

    def mantissas(self) -> list[int]:
        """For the middle of all numbers that have these bits behind their leading one."""
        count = 1 << self.mantissa_bits
        return [code_of((1 + (bits + 0.5) / count) ** self.degree) for bits in range(count)]


OF_POWER = Logarithm(degree=1, mantissa_bits=8)
OF_AMPLITUDE = Logarithm(degree=2, mantissa_bits=9)
#: A real tone has half of its amplitude in a bin, but at 0 Hz and half the sample rate all of it.
BOTH_HALVES = code_of(4)
