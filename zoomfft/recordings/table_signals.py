"""Which columns of a table are the signal, and in what unit."""

from dataclasses import replace

from zoomfft.model.support.errors import ZoomfftError

from .cells import Kind, unit_named
from .channels import choose_channels, label, named_pair
from .options import SECONDS, Settings
from .table_heading import BOOKKEEPING, along_a_row
from .table_layout import STARTS_AS_NUMBER, Layout
from .table_time import is_counter, unit_from_heading
from .table_words import ask_for_radix, bus_width, likely_radix


def choose_probes(
    layout: Layout, others: list[int], settings: Settings, notes: list[str]
) -> list[int]:
    """An analyser's probe, or two. One that holds both I and Q is given twice."""
    names = layout.names
    probes = [
        index
        for index, kind in enumerate(layout.kinds)
        if kind is Kind.NUMBER and index not in others and not BOOKKEEPING.fullmatch(names[index])
    ]
    if not probes:
        raise ZoomfftError(
            f"{layout.path} has no probe of numbers. Export one that holds the samples."
        )
    buses = [
        index
        for index in probes
        if (bus_width(names[index]) or 0) > 1 or set(layout.column(index)) - set("01Xx") - {""}
    ] or probes
    if settings.iq and settings.channels == 1:
        wanted = [None] if settings.channel is None else str(settings.channel).split(",")
        one = replace(settings, iq=False)
        first, *more = (
            choose_channels(names, replace(one, channel=name), [], signals=buses)[0]
            for name in wanted
        )
        twins = [i for i in buses if i != first and bus_width(names[i]) == bus_width(names[first])]
        is_alone = not more and not named_pair(names, first)
        if more == [first] or (is_alone and ("tdata" in names[first].lower() or not twins)):
            return [first, first]
        if is_alone:
            raise ZoomfftError(
                f"{layout.place(first)} may hold I alone, or I and Q. Give "
                f"--channel {first},{first} for both, or name Q's probe, as in "
                f"--channel {first},{twins[0]}."
            )
    return choose_channels(names, settings, notes, signals=buses)


def choose_signals(
    layout: Layout, others: list[int], settings: Settings, notes: list[str]
) -> list[int]:
    """`others` are the columns of times and of valid flags."""
    free = [index for index in range(len(layout.kinds)) if index not in others]
    numeric = [
        index
        for index in free
        if layout.kinds[index] is Kind.NUMBER and layout.units[index] not in SECONDS
    ]
    unstated = [] if settings.radix else free
    doubts = {i: likely_radix(layout.column(i), layout.names[i]) for i in unstated}
    words = [index for index, radix in doubts.items() if radix]
    signals = [index for index in numeric if not is_counter(layout, index)]
    if not numeric and not words:
        raise ZoomfftError(
            f"{layout.path} has times but no column of samples. If those are the samples, "
            "rename the column, or give --time-column none."
        )
    if len(numeric) > (max(len(layout.rows), 16) if len(layout.rows) > 1 else 2):
        raise along_a_row(layout.path)
    is_packed = settings.iq and settings.radix not in (None, "decimal") and len(signals) == 1
    if is_packed and settings.channels == 1:
        return choose_channels(layout.names, settings.one_channel(), notes, signals=signals) * 2
    if len(signals) < (2 if settings.iq else 1):
        signals = words or numeric
    _note_unread_columns(layout, notes)
    for index in numeric:
        if index not in signals and not layout.names[index] and settings.channel is None:
            notes.append(f"Column {index} counts the rows, so it is not read as a signal.")

    if settings.leaves_choice and sorted(layout.complex_pair) == signals:
        names = " and ".join(layout.names[index] for index in layout.complex_pair)
        notes.append(f"Columns {names} are read as I and Q. --channel picks one.")
        chosen = layout.complex_pair
    elif words == signals and len(words) == 1 and settings.leaves_choice:
        chosen = words  # with --iq too, since a word may hold both
    else:
        chosen = choose_channels(layout.names, settings, notes, signals=signals)
    for index in chosen:
        if radix := doubts.get(index):
            raise ask_for_radix(layout.place(index), layout.column(index), radix)
        if index not in numeric:
            is_time = index in others[-1:] and settings.valid is None
            raise ZoomfftError(
                f"{layout.place(index)} holds "
                f"{'the times' if is_time else 'no samples'}. Columns count from 0: "
                f"try --channel {signals[0]}."
            )
    return chosen


def _note_unread_columns(layout: Layout, notes: list[str]) -> None:
    for index, kind in enumerate(layout.kinds):
        example = layout.column(index)[-1]
        is_empty = kind is Kind.MISSING and layout.names[index] and layout.units[index] != "s"
        if is_empty or (kind is Kind.TEXT and STARTS_AS_NUMBER.match(example)):
            notes.append(
                f"Column {label(layout.names, index)} is not read: {example!r} is not a number."
            )


def signal_unit(layout: Layout, signals: list[int]) -> str | None:
    units = {layout.units[index] for index in signals}
    for index in signals:  # meters print the unit after each reading
        if layout.kinds[index + 1 : index + 2] == [Kind.TEXT]:
            beside = set(map(unit_named, layout.column(index + 1)))
            units |= set() if None in beside else beside
    named = sorted(unit for unit in units if unit)
    if len(named) > 1:
        raise ZoomfftError(
            f"the samples in {layout.path} are in different units ({', '.join(named)}). "
            "Export them in one."
        )
    return named[0] if named else unit_from_heading(layout)
