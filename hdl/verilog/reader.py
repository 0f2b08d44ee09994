"""Reads Amaranth's elaborated components into a netlist.

Only this file knows Amaranth's syntax tree, which is private to it. Its public output, RTLIL, has
lost the signs, the nesting and most names, and makes an object of every bit of every memory. So
the version is pinned, and tests hold what is written to Yosys's reading of that RTLIL.

A component or module with the attribute `about` becomes a Verilog module under that comment. The
others are merged into their parents. A signal may have an `about` among its `attrs`, and a memory a
`name` and a comment that says what it `holds`. No RAM is read at the address being written, unless
it is in a module that `may_collide`. Only a module that `crosses_clocks` may use another domain
than `sync`, or make one. A signal's `verilog` among its `attrs` is written as its attributes.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from amaranth import (
    ClockDomain,
    ClockSignal,
    Const,
    Elaboratable,
    Fragment,
    ResetSignal,
    Shape,
    Signal,
    Value,
)
from amaranth.hdl._ast import Assign, Concat, Operator, Part, Slice, Switch, SwitchValue
from amaranth.hdl._ir import RequirePosedge
from amaranth.hdl._mem import MemoryInstance
from amaranth.lib import data, wiring
from amaranth.lib.cdc import AsyncFFSynchronizer, FFSynchronizer

from zoomfft.model.keys.names import nearest_name

from . import algebra
from .algebra import concatenated, constant, taken_as
from .netlist import (
    Bits,
    Constant,
    Domain,
    Expression,
    If,
    Load,
    Memory,
    Net,
    Operation,
    Scope,
    Statement,
    UnknownConstructError,
    Word,
    whole,
)

_REDUCTIONS = {"b": "any", "r|": "any", "r&": "all", "r^": "parity"}
#: A wire that the writer adds is named for the signal that it leads to, and for what it holds.
_ROLES = {"+": "sum", "-": "difference", "*": "product", "?": "choice", "<<": "shifted"}
#: One bit from so few terms is clearer written out again than named.
_SHORT = 8


class Netlist(NamedTuple):
    top: Scope
    ports: list[Net]
    domains: list[Domain]


class _Place(NamedTuple):
    """What a fragment has from those around it."""

    scope: Scope
    #: Those that it may use, by name.
    domains: Mapping[str, ClockDomain]
    may_collide: bool = False
    crosses_clocks: bool = False
    #: The name of the synchroniser that it is.
    synchroniser: str = ""

    def domain(self, name: str) -> ClockDomain:
        if name not in self.domains or not (name == "sync" or self.crosses_clocks):
            raise UnknownConstructError(f"{self.scope.name} has another domain")
        return self.domains[name]


class _Field(NamedTuple):
    name: str
    low: int
    shape: Shape


class _Case(NamedTuple):
    """It applies if `test` matches one of its `patterns`, and none of the `earlier` cases'."""

    test: Value
    patterns: Sequence[str] | None
    earlier: tuple[Sequence[str] | None, ...]


class _Driver(NamedTuple):
    """Bits of a signal from `low` up are those of `value` from `offset` up."""

    low: int
    width: int
    value: Value
    offset: int
    #: Those that it stands in.
    cases: tuple[_Case, ...]


def read(top: Elaboratable | Fragment, name: str, ports: Sequence[Signal]) -> Netlist:
    return _Reader(Fragment.get(top, None), name, ports).netlist


class _Reader:
    def __init__(self, fragment: Fragment, name: str, ports: Sequence[Signal]) -> None:
        self._algebra = algebra.Algebra(self._as_wire)
        # Signals compare as expressions do, so they are known by their numbers.
        self._fields: dict[int, list[_Field]] = {}
        self._nets: dict[int, list[tuple[int, Net]]] = {}
        self._drivers: dict[int, list[_Driver]] = {}
        self._unread: dict[Net, tuple[Signal, int]] = {}
        self._uses: Counter[int] = Counter()
        self._read: dict[tuple[int, Scope], Expression] = {}
        self._wires: dict[tuple[Expression, Scope], Net] = {}
        self._clocked: list[tuple[Scope, Any]] = []
        self._memories: list[tuple[Scope, Memory, MemoryInstance]] = []
        self._domains: list[ClockDomain] = []

        top = Scope(name, "", None)
        self._survey(fragment, _Place(top, {}), name)
        for port in (port for port in ports if port.duid not in self._nets):
            net = Net(port.name, len(port), False, top, (port.duid, 0))
            net.attributes = port.attrs.get("verilog", "")
            self._nets[port.duid] = [(0, net)]
        #: The net being worked out, which sets the scope and names any wires that it needs.
        self._target = self._nets[ports[0].duid][0][1]
        for scope, memory, instance in self._memories:
            self._connect(scope, memory, instance)
        for scope, statements in self._clocked:
            scope.clocked += self._statements(statements, scope)
        while self._unread:
            self._work_out(next(iter(self._unread)))
        domains = [
            Domain(self._only_net(own.clk), self._only_net(own.rst), own.async_reset)
            for own in self._domains
        ]
        self.netlist = Netlist(top, list(map(self._only_net, ports)), domains)

    def _only_net(self, signal: Signal) -> Net:
        return self._nets[signal.duid][0][1]

    # Who drives what

    def _survey(self, fragment: Fragment, place: _Place, name: str) -> None:
        origins: Sequence[Any] = fragment.origins or ()
        scope, about = place.scope, next((o.about for o in origins if getattr(o, "about", "")), "")
        if about:
            scope.children.append(scope := Scope(nearest_name(name), about, scope))
        synchronises = any(isinstance(o, FFSynchronizer | AsyncFFSynchronizer) for o in origins)
        place = _Place(
            scope,
            {**place.domains, **fragment.domains},
            place.may_collide or any(hasattr(o, "may_collide") for o in origins),
            place.crosses_clocks or any(hasattr(o, "crosses_clocks") for o in origins),
            name if synchronises else "",
        )
        for component in (o for o in origins if isinstance(o, wiring.Component)):
            for path, _, member in component.signature.flatten(component):
                if isinstance(signal := Value.cast(member), Signal):
                    words = [*([] if about else [name]), *(w for w in path if w != "payload")]
                    self._fields[signal.duid] = list(_flattened(member.shape(), words, 0))
        has_own_clock = fragment.domains and scope.parent and not place.crosses_clocks
        if type(fragment) not in (Fragment, MemoryInstance, RequirePosedge) or has_own_clock:
            raise UnknownConstructError(f"{name} is an instance, or has a clock of its own")
        for own in fragment.domains.values():
            if own.clk_edge != "pos" or (own.async_reset and not synchronises):
                raise UnknownConstructError("only a rising edge with a synchronous reset")
            self._domains.append(own)
        if isinstance(fragment, MemoryInstance):
            self._survey_memory(fragment, place, _identifier(getattr(origins[0], "name", name)))
        # First, so that their inputs are known by their fields when this one drives them.
        for child, child_name, _ in fragment.subfragments:
            self._survey(child, place, child_name or name)
        for domain, statements in fragment.statements.items():
            if domain != "comb":
                self._clocked.append((scope, statements))
            self._survey_statements(statements, place, domain)

    def _survey_statements(
        self, statements: Sequence[Any], place: _Place, domain: str, cases: tuple[_Case, ...] = ()
    ) -> None:
        for statement in statements:
            if isinstance(statement, Switch):
                self._count_uses(statement.test)
                earlier: list[Sequence[str] | None] = []
                for patterns, body, _ in statement.cases:
                    case = _Case(statement.test, patterns, tuple(earlier))
                    self._survey_statements(body, place, domain, (*cases, case))
                    earlier.append(patterns)
            elif isinstance(statement, Assign):
                if place.crosses_clocks and domain == "comb":
                    ends = (_named_signal(end, place) for end in (statement.lhs, statement.rhs))
                    statement = Assign(*ends)
                self._count_uses(statement.rhs)
                for signal, driver in _drivers_in(statement, cases):
                    self._declare(signal, place, domain)
                    self._drivers.setdefault(signal.duid, []).append(driver)
            else:
                raise UnknownConstructError(type(statement).__name__)

    def _survey_memory(self, instance: MemoryInstance, place: _Place, name: str) -> None:
        contents, writes = instance._data, instance._write_ports
        table = contents.init._raw
        if (writes and any(table)) or any(len(port._en) > 1 for port in writes):
            raise UnknownConstructError(f"the RAM {name} has contents, or is written in parts")
        writers = {self._domains.index(place.domain(port._domain)) for port in writes}
        if len(writers) > 1:
            raise UnknownConstructError(f"the RAM {name} is written on two clocks")
        memory = Memory(
            name,
            Shape.cast(contents.shape).width,
            contents.depth,
            None if writes else table,
            getattr(instance.origins[0], "holds", ""),
            place.may_collide,
            max(writers, default=0),
        )
        place.scope.memories.append(memory)
        self._memories.append((place.scope, memory, instance))
        for port in instance._read_ports:
            if port._transparent_for:
                raise UnknownConstructError(f"{name} has a transparent port")
            self._declare(port._data, place, port._domain)
            net = self._only_net(port._data)
            net.reset = None
            self._unread.pop(net, None)

    def _declare(self, signal: Signal, place: _Place, domain: str) -> None:
        scope, clocked = place.scope, domain != "comb"
        number = self._domains.index(place.domain(domain)) if clocked else 0
        if signal.duid not in self._nets:
            self._nets[signal.duid] = []
            synchronises = clocked and bool(place.synchroniser)
            name = f"{place.synchroniser}_{signal.name}" if synchronises else signal.name
            own = _Field(name, 0, signal.shape())
            for name, low, shape in self._fields.get(signal.duid, [own]):
                if not shape.width:
                    continue
                net = Net(_identifier(name), shape.width, shape.signed, scope, (signal.duid, low))
                net.is_register, net.about = clocked, signal.attrs.get("about", "")
                net.unshared = "unshared" in signal.attrs
                net.domain, net.synchronises = number, synchronises
                self._nets[signal.duid].append((low, net))
                if not clocked:
                    self._unread[net] = signal, low
                elif not signal.reset_less:
                    net.reset = (signal.init >> low) % (1 << net.width)
        nets = (net for _, net in self._nets[signal.duid][:1])  # the others are alike
        if any((n.scope, n.is_register, n.domain) != (scope, clocked, number) for n in nets):
            raise UnknownConstructError(f"{signal.name} is driven from two places")

    def _count_uses(self, value: Value) -> None:
        is_logic = isinstance(value, SwitchValue) or getattr(value, "operator", "u") not in "us"
        self._uses[id(value)] += is_logic
        if self._uses[id(value)] <= 1:
            for inner in _inner_values(value):
                self._count_uses(inner)

    # Statements

    @contextmanager
    def _for(self, target: Net) -> Iterator[None]:
        before, self._target = self._target, target
        yield
        self._target = before

    def _work_out(self, net: Net) -> None:
        """A wire's value: the last driver of each bit, or else the signal's initial value."""
        signal, low = self._unread.pop(net)
        value: Expression = constant(signal.init >> low, net.width)
        with self._for(net):
            for driver in self._drivers[signal.duid]:
                if part := self._part_for(driver, low, net):
                    first, bits = part
                    end = first + bits.width
                    if driver.cases:
                        before = taken_as(self._algebra.cut(value, first, bits.width), net.signed)
                        bits = algebra.chosen(self._applies(driver.cases), bits, before)
                    if bits.width < net.width:
                        kept = [(0, first), (end, net.width - end)]
                        below, above = (self._algebra.cut(value, *span) for span in kept)
                        bits = concatenated([below, bits, above])
                    value = bits
        net.value = value

    def _applies(self, cases: Sequence[_Case]) -> Expression:
        found: Expression = constant(1, 1)
        for test, patterns, earlier in cases:
            for others in earlier:
                found = algebra.bitwise("&", found, algebra.inverted(self._matches(test, others)))
            found = algebra.bitwise("&", found, self._matches(test, patterns))
        return found

    def _part_for(self, driver: _Driver, low: int, net: Net) -> tuple[int, Expression] | None:
        """What a driver gives to the net that holds a signal's bits from `low` up, and where."""
        first, end = max(driver.low, low), min(driver.low + driver.width, low + net.width)
        if first >= end:
            return None
        offset = driver.offset + first - driver.low
        value = self._algebra.resized(self._value(driver.value), offset + end - first)
        return first - low, taken_as(self._algebra.cut(value, offset, end - first), net.signed)

    def _statements(self, statements: Sequence[Any], scope: Scope) -> list[Statement]:
        found: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Switch):
                chain: list[Statement] = []
                for patterns, body, _ in reversed(statement.cases):
                    then = self._statements(body, scope)
                    with self._for(Net("condition", 1, False, scope, (0, 0))):
                        chain = _if(self._matches(statement.test, patterns), then, chain)
                found += chain
                continue
            for signal, driver in _drivers_in(statement):
                for low, net in self._nets[signal.duid]:
                    with self._for(net):
                        if part := self._part_for(driver, low, net):
                            first, bits = part
                            target = Bits(bits.width, False, net, first)
                            alone = len(self._drivers[signal.duid]) == 1
                            found.append(_enabled(target, bits) if alone else Load(target, bits))
        return found

    def _connect(self, scope: Scope, memory: Memory, instance: MemoryInstance) -> None:
        with self._for(Net(memory.name, 1, False, scope, (0, 0))):
            for port in instance._write_ports:
                word = Word(memory.width, False, memory, self._value(port._addr))
                write = Load(word, self._value(port._data))
                memory.clocked += _if(self._value(port._en), [write], [])
            for port in instance._read_ports:
                word = Word(memory.width, False, memory, self._value(port._addr))
                net = self._nets[port._data.duid][0][1]
                if net.is_register:
                    memory.clocked += _if(self._value(port._en), [Load(whole(net), word)], [])
                else:
                    net.value = word

    # Expressions

    def _value(self, value: Value) -> Expression:
        key = id(value), self._target.scope
        if key not in self._read:
            found = self._converted(value)
            if (
                self._uses[id(value)] > 1
                and isinstance(found, Operation)
                and found.operator != "{}"
            ):
                short = found.width == 1 and len(list(found.walk())) <= _SHORT
                found = found if short or found.operator == "extend" else self._as_wire(found)
            self._read[key] = found
        return self._read[key]

    def _converted(self, value: Value) -> Expression:
        shape, make = value.shape(), self._algebra
        width, signed = shape.width, shape.signed
        if isinstance(value, Const):
            return constant(value.value, width, signed)
        if isinstance(value, Signal):
            if value.duid not in self._nets:  # nothing drives it
                return constant(value.init, width, signed)
            return taken_as(concatenated(self._net(n) for _, n in self._nets[value.duid]), signed)
        if isinstance(value, Slice):
            return taken_as(make.cut(self._value(value.value), value.start, width), False)
        if isinstance(value, Concat):
            return concatenated(map(self._value, value.parts))
        if isinstance(value, SwitchValue):
            return self._choice(value)
        operands = [self._value(operand) for operand in _inner_values(value)]
        if isinstance(value, Part):
            whole_word = make.resized(operands[0], max(operands[0].width, width))
            moved = make.shifted_right(whole_word, operands[1], value.stride)
            return taken_as(make.cut(moved, 0, width), False)
        match value.operator:
            case ">>":
                return make.shifted_right(operands[0], operands[1])
            case "u" | "s":
                return taken_as(operands[0], signed)
            case "~":
                return algebra.inverted(operands[0])
            case "&" | "|" | "^":
                return algebra.bitwise(
                    value.operator, *(make.shaped(x, width, signed) for x in operands)
                )
            case symbol if symbol in _REDUCTIONS:
                return algebra.reduced(_REDUCTIONS[symbol], operands[0])
            case symbol if symbol in algebra.COMPARISONS:
                return make.compared(symbol, *operands)
            case symbol if symbol in algebra.ARITHMETIC:
                return make.arithmetic(symbol, operands, width, signed)
        raise UnknownConstructError(f"the operator {value.operator}")

    def _net(self, net: Net) -> Expression:
        """A wire that only repeats a constant, or a neighbour's bits, gives way to them."""
        if net in self._unread:
            self._work_out(net)
        copies = isinstance(net.value, Bits) and net.scope is self._target.scope
        return (
            net.value if net.value and (copies or isinstance(net.value, Constant)) else whole(net)
        )

    def _choice(self, value: SwitchValue) -> Expression:
        shape, cases = value.shape(), list(value.cases)
        arms = [self._algebra.shaped(self._value(v), shape.width, shape.signed) for _, v in cases]
        if [patterns for patterns, _ in cases] == [("0" * len(value.test),), None]:  # a Mux
            return algebra.chosen(algebra.reduced("any", self._value(value.test)), *arms[::-1])
        listed = {p for patterns, _ in cases for p in patterns or () if "-" not in p}
        complete = len(listed) == 1 << len(value.test)
        result = arms[-1] if complete else constant(0, shape.width, shape.signed)
        for (patterns, _), arm in reversed(list(zip(cases, arms, strict=True))):
            result = algebra.chosen(self._matches(value.test, patterns), arm, result)
        return result

    def _matches(self, test: Value, patterns: Sequence[str] | None) -> Expression:
        found: Expression = constant(patterns is None, 1)
        for pattern in patterns or ():
            cared = [n for n, bit in enumerate(reversed(pattern)) if bit != "-"]
            bits = concatenated(self._algebra.cut(self._value(test), n, 1) for n in cared)
            wanted = constant(int("0" + pattern.replace("-", ""), 2), len(cared))
            found = algebra.bitwise("|", found, self._algebra.compared("==", bits, wanted))
        return found

    def _as_wire(self, value: Expression) -> Bits:
        target = self._target
        if (value, target.scope) not in self._wires:
            role = _ROLES.get(getattr(value, "operator", ""), "logic")
            name = re.sub(
                r"(_d\d+)?((?:_ch\d+)?(?:_re|_im)?)$", rf"_{role}\2", target.name, count=1
            )
            net = Net(name, value.width, value.signed, target.scope, target.order, value)
            self._wires[value, target.scope] = net
        return whole(self._wires[value, target.scope])


def _named_signal(value: Value, place: _Place) -> Value:
    """The signal that a `ClockSignal` or a `ResetSignal` stands for here, or else the value."""
    if isinstance(value, ClockSignal):
        return place.domain(value.domain).clk
    if isinstance(value, ResetSignal):
        return place.domain(value.domain).rst
    return value


def _identifier(name: str) -> str:
    """A keyword may stay, since `modules` numbers any name that is taken."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return name if name[:1].isalpha() else f"signal{name}"


def _flattened(shape: Any, words: list[str], low: int) -> Iterator[_Field]:
    """A port's fields, each to be a net of its own. An array has `names`, or is I and Q."""
    if not isinstance(shape, data.Layout):
        yield _Field("_".join(words), low, Shape.cast(shape))
        return
    for key, field in shape:
        inner = key
        if isinstance(key, int):
            names = getattr(shape, "names", ("re", "im"))
            inner = names[key] if shape.length <= len(names) else str(key)
        path = words if inner == "iq" else [*words, inner]
        yield from _flattened(field.shape, path, low + field.offset)


def _inner_values(value: Value) -> Sequence[Value]:
    if isinstance(value, Const | Signal):
        return ()
    if isinstance(value, Slice):
        return [value.value]
    if isinstance(value, Part):
        return [value.value, value.offset]
    if isinstance(value, Concat | Operator):
        return list(value.parts if isinstance(value, Concat) else value.operands)
    if isinstance(value, SwitchValue):
        return [value.test, *(arm for _, arm in value.cases)]
    raise UnknownConstructError(type(value).__name__)


def _drivers_in(
    assignment: Assign, cases: tuple[_Case, ...] = ()
) -> Iterator[tuple[Signal, _Driver]]:
    def within(
        target: Value, low: int, width: int, offset: int
    ) -> Iterator[tuple[Signal, _Driver]]:
        if isinstance(target, Signal):
            yield target, _Driver(low, width, assignment.rhs, offset, cases)
        elif isinstance(target, Slice):
            yield from within(target.value, low + target.start, width, offset)
        elif isinstance(target, Operator) and target.operator in "us":
            yield from within(target.operands[0], low, width, offset)
        elif isinstance(target, Concat):
            for part in target.parts:
                first, end = max(low, 0), min(low + width, len(part))
                if first < end:
                    yield from within(part, first, end - first, offset + first - low)
                low -= len(part)
        else:
            raise UnknownConstructError(f"an assignment to a {type(target).__name__}")

    return within(assignment.lhs, 0, len(assignment.lhs), 0)


def _if(
    condition: Expression, then: list[Statement], otherwise: list[Statement]
) -> list[Statement]:
    if isinstance(condition, Constant):
        return then if condition.bits else otherwise
    return [If(condition, then, otherwise)]


def _enabled(target: Bits, value: Expression) -> Statement:
    """A register whose only load chooses between a new value and its own has a clock enable."""
    if algebra.is_a(value, "?") and taken_as(value.inner[2], False) == target:
        return If(value.inner[0], [Load(target, value.inner[1])], [])
    return Load(target, value)
