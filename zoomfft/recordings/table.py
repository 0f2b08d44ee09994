"""Text tables from oscilloscopes, logic analysers, loggers and spreadsheets."""

import re
from array import array
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import Clock, Kind, kind_of, number
from .channels import find_channel, label
from .options import Settings
from .source import Source, Values, are_codes, in_memory
from .table_heading import LABVIEW_TIME, read_heading
from .table_layout import LONE_EMPTY_CELL, Layout, Line, cell_at, is_comment, split
from .table_rows import kept_rows, level, row_marks
from .table_signals import choose_probes, choose_signals, signal_unit
from .table_time import find_time_column, rate_from_heading, rate_from_times, stated_value
from .table_words import WordColumn, ask_for_radix
from .text import numbered_lines
from .words import UNKNOWN, is_word, may_be_binary, notes_on_coding

Parser = Callable[[str], float | None]

# What instruments that speak SCPI write for a reading that is out of range.
OUT_OF_RANGE = 9.9e37


def read_table(path: Path, settings: Settings, notes: list[str]) -> Source:
    lines = numbered_lines(path, settings.encoding)
    lines = (line for line in lines if line[0] > settings.skip_rows)
    layout, lines = read_heading(path, lines, settings, notes)
    if layout.heading and all(kind_of(cell) is Kind.NUMBER for cell in layout.heading[-1]):
        notes.append(f"The numbers above line {layout.first_line} are taken as a heading.")

    time = find_time_column(layout, settings)
    if time is None and settings.time_unit:
        raise ZoomfftError(f"--time-unit finds no times in {path}. Give --time-column.")
    wanted = [] if settings.valid is None else str(settings.valid).split(",")
    valid = [find_channel(layout.names, name, "--valid") for name in wanted]
    others = valid if time is None else [*valid, time]
    interleaved = _is_interleaved(layout, others)
    if interleaved and settings.channels > 1:
        raise ZoomfftError(f"{path} holds one channel, as I and Q in turn. Give --channels 1.")
    choose = choose_probes if layout.is_analyser else choose_signals
    signals = choose(layout, others, settings.one_channel() if interleaved else settings, notes)
    if time is not None and layout.names[time] == LABVIEW_TIME == layout.names[signals[0] - 1]:
        time = signals[0] - 1  # each channel has times of its own

    if settings.hex_width and not layout.holds_words:
        raise ZoomfftError(f"--hex-width is for words. Give --radix for {path}, or leave it out.")
    words = {i: WordColumn(layout, i, settings) for i in signals if layout.holds_words}
    columns = [(i, words[i].parse if words else _parser(layout, i)) for i in signals]
    columns += [(index, level) for index in row_marks(layout, valid, notes)]
    columns += [] if time is None else [(time, _parser(layout, time))]
    values = _read_columns(lines, layout, columns, notes)
    values[np.abs(values) >= OUT_OF_RANGE] = np.nan
    if valid or words:
        values = kept_rows(values, len(signals), len(valid), layout, notes)

    samples, width, step = values[:, : len(signals)], None, 2 if interleaved else 1
    if words:
        packed = len(words) < len(signals)  # a column that is named twice holds I and Q
        parts = [each.values(samples[:, n], packed, notes) for n, each in enumerate(words.values())]
        samples, width = np.hstack([part for part, _ in parts]), parts[0][1]
        if any(other != width for _, other in parts):
            differing = "I and Q" if settings.channels == 1 else "the channels"
            raise ZoomfftError(f"{differing} differ in width in {path}. Give --hex-width for all.")
    damage = "its last sample has I and no Q" if len(samples) % step else None
    if interleaved:
        samples = samples[: len(samples) // 2 * 2].reshape(-1, 2)
        notes.append("The heading says that the rows are I and Q in turn.")
    rate = None
    if time is not None:
        rate = rate_from_times(layout, time, values[::step, -1], settings, notes)
    if not rate and (row_rate := rate_from_heading(layout, signals[0], notes)):
        rate = row_rate / step

    unit = None if layout.holds_words else signal_unit(layout, signals)
    cells = [cell for index in signals for cell in layout.column(index)]
    holds_codes = are_codes(samples, as_floats=any("." in cell or "," in cell for cell in cells))
    if holds_codes and not (layout.holds_words or unit or settings.unit or settings.full_scale):
        notes += _notes_on_whole_numbers(layout.place(signals[0]), cells, samples, settings)
    if width and not settings.input_coding:
        notes += notes_on_coding(samples, width)
    return in_memory(
        samples,
        holds_codes=holds_codes,
        word_width=width,
        sample_rate=rate,
        rf_frequency=stated_value(layout, "IQ_centerFrequency"),
        unit=unit,
        damage=damage,
    )


def _is_interleaved(layout: Layout, others: list[int]) -> bool:
    """Tektronix writes I and Q down one column, and may mark that only by keys such as IQ_span."""
    marks = (
        row[0].startswith("IQ_") or row == ["Waveform Type", "IQ"] for row in layout.heading[:-1]
    )
    return any(marks) and layout.kinds.count(Kind.NUMBER) - len(others) == 1


def _notes_on_whole_numbers(
    place: str, cells: list[str], samples: Values, settings: Settings
) -> list[str]:
    notes = []
    if not settings.input_coding:
        notes.append(
            "The values are whole numbers with no unit, so they are read as codes. "
            "If they are volts, give --unit V."
        )
    if not settings.radix and any(re.fullmatch(r"0\d+", cell) for cell in cells):
        # The first lines may all be zeros, as from a core in reset.
        words = [f"{value:0{len(cells[0])}.0f}" for value in np.unique(samples)[-1000:]]
        if may_be_binary(words):
            raise ask_for_radix(place, words, "binary")
        notes.append("The values have leading zeros. They are read as decimal, or as --radix says.")
    return notes


def _read_columns(
    lines: Iterable[Line], layout: Layout, parsers: list[tuple[int, Parser]], notes: list[str]
) -> Values:
    columns = [index for index, _ in parsers]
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
            is_text = kind_of(row[key]) in (Kind.TEXT, Kind.DATE) and not row[key][:1].isdigit()
            if is_text and not (layout.holds_words and is_word(row[key])):
                footer = footer or (line_number, line)
                continue
            _check_row((line_number, line), layout, columns, parsed)
        if footer:
            cure = f", or if the samples start below it give --skip-rows {footer[0] - 1}"
            if footer[1].startswith(("@", "/*")):
                cure = ", or give --format hex"
            elif is_word(footer[1]) and not UNKNOWN.fullmatch(footer[1]):
                cure = ", or give --radix hex"
            raise ZoomfftError(
                f"{layout.path}, line {footer[0]}: {footer[1][:60]!r} lies among the samples. "
                f"Remove it{'' if layout.is_analyser else cure}."
            )
        values.extend(parsed)  # type: ignore[arg-type]  # _check_row has refused any None
    if footer:
        notes.append(f"The text from line {footer[0]} on ({footer[1][:40]!r}) is not read.")
    return np.frombuffer(values).reshape(-1, len(columns))


def _parser(layout: Layout, index: int) -> Parser:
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


def _check_row(line: Line, layout: Layout, columns: list[int], parsed: list[float | None]) -> None:
    """Refuse a row unless all that is wrong with it is an empty cell."""
    row, width = split(line[1], layout.separator), len(layout.kinds)
    if None in parsed:
        index = columns[parsed.index(None)]
        problem = "is not a number. Correct it, or check --decimal and --separator."
        if layout.is_analyser:
            problem = "is not a word of its radix. Export it again, and not through a spreadsheet."
        elif layout.holds_words or is_word(cell_at(row, index)):
            problem = "is not a number in this radix. Correct it, or give another --radix."
        raise ZoomfftError(
            f"{layout.path}, line {line[0]}: {cell_at(row, index)[:40]!r} in column "
            f"{label(layout.names, index)} {problem}"
        )
    # A remark may follow the last column. With spaces, a short row does not show what it lacks.
    extra_numbers = any(kind_of(cell) is Kind.NUMBER for cell in row[width:])
    if extra_numbers or (len(row) < width and (layout.separator == " " or layout.is_analyser)):
        raise ZoomfftError(
            f"{layout.path}, line {line[0]}: there are {len(row)} cells where other lines have "
            f"{width}. Correct or remove it."
        )
