"""A table's columns, and what each one is for."""

import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import UNKNOWN, Clock, Kind, kind_of, number, unit_suffix
from ..channels import INDEX_NAME
from ..columns import Row, columns_of
from ..source import Values
from ..text import Line
from ..words.spelling import is_word, word_of
from .layout import LONE_EMPTY_CELL, STARTS_AS_NUMBER, Layout, cell_at, is_comment, split

# What instruments that speak SCPI write for a reading that is out of range.
OUT_OF_RANGE = 9.9e37
# These may head the samples too.
_COUNTER_NAME = re.compile(r"|n|k|x|id|tap|samples?", re.IGNORECASE)


class Table:
    def __init__(self, layout: Layout, lines: Iterable[Line]) -> None:
        self.layout = layout
        self._empty_above = array("q")  # how many empty rows, for each row of samples
        rows = _sample_rows(layout, lines, self._empty_above)
        self.columns = columns_of(layout.path, layout.names, rows)

    def after_empty_rows(self) -> Values:
        """The rows that follow an empty one, beyond any that the file has after every row."""
        counts = np.array(self._empty_above[1:])
        return np.flatnonzero(counts > min(counts, default=0)) + 1

    def values(self, index: int) -> Values:
        """Numbers, or for clock times seconds. A reading that is missing is NaN."""
        column, decimal = self.columns[index], self.layout.decimal
        if self.layout.kinds[index] is Kind.CLOCK:
            return column.parsed(Clock().seconds, "is not a time. Correct it.")
        values = None
        if decimal != "," and np.all(np.strings.find(column.cells, "_") < 0):
            with suppress(ValueError):  # NumPy is quicker, where every cell is plain
                values = column.cells.astype(float)
        if values is None:
            suffix = unit_suffix(column.cells[0])
            problem = "is not a number. Correct it, or check --decimal, --separator and --radix."
            values = column.parsed(lambda cell: number(cell.removesuffix(suffix), decimal), problem)
        return np.where(np.abs(values) < OUT_OF_RANGE, values, np.nan)

    def first_cells(self, index: int) -> Row:
        return list(self.columns[index].cells[:1000])

    def first_steps(self, index: int) -> Values:
        values = np.array([number(c, self.layout.decimal) for c in self.first_cells(index)], float)
        return np.diff(np.where(np.isinf(values), np.nan, values))

    def is_ramp(self, index: int) -> bool:
        """Whether a column only counts up beside others, with no unit to show it is a signal."""
        layout = self.layout
        is_signal = layout.units[index] or index in layout.complex_pair or len(layout.numeric) == 1
        return not is_signal and self.columns[index].is_ramp(layout.decimal)

    def is_counter(self, index: int) -> bool:
        """Whether a column only numbers the rows. A lone one with no such name is a ramp."""
        layout, cells = self.layout, self.first_cells(index)
        name, above = layout.names[index], layout.heading[-1] if layout.heading else []
        # sigrok heads its times so, and writes zeros where it has none.
        is_blank = cell_at(above, index) == "samples" and set(cells) == {"0"}
        if INDEX_NAME.fullmatch(name) or is_blank:
            return True
        is_alone = len(layout.kinds) == 1 and len(above) <= 1
        if is_alone or layout.units[index] or index in layout.complex_pair:
            return False
        if index > 0 and not _COUNTER_NAME.fullmatch(name):
            return False
        if len(cells) < 3:
            return cells in (["0", "1"], ["1", "2"])
        steps = [self.first_steps(index)]
        if layout.holds_words:  # an address, in hex
            steps.append(np.diff(np.array([word_of(cell, "hex") or 0 for cell in cells], object)))
        # A count may wrap, or skip a row that was lost.
        return any(np.mean(each == 1) >= 0.75 for each in steps)


def _sample_rows(
    layout: Layout, lines: Iterable[Line], empty_above: "array[int]"
) -> Iterator[tuple[int, Row]]:
    # Text in the first column of values marks a line such as "Mean,0.25" as not a sample.
    key = next(i for i, kind in enumerate(layout.kinds) if kind in (Kind.NUMBER, Kind.CLOCK))
    separator, width, footer = layout.separator, len(layout.kinds), None
    previous, empty, labels = 0, 0, set()
    for line_number, line in lines:
        if width == 1:  # a spreadsheet saves an empty cell as a blank line, which `lines` omit
            empty += line_number - previous - 1
        previous = line_number
        if line_number < layout.first_line or is_comment(line):
            empty = 0
            continue
        row = split(line, separator)
        if not row and (width, line) != (1, LONE_EMPTY_CELL):
            empty += 1
            continue
        cell = cell_at(row, key)
        is_text = not STARTS_AS_NUMBER.match(cell) and kind_of(cell) is Kind.TEXT
        if is_text and not (layout.holds_words and is_word(cell)):
            if cell in labels:  # a footer does not repeat itself
                raise ZoomfftError(
                    f"{layout.path}, line {line_number}: {cell[:40]!r} stands for a reading more "
                    "than once. Record it again, or remove those lines."
                )
            if len(row) == width and re.search(r"\w", cell):
                labels.add(cell)
            footer = footer or (line_number, line)
            continue
        if footer:
            raise _among_the_samples(layout, *footer)
        if len(row) != width:
            # A remark may follow the last column. With spaces, a short row hides what it lacks.
            if Kind.NUMBER in map(kind_of, row[width:]) or (len(row) < width and separator == " "):
                raise ZoomfftError(
                    f"{layout.path}, line {line_number}: there are {len(row)} cells where other "
                    f"lines have {width}. Correct or remove it."
                )
            row = [cell_at(row, index) for index in range(width)]
        empty_above.append(empty)
        empty = 0
        yield line_number, row
    if footer and is_word(footer[1]) and re.search(r"\d|^ff", footer[1], re.IGNORECASE):
        raise _among_the_samples(layout, *footer)  # it is no footer, but a sample in hex


def _among_the_samples(layout: Layout, line_number: int, line: str) -> ZoomfftError:
    cure = f"if the samples start below it give --skip-rows {line_number - 1}"
    if line.startswith(("@", "/*")):
        cure = "give --format hex"
    elif is_word(line) and not UNKNOWN.fullmatch(line):
        cure = "give --radix hex"
    return ZoomfftError(
        f"{layout.path}, line {line_number}: {line[:60]!r} lies among the samples. "
        f"Remove it, or {cure}."
    )
