"""The names of a delivery's files."""

from typing import NamedTuple, Self


class FileNames(NamedTuple):
    """No core's name has a dot, so no two cores in a folder ever want the same file."""

    verilog: str
    saved: str
    datasheet: str
    fusesoc: str
    inputs: str
    expected: str
    bench: str
    cocotb: str

    @classmethod
    def of(cls, core: str) -> Self:
        return cls(
            verilog=f"{core}.v",
            saved=f"{core}.json",
            datasheet=f"{core}.datasheet.md",
            fusesoc=f"{core}.core",
            inputs=f"{core}.input.hex",
            expected=f"{core}.expected.hex",
            bench=f"{core}.tb.v",
            cocotb=f"test_{core}.py",
        )
