"""A netlist as Verilog modules: their ports, names, declarations and clocked blocks."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import chain, count

from amaranth import Elaboratable, Fragment, Signal

from zoomfft.model.keys.names import KEYWORDS

from . import memories
from .algebra import ARITHMETIC, bitwise, constant, is_a
from .netlist import (
    Bits,
    Constant,
    Domain,
    Expression,
    If,
    Load,
    Memory,
    Net,
    Scope,
    Statement,
    loads_in,
    nets_in,
    whole,
)
from .pruning import all_clocked, kept, prune, reads_of, scopes_in, shared_pre_adders, stored_in
from .reader import Netlist, read
from .syntax import Syntax, bit_range, comment, indented, wrapped

_NAME = re.compile(r"^(.+?)(_d\d+)?((?:_ch\d+)?(?:_re|_im)?)$")
_UNSHARED = (
    "Each of these belongs beside its reader, so equal ones are not to be merged. Yosys heeds that "
    "only on their block."
)
#: In turn: Vivado, Quartus, and Synplify with the tools that follow it.
_UNSHARED_ATTRIBUTES = 'keep = "true", preserve, syn_preserve = 1'
#: In turn: Vivado, and the others as above.
_SYNCHRONISER_ATTRIBUTES = 'ASYNC_REG = "TRUE", preserve, syn_preserve = 1'
_KEPT = "Kept, or Yosys folds it into a DSP48's pre-adder and gives its other readers zero."
_CONTROLS = ("clk", "reset", "enable")


def write(top: Elaboratable | Fragment, name: str, ports: Sequence[Signal]) -> str:
    """The module `name` with these ports in order, and then the modules inside it."""
    modules = _Modules(read(top, name, ports))
    return "".join(f"{text}\n" for line in modules.lines() for text in wrapped(line))


class _Modules:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        top, ports, domains = netlist
        self._address = "address" if top.name != "address" else "table_address"
        controls = [net for domain in domains for net in (domain.clock, domain.reset)]
        self._nets = prune(top, [*ports, *controls])
        self._kept_apart = shared_pre_adders(top, self._nets)
        self._own: dict[Scope, list[Net]] = defaultdict(list)
        for net in self._nets:
            self._own[net.scope].append(net)
        #: For each module, its ports and whether each is an input.
        self._ports: dict[Scope, dict[Net, bool]] = {scope: {} for scope in scopes_in(top)}
        self._ports[top] = {net: not (net.value or net.is_register) for net in ports}
        #: How often a module reads each net, a connection to a module inside it included.
        self._reads: dict[Scope, Counter[Net]] = defaultdict(Counter)
        for scope in scopes_in(top):
            values = [net.value for net in self._own[scope] if net.value]
            values += reads_of(all_clocked(scope))
            for number, domain in enumerate(domains):
                if _in_domain(all_clocked(scope), number):
                    values.append(self._control(domain.clock, scope))
                if self._resets(scope, number):
                    values.append(self._control(domain.reset, scope))
            for net in (net for value in values for net in nets_in(value)):
                self._reads[scope][net] += 1
                self._route(net, scope)
        for scope in (scope for scope in scopes_in(top) if scope.parent):
            self._ports[scope] = dict(sorted(self._ports[scope].items(), key=_port_order))
        self._names: dict[Scope, dict[Net | Memory, str]] = {}
        self._name(top)

    def lines(self) -> Iterator[str]:
        for scope in scopes_in(self._netlist.top):
            if self._ports[scope]:
                if scope.parent:
                    yield ""
                yield from self._module(scope)

    def _control(self, net: Net, scope: Scope) -> Bits:
        """The clock or the reset, as a module knows it."""
        return net.value if net.scope is scope and isinstance(net.value, Bits) else whole(net)

    def _route(self, net: Net, reader: Scope) -> None:
        """Out of the modules around its driver, and into those around its reader."""
        source, sink = net.scope.lineage, reader.lineage
        for scope in source:
            if scope not in sink:
                self._ports[scope][net] = False
        for scope in sink:
            if scope not in source and net not in self._ports[scope]:
                self._ports[scope][net] = True
                assert scope.parent
                self._reads[scope.parent][net] += 1

    def _only_connects(self, net: Net, scope: Scope) -> bool:
        """Whether a wire needs no name here, as its value can stand in an instance's port list."""
        if net.scope is not scope or not net.value or net in self._ports[scope]:
            return False
        if is_a(net.value, *ARITHMETIC):  # there it would not be given the port's width
            return False
        connections = sum(net in self._ports[child] for child in scope.children)
        only = self._reads[scope][net] == connections
        return only and (connections <= 1 or isinstance(net.value, Bits))

    def _name(self, scope: Scope) -> None:
        wanted: dict[Net | Memory, str] = {net: net.name for net in self._ports[scope]}
        for child in scope.children:
            self._name(child)
            for net in (net for net, is_input in self._ports[child].items() if not is_input):
                wanted[net] = f"{child.name}_{self._names[child][net]}"
        wanted |= {n: n.name for n in self._own[scope] if not self._only_connects(n, scope)}
        wanted |= {memory: memory.name for memory in scope.memories}
        # Lint tools object to a name that hides that of a module around it.
        taken = {*KEYWORDS, self._address, *(s.name for s in (*scope.lineage, *scope.children))}
        names = self._names[scope] = {}
        copies = (load for load, _ in loads_in(scope.clocked) if isinstance(load.value, Bits))
        sources = {stored_in(load): load.value for load in copies}
        families: dict[Net | Memory, tuple[str, str, int]] = {}
        founded: set[tuple[str, str, int]] = set()
        for each, name in wanted.items():
            # Names that clash are numbered, and a value keeps its number through its delays.
            meaning, delay, component = _NAME.findall(name)[0]
            source = sources.get(each) if delay else None
            before = families.get(source.net) if isinstance(source, Bits) else None
            inherited = [before] if before and before[:2] == (meaning, component) else []
            fresh = ((meaning, component, n) for n in count(1))
            for family in chain(inherited, (f for f in fresh if f not in founded)):
                number = f"_{family[2]}" if family[2] > 1 else ""
                name = f"{meaning}{number}{delay}{component}"
                if name not in taken:
                    break
            names[each], families[each] = name, family
            taken.add(name)
            founded.add(family)

    def _module_name(self, scope: Scope) -> str:
        """Inner modules are named after the top one, so that two cores never clash."""
        top = self._netlist.top
        if scope is top:
            return top.name
        namesakes = [own for own in scopes_in(top) if own.parent and own.name == scope.name]
        number = namesakes.index(scope) + 1  # each FFT has its own stage 1
        return f"{top.name}__{scope.name}__{number}" if number > 1 else f"{top.name}__{scope.name}"

    def _module(self, scope: Scope) -> Iterator[str]:
        names, ports = self._names[scope], self._ports[scope]
        syntax = Syntax(names)
        yield from comment(scope.about)
        yield f"module {self._module_name(scope)} ("
        listed = [f"{'input ' if ports[n] else 'output'} {self._declared(n, scope)}" for n in ports]
        for net, line in zip(ports, _with_commas(listed), strict=True):
            if net.scope is scope:
                yield from indented(f"(* {own} *)" for own in net.attributes.splitlines())
            yield from indented([line])
        yield ");"
        sections = [
            list(memories.declaration(m, names[m], self._address))
            for m in scope.memories
            if not m.table
        ]
        sections.append(list(self._declarations(scope, syntax)))
        sections += [list(self._instance(child, syntax)) for child in scope.children]
        for number, domain in enumerate(self._netlist.domains):
            sections += self._always_blocks(scope, number, domain, syntax)
        outputs = [net for net in ports if net.scope is scope and net.value]
        sections.append(
            [f"assign {names[n]} = {syntax.assigned(n.value)};" for n in outputs if n.value]
        )
        sections += [
            list(memories.declaration(m, names[m], self._address))
            for m in scope.memories
            if m.table
        ]
        for n, section in enumerate(filter(None, sections)):
            if n:
                yield ""
            yield from indented(section)
        yield "endmodule"

    def _always_blocks(
        self, scope: Scope, number: int, domain: Domain, syntax: Syntax
    ) -> Iterator[list[str]]:
        for unshared in (False, True):
            for block in filter(None, self._clocked_blocks(scope, number, unshared=unshared)):
                edges = [domain.clock, domain.reset] if domain.async_reset else [domain.clock]
                named = (f"posedge {syntax.assigned(self._control(net, scope))}" for net in edges)
                head = [f"always @({' or '.join(named)}) begin"]
                if unshared:
                    head = [*comment(_UNSHARED), "`ifdef YOSYS", "  (* keep *)", "`endif", *head]
                yield [*head, *indented(syntax.statements(block)), "end"]

    def _declared(self, net: Net, scope: Scope) -> str:
        kind = "reg " if net.is_register and net.scope is scope else "wire"
        declared = f"{kind} {bit_range(net.width, net.signed)}{self._names[scope][net]}"
        if net.scope is scope and net.unshared:
            return f"(* {_UNSHARED_ATTRIBUTES} *) {declared}"
        if net.scope is scope and net.synchronises:
            return f"(* {_SYNCHRONISER_ATTRIBUTES} *) {declared}"
        if net.scope is scope and net in self._kept_apart:
            return f"(* keep *) {declared}"
        return declared

    def _declarations(self, scope: Scope, syntax: Syntax) -> Iterator[str]:
        """In the order in which they were made, but each ahead of its first use."""
        inside = [net for net in self._names[scope] if isinstance(net, Net)]
        left = dict.fromkeys(net for net in inside if net not in self._ports[scope])

        def declare(net: Net) -> Iterator[str]:
            if net in left:
                del left[net]
                value = net.value if net.scope is scope else None
                for source in nets_in(value) if value else ():
                    yield from declare(source)
                if net.scope is scope:
                    yield from comment(_KEPT if net in self._kept_apart else net.about)
                assigned = f" = {syntax.assigned(value)}" if value else ""
                yield f"{self._declared(net, scope)}{assigned};"

        for net in sorted(left, key=lambda net: net.order):
            yield from declare(net)

    def _instance(self, child: Scope, syntax: Syntax) -> Iterator[str]:
        assert child.parent
        connections = []
        for net in self._ports[child]:
            direct = net.value if self._only_connects(net, child.parent) else None
            connections.append(
                f".{self._names[child][net]}({syntax.assigned(direct or whole(net))})"
            )
        if connections:
            yield f"{self._module_name(child)} {child.name} ("
            yield from indented(_with_commas(connections))
            yield ");"

    def _resets(self, scope: Scope, domain: int) -> dict[Net, int]:
        own = (net for net in self._own[scope] if net.domain == domain)
        return {net: net.reset for net in own if net.reset is not None}

    def _clocked_blocks(
        self, scope: Scope, domain: int, *, unshared: bool
    ) -> Iterator[list[Statement]]:
        """Of one domain: the registers that are reset, those that are not, and each memory."""
        clocked = _in_domain(scope.clocked, domain)
        clocked = kept(clocked, lambda load: _is_unshared(load) == unshared)
        resets = {n: v for n, v in self._resets(scope, domain).items() if n.unshared == unshared}
        loads: list[Statement] = [
            Load(whole(net), constant(value, net.width, net.signed))
            for net, value in resets.items()
        ]
        running = kept(clocked, lambda load: stored_in(load) in resets)
        reset: Expression = self._control(self._netlist.domains[domain].reset, scope)
        if second := _second_reset(running, resets):
            reset = bitwise("|", reset, second[0])
            running = kept(running, lambda load: id(load) not in second[1])
        yield [If(reset, loads, running)] if loads else []
        yield kept(clocked, lambda load: stored_in(load) not in resets)
        if not unshared:
            yield from (_in_domain(memory.clocked, domain) for memory in scope.memories)


def _in_domain(statements: Sequence[Statement], domain: int) -> list[Statement]:
    return kept(statements, lambda load: stored_in(load).domain == domain)


def _is_unshared(load: Load) -> bool:
    net = stored_in(load)
    return isinstance(net, Net) and net.unshared


def _second_reset(
    statements: Sequence[Statement], resets: Mapping[Net, int]
) -> tuple[Expression, set[int]] | None:
    """If the last load of every register resets it, under one condition: that, and those loads."""
    last = {stored_in(load): (load, under) for load, under in loads_in(statements)}
    conditions = {under for _, under in last.values()}
    if last.keys() != resets.keys() or len(conditions) != 1 or not (under := conditions.pop()):
        return None
    for net, value in resets.items():
        load = last[net][0]
        is_reset = isinstance(load.value, Constant) and load.value.bits == value
        if not is_reset or load.target.width != net.width:
            return None
    return reduce(partial(bitwise, "&"), under), {id(load) for load, _ in last.values()}


def _port_order(port: tuple[Net, bool]) -> tuple[int, bool, tuple[int, int]]:
    net, is_input = port
    return (*_CONTROLS, net.name).index(net.name), not is_input, net.order


def _with_commas(items: Sequence[str]) -> list[str]:
    return [f"{item}," for item in items[:-1]] + list(items[-1:])
