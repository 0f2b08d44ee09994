"""Every text format comes down to columns of cells, with a row for each sample."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from zoomfft.model.support.errors import ZoomfftError

from .cells import level, number
from .channels import label
from .options import Settings
from .source import BLOCK, MOST_VALUES, Values, ramps
from .words.spelling import word_of

Row = list[str]


@dataclass(frozen=True)
class Column:
    path: Path
    label: str
    cells: Values
    lines: Sequence[int] = ()  # of each cell, where known
    radix: str | None = None  # these two as the file states them, for words
    width: int | None = None

    def __str__(self) -> str:
        return f"column {self.label} of {self.path}"

    def parsed(self, parse: Callable[[str], float | None], problem: str) -> Values:
        """`parse` gives NaN for a value that is missing, and None for a cell with the `problem`."""
        values = array("d")
        for cell in self.cells:
            if (value := parse(cell)) is None:
                raise self.refusal(cell, problem)
            values.append(value)
        return np.frombuffer(values)

    def is_ramp(self, decimal: str | None = None) -> bool:
        """As numbers or as hex words, which keep the order of words in any radix."""

        def readings(cell: str) -> tuple[float | None, int | None]:
            return number(cell, decimal), word_of(cell[-32:], "hex")

        pieces = (self.cells[first : first + 1000] for first in range(0, len(self.cells), 1000))
        return bool(ramps(np.array(list(map(readings, cells)), float) for cells in pieces).any())

    def ramp_refusal(self) -> ZoomfftError:
        return ZoomfftError(
            f"{self} only counts up, as an index, an address or a time does. Remove it, or name "
            "the samples with --channel."
        )

    def refusal(self, cell: str, problem: str) -> ZoomfftError:
        line = f", line {self.lines[int(np.argmax(self.cells == cell))]}" if self.lines else ""
        return ZoomfftError(f"{self.path}{line}: {cell[:40]!r} in column {self.label} {problem}")


def as_cells(texts: Sequence[str]) -> Values:
    return np.array(texts, StringDType())


def columns_of(path: Path, names: Row, rows: Iterator[tuple[int, Row]]) -> list[Column]:
    """Each row comes with its line's number, and has a cell for each name."""
    lines, blocks = array("q"), []
    cells: Row = []
    for line, row in rows:
        if len(cells) >= BLOCK:  # an array takes a quarter of a list's memory
            blocks.append(as_cells(cells))
            cells = []
            if len(lines) * len(names) > MOST_VALUES:
                raise ZoomfftError(f"{path} has over {MOST_VALUES} cells, the limit. Export fewer.")
        lines.append(line)
        cells += row
    if not lines:
        raise ZoomfftError(f"{path} has a heading and no samples. Export it again.")
    by_column = np.concatenate([*blocks, as_cells(cells)]).reshape(-1, len(names)).T
    return [Column(path, label(names, n), each, lines) for n, each in enumerate(by_column)]


def valid_rows(length: int, flags: Sequence[Column], settings: Settings) -> Values:
    """Those where every flag is high. A flag that `--valid` did not name must not change."""
    is_valid = np.ones(length, bool)
    for flag in flags:
        levels = flag.parsed(level, "is not 0 or 1. Name a column that is a flag.")
        if settings.valid is not None:
            is_valid &= levels == 1
        elif 0 in levels and 1 in levels:
            raise ZoomfftError(
                f"{flag.path} may not have a sample on every clock. Give --valid with the flag "
                f"that marks them, out of {', '.join(f.label for f in flags)}, or --valid none."
            )
        if not is_valid.any():
            raise ZoomfftError(f"--valid keeps no row of {flag.path}. Name a flag that goes high.")
    return np.flatnonzero(is_valid)
