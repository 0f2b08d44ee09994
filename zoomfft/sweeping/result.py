"""What `sweep` gives back."""

from dataclasses import dataclass
from pathlib import Path

from .points import Row


@dataclass(frozen=True)
class Sweep:
    varied: tuple[str, ...]
    #: The FPGA family for which costs were synthesised, or None if they are estimates.
    target: str | None
    #: One for each point, all with the same columns.
    rows: tuple[Row, ...]
    #: How many of them an earlier run had finished.
    resumed: int
    files: tuple[Path, ...]
    notes: tuple[str, ...]
