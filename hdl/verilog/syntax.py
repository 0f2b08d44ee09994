"""Expressions and statements as Verilog text."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby

from .algebra import COMPARISONS, concatenated, constant, is_a
from .netlist import Bits, Constant, Expression, Load, Memory, Net, Operation, Statement, Word

LINE_WIDTH = 100
_REDUCTIONS = {"any": "|", "all": "&", "parity": "^"}


def bit_range(width: int, signed: bool = False) -> str:
    """As it follows `wire` or `reg`, with a space after it if there is any."""
    bits = f"[{width - 1}:0] " if width > 1 else ""
    return f"signed {bits}" if signed else bits


def indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" if line else "" for line in lines)


def comment(text: str) -> list[str]:
    return [
        f"// {line}" for part in text.split("\n") for line in textwrap.wrap(part, LINE_WIDTH - 5)
    ]


def wrapped(line: str) -> Iterator[str]:
    """Broken at the spaces that lie inside the fewest brackets. An attribute's text stays whole."""
    if line.endswith('" *)'):
        yield line
        return
    hanging = " " * (len(line) - len(line.lstrip()) + 4)
    while len(line) > LINE_WIDTH:
        depths = list(accumulate((mark in "({") - (mark in ")}") for mark in line))
        spaces = [n for n in range(len(hanging) + 16, len(line)) if line[n] == " "]
        fitting = [n for n in spaces if n <= LINE_WIDTH] or spaces[:1]
        if not fitting:
            break
        end = min(fitting, key=lambda n: (depths[n], -n))
        yield line[:end]
        line = hanging + line[end + 1 :]
    yield line


class Syntax:
    """Every operand is written at the width of its result, so that no sign can be misread.

    The exception is a signed sum or product that is all of an assignment. There Verilog's own
    extension does what is wanted, and lint tools accept a carry's growth and a product's.
    """

    def __init__(self, names: Mapping[Net | Memory, str]) -> None:
        self._names = names

    def assigned(self, x: Expression) -> str:
        """For the whole right side of an assignment."""
        if is_a(x, "+", "-", "*") and any(map(_shows_sign, _terms(x))):
            return self._signed_arithmetic(x)
        if isinstance(x, Constant) and x.signed and x.width > 1:
            return self._signed(x)
        return self._text(x)

    def statements(self, statements: Sequence[Statement]) -> Iterator[str]:
        for statement in statements:
            if isinstance(statement, Load):
                yield f"{self._text(statement.target)} <= {self.assigned(statement.value)};"
                continue
            branches, rest = [], [statement]
            while len(rest) == 1 and not isinstance(choice := rest[0], Load):
                branches.append((f"if ({self._text(choice.condition)})", choice.then))
                rest = choice.otherwise  # type: ignore[assignment]
            if rest:
                branches.append(("", list(rest)))
            yield from self._branches(branches)

    def _branches(self, branches: list[tuple[str, list[Statement]]]) -> Iterator[str]:
        heads = [f"else {head}".strip() if n else head for n, (head, _) in enumerate(branches)]
        bodies = [body for _, body in branches]
        if all(len(body) == 1 and isinstance(body[0], Load) for body in bodies):
            for head, body in zip(heads, bodies, strict=True):
                yield f"{head} {next(self.statements(body))}"
            return
        for n, (head, body) in enumerate(zip(heads, bodies, strict=True)):
            yield f"end {head} begin" if n else f"{head} begin"
            yield from indented(self.statements(body))
        yield "end"

    def _text(self, x: Expression) -> str:
        if isinstance(x, Constant):
            if x.width == 1 or x.bits < 1 << 16:
                return f"{x.width}'{'b' if x.width == 1 else 'd'}{x.bits}"
            return f"{x.width}'h{x.bits:x}"
        if isinstance(x, Bits):
            span = f"{x.low + x.width - 1}:{x.low}" if x.width > 1 else x.low
            return self._names[x.net] if x.whole else f"{self._names[x.net]}[{span}]"
        if isinstance(x, Word):
            address = self._text(x.address if x.address.width else constant(0, 1))
            return self._names[x.memory] + (f"({address})" if x.memory.table else f"[{address}]")
        assert isinstance(x, Operation)
        first, *others = x.operands
        if x.operator in ("{}", "extend"):
            return self._concatenation(x)
        if x.operator == "?":
            last = self._text(others[1]) if is_a(others[1], "?") else self._operand(others[1])
            return f"{self._operand(first)} ? {self._operand(others[0])} : {last}"
        if not others:
            return _REDUCTIONS.get(x.operator, x.operator) + self._operand(first, tight=True)
        if x.operator in COMPARISONS and first.signed:
            return f"{self._signed(first)} {x.operator} {self._signed(others[0])}"
        chains = is_a(first, x.operator) and x.operator in "+-&|^"
        left = self._text(first) if chains else self._operand(first)
        return f"{left} {x.operator} {self._operand(others[0])}"

    def _operand(self, x: Expression, *, tight: bool = False) -> str:
        binds = is_a(x, "{}", "extend") or (is_a(x, "~") and not tight)
        bare = binds or not isinstance(x, Operation)
        return self._text(x) if bare else f"({self._text(x)})"

    def _concatenation(self, x: Operation) -> str:
        runs = [(part, len(list(run))) for part, run in groupby(_pieces(x))]
        texts = [self._text(p) if n == 1 else f"{{{n}{{{self._text(p)}}}}}" for p, n in runs]
        return texts[0] if len(texts) == 1 else f"{{{', '.join(reversed(texts))}}}"

    def _signed_arithmetic(self, x: Expression) -> str:
        assert isinstance(x, Operation)

        def operand(inner: Expression) -> str:
            if is_a(inner, "+", "-", "*"):
                return f"({self._signed_arithmetic(inner)})"
            short = _unextended(inner)
            accepted = x.operator == "*" or (len(x.operands) == 2 and short.width + 1 == x.width)
            return self._signed(short if accepted else inner)

        first, *others = map(operand, x.operands)
        return f"{first} {x.operator} {others[0]}" if others else f"-{first}"

    def _signed(self, x: Expression) -> str:
        if isinstance(x, Constant):
            number = constant(x.bits, x.width, signed=True).number
            return f"{'-' if number < 0 else ''}{x.width}'sd{abs(number)}"
        is_signed = isinstance(x, Bits) and x.whole and x.net.signed
        return self._text(x) if is_signed else f"$signed({self._text(x)})"


def _terms(x: Expression) -> Iterator[Expression]:
    for inner in x.inner:
        yield from _terms(inner) if is_a(inner, "+", "-", "*") else [inner]


def _shows_sign(x: Expression) -> bool:
    return is_a(x, "extend") or (isinstance(x, Bits) and x.whole and x.net.signed)


def _unextended(x: Expression) -> Expression:
    """The fewest of its bits that stand for the same signed number."""
    if is_a(x, "extend"):
        return x.inner[0]
    if is_a(x, "{}") and x.inner[-1] == constant(0, x.inner[-1].width):
        return concatenated([*x.inner[:-1], constant(0, 1)])
    return x


def _pieces(x: Expression) -> Iterator[Expression]:
    """Lowest bits first, with each copy of a sign bit apart."""
    if is_a(x, "{}"):
        for part in x.inner:
            yield from _pieces(part)
    elif is_a(x, "extend"):
        *lower, top = _pieces(x.inner[0])
        sign = Bits(1, False, top.net, top.low + top.width - 1) if isinstance(top, Bits) else top
        yield from [*lower, top if top.width > 1 else sign]
        yield from [sign] * (x.width - x.inner[0].width)
    else:
        yield x
