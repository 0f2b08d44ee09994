"""Headings that declare their columns: those of logic analysers and of LabVIEW.

The row of names is known by one of its cells, or by a row of radixes under it. So what lies above
it is never taken for samples, and what lies below it never for a title.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, dropwhile
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

from .cells import Kind, kind_of, unit_named
from .channels import BUS_RANGE
from .options import SEPARATORS, Settings
from .table_layout import Layout, Line, Row, cell_at, find_layout, head_of, is_comment, split
from .words import CONVERTER, is_word

#: The columns that Vivado and Signal Tap put before the probes.
BOOKKEEPING = re.compile(r"sample in (buffer|window)|trigger|gap|time unit:.*", re.IGNORECASE)
LABVIEW_TIME = "X_Value"
MOST_COLUMNS = 4096  # with no analyser's heading

_PROBE_NAMES = re.compile(
    r'sample in buffer|time unit: \w++(?= *"?[,;\t|]| [^ ]+\[)|\]"?[,;\t|][ "]*time unit:',
    re.IGNORECASE,
)
_RADIX_ROW = re.compile(
    r"(\W*+(radix|hex|binary|octal|(un)?signed|ascii))++\W*|\W*radix - .*", re.IGNORECASE
)
_RADIX_WORDS = {
    "hex": "hex",
    "bin": "binary",
    "oct": "octal",
    "signed": "decimal",
    "dec": "decimal",
}
_SEGMENT_KEY = re.compile(f"{LABVIEW_TIME}|Delta_X|Y_Unit_Label")
# Vivado quotes an ASCII probe's character without escaping it, even if it is a quote.
_CHARACTER = re.compile(r'(?<=,)".?"(?=,|$)')
_CELL = re.compile(r'[^\s,;|"]+')


def read_heading(
    path: Path, lines: Iterator[Line], settings: Settings, notes: list[str]
) -> tuple[Layout, Iterator[Line]]:
    """The table's layout, and its lines for reading the samples from."""
    head = head_of(lines)
    for index, (_, line) in enumerate(head):
        above, rest = head[:index], chain(head[index:], lines)
        if line.lstrip('"').startswith(LABVIEW_TIME) and any("End_of_H" in t for _, t in above):
            return _labview(path, above, _one_segment(path, above, rest, notes), settings)
        below = head[index + 1][1] if index + 1 < len(head) else ""
        has_radixes = _RADIX_ROW.fullmatch(below) and ("[" in line or "radix" in below.lower())
        if has_radixes or (_PROBE_NAMES.search(line) and not is_comment(line)):
            return _analyser(path, above, rest, settings)
    if head and len(_CELL.findall(head[-1][1])) > MOST_COLUMNS:
        raise along_a_row(path)
    if settings.radix in (None, "decimal"):
        return find_layout(path, head, settings), chain(head, lines)
    first = next((index for index, line in enumerate(head) if _holds_words(line[1])), len(head))
    _refuse_names_that_are_words(path, head[first:])
    return _word_layout(path, head[:first], head[first:], settings), chain(head, lines)


def along_a_row(path: Path) -> ZoomfftError:
    return ZoomfftError(f"{path} seems to hold its samples along one row. Save them down a column.")


def _labview(
    path: Path, above: list[Line], lines: Iterator[Line], settings: Settings
) -> tuple[Layout, Iterator[Line]]:
    head = head_of(lines)
    says_comma = any(text.startswith("Decimal_Separator\t,") for _, text in above)
    if says_comma and not settings.decimal and "." not in head[-1][1]:
        settings = replace(settings, decimal="comma")
    layout = find_layout(path, head, settings)
    heading = [row for _, line in above if (row := split(line, layout.separator))]
    labels = next((row for row in heading if row[0] == "Y_Unit_Label"), [])
    units = [
        "s" if name == LABVIEW_TIME else unit_named(cell_at(labels, index))
        for index, name in enumerate(layout.names)
    ]
    return replace(layout, heading=heading + layout.heading, units=units), chain(head, lines)


def _one_segment(
    path: Path, above: list[Line], lines: Iterator[Line], notes: list[str]
) -> Iterator[Line]:
    """LabVIEW may repeat its heading before each block of samples."""
    yield (names := next(lines))
    stated = {key[0]: text for _, text in [*above, names] if (key := _SEGMENT_KEY.match(text))}
    is_special, note = False, "The file has several segments, which are read end to end."
    for number, text in lines:
        is_special = "Start_Special" in text or (is_special and "End_Special" not in text)
        if (key := _SEGMENT_KEY.match(text)) and stated.get(key[0], text).split() != text.split():
            raise ZoomfftError(
                f"{path}, line {number}: this segment's channels or rate differ from the first's. "
                "Save each in a file of its own."
            )
        if not is_special and not re.match(r'"?(?!NaN|Inf)[A-Za-z*]', text):
            yield number, text
        elif "End_of_Header" in text and note not in notes:
            notes.append(note)


def _analyser(
    path: Path, above: list[Line], lines: Iterator[Line], settings: Settings
) -> tuple[Layout, Iterator[Line]]:
    title, *body = head_of(lines)
    radix_row = body.pop(0)[1] if body and _RADIX_ROW.fullmatch(body[0][1]) else ""
    body = list(dropwhile(lambda line: not _is_value(_first_cell(line[1])), body))
    if not body:
        raise ZoomfftError(f"{path} names its probes and has no samples. Export it again.")
    separator, lines = (
        _separator([(0, radix_row)] if radix_row else body, settings),
        chain(body, lines),
    )
    if "ASCII" in radix_row and not body[0][1].startswith('"'):
        lines = ((number, _CHARACTER.sub("text", line)) for number, line in lines)
    names = split(title[1], separator)
    if separator == " ":
        names = re.findall(r"(?i)sample in \w+|time unit: \w+|\S+", title[1].replace('"', ""))
        radix_row = radix_row.split(" - ")[-1]
    stated = split(radix_row, separator)
    if "GAP" in names and len(stated) == len(names) - 1:  # ChipScoPy gives it no radix
        stated.insert(names.index("GAP"), "")
    stated = [cell_at(stated, index) for index in range(len(names))]
    # Signal Tap lists each bus above the table: its name and =, its bits, and its radix.
    for row in (split(line, separator) for _, line in above):
        if row and row[0].endswith("=") and (name := row[0].rstrip(" =")) in names:
            stated[index := names.index(name)] = row[-1]
            names[index] += "" if BUS_RANGE.search(name) else f"[{len(row) - 3}..0]"

    if buses := _loose_bits(names):
        lines = _with_buses(lines, separator, len(names), buses)
    body = head_of(lines)
    rows = [split(line, separator) for _, line in body if _is_value(_first_cell(line))]
    names += buses
    columns = ({cell_at(row, index) for row in rows} for index in range(len(names)))
    layout = Layout(
        path=path,
        separator=separator,
        decimal=None,
        first_line=body[0][0],
        kinds=[Kind.NUMBER if any(map(_is_value, cells)) else Kind.TEXT for cells in columns],
        names=names,
        units=[None] * len(names),
        heading=[],
        rows=rows,
        holds_words=True,
        radixes=[*map(_radix_named, stated), *["binary"] * len(buses)],
    )
    return layout, chain(body, lines)


def _first_cell(line: str) -> str:
    return "".join(_CELL.findall(line[:400])[:1])


def _is_value(cell: str) -> bool:
    return is_word(cell) or kind_of(cell) is Kind.NUMBER


def _radix_named(text: str) -> str | None:
    return next((radix for word, radix in _RADIX_WORDS.items() if word in text.lower()), None)


def _loose_bits(names: Row) -> dict[str, list[int]]:
    """Each bus that has a column for every bit and none of its own, with those from the top."""
    bits: dict[str, dict[int, int]] = {}
    for column, name in enumerate(names):
        if match := re.fullmatch(r"(.+)\[(\d{1,4})\]", name):
            bits.setdefault(match[1], {})[int(match[2])] = column
    buses = {
        f"{stem}[{max(found)}..{min(found)}]": [found[bit] for bit in sorted(found, reverse=True)]
        for stem, found in bits.items()
        if 1 < len(found) == max(found) - min(found) + 1
    }
    return {name: columns for name, columns in buses.items() if name not in names}


def _with_buses(
    lines: Iterator[Line], separator: str, columns: int, buses: dict[str, list[int]]
) -> Iterator[Line]:
    for number, line in lines:
        if len(row := split(line, separator)) == columns:
            line = separator.join(row + ["".join(row[i] for i in bits) for bits in buses.values()])
        yield number, line


def _word_layout(path: Path, heading: list[Line], body: list[Line], settings: Settings) -> Layout:
    """The layout that the table would have if each of its words were a plain number."""
    separator = _separator(body, settings)
    plain = [
        (number, _CELL.sub(lambda cell: "1" if is_word(cell[0]) else cell[0], line))
        for number, line in body
    ]
    name = next(name for name, mark in SEPARATORS.items() if mark == separator)
    layout = find_layout(path, heading + plain, replace(settings, separator=name))
    rows = [split(line, separator) for n, line in body if n >= layout.first_line]
    rows = [row for row in rows if row and not is_comment(row[0])]
    return replace(layout, rows=rows, holds_words=True)


def _separator(body: list[Line], settings: Settings) -> str:
    line = next((line for _, line in body if not is_comment(line) and line.strip("\t,;|")), "")
    found = (mark for mark in SEPARATORS.values() if mark in line)
    return SEPARATORS.get(settings.separator or "") or next(found, ",")


def _holds_words(line: str) -> bool:
    cells = [] if is_comment(line) else _CELL.findall(line.split("//")[0])
    return bool(cells) and all(is_word(cell) or kind_of(cell) is not Kind.TEXT for cell in cells)


def _refuse_names_that_are_words(path: Path, body: list[Line]) -> None:
    if len(body) < 2:
        return
    (number, first), later = body[0], {len(line) for _, line in body[1:]}
    cells = _CELL.findall(first)
    odd_one_out = len(first) not in later and all(len(c) < 3 and c[0].isalpha() for c in cells)
    if odd_one_out or any(map(CONVERTER.fullmatch, cells)):
        raise ZoomfftError(
            f"{path}, line {number}: {first[:40]!r} may be a heading or a row of words. Pass over "
            f"it with --skip-rows {number}, or if it holds samples write 0x before them."
        )
