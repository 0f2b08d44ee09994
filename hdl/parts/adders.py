"""Adders with a carry, and trees of them."""

import heapq
import operator
from collections.abc import Sequence

from amaranth import Cat, Const, Value, signed

from zoomfft.model.cost.products import signed_digits

from .pipeline import Name, Pipeline, Timed

#: What `add_up` adds: sign x value x 2**shift.
Addend = tuple[int, Timed, int]


def times(value: Value, factor: int) -> Value:
    """An unsigned value times a count, within the clock and with no multiplier."""
    terms = [(sign, value.shift_left(shift)) for sign, shift in signed_digits(factor)]
    total = sum((term if sign > 0 else -term for sign, term in terms), Const(0))
    return total[: len(value) + max(factor - 1, 0).bit_length()]


def add_with_carry(a: Value, b: Value, carry: Value) -> Value:
    """a + b + carry, written so that synthesis makes one adder of it."""
    if _is_zero(carry):
        return a + b
    return a.as_signed() + b.as_signed() + carry


def subtract_with_borrow(a: Value, b: Value, borrow: Value) -> Value:
    if _is_zero(borrow):
        return a - b
    return (a.shift_left(1) - Cat(borrow, b).as_signed()).shift_right(1)


def subtract_with_carry(a: Value, b: Value, carry: Value) -> Value:
    """a - b - 1 + carry."""
    return (Cat(carry, a).as_signed() - Cat(1, b).as_signed()).shift_right(1)


def _is_zero(value: Value) -> bool:
    return isinstance(value, Const) and not value.value


def add_up(pipe: Pipeline, name: Name, addends: Sequence[Addend], width: int) -> Timed:
    """A tree of two-input adders, for a sum known to fit `width` bits."""

    def queued(addend: Addend, turn: int) -> tuple[int, int, int, Addend]:
        _, value, shift = addend
        return value.ready * pipe.depth + value.depth, shift, turn, addend

    # The earliest are added first. Among equals, the newest subtotal goes ahead.
    queue = sorted(queued(addend, turn) for turn, addend in enumerate(addends))
    for turn in range(1, len(addends)):
        pair = [heapq.heappop(queue)[-1] for _ in range(2)]
        low, high = sorted(pair, key=lambda addend: addend[2])
        own = name.detail("subtotal") if queue else name
        heapq.heappush(queue, queued(_add_two(pipe, own, low, high, width), -turn))
    sign, total, shift = queue[0][-1]
    total = total if sign > 0 else pipe.compute(name, operator.neg, total)
    return total.map(lambda value: value.shift_left(shift))


def takes_bit(addends: Sequence[Addend], bit: int) -> bool:
    """Whether `add_up_with_bit` can do without another adder."""
    shifts = [shift for sign, _, shift in addends if sign > 0]
    return len(shifts) > 1 and max(shifts) >= bit


def add_up_with_bit(
    pipe: Pipeline, name: Name, addends: Sequence[Addend], width: int, bit: int
) -> Timed:
    """Their sum and 2**`bit`, which is the carry into the adder of the highest addend."""
    *others, (_, top, shift) = sorted(addends, key=lambda addend: (addend[0], addend[2]))

    def add(rest: Value, last: Value) -> Value:
        upper = add_with_carry(rest.shift_right(bit), last.shift_left(shift - bit), Const(1))
        return Cat((rest | Const(0, signed(bit + 1)))[:bit], upper).as_signed()

    rest = add_up(pipe, name.detail("others"), others, width)
    return pipe.compute(name, add, rest, top, shape=signed(width))


def _add_two(pipe: Pipeline, name: Name, low: Addend, high: Addend, width: int) -> Addend:
    gap = high[2] - low[2]

    def add(a: Value, b: Value) -> Value:
        if low[0] < high[0]:
            return b.shift_left(gap) - a
        # The bits of a that lie below b pass by the adder.
        upper = a.shift_right(gap) + b if low[0] == high[0] else a.shift_right(gap) - b
        return Cat((a | Const(0, signed(gap + 1)))[:gap], upper).as_signed()

    bits = min(max(len(low[1]), len(high[1]) + gap) + 1, width - low[2])
    total = pipe.compute(name, add, low[1], high[1], shape=signed(bits))
    return max(low[0], high[0]), total, low[2]
