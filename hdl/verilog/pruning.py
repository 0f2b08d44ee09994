"""Tidies a netlist: no register twice, nothing that no output needs, no wire for one register."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from .algebra import inverted, is_a, taken_as
from .netlist import (
    Bits,
    Expression,
    If,
    Load,
    Memory,
    Net,
    Operation,
    Scope,
    Statement,
    Word,
    loads_in,
    nets_in,
)


def scopes_in(scope: Scope) -> Iterator[Scope]:
    yield scope
    for child in scope.children:
        yield from scopes_in(child)


def stored_in(load: Load) -> Net | Memory:
    return load.target.net if isinstance(load.target, Bits) else load.target.memory


def reads_of(statements: Sequence[Statement]) -> Iterator[Expression]:
    for statement in statements:
        if isinstance(statement, Load):
            yield from (statement.value, *statement.target.inner)
        else:
            yield statement.condition
            yield from reads_of([*statement.then, *statement.otherwise])


def all_clocked(scope: Scope) -> list[Statement]:
    return [*scope.clocked, *(s for memory in scope.memories for s in memory.clocked)]


def kept(statements: Sequence[Statement], wanted: Callable[[Load], bool]) -> list[Statement]:
    """Only these loads, under the conditions that they need. Neighbours share a condition."""
    found: list[Statement] = []
    for statement in statements:
        if isinstance(statement, Load):
            found += [statement] if wanted(statement) else []
            continue
        condition = statement.condition
        then, otherwise = kept(statement.then, wanted), kept(statement.otherwise, wanted)
        if not then:
            condition, then, otherwise = inverted(condition), otherwise, []
        last = found[-1] if found else None
        if isinstance(last, If) and last.condition == condition:
            last.then = kept(last.then + then, wanted)
            last.otherwise += otherwise
        elif then:
            found.append(If(condition, then, otherwise))
    return found


def _duplicates_in(scope: Scope, ports: Sequence[Net]) -> dict[Net, Net]:
    """Each register that repeats an earlier one, as two delays of one value do, and that one."""
    loads = list(loads_in(scope.clocked))
    counts = Counter(stored_in(load) for load, _ in loads)
    originals: dict[Net, Net] = {}
    firsts: dict[object, Net] = {}
    for load, conditions in loads:
        net = stored_in(load)
        assert isinstance(net, Net)
        if net.unshared or net.synchronises:
            continue
        if counts[net] == 1 and load.value.width == net.width and net not in ports:
            value = taken_as(_merged(load.value, originals), False)
            kind = net.reset, net.domain
            if (first := firsts.setdefault((value, conditions, kind), net)) is not net:
                originals[net] = first
    return originals


def _merged(x: Expression, originals: Mapping[Net, Net]) -> Expression:
    if not any(net in originals for net in nets_in(x)):
        return x
    if isinstance(x, Bits):
        return replace(x, net=originals[x.net])
    if isinstance(x, Word):
        return replace(x, address=_merged(x.address, originals))
    assert isinstance(x, Operation)
    return replace(x, operands=tuple(_merged(inner, originals) for inner in x.operands))


def _merge(statements: Sequence[Statement], originals: Mapping[Net, Net]) -> None:
    for statement in statements:
        if isinstance(statement, If):
            statement.condition = _merged(statement.condition, originals)
            _merge([*statement.then, *statement.otherwise], originals)
            continue
        statement.value = _merged(statement.value, originals)
        if isinstance(word := statement.target, Word):
            statement.target = replace(word, address=_merged(word.address, originals))


def prune(top: Scope, needed: Sequence[Net]) -> list[Net]:
    """Changes the scopes, and returns the nets that are left."""
    scopes = list(scopes_in(top))
    originals = {
        copy: net for scope in scopes for copy, net in _duplicates_in(scope, needed).items()
    }
    _merge([statement for scope in scopes for statement in all_clocked(scope)], originals)
    sources: dict[Net | Memory, list[Expression]] = defaultdict(list)
    for load, conditions in loads_in([s for scope in scopes for s in all_clocked(scope)]):
        sources[stored_in(load)] += [load.value, *load.target.inner, *conditions]
    live: dict[Net | Memory, None] = {}
    waiting: list[Net | Memory] = list(needed)
    while waiting:
        if (each := waiting.pop()) not in live:
            live[each] = None
            if isinstance(each, Net) and each.value:
                each.value = _merged(each.value, originals)
            own = [each.value] if isinstance(each, Net) and each.value else sources[each]
            for part in (part for source in own for part in source.walk()):
                waiting += [part.net] if isinstance(part, Bits) else []
                waiting += [part.memory] if isinstance(part, Word) else []
    for scope in scopes:
        scope.memories = [memory for memory in scope.memories if memory in live]
        for holder in (scope, *scope.memories):
            holder.clocked = kept(holder.clocked, lambda load: stored_in(load) in live)  # type: ignore[attr-defined]

    nets = sorted((net for net in live if isinstance(net, Net)), key=lambda net: net.order)
    read = [net.value for net in nets if net.value]
    read += [value for scope in scopes for value in reads_of(all_clocked(scope))]
    readers = Counter([*needed, *(net for value in read for net in nets_in(value))])
    merged = set()
    for scope in scopes:
        for load, _ in loads_in(scope.clocked):
            while isinstance(wire := load.value, Bits) and wire.whole and wire.net.scope is scope:
                if not wire.net.value or readers[wire.net] > 1:
                    break
                merged.add(wire.net)
                load.value = wire.net.value
    return [net for net in nets if net not in merged]


def shared_pre_adders(top: Scope, nets: Sequence[Net]) -> set[Net]:
    """Registers that hold a sum, and feed both a multiplier and something else.

    Yosys 0.71 moves such a register into a DSP48's pre-adder, and gives its other readers zero.
    """
    clocked = [statement for scope in scopes_in(top) for statement in all_clocked(scope)]
    read = [*(net.value for net in nets if net.value), *reads_of(clocked)]
    products = [part for value in read for part in value.walk() if is_a(part, "*")]
    readers = Counter(net for value in read for net in nets_in(value))
    parts = (part for product in products for part in product.walk())
    factors = {part.net for part in parts if isinstance(part, Bits) and not part.low}
    sums = (stored_in(load) for load, _ in loads_in(clocked) if is_a(load.value, "+", "-"))
    return {net for net in sums if isinstance(net, Net) and net in factors and readers[net] > 1}
