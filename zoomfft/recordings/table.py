"""Text tables from oscilloscopes, loggers and spreadsheets."""

from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .analysers import names_probes, read_analyser
from .cells import Clock, Kind, Parser, kind_of, level, number, unit_suffix
from .channels import bus_width, label, valid_columns
from .labview import LABVIEW_TIME, labview_layout
from .options import Settings
from .probes import valid_rows
from .source import Source, Values, in_memory
from .table_layout import (
    CELL,
    LONE_EMPTY_CELL,
    MOST_COLUMNS,
    Layout,
    along_a_row,
    cell_at,
    find_layout,
    head_of,
    is_comment,
    split,
)
from .table_signals import choose_signals, signal_unit
from .table_time import (
    find_time_column,
    is_counter,
    rate_from_heading,
    rate_from_times,
    stated_value,
)
from .table_words import word_layout
from .text import Line, numbered_lines
from .word_columns import WordColumn, known_rows, side_by_side
from .words import UNKNOWN, ask_for_radix, is_word, may_be_binary

# What instruments that speak SCPI write for a reading that is out of range.
OUT_OF_RANGE = 9.9e37


def read_table(path: Path, text: str, settings: Settings, notes: list[str]) -> Source:
    lines: Iterator[Line] = (n for n in numbered_lines(path, text) if n[0] > settings.skip_rows)
    head = head_of(lines)
    for index, ((_, line), (_, below)) in enumerate(pairwise([*head, (0, "")])):
        above, rest = head[:index], chain(head[index:], lines)
        if names_probes(line, below):
            return read_analyser(path, above, rest, settings, notes)
        if line.lstrip('"').startswith(LABVIEW_TIME) and any("End_of_H" in t for _, t in above):
            pauses: dict[int, str] = {}
            source = _source(*labview_layout(path, above, rest, settings, pauses), settings, notes)
            source.breaks |= pauses
            return source
    if head and len(CELL.findall(head[-1][1])) > MOST_COLUMNS:
        raise along_a_row(path)
    find = find_layout if settings.radix in (None, "decimal") else word_layout
    return _source(find(path, head, settings), chain(head, lines), settings, notes)


def _source(layout: Layout, lines: Iterator[Line], settings: Settings, notes: list[str]) -> Source:
    path, time = layout.path, find_time_column(layout, settings)
    if time is None and settings.time_unit:
        raise ZoomfftError(f"--time-unit finds no times in {path}. Give --time-column.")
    if settings.hex_width and not layout.holds_words:
        raise ZoomfftError(f"--hex-width is for words. Give --radix for {path}, or leave it out.")
    valid = valid_columns(layout.names, settings)
    others = valid if time is None else [*valid, time]
    step = 2 if _is_interleaved(layout, others) else 1
    if step == 2 and settings.channels > 1:
        raise ZoomfftError(f"{path} holds one channel, as I and Q in turn. Give --channels 1.")
    signals = choose_signals(
        layout, others, settings.one_channel() if step == 2 else settings, notes
    )
    if time is not None and layout.names[time] == LABVIEW_TIME == layout.names[signals[0] - 1]:
        time = signals[0] - 1  # each channel has times of its own
    axis = time
    if not (others or layout.holds_words) and 0 in layout.numeric and 0 not in signals:
        axis = 0 if is_counter(layout, 0) else None

    words = {
        index: WordColumn(layout.place(index), settings, bus=bus_width(layout.names[index]))
        for index in signals
        if layout.holds_words
    }
    parsers = [(i, words[i].parse if words else _parser(layout, i)) for i in signals]
    parsers += [(index, level) for index in valid]
    parsers += [] if axis is None else [(axis, _parser(layout, axis))]
    values = _read_columns(lines, layout, parsers)
    values[np.abs(values) >= OUT_OF_RANGE] = np.nan
    if valid:
        values = values[valid_rows(path, values[:, len(signals) : len(signals) + len(valid)])]

    samples, width = values[:, : len(signals)], None
    breaks: dict[int, str] = {}
    if words:
        rows, breaks = known_rows(str(path), samples)
        values, packed = values[rows], len(words) < len(signals)
        samples, width = side_by_side(list(words.values()), samples[rows], packed)
    elif not settings.radix:
        _refuse_binary(layout, signals[0], samples)
    rate = None
    if time is not None:
        rate = rate_from_times(layout, time, values[::step, -1], settings)
    elif axis is not None and len(steps := np.diff(values[:, -1])):
        skips = np.flatnonzero(steps > max(np.median(steps), 1)) + 1
        breaks = dict.fromkeys((skips // step).tolist(), "lost rows, by the index")
    if not rate and (row_rate := rate_from_heading(layout, signals[0])):
        rate = row_rate / step

    cells = "".join(cell for index in signals for cell in layout.column(index))
    return in_memory(
        samples[: len(samples) // step * step].reshape(-1, step * samples.shape[1]),
        integers="." not in cells and "," not in cells,
        word_width=width,
        sample_rate=rate,
        rf_frequency=stated_value(layout, "IQ_centerFrequency"),
        unit=None if words else signal_unit(layout, signals),
        damage="its last sample has I and no Q" if len(samples) % step else None,
        breaks=breaks,
    )


def _is_interleaved(layout: Layout, others: list[int]) -> bool:
    """Tektronix writes I and Q down one column, and may mark that only by keys such as IQ_span."""
    marks = (
        row[0].startswith("IQ_") or row == ["Waveform Type", "IQ"] for row in layout.heading[:-1]
    )
    return any(marks) and layout.kinds.count(Kind.NUMBER) - len(others) == 1


def _refuse_binary(layout: Layout, index: int, samples: Values) -> None:
    """The first lines cannot show it if they are all zeros, as from a core in reset."""
    first = layout.column(index)[0]
    if first.startswith("00") and first.isdecimal():
        words = [f"{value:0{len(first)}.0f}" for value in np.unique(samples)[-1000:]]
        if may_be_binary(words):
            raise ask_for_radix(layout.place(index), words, "binary")


def _read_columns(
    lines: Iterable[Line], layout: Layout, parsers: list[tuple[int, Parser]]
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
                f"Remove it{cure}."
            )
        values.extend(parsed)  # type: ignore[arg-type]  # _check_row has refused any None
    return np.frombuffer(values).reshape(-1, len(columns))


def _parser(layout: Layout, index: int) -> Parser:
    if layout.kinds[index] is Kind.CLOCK:
        return Clock().seconds
    suffix = unit_suffix(layout.column(index)[0])

    def general(cell: str) -> float | None:
        return number(cell.removesuffix(suffix), layout.decimal)

    if layout.decimal == "," or suffix:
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
        if layout.holds_words or is_word(cell_at(row, index)):
            problem = "is not a number in this radix. Correct it, or give another --radix."
        raise ZoomfftError(
            f"{layout.path}, line {line[0]}: {cell_at(row, index)[:40]!r} in column "
            f"{label(layout.names, index)} {problem}"
        )
    # A remark may follow the last column. With spaces, a short row does not show what it lacks.
    extra_numbers = any(kind_of(cell) is Kind.NUMBER for cell in row[width:])
    if extra_numbers or (len(row) < width and layout.separator == " "):
        raise ZoomfftError(
            f"{layout.path}, line {line[0]}: there are {len(row)} cells where other lines have "
            f"{width}. Correct or remove it."
        )
