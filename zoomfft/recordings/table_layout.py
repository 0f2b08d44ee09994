"""How a text table is laid out, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median

from zoomfft.model.support.errors import ZoomfftError

from .cells import (
    EITHER_WAY,
    SPREADSHEET_ERROR,
    Kind,
    decimal_marks,
    kind_of,
    number,
    unit_in_name,
    unit_named,
    unit_suffix,
)
from .channels import COMPLEX_NAMES, label
from .options import DECIMAL_MARKS, SEPARATORS, Settings
from .text import Line
from .words import digits_of

Row = list[str]

HEAD_LINES = 1000
# Judging a layout takes time for each cell, so very long lines count for more.
HEAD_CHARACTERS = 1 << 20
# The last lines of the head are past any title, so they show what a row of samples looks like.
TYPICAL_LINES = 60
# How pandas writes a missing value in a table of one column, so that it is not a blank row.
LONE_EMPTY_CELL = '""'
MOST_COLUMNS = 4096
CELL = re.compile(r'[^\s,;|"]+')
STARTS_AS_NUMBER = re.compile(r"[\s\",;|]*[-+\u2212]?[.,]?\d")
ONE_OR_TWO_NUMBERS = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
# Digits that make sense beside a decimal comma, and not as an integer of their own.
PIECE_OF_A_DECIMAL = re.compile(r"-0|0\d+|\d+[eE][-+]?\d+")


@dataclass(frozen=True)
class Layout:
    path: Path
    separator: str
    decimal: str | None  # None where the head does not show it
    first_line: int  # of the samples
    kinds: list[Kind]  # these three have an entry for each column
    names: list[str]
    units: list[str | None]
    heading: list[Row]  # the rows above the samples
    rows: list[Row]  # the first rows of samples
    holds_words: bool = False  # its samples are patterns of bits, in some radix

    @property
    def numeric(self) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind is Kind.NUMBER]

    @property
    def complex_pair(self) -> list[int]:
        """The two columns that are named as I and Q, if any are."""
        names = [name.lower() for name in self.names]
        pairs = (pair for pair in COMPLEX_NAMES if set(pair) <= set(names))
        return [names.index(name) for name in next(pairs, ())]

    def column(self, index: int) -> list[str]:
        return [cell_at(row, index) for row in self.rows]

    def place(self, index: int) -> str:
        return f"column {label(self.names, index)} of {self.path}"


def cell_at(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def split(line: str, separator: str) -> Row:
    """The cells of a line, trimmed, without the empty ones at its end."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a quote that is never closed
            cells = [line]
    elif separator == " ":
        return re.findall(r"[^ \t]+", line)
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not SPREADSHEET_ERROR.match(line)


def head_of(lines: Iterator[Line]) -> list[Line]:
    head, size = [], 0
    for line in islice(lines, HEAD_LINES):
        head.append(line)
        if (size := size + len(line[1])) > HEAD_CHARACTERS:
            break
    return head


def along_a_row(path: Path) -> ZoomfftError:
    return ZoomfftError(f"{path} seems to hold its samples along one row. Save them down a column.")


def separator_of_words(body: list[Line], settings: Settings) -> str:
    line = next((line for _, line in body if not is_comment(line) and line.strip("\t,;|")), "")
    found = (mark for mark in SEPARATORS.values() if mark in line)
    return SEPARATORS.get(settings.separator or "") or next(found, ",")


def find_layout(path: Path, head: list[Line], settings: Settings) -> Layout:
    lines = [line for _, line in head if not is_comment(line) and re.search(r"\d", line)]
    typical = ([line for line in lines if STARTS_AS_NUMBER.match(line)] or lines)[-TYPICAL_LINES:]
    typical = typical[-max(2, (1 << 16) // max(map(len, typical), default=1)) :]
    separator = SEPARATORS.get(settings.separator or "") or _find_separator(typical, settings)
    layout = _arrange(path, head, typical, separator, settings)
    if separator == "," and not (settings.separator or settings.decimal):
        if _is_one_column_with_decimal_commas(layout):
            return _arrange(path, head, typical, "\t", settings)
        _refuse_commas_used_both_ways(layout)
    return layout


def _find_separator(lines: list[str], settings: Settings) -> str:
    """The one that leaves the fewest digits in cells that make no sense."""

    def merit(separator: str) -> tuple[float, bool]:
        rows = [split(line, separator) for line in lines]
        understood = [
            [kind_of(cell) is not Kind.TEXT for cell in row if re.search(r"\d", cell)] or [False]
            for row in rows
        ]
        share = median(sum(row) / len(row) for row in understood)
        # Spaces also lie inside dates and labels, so they must explain every comma to win.
        if separator == " " and all(map(_has_stray_mark, rows)):
            share = 0
        return share, sum(separator in line for line in lines) > len(lines) / 2

    candidates = list(SEPARATORS.values())
    if settings.decimal == "comma" and not any('"' in line for line in lines):
        candidates.remove(",")
    lone_numbers = all(number(line, ".") is not None for line in lines)
    if not lines or (settings.decimal == "point" and lone_numbers):  # such as 567 and 1,234
        return candidates[0]
    best = max(candidates, key=merit)
    # Whole numbers have no comma, so commas on a few lines are enough to need explaining.
    if "," in candidates and not merit(best)[1] and any("," in line for line in lines):
        return "," if all(ONE_OR_TWO_NUMBERS.fullmatch(line) for line in lines) else best
    return best


def _has_stray_mark(row: Row) -> bool:
    return any(re.search(r"[,;]\S", cell) and kind_of(cell) is Kind.TEXT for cell in row)


def _arrange(
    path: Path, head: list[Line], typical: list[str], separator: str, settings: Settings
) -> Layout:
    kinds = _column_kinds([split(line, separator) for line in typical], separator)
    valued = [index for index, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.CLOCK)]
    starts = (
        index
        for index, (_, line) in enumerate(head)
        if not is_comment(line) and _holds_samples(split(line, separator), kinds, valued)
    )
    first = next(starts, None) if Kind.NUMBER in kinds else None
    if first is None:
        raise ZoomfftError(
            f"{path} has no column of numbers in its first {len(head)} lines. Check "
            "--skip-rows and --encoding, or for hex words give --radix hex."
        )
    while first and len(kinds) == 1 and head[first - 1][1] == LONE_EMPTY_CELL:
        first -= 1
    heading = [_split_heading(line, separator) for _, line in head[:first]]
    heading = [row for row in heading if row]
    if first and _may_be_damaged_samples(head[first - 1][1], heading, valued):
        line_number, line = head[first - 1]
        raise ZoomfftError(
            f"{path}, line {line_number}: {line[:60]!r} may be a heading or a damaged row of "
            f"samples. Correct it, or pass over it with --skip-rows {line_number}."
        )
    rows = [split(line, separator) for _, line in head[first:] if not is_comment(line)]
    rows = [row for row in rows if _holds_samples(row, kinds, valued) or _holds_hex(row)]
    names, units = _names_and_units(heading, len(kinds), valued)
    units = [unit_named(unit_suffix(cell_at(rows[0], i))) or unit for i, unit in enumerate(units)]
    decimal = DECIMAL_MARKS.get(settings.decimal or "") or _find_decimal(path, rows, kinds)
    return Layout(path, separator, decimal, head[first][0], kinds, names, units, heading, rows)


def _column_kinds(rows: list[Row], separator: str) -> list[Kind]:
    rows = [row for row in rows if any(kind_of(cell) is Kind.NUMBER for cell in row)]
    # A line of prose splits into many words, so with spaces the usual count decides.
    lengths = [len(row) for row in rows] or [0]
    kinds = []
    for index in range(round(median(lengths)) if separator == " " else max(lengths)):
        counts = Counter(kind_of(cell_at(row, index)) for row in rows)
        # A few words do not turn a column of samples into one of labels: they are errors in it.
        counts[Kind.NUMBER] *= 3
        del counts[Kind.MISSING]
        kinds.append(counts.most_common(1)[0][0] if counts.total() else Kind.MISSING)
    return kinds


def _holds_samples(row: Row, kinds: list[Kind], valued: list[int]) -> bool:
    found = [kind_of(cell_at(row, index)) for index in valued]
    if not found or (len(row) < 2 <= len(valued)):
        return False
    if found[0] is not Kind.MISSING:
        # "Points,1000" above a column of numbers is a heading, even if that column is second.
        return found[0] is kinds[valued[0]] and not (
            kinds[0] is Kind.DATE and kind_of(row[0]) is Kind.TEXT
        )
    if row == ["", *map(str, range(len(row) - 1))] or Kind.TEXT in found:
        return False  # the first is the header that pandas gives to columns with no names
    return Kind.NUMBER in found or bool(cell_at(row, valued[0]).strip("-"))


def _holds_hex(row: Row) -> bool:
    return bool(row) and all(digits_of(cell, "hex") for cell in row)


def _may_be_damaged_samples(line: str, heading: list[Row], valued: list[int]) -> bool:
    """Whether the last row of the heading holds numbers, though a row of names is above it."""
    if is_comment(line) or len(heading) < 2:
        return False
    above, last = ([cell_at(row, index) for index in valued] for row in heading[-2:])
    if len(last) > 1:
        numbers = all(kind_of(cell) is Kind.NUMBER for cell in last[1:])
    else:
        numbers = bool(re.fullmatch(r"[^:=]*\d[.,]\d+\S*", last[0]))
    under_names = all(kind_of(cell) is Kind.TEXT for cell in above)
    return under_names and numbers


def _split_heading(line: str, separator: str) -> Row:
    line = line.lstrip("#%/ ") if is_comment(line) and line[1:2] != separator.strip() else line
    if re.fullmatch(r"sep=.|[-=_*+|\s]+", line):  # a spreadsheet's hint, or a ruled line
        return []
    if separator == " ":  # keep "Time (s)" in one piece
        line = re.sub(r"(?<=[^\s)\]]) (?=[(\[])", "", line)
    return split(line, separator)


def _names_and_units(
    heading: list[Row], columns: int, valued: list[int]
) -> tuple[list[str], list[str | None]]:
    # A title or a remark is too short to be the row of names.
    full = [row for row in heading if len(row) > valued[-1] or len(row) > 1][-2:]
    if full and len(full[-1]) == 1 and re.search(r"[:=]\s*\d", full[-1][0]):
        full.pop()  # a setting, such as "range = 5 mV"
    name_row, unit_row = (full[-1] if full else []), []
    if full and _is_unit_row(full[-1], valued) and (len(full) == 2 or "(" in full[-1][-1]):
        name_row, unit_row = full[0], full[-1]
    names = [cell_at(name_row, index) for index in range(columns)]
    units = [
        unit_named(cell_at(unit_row, index)) or unit_in_name(name)
        for index, name in enumerate(names)
    ]
    return names, units


def _is_unit_row(row: Row, valued: list[int]) -> bool:
    cells = [cell_at(row, index) for index in valued]
    # "t,V" under a title holds names, though V is also a unit.
    others = [cell for cell in cells if not unit_named(cell)]
    return len(others) < len(cells) and all(
        re.fullmatch(r"|-|[(\[].*[)\]]|sequence|counts?|lsb|codes?", cell, re.IGNORECASE)
        for cell in others
    )


def _find_decimal(path: Path, rows: list[Row], kinds: list[Kind]) -> str | None:
    columns = [
        [cell_at(row, index).removesuffix(unit_suffix(cell_at(row, index))) for row in rows]
        for index, kind in enumerate(kinds)
        if kind is Kind.NUMBER
    ]
    proved = decimal_marks(cell for column in columns for cell in column)
    if len(proved) == 1:
        return proved.pop()
    for column in columns:
        doubtful = [cell for cell in column if EITHER_WAY.fullmatch(cell)]
        # 1.234 on every line is a decimal. Beside 567 it may well be 1234.
        beside_integers = any(re.fullmatch(r"[-+]?\d{2,3}", cell) for cell in column)
        if not proved and doubtful and ("," in doubtful[0] or beside_integers):
            raise ZoomfftError(
                f"in {path}, the mark in {doubtful[0]!r} may be a decimal mark or may set off "
                "thousands. Give --decimal point or --decimal comma."
            )
    return None


def _is_one_column_with_decimal_commas(layout: Layout) -> bool:
    """Whether lines such as `1,5` hold one number or two."""
    lines = [",".join(row) for row in layout.rows]
    if len(layout.kinds) != 2 or not all(ONE_OR_TWO_NUMBERS.fullmatch(line) for line in lines):
        return False
    two_names = all(layout.names)
    pieces = any(PIECE_OF_A_DECIMAL.fullmatch(cell) for row in layout.rows for cell in row)
    thousands = all(len(row) == 1 or len(row[1]) == 3 for row in layout.rows)
    if two_names and not pieces:
        return False
    if pieces and not two_names and (not thousands or "0" in layout.column(0)):
        return True
    raise ZoomfftError(
        f"{layout.path}, line {layout.first_line}: {lines[0]!r} and the lines after it may hold "
        "one number or two. Give --separator comma for two, or for one --decimal comma (or "
        "--decimal point, if the commas set off thousands)."
    )


def _refuse_commas_used_both_ways(layout: Layout) -> None:
    cells = [cell for row in layout.rows for cell in row]
    if layout.decimal or all(layout.names[1:]):
        return
    named = sum(map(bool, layout.names))
    if 2 <= named < len(layout.kinds) or any(map(PIECE_OF_A_DECIMAL.fullmatch, cells)):
        raise ZoomfftError(
            f"{layout.path}, line {layout.first_line}: commas seem to part the columns and to lie "
            "inside the numbers too. Export it with another separator, or if every comma "
            "starts a column give --separator comma."
        )
