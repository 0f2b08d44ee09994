"""CSV from Vivado's ILA and from Signal Tap, whose headings give each probe's width and radix."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, dropwhile
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import Kind, kind_of, number
from .channels import BUS_RANGE, bus_width, label
from .options import Settings
from .probes import Probes
from .source import Source
from .table_layout import CELL, Row, cell_at, head_of, is_comment, separator_of_words, split
from .text import Line
from .words import is_word

#: The columns that Vivado and Signal Tap put before the probes.
_BOOKKEEPING = re.compile(r"sample in (buffer|window)|trigger|gap|time unit:.*", re.IGNORECASE)
_WINDOW = "Sample in Window"
_PROBE_NAMES = re.compile(
    r'sample in buffer|time unit: \w++(?= *"?[,;\t|]| [^ ]+\[)|\]"?[,;\t|][ "]*time unit:',
    re.IGNORECASE,
)
_RADIX_ROW = re.compile(
    r"(\W*+(radix|hex|binary|octal|(un)?signed|ascii))++\W*|\W*radix - .*", re.IGNORECASE
)
_RADIXES = {"hex": "hex", "bin": "binary", "oct": "octal", "signed": "decimal", "dec": "decimal"}
# Vivado quotes an ASCII probe's character without escaping it, even if it is a quote.
_CHARACTER = re.compile(r'(?<=,)".?"(?=,|$)')


def names_probes(line: str, below: str) -> bool:
    """An analyser's row of names is known by one of its cells, or by the radixes under it."""
    if _RADIX_ROW.fullmatch(below) and ("[" in line or "radix" in below.lower()):
        return True
    return bool(_PROBE_NAMES.search(line)) and not is_comment(line)


def read_analyser(
    path: Path, above: list[Line], lines: Iterator[Line], settings: Settings, notes: list[str]
) -> Source:
    """`lines` begin with the row of names."""
    if settings.time_column is not None or settings.time_unit:
        flag = "--time-unit" if settings.time_unit else "--time-column"
        raise ZoomfftError(f"{path} counts clocks, and has no times. Leave {flag} out.")
    (_, title), *body = head_of(lines)
    radix_row = body.pop(0)[1] if body and _RADIX_ROW.fullmatch(body[0][1]) else ""
    body = list(dropwhile(lambda line: not _holds_values(line[1]), body))
    if not body:
        raise ZoomfftError(f"{path} names its probes and has no samples. Export it again.")
    separator = separator_of_words([(0, radix_row)] if radix_row else body, settings)
    names, radixes = _names_and_radixes(above, title, radix_row, separator)
    columns, joined = len(names), _loose_bits(names)
    has_characters = "ASCII" in radix_row and not body[0][1].startswith('"')

    def cells(line: Line) -> Row:
        row = split(_CHARACTER.sub("text", line[1]) if has_characters else line[1], separator)
        if len(row) != columns:
            raise ZoomfftError(
                f"{path}, line {line[0]}: there are {len(row)} cells where the heading has "
                f"{columns}. Correct or remove it."
            )
        return row + ["".join(row[bit] for bit in bits) for bits in joined.values()]

    names += joined
    radixes += ["binary"] * len(joined)
    head = [cells(line) for line in body if _holds_values(line[1])]
    probes = Probes(path, names, radixes, _buses(names, head), settings, notes)
    values, places = array("d"), array("d")
    for line in chain(body, lines):
        if is_comment(line[1]) or not (
            _holds_values(line[1]) or len(split(line[1], separator)) > 2
        ):
            continue
        row = cells(line)
        for index, parse in probes.parsers:
            if (value := parse(row[index])) is None:
                raise ZoomfftError(
                    f"{path}, line {line[0]}: {row[index][:40]!r} in column {label(names, index)} "
                    "is not a word of its radix. Export it again, and not through a spreadsheet."
                )
            values.append(value)
        if _WINDOW in names:
            places.append(number(row[names.index(_WINDOW)], None) or 0)

    source, rows = probes.source(np.frombuffer(values).reshape(-1, len(probes.parsers)))
    firsts = np.searchsorted(rows, np.flatnonzero(np.diff(places) != 1) + 1)
    source.breaks |= dict.fromkeys(firsts.tolist(), "a new window, or lost rows")
    return source


def _names_and_radixes(
    above: list[Line], title: str, radix_row: str, separator: str
) -> tuple[Row, list[str | None]]:
    names = split(title, separator)
    if separator == " ":
        names = re.findall(r"(?i)sample in \w+|time unit: \w+|\S+", title.replace('"', ""))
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
    return names, list(map(_radix_named, stated))


def _radix_named(text: str) -> str | None:
    return next((radix for word, radix in _RADIXES.items() if word in text.lower()), None)


def _buses(names: Row, rows: list[Row]) -> list[int]:
    """The probes of several bits, or if there are none, those of one."""
    probes, buses = [], []
    for index, name in enumerate(names):
        cells = {row[index] for row in rows}
        if any(map(_holds_values, cells)) and not _BOOKKEEPING.fullmatch(name):
            probes.append(index)
            if (bus_width(name) or 0) > 1 or cells - set("01Xx"):
                buses.append(index)
    return buses or probes


def _holds_values(line: str) -> bool:
    first = "".join(CELL.findall(line[:400])[:1])
    return is_word(first) or kind_of(first) is Kind.NUMBER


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
