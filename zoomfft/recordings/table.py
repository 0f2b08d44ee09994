"""Text tables from oscilloscopes, loggers and spreadsheets."""

from array import array
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import Clock, Kind, kind_of, number, unit_named
from .channels import choose_channels, label
from .options import SECONDS, Settings
from .source import Source, Values, blocks_in_memory
from .table_layout import (
    LONE_EMPTY_CELL,
    STARTS_AS_NUMBER,
    Layout,
    Line,
    cell_at,
    find_layout,
    is_comment,
    split,
)
from .table_time import (
    find_time_column,
    is_counter,
    rate_from_heading,
    rate_from_times,
    unit_from_heading,
)
from .text import numbered_lines

HEAD_LINES = 1000
# What instruments that speak SCPI write for a reading that is out of range.
OUT_OF_RANGE = 9.9e37


def read_table(path: Path, settings: Settings) -> Source:
    lines = (
        line for line in numbered_lines(path, settings.encoding) if line[0] > settings.skip_rows
    )
    head = list(islice(lines, HEAD_LINES))
    layout = find_layout(path, head, settings)
    notes: list[str] = []
    if layout.heading and all(kind_of(cell) is Kind.NUMBER for cell in layout.heading[-1]):
        notes.append(f"The numbers above line {layout.first_line} are taken as a heading.")

    time = find_time_column(path, layout, settings)
    if time is None and settings.time_unit:
        raise ZoomfftError(f"{path} has no time column for --time-unit. Give --time-column.")
    signals = _choose_signals(path, layout, time, settings, notes)
    unit = _signal_unit(path, layout, signals)

    columns = signals if time is None else [*signals, time]
    values = _read_columns(path, chain(head, lines), layout, columns, notes)
    samples = values[:, : len(signals)]
    values[np.abs(values) >= OUT_OF_RANGE] = np.nan

    sample_rate = None
    if time is not None:
        sample_rate = rate_from_times(path, layout, time, values[:, -1], settings, notes)
    holds_codes = _holds_codes(layout, signals, samples)
    if holds_codes and not (unit or settings.unit or settings.full_scale):
        notes.append(
            "The values are whole numbers with no unit, so they are read as codes. "
            "If they are volts, give --unit V."
        )
    return Source(
        blocks=blocks_in_memory(samples),
        length=len(samples),
        is_complex=len(signals) == 2,
        holds_codes=holds_codes,
        sample_rate=sample_rate or rate_from_heading(layout, notes),
        unit=unit,
        notes=notes,
    )


def _choose_signals(
    path: Path, layout: Layout, time: int | None, settings: Settings, notes: list[str]
) -> list[int]:
    numeric = [
        index
        for index, kind in enumerate(layout.kinds)
        if kind is Kind.NUMBER and index != time and layout.units[index] not in SECONDS
    ]
    if not numeric:
        raise ZoomfftError(
            f"{path} has times but no column of samples. If those are the samples, "
            "rename the column, or give --time-column none."
        )
    if len(numeric) > (max(len(layout.rows), 16) if len(layout.rows) > 1 else 2):
        raise ZoomfftError(
            f"{path} seems to hold its samples along one row. Save them down a column."
        )
    for index, kind in enumerate(layout.kinds):
        example = layout.column(index)[-1]
        if (kind is Kind.MISSING and layout.names[index]) or (
            kind is Kind.TEXT and STARTS_AS_NUMBER.match(example)
        ):
            notes.append(
                f"Column {label(layout.names, index)} is not read: {example!r} is not a number."
            )
    signals = [index for index in numeric if not is_counter(layout, index)]
    if len(signals) < (2 if settings.iq else 1):
        signals = numeric
    for index in numeric:
        if index not in signals and not layout.names[index] and settings.channel is None:
            notes.append(f"Column {index} counts the rows, so it is not read as a signal.")

    if settings.channel is None and sorted(layout.complex_pair) == signals:
        names = " and ".join(layout.names[index] for index in layout.complex_pair)
        notes.append(f"Columns {names} are read as I and Q. --channel picks one.")
        return layout.complex_pair
    chosen = choose_channels(layout.names, settings, notes, signals=signals)
    for index in chosen:
        if index not in numeric:
            raise ZoomfftError(
                f"column {label(layout.names, index)} of {path} holds "
                f"{'the times' if index == time else 'no samples'}. Columns count from 0: "
                f"try --channel {signals[0]}."
            )
    return chosen


def _signal_unit(path: Path, layout: Layout, signals: list[int]) -> str | None:
    units = {layout.units[index] for index in signals}
    for index in signals:  # meters print the unit after each reading
        if layout.kinds[index + 1 : index + 2] == [Kind.TEXT]:
            beside = set(map(unit_named, layout.column(index + 1)))
            units |= set() if None in beside else beside
    named = sorted(unit for unit in units if unit)
    if len(named) > 1:
        raise ZoomfftError(
            f"the samples in {path} are in different units ({', '.join(named)}). "
            "Export them in one."
        )
    return named[0] if named else unit_from_heading(layout)


def _holds_codes(layout: Layout, signals: list[int], samples: Values) -> bool:
    finite = samples[np.isfinite(samples)]
    if np.any(finite % 1) or np.any(np.abs(finite) >= 2**53):
        return False
    # 1.0 and -1.0 are full scale, whereas 1200.0 is a code that was saved as a float.
    cells = [cell for index in signals for cell in layout.column(index)]
    as_floats = any("." in cell or "," in cell for cell in cells)
    return not as_floats or bool(np.any(np.abs(finite) > 1))


def _read_columns(
    path: Path, lines: Iterable[Line], layout: Layout, columns: list[int], notes: list[str]
) -> Values:
    parsers = [(index, _parser(layout, index)) for index in columns]
    # Text in the first column of values marks a line such as "Mean,0.25" as not a sample.
    key = next(i for i, kind in enumerate(layout.kinds) if kind in (Kind.NUMBER, Kind.CLOCK))
    key_parser = _parser(layout, key) if key not in columns else None
    separator, width = layout.separator, len(layout.kinds)
    values = array("d")
    footer: Line | None = None

    for line_number, line in lines:
        if line_number < layout.first_line or is_comment(line):
            continue
        row = split(line, separator)
        if not row and (width, line) != (1, LONE_EMPTY_CELL):
            continue
        whole = len(row) == width
        row += [""] * (width - len(row))
        parsed = [parse(row[index]) for index, parse in parsers]
        if None in parsed or not whole or (key_parser and key_parser(row[key]) is None):
            if kind_of(row[key]) in (Kind.TEXT, Kind.DATE) and not row[key][:1].isdigit():
                footer = footer or (line_number, line)
                continue
            _check_row(path, (line_number, line), layout, columns, parsed)
        if footer:
            raise ZoomfftError(
                f"{path}, line {footer[0]}: {footer[1][:60]!r} lies among the samples. Remove "
                f"it, or if the samples start below it give --skip-rows {footer[0] - 1}."
            )
        values.extend(parsed)  # type: ignore[arg-type]  # _check_row has refused any None
    if footer:
        notes.append(f"The text from line {footer[0]} on ({footer[1][:40]!r}) is not read.")
    return np.frombuffer(values).reshape(-1, len(columns))


def _parser(layout: Layout, index: int) -> Callable[[str], float | None]:
    if layout.kinds[index] is Kind.CLOCK:
        return Clock().seconds
    general = partial(number, decimal=layout.decimal)
    if layout.decimal == ",":
        return general

    def plain_first(cell: str) -> float | None:
        try:
            value = float(cell)
        except ValueError:
            return general(cell)
        return None if "_" in cell else value

    return plain_first


def _check_row(
    path: Path, line: Line, layout: Layout, columns: list[int], parsed: list[float | None]
) -> None:
    """Refuse a row unless all that is wrong with it is an empty cell."""
    row, width = split(line[1], layout.separator), len(layout.kinds)
    if None in parsed:
        index = columns[parsed.index(None)]
        raise ZoomfftError(
            f"{path}, line {line[0]}: {cell_at(row, index)[:40]!r} in column "
            f"{label(layout.names, index)} is not a number. Correct it, or check --decimal, "
            "--separator and --format."
        )
    # A remark may follow the last column. With spaces, a short row does not show what it lacks.
    extra_numbers = any(kind_of(cell) is Kind.NUMBER for cell in row[width:])
    if extra_numbers or (len(row) < width and layout.separator == " "):
        raise ZoomfftError(
            f"{path}, line {line[0]}: there are {len(row)} cells where other lines have {width}. "
            "Correct it, or check --separator and --decimal."
        )
