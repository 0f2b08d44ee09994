import math
import random
from fractions import Fraction

import numpy as np
import pytest
from apytypes import APyFixedArray, OverflowMode, QuantizationMode

from zoomfft.model.fixed import Format, TooWideError, quantize, signed_width, widened
from zoomfft.model.options import Rounding

APYTYPES_MODE = {
    Rounding.HALF_TO_EVEN: QuantizationMode.TIES_EVEN,
    Rounding.HALF_UP: QuantizationMode.TIES_POS,
    Rounding.FLOOR: QuantizationMode.TO_NEG,
    Rounding.TOWARD_ZERO: QuantizationMode.TO_ZERO,
}


def quantized(values, fraction, word, rounding=Rounding.HALF_TO_EVEN):
    codes = np.array(values, dtype=np.int64).reshape(len(values), -1)
    codes, saturations = quantize(codes, fraction, word, rounding)
    return codes.reshape(np.shape(values)).tolist(), saturations


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("drop", [-2, 0, 1, 2, 5])
@pytest.mark.parametrize("width", [3, 6, 12])
def test_every_value_rounds_and_saturates_as_apytypes_does(rounding, drop, width):
    values = np.arange(-256, 256)
    exact = APyFixedArray.from_float(values / 64, int_bits=3, frac_bits=6)
    rounded = exact.cast(int_bits=12, frac_bits=6 - drop, quantization=APYTYPES_MODE[rounding])
    expected = rounded.cast(bits=width, frac_bits=6 - drop, overflow=OverflowMode.SAT).to_numpy()

    codes, saturations = quantized(values, 6, Format(width, 6 - drop), rounding)

    assert codes == (expected * 2 ** (6 - drop)).tolist()
    assert saturations == np.count_nonzero(expected != rounded.to_numpy())


def test_half_to_even():
    assert quantized([-13, -10, -14, 10], 2, Format(8, 0)) == ([-3, -2, -4, 2], 0)


@pytest.mark.parametrize("rounding", [Rounding.HALF_TO_EVEN, Rounding.HALF_UP])
def test_rounding_up_at_the_top_saturates_and_does_not_wrap(rounding):
    assert quantized([511, 510, 509], 2, Format(8, 0), rounding) == ([127, 127, 127], 2)


def test_a_complex_sample_saturates_once():
    assert quantized([[200, -200], [1, 2]], 0, Format(8, 0)) == ([[127, -128], [1, 2]], 1)


def test_the_widest_word_is_exact():
    top = (1 << 62) - 1
    assert quantized([top, -top - 1], 1, Format(63, 0)) == ([1 << 61, -(1 << 61)], 0)


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("width", [63, 64, 130])
@pytest.mark.parametrize("drop", [-70, -1, 0, 1, 62, 63, 64, 70])
def test_any_width_rounds_as_fractions_do(rounding, width, drop):
    to_integer = {
        Rounding.HALF_TO_EVEN: round,
        Rounding.HALF_UP: lambda value: math.floor(value + Fraction(1, 2)),
        Rounding.FLOOR: math.floor,
        Rounding.TOWARD_ZERO: math.trunc,
    }[rounding]
    top, chance = 1 << (width - 1), random.Random(0)
    ties = [(odd << max(drop - 1, 0)) + off for odd in (-3, -1, 1, 3) for off in (-1, 0, 1)]
    values = [-top, top - 1, *(chance.randrange(-top, top) >> n for n in range(width))]
    values += [tie for tie in ties if -top <= tie < top]
    rounded = [to_integer(value / Fraction(2) ** drop) for value in values]
    expected = [min(max(value, -(2**62)), 2**62 - 1) for value in rounded]

    exact = np.array(values, widened(np.zeros(0, np.int64), width).dtype)[:, None]
    codes, saturations = quantize(exact, drop, Format(63, 0), rounding)

    assert (codes.dtype, codes[:, 0].tolist()) == (np.int64, expected)
    assert saturations == sum(a != b for a, b in zip(rounded, expected, strict=True))


def test_a_wider_word_is_refused():
    with pytest.raises(TooWideError, match="64 bits"):
        Format(64, 0)


@pytest.mark.parametrize(
    ("low", "high", "width"),
    [(0, 0, 1), (-1, 0, 1), (0, 1, 2), (-128, 127, 8), (-129, 0, 9), (5, 128, 9)],
)
def test_signed_width(low, high, width):
    assert signed_width(low, high) == width
