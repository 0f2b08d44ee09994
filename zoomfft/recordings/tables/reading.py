"""From a table's text to its samples, with their unit and rate."""

import re
from dataclasses import replace
from itertools import chain, dropwhile, pairwise
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import Kind, unit_named
from ..channels import TIME_NAME, choose_channels, listed, named_channels, valid_columns
from ..columns import valid_rows
from ..options import SECONDS, Settings
from ..source import Source, in_memory
from ..text import numbered_lines, without_comments
from ..words.analysers import names_probes, read_analyser
from ..words.columns import word_source
from ..words.spelling import ask_for_radix, is_word, likely_radix, word_of
from .labview import LABVIEW_TIME, labview_layout
from .layout import STARTS_AS_NUMBER, along_a_row, find_layout, head_of
from .table import Table
from .times import find_time_column, rate_from_heading, rate_from_times


def read_table(path: Path, text: str, settings: Settings) -> Source:
    if settings.radix:
        text = without_comments(text, r"(?<=\w)[ \t]*//.*")
    lines = dropwhile(lambda n: n[0] <= settings.skip_rows, numbered_lines(path, text))
    head = head_of(lines)
    for index, ((_, line), (_, below)) in enumerate(pairwise([*head, (0, "")])):
        above, rest = head[:index], chain(head[index:], lines)
        if names_probes(line, below):
            return read_analyser(path, above, rest, settings)
        if line.lstrip('"').startswith(LABVIEW_TIME) and any("End_of_H" in t for _, t in above):
            pauses: dict[int, str] = {}
            source = _source(Table(*labview_layout(path, above, rest, settings, pauses)), settings)
            source.breaks |= pauses
            return source
    return _source(Table(find_layout(path, head, settings), chain(head, lines)), settings)


def _source(table: Table, settings: Settings) -> Source:
    layout, time = table.layout, find_time_column(table, settings)
    valid = valid_columns(layout.names, settings)
    others = valid if time is None else [*valid, time]
    signals, flags = _signals(table, others, settings), [table.columns[n] for n in valid]
    step = 1  # rows in a sample
    if layout.holds_words:
        # With --iq, a lone column holds both I and Q.
        asked = replace(settings, iq=False) if len(signals) == 1 else settings
        chosen = choose_channels(layout.names, asked, signals)
        source, rows = word_source([table.columns[n] for n in chosen], flags, settings)
    else:
        if settings.hex_width:
            raise ZoomfftError("--hex-width is for words. Give --radix, or leave it out.")
        # Tektronix writes I and Q down one column, and may mark that only by keys such as IQ_span.
        is_marked = layout.stated("IQ_.*") or layout.stated("Waveform Type")[1:] == ["IQ"]
        if is_marked and len(signals) == 1:
            step, settings = 2, replace(settings, iq=False)
        chosen = _choose(table, signals, others, settings)
        rows = valid_rows(len(table.columns[0].cells), flags, settings)
        values = np.column_stack([table.values(index)[rows] for index in chosen])
        source = in_memory(
            values[: len(rows) // step * step].reshape(-1, step * len(chosen)),
            integers=not any(re.search("[.,]", "".join(table.first_cells(n))) for n in chosen),
            rf_frequency=layout.stated_number("IQ_centerFrequency"),
            unit=_unit(table, chosen),
            damage="its last sample has I and no Q" if len(rows) % step else None,
        )

    if time is not None:
        if layout.names[time] == LABVIEW_TIME == layout.names[chosen[0] - 1]:
            time = chosen[0] - 1  # each channel has times of its own
        source.sample_rate = rate_from_times(
            table, time, table.values(time)[rows[::step]], settings
        )
    elif not valid and len(rows) > 1:
        gaps = _gaps(table, [n for n in layout.numeric if n not in (*signals, *chosen)])
        source.breaks |= {int(np.searchsorted(rows, row)) // step: gaps[row] for row in gaps}
    if not source.sample_rate and (row_rate := rate_from_heading(layout, chosen[0])):
        source.sample_rate = row_rate / step
    return source


def _gaps(table: Table, indexes: list[int]) -> dict[int, str]:
    """Each row before which one may be missing, in a table with no times, and the cause."""
    if not indexes:
        cause = "an empty row above line {} may be a missing reading (delete it if it is not)"
        return {row: cause.format(table.columns[0].lines[row]) for row in table.after_empty_rows()}
    index, cells = indexes[0], table.columns[indexes[0]].cells
    if table.layout.holds_words:
        radix = "decimal" if np.strings.isdecimal(cells).all() else "hex"
        steps = np.diff(np.array([word_of(cell[-32:], radix) for cell in cells], float))
    else:
        steps = np.diff(table.values(index))
    usual = max(np.median(steps), 1)
    if np.mean(steps == usual) < 0.75 and (table.layout.holds_words or not table.is_counter(index)):
        return {}
    return dict.fromkeys((np.flatnonzero(steps > usual) + 1).tolist(), "lost rows, by the index")


def _signals(table: Table, others: list[int], settings: Settings) -> list[int]:
    """The columns that may be read. `others` are those of times and of valid flags."""
    layout, numeric = table.layout, table.layout.numeric
    if len(numeric) > (max(len(layout.rows), 16) if len(layout.rows) > 1 else 3):
        raise along_a_row(layout.path)
    candidates = [n for n in range(len(layout.names)) if n not in others and _is_channel(table, n)]
    # One that cannot be read keeps its place at the front, so that the next is not taken for it.
    first = next((index for index in candidates if index in numeric), len(layout.names))
    signals = [index for index in candidates if index < first or index in numeric]
    if not signals and settings.channel is None:
        raise ZoomfftError(
            f"{layout.path} has only times or an index: {listed(layout.names, numeric)}. If one "
            "holds the samples, name it with --channel and give --time-column none."
        )
    return signals


def _is_channel(table: Table, index: int) -> bool:
    """Whether a column is meant as one, be it sound, empty or garbled."""
    layout, cells = table.layout, table.first_cells(index)
    name, kind = layout.names[index], layout.kinds[index]
    if layout.units[index] in SECONDS or (TIME_NAME.match(name) and len(layout.names) > 1):
        return False
    if kind is Kind.TEXT:
        return bool(STARTS_AS_NUMBER.match(cells[-1]) or likely_radix(cells, name))
    if kind is Kind.MISSING:
        return bool(name)
    return kind is Kind.NUMBER and not (table.is_counter(index) or table.is_ramp(index))


def _choose(table: Table, signals: list[int], others: list[int], settings: Settings) -> list[int]:
    layout, names = table.layout, table.layout.names
    for index in named_channels(names, settings) or signals[: settings.channels]:
        column = table.columns[index]
        may_be_words = not settings.radix and is_word(column.cells[0])
        if may_be_words and (radix := likely_radix(set(column.cells), names[index])):
            raise ask_for_radix(str(column), column.cells, radix)
    if settings.leaves_choice and sorted(layout.complex_pair) == signals:
        return layout.complex_pair
    chosen = choose_channels(names, settings, signals)
    for index in chosen:
        cells, rest = table.first_cells(index), [n for n in signals if n > index]
        is_flat = len(set(cells)) == 1 < len(cells) and not (names[index] or settings.iq)
        if is_flat and rest and settings.leaves_choice:
            raise ZoomfftError(
                f"{table.columns[index]} has no name, and does not change. Pick the samples with "
                f"--channel {index} or --channel {rest[0]}."
            )
        if index in others or index not in layout.numeric:
            held = "the times" if layout.units[index] in SECONDS else "no samples"
            cure = f"try --channel {rest[0]}" if rest else "check the file"
            raise ZoomfftError(
                f"{table.columns[index]} holds {held}, such as {cells[-1]!r}. "
                f"Columns count from 0: {cure}."
            )
    return chosen


def _unit(table: Table, chosen: list[int]) -> str | None:
    layout = table.layout
    units = {layout.units[index] for index in chosen}
    for index in chosen:  # meters print the unit after each reading
        if layout.kinds[index + 1 : index + 2] == [Kind.TEXT]:
            beside = set(map(unit_named, set(table.columns[index + 1].cells)))
            if None not in beside:
                units |= beside
    named = sorted(unit for unit in units if unit)
    if len(named) > 1:
        raise ZoomfftError(
            f"the samples in {layout.path} are in different units ({', '.join(named)}). "
            "Export them in one."
        )
    stated = set(map(unit_named, layout.stated("vertical units?")[1:])) - {None}
    if not named and len(stated) == 1:
        return stated.pop()
    return named[0] if named else None
