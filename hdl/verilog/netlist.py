"""A design as the writer holds it. Every expression has the exact width that it is written with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field


class UnknownConstructError(NotImplementedError):
    """The components use something of Amaranth that the writer cannot be trusted with."""


@dataclass(eq=False)
class Scope:
    """One Verilog module, and its one instance."""

    name: str
    about: str
    parent: "Scope | None"
    children: list["Scope"] = field(default_factory=list)
    #: What its registers do at each clock, reset aside.
    clocked: list["Statement"] = field(default_factory=list)
    memories: list["Memory"] = field(default_factory=list)

    @property
    def lineage(self) -> list["Scope"]:
        """From the top module down to this one."""
        return [*(self.parent.lineage if self.parent else []), self]


@dataclass(eq=False)
class Net:
    """A wire if it has a `value`, else a register, or an input of the top module."""

    name: str
    width: int
    signed: bool
    #: Where it is driven.
    scope: Scope
    #: Declarations follow the order in which the components made their signals.
    order: tuple[int, int]
    value: "Expression | None" = None
    is_register: bool = False
    #: None for a register that is not reset.
    reset: int | None = None
    about: str = ""
    #: A register that synthesis must not merge with an equal one.
    unshared: bool = False
    #: Of a register: its place among the netlist's domains, and whether it is in a synchroniser.
    domain: int = 0
    synchronises: bool = False
    #: For other tools, as they stand between (* and *).
    attributes: str = ""


@dataclass(frozen=True)
class Domain:
    clock: Net
    reset: Net
    async_reset: bool


@dataclass(eq=False)
class Memory:
    name: str
    width: int
    depth: int
    #: None for a RAM.
    table: Sequence[int] | None
    about: str
    #: A word may be read in the clock that writes it, and must then be the old one.
    may_collide: bool
    #: Of its writes, as for a register.
    domain: int = 0
    #: Its writes and its clocked reads.
    clocked: list["Statement"] = field(default_factory=list)


@dataclass(frozen=True)
class Expression:
    width: int
    signed: bool

    @property
    def inner(self) -> tuple["Expression", ...]:
        return ()

    def walk(self) -> Iterator["Expression"]:
        """Itself, and then all that is in each of its parts in turn."""
        waiting = [self]
        while waiting:
            yield (part := waiting.pop())
            waiting += part.inner[::-1]


@dataclass(frozen=True)
class Constant(Expression):
    #: As an unsigned number.
    bits: int

    @property
    def number(self) -> int:
        return self.bits - (self.signed and self.bits >> (self.width - 1) << self.width)


@dataclass(frozen=True)
class Bits(Expression):
    net: Net
    low: int

    @property
    def whole(self) -> bool:
        return self.width == self.net.width


@dataclass(frozen=True)
class Word(Expression):
    memory: Memory
    address: Expression

    @property
    def inner(self) -> tuple[Expression, ...]:
        return (self.address,)


@dataclass(frozen=True)
class Operation(Expression):
    #: Verilog's, with "{}" for a concatenation (lowest bits first), "extend" for sign extension,
    #: "?" for a choice, and "any", "all" and "parity" for the reductions.
    operator: str
    operands: tuple[Expression, ...]
    #: No bit was lost, so the same operation on wider operands gives the same number.
    exact: bool = False

    @property
    def inner(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass
class Load:
    target: Bits | Word
    value: Expression


@dataclass
class If:
    condition: Expression
    then: list["Statement"]
    otherwise: list["Statement"]


Statement = Load | If


def whole(net: Net) -> Bits:
    return Bits(net.width, net.signed, net, 0)


def nets_in(expression: Expression) -> Iterator[Net]:
    return (part.net for part in expression.walk() if isinstance(part, Bits))


def loads_in(
    statements: Sequence[Statement], under: tuple[Expression, ...] = ()
) -> Iterator[tuple[Load, tuple[Expression, ...]]]:
    """Each load, with the conditions that it depends on."""
    for statement in statements:
        if isinstance(statement, Load):
            yield statement, under
        else:
            condition = statement.condition
            yield from loads_in(statement.then, (*under, condition))
            yield from loads_in(
                statement.otherwise, (*under, Operation(1, False, "~", (condition,)))
            )
