"""A number in dB, from the position of its leading one and the bits behind it."""

import operator

from amaranth import Cat, Const, Mux, Value

from zoomfft.model.dsp.logarithm import DECIBELS, OF_POWER, Logarithm

from .pipeline import Pipeline, Timed
from .storage import look_up


def logarithm(
    pipe: Pipeline, name: str, number: Timed, kind: Logarithm = OF_POWER
) -> tuple[Timed, Timed]:
    """Of an unsigned number, in steps of the dB word; and whether the number is above 0."""
    width, zeros = len(number), list[Timed]()
    number = number.map(lambda v: Cat(Const(0, max(kind.mantissa_bits + 1 - width, 0)), v))
    for shift in (1 << bit for bit in reversed(range(max(width - 1, 1).bit_length()))):

        def is_empty(v: Value, shift: int = shift) -> Value:
            return v[-shift:] == 0

        def moved_up(v: Value, empty: Value, shift: int = shift) -> Value:
            # Only what later, shorter shifts can still bring into the mantissa is kept.
            kept = min(len(v), shift + kind.mantissa_bits)
            return Mux(empty, v.shift_left(shift)[: len(v)], v)[-kept:]

        zeros.insert(0, pipe.compute(f"{name}_top_{shift}_zero", is_empty, number))
        number = pipe.compute(f"{name}_normal_{shift}", moved_up, number, zeros[0])
    unit = f"in steps of 1/{1 << DECIBELS.fraction} dB."
    exponents = kind.exponents(width)[::-1] + [0] * ((1 << len(zeros)) - width)
    count = pipe.then(f"{name}_leading_zeros", Cat, *zeros)
    exponent = look_up(
        pipe,
        f"{name}_exponent",
        count,
        exponents,
        f"The leading one, by the zeros above it, {unit}",
    )
    behind = pipe.register(number).map(lambda v: v[:-1], f"{name}_fraction")
    holds = f"1 and the bits behind a leading one, {unit}"
    mantissa = look_up(pipe, f"{name}_mantissa", behind, kind.mantissas(), holds)
    total = pipe.register(pipe.compute(f"{name}_decibels", operator.add, exponent, mantissa))
    return total, pipe.register(number).map(lambda v: v[-1], f"{name}_not_zero")
