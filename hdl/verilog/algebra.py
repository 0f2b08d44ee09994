"""Builds expressions whose operands all have the width of their result, and folds constants."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce

from .netlist import Bits, Constant, Expression, Operation

ARITHMETIC = ("+", "-", "*", "<<")
#: Each bit of the result depends only on the same bit of the operands.
BITWISE = ("&", "|", "^", "~", "?")
COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def constant(number: int, width: int, signed: bool = False) -> Constant:
    return Constant(width, signed, number % (1 << width))


def is_a(expression: Expression, *operators: str) -> bool:
    return isinstance(expression, Operation) and expression.operator in operators


def taken_as(expression: Expression, signed: bool) -> Expression:
    """The same bits."""
    if expression.signed == signed:
        return expression
    if isinstance(expression, Operation):
        return replace(expression, signed=signed, exact=False)
    return replace(expression, signed=signed)


def concatenated(parts: Iterable[Expression]) -> Expression:
    """Lowest bits first. Neighbouring bits of one net, and neighbouring constants, become one."""
    joined: list[Expression] = []
    for part in (
        inner for p in parts for inner in (p.inner if is_a(p, "{}") else [p]) if inner.width
    ):
        last = joined[-1] if joined else None
        width = part.width + (last.width if last else 0)
        if isinstance(last, Constant) and isinstance(part, Constant):
            joined[-1] = constant(last.bits | part.bits << last.width, width)
        elif (
            isinstance(last, Bits)
            and isinstance(part, Bits)
            and (part.net, part.low) == (last.net, last.low + last.width)
        ):
            joined[-1] = Bits(width, False, last.net, last.low)
        else:
            joined.append(taken_as(part, False))
    if len(joined) < 2:
        return joined[0] if joined else constant(0, 0)
    return Operation(sum(part.width for part in joined), False, "{}", tuple(joined))


def inverted(x: Expression) -> Expression:
    if isinstance(x, Constant):
        return constant(~x.bits, x.width, x.signed)
    if is_a(x, "~"):
        return taken_as(x.inner[0], x.signed)
    if isinstance(x, Operation) and x.operator in ("==", "!="):
        return replace(x, operator="!=" if x.operator == "==" else "==")
    return Operation(x.width, x.signed, "~", (x,), exact=x.signed)


def reduced(how: str, x: Expression) -> Expression:
    """Whether "any" or "all" of its bits are set, or their "parity"."""
    if isinstance(x, Constant):
        ones = x.bits.bit_count()
        return constant({"any": ones > 0, "all": ones == x.width, "parity": ones}[how], 1)
    if is_a(x, "{}") and all(p.width == 1 or isinstance(p, Constant) for p in x.inner):
        symbol = {"any": "|", "all": "&", "parity": "^"}[how]
        return reduce(lambda a, b: bitwise(symbol, a, b), (reduced(how, part) for part in x.inner))
    return taken_as(x, False) if x.width == 1 else Operation(1, False, how, (x,))


def bitwise(symbol: str, a: Expression, b: Expression) -> Expression:
    """Of two operands with one shape."""
    if a == b and symbol != "^":
        return a
    for known, other in ((a, b), (b, a)):
        if isinstance(known, Constant) and known.bits == 0:
            return known if symbol == "&" else other
        if isinstance(known, Constant) and known.bits.bit_count() == known.width:
            return {"&": other, "|": known, "^": inverted(other)}[symbol]
    return Operation(a.width, a.signed, symbol, (a, b), exact=True)


def chosen(condition: Expression, a: Expression, b: Expression) -> Expression:
    """`a` if the condition holds, else `b`, which has the same shape."""
    if isinstance(condition, Constant) or a == b:
        return b if isinstance(condition, Constant) and not condition.bits else a
    if a.width == 1 and isinstance(b, Constant) and not b.bits:
        return taken_as(bitwise("&", condition, a), a.signed)
    if a.width == 1 and isinstance(a, Constant):
        one_bit = bitwise("|", condition, b) if a.bits else bitwise("&", inverted(condition), b)
        return taken_as(one_bit, a.signed)
    if is_a(condition, "~"):
        condition, a, b = condition.inner[0], b, a
    return Operation(a.width, a.signed, "?", (condition, a, b), exact=True)


class Algebra:
    """What may need a wire: Verilog can take bits of a name, but not of an expression."""

    def __init__(self, as_wire: Callable[[Expression], Bits]) -> None:
        self._as_wire = as_wire

    def cut(self, x: Expression, low: int, width: int) -> Expression:
        """So many bits from `low` up."""
        if width == x.width:
            return x
        if isinstance(x, Constant) or not width:
            return constant(getattr(x, "bits", 0) >> low, width, x.signed)
        if isinstance(x, Bits):
            return Bits(width, x.signed, x.net, x.low + low)
        assert isinstance(x, Operation)
        if x.operator == "{}":
            parts, start = [], -low
            for part in x.operands:
                if -part.width < start < width:
                    first, end = max(-start, 0), min(width - start, part.width)
                    parts.append(self.cut(part, first, end - first))
                start += part.width
            return taken_as(concatenated(parts), x.signed)
        if x.operator == "extend":
            (short,) = x.operands
            first = min(low, short.width - 1)
            return self.resized(self.cut(short, first, min(width, short.width - first)), width)
        if x.operator in BITWISE or (x.operator in ARITHMETIC and not low):
            return self._again(x, lambda operand: self.cut(operand, low, width), exact=False)
        return self.cut(self._as_wire(self.cut(x, 0, low + width)), low, width)

    def resized(self, x: Expression, width: int) -> Expression:
        """Cut short, or extended as its own sign says."""
        if width <= x.width:
            return self.cut(x, 0, width)
        if isinstance(x, Constant):
            return constant(x.number if x.width else 0, width, x.signed)
        if isinstance(x, Operation) and x.exact and x.width > 1 and x.operator != "*":
            return self._again(x, lambda operand: self.resized(operand, width), exact=True)
        if not x.signed:
            return concatenated([x, constant(0, width - x.width)])
        if is_a(x, "extend"):
            return replace(x, width=width)
        if not isinstance(x, Bits) and not is_a(x, "{}") and x.width > 1:
            x = self._as_wire(x)
        if is_a(x, "{}"):  # only its top part needs extending, and that may be a constant
            *rest, top = x.inner
            if not isinstance(top, Bits):
                top = self.resized(taken_as(top, True), top.width + width - x.width)
                return taken_as(concatenated([*rest, top]), True)
        return Operation(width, True, "extend", (x,))

    def shaped(self, x: Expression, width: int, signed: bool) -> Expression:
        """The same number, in a shape that is known to hold it."""
        resized = self.resized(x, width)
        return resized if resized.signed == signed else replace(resized, signed=signed)

    def arithmetic(
        self, symbol: str, operands: list[Expression], width: int, signed: bool
    ) -> Expression:
        if symbol == "<<" and isinstance(places := operands[1], Constant):
            shifted = concatenated([constant(0, places.bits), operands[0]])
            return self.resized(taken_as(shifted, signed), width)
        kept = operands[1:] if symbol == "<<" else []
        shaped = [self.shaped(x, width, signed) for x in operands[: len(operands) - len(kept)]]
        if len(shaped) == 1 and symbol == "-" and isinstance(shaped[0], Constant):
            return constant(-shaped[0].bits, width, signed)
        if symbol in "+-" and shaped[1:] == [constant(0, width, signed)]:
            return shaped[0]
        if symbol == "+" and shaped[0] == constant(0, width, signed):
            return shaped[1]
        return Operation(width, signed, symbol, (*shaped, *kept), exact=True)

    def shifted_right(self, x: Expression, places: Expression, stride: int = 1) -> Expression:
        """By `places` times `stride`, with its sign coming in. Each bit of `places` is a choice."""

        def by(x: Expression, count: int) -> Expression:
            count = min(count, x.width)
            return taken_as(self.cut(self.resized(x, x.width + count), count, x.width), x.signed)

        if isinstance(places, Constant):
            return by(x, places.bits * stride)
        for bit in range(places.width):
            if isinstance(x, Operation):
                x = self._as_wire(x)
            x = chosen(self.cut(places, bit, 1), by(x, stride << bit), x)
        return x

    def compared(self, symbol: str, a: Expression, b: Expression) -> Expression:
        if isinstance(b, Constant):
            number = b.number if b.width else 0
            low = -(1 << (a.width - 1)) if a.signed else 0
            # The answer can change only at the ends of a's range, and at the number itself.
            tried = [low, low + (1 << a.width) - 1]
            tried += [number] if tried[0] <= number <= tried[1] else []
            tried = [a.number] if isinstance(a, Constant) and a.width else tried
            if len(answers := {COMPARISONS[symbol](value, number) for value in tried}) == 1:
                return constant(answers.pop(), 1)
            if a.width == 1:
                bit = taken_as(a, False)
                return inverted(bit) if COMPARISONS[symbol](0, number) else bit
            b = constant(number, a.width, a.signed)
        signed = a.signed or b.signed
        width = max(x.width + (signed and not x.signed) for x in (a, b))
        return Operation(1, False, symbol, tuple(self.shaped(x, width, signed) for x in (a, b)))

    def _again(
        self, x: Operation, change: Callable[[Expression], Expression], *, exact: bool
    ) -> Expression:
        """The same operation, on operands of another width."""
        if x.operator == "?":
            result = chosen(x.operands[0], *map(change, x.operands[1:]))
        elif x.operator == "~":
            result = inverted(change(x.operands[0]))
        elif x.operator in BITWISE:
            result = bitwise(x.operator, *map(change, x.operands))
        else:
            count = 1 if x.operator == "<<" else 2
            operands = (*map(change, x.operands[:count]), *x.operands[count:])
            result = replace(x, width=operands[0].width, operands=operands)
        if isinstance(result, Operation) and not exact:
            result = replace(result, exact=False)
        return replace(result, signed=x.signed)
