"""CSV from Vivado's ILA and from Signal Tap, whose headings give each probe's width and radix."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import chain, dropwhile
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import Kind, kind_of, number
from ..channels import BUS_RANGE, label
from ..columns import Column, Row, columns_of
from ..options import SEPARATORS, Settings
from ..source import Source
from ..tables.layout import CELL, cell_at, is_comment, split
from ..text import Line
from .columns import word_source
from .probes import choose_probes, valid_flags
from .spelling import bus_width, is_word, radix_named

#: The columns that Vivado and Signal Tap put before the probes.
_BOOKKEEPING = re.compile(r"sample in (buffer|window)|trigger|gap|time unit:.*", re.IGNORECASE)
_PROBE_NAMES = re.compile(
    r'sample in buffer|time unit: \w++(?= *"?[,;\t|]| [^ ]+\[)|\]"?[,;\t|][ "]*time unit:',
    re.IGNORECASE,
)
_RADIX_ROW = re.compile(
    r"(\W*+(radix|hex|binary|octal|(un)?signed|ascii))++\W*|\W*radix - .*", re.IGNORECASE
)
# Vivado quotes an ASCII probe's character without escaping it, even if it is a quote.
_CHARACTER = re.compile(r'(?<=,)".?"(?=,|$)')


def names_probes(line: str, below: str) -> bool:
    """An analyser's row of names is known by one of its cells, or by the radixes under it."""
    if _RADIX_ROW.fullmatch(below) and ("[" in line or "radix" in below.lower()):
        return True
    return bool(_PROBE_NAMES.search(line)) and not is_comment(line)


def read_analyser(
    path: Path, above: list[Line], lines: Iterator[Line], settings: Settings
) -> Source:
    """`lines` begin with the row of names."""
    if settings.time_column is not None or settings.time_unit:
        flag = "--time-unit" if settings.time_unit else "--time-column"
        raise ZoomfftError(f"{path} counts clocks, and has no times. Leave {flag} out.")
    (_, title), below = next(lines), next(lines, (0, ""))
    radix_row = below[1] if _RADIX_ROW.fullmatch(below[1]) else ""
    if not radix_row:
        lines = chain([below], lines)
    separator = SEPARATORS.get(settings.separator or "") or max(",;\t|", key=below[1].count)
    names, radixes = _names_and_radixes(above, title, radix_row, separator)
    rows = _rows(path, lines, separator, len(names), has_characters="ASCII" in radix_row)
    columns = [
        replace(column, radix=radixes[n], width=bus_width(names[n]))
        for n, column in enumerate(columns_of(path, names, rows))
    ]
    for name, bits in _loose_bits(names).items():
        cells = reduce(np.strings.add, [columns[bit].cells for bit in bits])
        names.append(name)
        columns.append(Column(path, label(names, len(columns)), cells, (), "binary", len(bits)))

    buses = _buses(names, columns)
    chosen = choose_probes(path, names, buses, settings)
    # It may be a test pattern and the next probe a state, so that one does not take its place.
    if settings.channel is None and len(buses) > len(chosen) and columns[chosen[0]].is_ramp():
        raise columns[chosen[0]].ramp_refusal()
    flags = [columns[n] for n in valid_flags(names, [*buses, *chosen], settings)]
    source, kept = word_source([columns[n] for n in chosen], flags, settings)
    if "Sample in Window" in names:
        cells = columns[names.index("Sample in Window")].cells
        steps = np.diff([number(cell, None) or 0 for cell in cells])
        firsts = np.searchsorted(kept, np.flatnonzero(steps != 1) + 1)
        source.breaks |= dict.fromkeys(firsts.tolist(), "a new window, or lost rows")
    return source


def _rows(
    path: Path, lines: Iterator[Line], separator: str, count: int, *, has_characters: bool
) -> Iterator[tuple[int, Row]]:
    for line_number, line in dropwhile(lambda line: not _holds_values(line[1]), lines):
        if has_characters and not line.startswith('"'):
            line = _CHARACTER.sub("text", line)
        row = split(line, separator)
        if is_comment(line) or (len(row) <= 2 and not _holds_values(cell_at(row, 0))):
            continue
        if len(row) != count:
            raise ZoomfftError(
                f"{path}, line {line_number}: there are {len(row)} cells where the heading has "
                f"{count}. Correct or remove it."
            )
        yield line_number, row


def _names_and_radixes(
    above: list[Line], title: str, radix_row: str, separator: str
) -> tuple[Row, list[str | None]]:
    names, stated = split(title, separator), split(radix_row, separator)
    if "GAP" in names and len(stated) == len(names) - 1:  # ChipScoPy gives it no radix
        stated.insert(names.index("GAP"), "")
    stated = [cell_at(stated, index) for index in range(len(names))]
    # Signal Tap lists each bus above the table: its name and =, its bits, and its radix.
    for row in (split(line, separator) for _, line in above):
        if row and row[0].endswith("=") and (name := row[0].rstrip(" =")) in names:
            stated[index := names.index(name)] = row[-1]
            names[index] += "" if BUS_RANGE.search(name) else f"[{len(row) - 3}..0]"
    return names, list(map(radix_named, stated))


def _buses(names: Row, columns: list[Column]) -> list[int]:
    """The probes of several bits, or if there are none, those of one."""
    probes, buses = [], []
    for index, name in enumerate(names):
        cells = set(columns[index].cells[:1000])
        if any(map(_holds_values, cells)) and not _BOOKKEEPING.fullmatch(name):
            probes.append(index)
            if (bus_width(name) or 0) > 1 or cells - set("01Xx"):
                buses.append(index)
    return buses or probes


def _holds_values(text: str) -> bool:
    return any(is_word(cell) or kind_of(cell) is Kind.NUMBER for cell in CELL.findall(text[:400]))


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
