"""RAMs and tables, in the forms from which every vendor's tools infer block RAM."""

from collections.abc import Iterator

from .netlist import Memory
from .syntax import LINE_WIDTH, bit_range, comment, indented

#: No word that is read in the clock that writes it is ever used, so no tool need guard that case.
#: In turn: Yosys, Quartus, Vivado.
_RAM_ATTRIBUTES = 'no_rw_check, ramstyle = "no_rw_check", rw_addr_collision = "no"'
#: Icarus tries a case's items one by one, so a longer table is cut into pages for simulators.
_LONGEST_UNPAGED = 256
_PAGED = (
    "Synthesis sees one flat case, from which it infers a ROM. The lines that it skips let a "
    "simulator go straight to the right page."
)


def declaration(memory: Memory, name: str, address: str) -> Iterator[str]:
    """`address` is a free name, for a function's argument."""
    if memory.table is None:
        yield f"(* {_RAM_ATTRIBUTES} *)"
        yield f"reg {bit_range(memory.width)}{name} [0:{memory.depth - 1}];"
        return
    bits = max((memory.depth - 1).bit_length(), 1)
    paged = memory.depth > _LONGEST_UNPAGED
    yield from comment(f"{memory.about}\n{memory.depth} entries. {_PAGED * paged}")
    yield f"function [{memory.width - 1}:0] {name}(input [{bits - 1}:0] {address});"
    yield from indented((_paged if paged else _flat)(memory, name, address, bits))
    yield "endfunction"


def _flat(memory: Memory, name: str, address: str, bits: int) -> Iterator[str]:
    yield f"case ({address})"
    yield from indented(_entries(memory, name, bits, range(memory.depth)))
    if memory.depth < 1 << bits:
        yield f"  default: {name} = {memory.width}'h0;"
    yield "endcase"


def _paged(memory: Memory, name: str, address: str, bits: int) -> Iterator[str]:
    def unseen(line: str) -> list[str]:
        return ["// synthesis translate_off", line, "// synthesis translate_on"]

    low, zero = bits // 2, f"default: {name} = {memory.width}'h0;"
    yield from unseen(f"case ({address}[{bits - 1}:{low}]) {bits - low}'d0:")
    yield f"case ({address})"
    for first in range(0, memory.depth, 1 << low):
        if first:
            yield from unseen(f"{zero} endcase {bits - low}'d{first >> low}: case ({address})")
        page = range(first, min(first + (1 << low), memory.depth))
        yield from indented(_entries(memory, name, bits, page))
    yield from [f"  {zero}", "endcase", *unseen(f"{zero} endcase")]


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
