"""How a text table is laid out, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile, islice
from pathlib import Path
from statistics import median

from zoomfft.model.support.errors import ZoomfftError

from ..cells import SPREADSHEET_ERROR, Kind, kind_of, number, unit_in_name, unit_named, unit_suffix
from ..channels import COMPLEX_NAMES
from ..columns import Row
from ..options import DECIMAL_MARKS, SEPARATORS, Settings, is_positive
from ..text import Line
from ..words.spelling import CONVERTER, is_word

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

    def stated(self, key: str) -> Row:
        """The row of the heading that begins with `key`. It may lie beside the first samples."""
        rows = (row for row in self.heading + self.rows[:20] if re.fullmatch(key, row[0], re.I))
        return next(rows, [])

    def stated_number(self, key: str, column: int = 1) -> float | None:
        value = number(cell_at(self.stated(key), column), self.decimal)
        return value if is_positive(value) else None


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
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not SPREADSHEET_ERROR.match(line)


def head_of(lines: Iterator[Line]) -> list[Line]:
    """Up to 1000, or fewer if they are long: judging a layout takes time for each cell."""
    head, size = [], 0
    for line in islice(lines, 1000):
        head.append(line)
        if (size := size + len(line[1])) > 1 << 20:
            break
    return head


def along_a_row(path: Path) -> ZoomfftError:
    return ZoomfftError(f"{path} seems to hold its samples along one row. Save them down a column.")


def find_layout(path: Path, head: list[Line], settings: Settings) -> Layout:
    if head and len(CELL.findall(head[-1][1])) > MOST_COLUMNS:
        raise along_a_row(path)
    holds_words = settings.radix not in (None, "decimal")
    if holds_words:
        head = _words_as_numbers(path, head)
    lines = [line for _, line in head if not is_comment(line) and re.search(r"\d", line)]
    typical = ([line for line in lines if STARTS_AS_NUMBER.match(line)] or lines)[-TYPICAL_LINES:]
    typical = typical[-max(2, (1 << 16) // max(map(len, typical), default=1)) :]
    separator = _find_separator(typical, settings)
    layout = _arrange(path, head, typical, separator, settings)
    is_in_doubt = separator == "," and not (settings.separator or layout.decimal or holds_words)
    if is_in_doubt and _has_decimal_commas(layout):
        layout = _arrange(path, head, typical, "\t", settings)
    return replace(layout, holds_words=holds_words)


def _words_as_numbers(path: Path, head: list[Line]) -> list[Line]:
    """With 1 for each word below the heading, such a table is laid out as any other."""

    def holds_words(line: str) -> bool:
        cells = CELL.findall(line)
        return bool(cells) and all(is_word(c) or kind_of(c) is not Kind.TEXT for c in cells)

    body = list(dropwhile(lambda line: not holds_words(line[1]), head))
    if len(body) > 1:
        (line_number, first), later = body[0], {len(line) for _, line in body[1:]}
        cells = CELL.findall(first)
        odd_one_out = len(first) not in later and all(len(c) < 3 and c[0].isalpha() for c in cells)
        if odd_one_out or any(map(CONVERTER.fullmatch, cells)):
            raise ZoomfftError(
                f"{path}, line {line_number}: {first[:40]!r} may be a heading or words. Pass over "
                f"it with --skip-rows {line_number}, or if it holds samples write 0x before them."
            )
    ones = [(n, CELL.sub(lambda c: "1" if is_word(c[0]) else c[0], line)) for n, line in body]
    return head[: len(head) - len(body)] + ones


def _find_separator(lines: list[str], settings: Settings) -> str:
    """Of those in most lines, the one that leaves the fewest digits in cells that make no sense."""

    def understood(separator: str) -> float:
        rows = [[c for c in split(line, separator) if re.search(r"\d", c)] for line in lines]
        garbled = [[cell for cell in row if kind_of(cell) is Kind.TEXT] for row in rows]
        # Spaces also lie inside dates and labels, so they must explain every comma to win.
        if separator == " " and all(re.search(r"[,;]\S", " ".join(row)) for row in garbled):
            return 0
        pairs = zip(garbled, rows, strict=True)
        return median(1 - len(bad) / max(len(row), 1) for bad, row in pairs)

    if settings.separator:
        return SEPARATORS[settings.separator]
    marks = [m for m in SEPARATORS.values() if 2 * sum(m in line for line in lines) > len(lines)]
    decimal = DECIMAL_MARKS.get(settings.decimal or "")
    if decimal and all(number(line, decimal) is not None for line in lines):
        return "\t"
    # Whole numbers have no comma, so commas on a few lines are enough to need explaining.
    if not marks and "," in "".join(lines) and all(map(ONE_OR_TWO_NUMBERS.fullmatch, lines)):
        return ","
    if decimal == "," and "," in marks and '"' not in "".join(lines):
        marks.remove(",")
    return max(marks, key=understood, default="\t")


def _arrange(
    path: Path, head: list[Line], typical: list[str], separator: str, settings: Settings
) -> Layout:
    kinds = _column_kinds([split(line, separator) for line in typical], separator)
    valued = [index for index, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.CLOCK)]
    rows = {n: split(line, separator) for n, line in head if not is_comment(line)}
    rows = {n: row for n, row in rows.items() if _holds_samples(row, kinds, valued)}
    if Kind.NUMBER not in kinds or not rows:
        raise ZoomfftError(
            f"{path} has no column of numbers in its first {len(head)} lines. Check "
            "--skip-rows and --encoding, or for hex words give --radix hex."
        )
    first = min(rows)
    above = [line for line in head if line[0] < first]
    while above and len(kinds) == 1 and above[-1][1] == LONE_EMPTY_CELL:
        first = above.pop()[0]
    heading = [row for _, line in above if (row := _split_heading(line, separator))]
    if above and _may_be_damaged_samples(above[-1][1], heading, valued):
        line_number, line = above[-1]
        raise ZoomfftError(
            f"{path}, line {line_number}: {line[:60]!r} may be a heading or a damaged row of "
            f"samples. Correct it, or pass over it with --skip-rows {line_number}."
        )
    samples = list(rows.values())
    names, units = _names_and_units(heading, samples[0], len(kinds), valued)
    decimal = DECIMAL_MARKS.get(settings.decimal or "") or _find_decimal(path, samples, kinds)
    return Layout(path, separator, decimal, first, kinds, names, units, heading, samples)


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
    heading: list[Row], first: Row, columns: int, valued: list[int]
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
        unit_named(unit_suffix(cell_at(first, index)) or cell_at(unit_row, index))
        or unit_in_name(name)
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
    proved = {
        mark
        for cell in set().union(*columns)
        for mark, other in (".,", ",.")
        if number(cell, mark) is not None and number(cell, other) is None
    }
    if len(proved) == 1:
        return proved.pop()
    for column in columns:
        doubtful = [c for c in column if re.fullmatch(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}", c)]
        # 1.234 on every line is a decimal. Beside 567 it may well be 1234.
        beside_integers = any(re.fullmatch(r"[-+]?\d{2,3}", cell) for cell in column)
        if not proved and doubtful and ("," in doubtful[0] or beside_integers):
            raise ZoomfftError(
                f"in {path}, the mark in {doubtful[0]!r} may be a decimal mark or may set off "
                "thousands. Give --decimal point or --decimal comma."
            )
    return None


def _has_decimal_commas(layout: Layout) -> bool:
    """Whether lines such as `1,5` hold one number. Commas that may do either are refused."""
    lines, named = [",".join(row) for row in layout.rows], sum(map(bool, layout.names))
    has_pieces = any(PIECE_OF_A_DECIMAL.fullmatch(cell) for row in layout.rows for cell in row)
    where = f"{layout.path}, line {layout.first_line}"
    if len(layout.kinds) == 2 and all(map(ONE_OR_TWO_NUMBERS.fullmatch, lines)):
        may_be_thousands = all(re.fullmatch(r"[^,]*|-?[1-9]\d*,\d{3}", line) for line in lines)
        if named == 2 and not has_pieces:
            return False
        if named < 2 and has_pieces and not may_be_thousands:
            return True
        raise ZoomfftError(
            f"{where}: {lines[0]!r} and the lines after it may hold one number or two. Give "
            "--separator comma for two, or for one --decimal comma (or --decimal point, if the "
            "commas set off thousands)."
        )
    if not all(layout.names[1:]) and (named >= 2 or has_pieces):
        raise ZoomfftError(
            f"{where}: commas seem to part the columns and to lie inside the numbers too. Export "
            "it with another separator, or if every comma starts a column give --separator comma."
        )
    return False
