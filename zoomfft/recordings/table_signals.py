"""Which columns of a table are the signal, and in what unit."""

from zoomfft.model.support.errors import ZoomfftError

from .cells import Kind, unit_named
from .channels import choose_channels, listed
from .options import SECONDS, Settings
from .table_layout import STARTS_AS_NUMBER, Layout, along_a_row
from .table_time import TIME_NAME, is_counter, unit_from_heading
from .words import ask_for_radix, likely_radix


def choose_signals(
    layout: Layout, others: list[int], settings: Settings, notes: list[str]
) -> list[int]:
    """`others` are the columns of times and of valid flags. One with I and Q is given twice."""
    names = layout.names
    if len(layout.numeric) > (max(len(layout.rows), 16) if len(layout.rows) > 1 else 3):
        raise along_a_row(layout.path)
    candidates = [i for i in range(len(names)) if i not in others and _is_candidate(layout, i)]
    # One that cannot be read keeps its place at the front, so that the next is not taken for it.
    first = next((index for index in candidates if index in layout.numeric), len(names))
    signals = [index for index in candidates if index < first or index in layout.numeric]
    if not signals and settings.channel is None:
        raise ZoomfftError(
            f"{layout.path} has only times or an index: {listed(names, layout.numeric)}. If one "
            "holds the samples, name it with --channel and give --time-column none."
        )

    if settings.leaves_choice and sorted(layout.complex_pair) == signals:
        chosen = layout.complex_pair
    elif settings.iq and settings.channels == len(signals) == 1 and _is_words(layout, signals[0]):
        chosen = choose_channels(names, settings.one_channel(), notes, signals=signals) * 2
    else:
        chosen = choose_channels(names, settings, notes, signals=signals)
    for index in chosen:
        cells, rest = layout.column(index), [i for i in signals if i > index]
        if not settings.radix and (radix := likely_radix(cells, names[index])):
            raise ask_for_radix(layout.place(index), cells, radix)
        is_flat = len(set(cells)) == 1 < len(cells) and not (names[index] or settings.iq)
        if is_flat and rest and settings.leaves_choice:
            raise ZoomfftError(
                f"{layout.place(index)} has no name, and does not change. Pick the samples with "
                f"--channel {index} or --channel {rest[0]}."
            )
        if index in others or index not in layout.numeric:
            held = "the times" if layout.units[index] in SECONDS else "no samples"
            cure = f"try --channel {rest[0]}" if rest else "check the file"
            raise ZoomfftError(
                f"{layout.place(index)} holds {held}, such as {cells[-1]!r}. "
                f"Columns count from 0: {cure}."
            )
    return chosen


def _is_candidate(layout: Layout, index: int) -> bool:
    """Whether a column is meant as a channel, be it sound, empty or garbled."""
    name, kind, cells = layout.names[index], layout.kinds[index], layout.column(index)
    if layout.units[index] in SECONDS or (TIME_NAME.match(name) and len(layout.names) > 1):
        return False
    if kind is Kind.TEXT:
        return bool(STARTS_AS_NUMBER.match(cells[-1]) or likely_radix(cells, name))
    if kind is Kind.MISSING:
        return bool(name)
    return kind is Kind.NUMBER and not is_counter(layout, index)


def _is_words(layout: Layout, index: int) -> bool:
    return layout.holds_words or bool(likely_radix(layout.column(index), layout.names[index]))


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
