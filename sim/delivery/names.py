"""The names of a delivery's files."""

from typing import NamedTuple, Self


class FileNames(NamedTuple):
    """No core's name has a dot, so no two cores in a folder ever want the same file."""

    verilog: str = "{}.v"
    saved: str = "{}.json"
    datasheet: str = "{}.datasheet.md"
    blocks: str = "{}.blocks.svg"
    bits: str = "{}.bits.svg"
    fusesoc: str = "{}.core"
    inputs: str = "{}.input.hex"
    expected: str = "{}.expected.hex"
    bench: str = "{}.tb.v"
    cocotb: str = "test_{}.py"
    rdl: str = "{}.rdl"
    c_header: str = "{}.regs.h"
    xdc: str = "{}.xdc"
    sdc: str = "{}.sdc"

    @classmethod
    def of(cls, core: str) -> Self:
        return cls(*(pattern.format(core) for pattern in cls()))
