"""RAMs and tables, in the forms from which every vendor's tools infer block RAM."""

from collections.abc import Iterator, Sequence

from .netlist import Memory
from .syntax import LINE_WIDTH, bit_range, comment, indented

#: No word that is read in the clock that writes it is ever used, so no tool need guard that case.
#: In turn: Yosys, Quartus, Vivado.
_RAM_ATTRIBUTES = 'no_rw_check, ramstyle = "no_rw_check", rw_addr_collision = "no"'
#: A simulator may try a case's items one by one, so a longer table is cut into pages for it.
_LONGEST_UNPAGED = 256
_SHORTEST_TRIMMED = 64
_PAGES = "ZOOMFFT_TABLE_PAGES"
_WHY_PAGES = (
    "Synthesis sees one flat case, from which it infers a ROM. The lines that it skips let Icarus "
    "and Verilator go straight to the right page."
)


def declaration(memory: Memory, name: str, address: str) -> Iterator[str]:
    """`address` is a free name, for a function's argument."""
    if memory.table is None:
        if not memory.may_collide:
            yield f"(* {_RAM_ATTRIBUTES} *)"
        yield f"reg {bit_range(memory.width)}{name} [0:{memory.depth - 1}];"
        return
    bits = max((memory.depth - 1).bit_length(), 1)
    listed = _listed(memory.table)
    head = f"function [{memory.width - 1}:0] {name}(input [{bits - 1}:0] {address});"
    if len(listed) <= _LONGEST_UNPAGED:
        yield from comment(f"{memory.about}\n{memory.depth} entries.")
        yield from [head, *indented(_flat(memory, name, address, bits, listed)), "endfunction"]
        return
    yield from comment(f"{memory.about}\n{memory.depth} entries. {_WHY_PAGES}")
    # The simulators are named, because not every synthesis tool defines SYNTHESIS.
    yield "`ifndef SYNTHESIS"
    for simulator in ("__ICARUS__", "VERILATOR"):
        yield from indented(_if_defined(simulator, f"`define {_PAGES}"))
    yield "`endif"
    yield from [head, *indented(_paged(memory, name, address, bits, listed)), "endfunction"]
    yield from _if_defined(_PAGES, f"`undef {_PAGES}")


def _listed(table: Sequence[int]) -> range:
    """Zeros at the end are left to `default`, but Yosys takes a ROM's size from its last item."""
    count = len(table)
    while count > max(len(table) // 2 + 1, _SHORTEST_TRIMMED) and table[count - 1] == 0:
        count -= 1
    return range(count)


def _if_defined(macro: str, line: str) -> list[str]:
    return [f"`ifdef {macro}", f"  {line}", "`endif"]


def _flat(memory: Memory, name: str, address: str, bits: int, listed: range) -> Iterator[str]:
    yield f"case ({address})"
    yield from indented(_entries(memory, name, bits, listed))
    if len(listed) < 1 << bits:
        yield f"  default: {name} = {memory.width}'h0;"
    yield "endcase"


def _paged(memory: Memory, name: str, address: str, bits: int, listed: range) -> Iterator[str]:
    low, zero = bits // 2, f"default: {name} = {memory.width}'h0;"
    yield from _if_defined(_PAGES, f"case ({address}[{bits - 1}:{low}]) {bits - low}'d0:")
    yield f"case ({address})"
    for first in listed[:: 1 << low]:
        if first:
            next_page = f"{zero} endcase {bits - low}'d{first >> low}: case ({address})"
            yield from _if_defined(_PAGES, next_page)
        yield from indented(_entries(memory, name, bits, listed[first : first + (1 << low)]))
    yield from [f"  {zero}", "endcase", *_if_defined(_PAGES, f"{zero} endcase")]


def _entries(memory: Memory, name: str, bits: int, addresses: range) -> Iterator[str]:
    assert memory.table
    digits, label_width = -(-memory.width // 4), len(f"{bits}'d{memory.depth - 1}:")
    items = [
        f"{bits}'d{n}:".ljust(label_width)
        + f" {name} = {memory.width}'h{memory.table[n] % (1 << memory.width):0{digits}x};"
        for n in addresses
    ]
    count = max((LINE_WIDTH - 6) // (len(items[0]) + 1), 1)
    return (" ".join(items[first : first + count]) for first in range(0, len(items), count))
