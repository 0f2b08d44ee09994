"""A table's time column, and the sample rate that it or the heading gives."""

import re

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import Kind, number, unit_named
from .channels import find_channel, label
from .options import SECONDS, Settings
from .source import Values
from .table_layout import Layout, cell_at
from .words import word_of

TIME_NAME = re.compile(
    r"t\s*([(\[/].*)?$|(.*[\W_])?(time|timestamp|elapsed|zeit|temps|tiempo|tempo)([\W_](?!domain)|$)",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(r"#|n[or]\.?|idx|index|row|frame|sequence|addr(ess)?", re.IGNORECASE)
# These may head the samples too.
_COUNTER_NAME = re.compile(r"|n|k|x|id|tap|samples?", re.IGNORECASE)
# "Sample Interval,4e-11", "# sample_rate = 48 kHz", "Sampling rate (Hz): 1000"
STATED_RATE = re.compile(
    r"(?:(?P<interval>sampl(?:e|ing)[ _]?(?:interval|period))"
    r"|sampl(?:e|ing)[ _]?(?:rate|frequency)|\bfs)\s*(?:[(\[](?P<before>[^)\]]*)[)\]])?"
    r"[\s:=]+(?P<value>\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?)(?! \d) ?(?P<after>[^\s,;]*)",
    re.IGNORECASE,
)
SPICE_TRACE = re.compile(r"(V|I[a-z]?)\((?![munk]?[VA]\))[^()]+\)")
HERTZ = {
    prefix + unit: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.items()
    for unit in ("Hz", "S/s", "Sa/s", "SPS", "sps")
}


def find_time_column(layout: Layout, settings: Settings) -> int | None:
    if settings.time_column == "none":
        return None
    if settings.time_column is not None:
        return find_channel(layout.names, settings.time_column, "--time-column")
    numeric = layout.numeric
    if stated_value(layout, "Delta_X") and 0 not in numeric:  # LabVIEW has left its times out
        return None
    for index in numeric:
        if layout.units[index] in SECONDS or TIME_NAME.match(layout.names[index]):
            return index
    if Kind.CLOCK in layout.kinds:
        return layout.kinds.index(Kind.CLOCK)
    # With no name to go by, a first column that only ever rises is not a signal.
    columns = [index for index in numeric if settings.time_unit or not is_counter(layout, index)]
    if len(columns) <= (2 if settings.iq else 1):
        return None
    first, steps = columns[0], np.diff(_values(layout, columns[0]))
    is_signal = layout.units[first] or first in layout.complex_pair
    return first if not is_signal and len(steps) >= 2 and np.all(steps > 0) else None


def is_counter(layout: Layout, index: int) -> bool:
    """Whether a column only numbers the rows. A lone one with no such name is a ramp."""
    name, values = layout.names[index], _values(layout, index)
    is_alone = len(layout.kinds) == 1 and all(len(row) == 1 for row in layout.heading[-1:])
    # sigrok heads its times so, and writes zeros where it has none.
    is_blank = ["samples"] in [row[index : index + 1] for row in layout.heading[-1:]]
    if INDEX_NAME.fullmatch(name) or (is_blank and not values.any()):
        return True
    if is_alone or layout.units[index] or index in layout.complex_pair:
        return False
    if layout.holds_words and not counts_rows(values):  # an address, in hex
        values = np.array([word_of(cell, "hex") or 0 for cell in layout.column(index)], object)
    return counts_rows(values) and bool(index == 0 or _COUNTER_NAME.fullmatch(name))


def counts_rows(values: Values) -> bool:
    """A count may wrap, or skip a row that was lost."""
    if len(values) < 3:
        return values.tolist() in ([0, 1], [1, 2])
    return bool(np.mean(np.diff(values) == 1) >= 0.75)


def rate_from_times(layout: Layout, column: int, times: Values, settings: Settings) -> float | None:
    """(n - 1) / duration, provided that the times are evenly spaced."""
    if (step := stated_value(layout, "Delta_X", column + 1)) and _keeps_step(times, step):
        return float(f"{1 / step:.12g}")
    first = 0
    if _uneven_at(times) is not None:  # the stretch asked for may still be even
        first, times = settings.start, times[settings.stretch()]
    if len(times) < 2 or not times.any():
        return None
    if (uneven := _uneven_at(times)) is not None:
        problem = (
            f"the times in {layout.place(column)} do not rise evenly: sample {first + uneven} is "
            f"at {times[uneven]:.10g} and the next at {times[uneven + 1]:.10g}"
        )
        _refuse_uneven(problem, np.diff(times), layout, settings)
        return None
    unit = _time_unit(layout, column, times, settings)
    # Twelve digits drop the error of the subtraction, so that 25e9 comes out as 25e9.
    duration = (times[-1] - times[0]) * SECONDS[unit] if unit else None
    return float(f"{(len(times) - 1) / duration:.12g}") if duration else None


def _refuse_uneven(problem: str, steps: Values, layout: Layout, settings: Settings) -> None:
    """Unless `--sample-rate` stands in for a poor clock, or for the gaps that `--valid` leaves."""
    rises = np.all(steps > 0)
    ratios = steps / np.median(steps) if rises else np.ones(1)
    is_simulated = any(map(SPICE_TRACE.fullmatch, layout.names))
    has_cause = settings.sample_rate is not None or settings.valid is not None
    if np.mean(np.abs(ratios - 1) > 0.25) > 1 / 3 and (is_simulated or not has_cause):
        raise ZoomfftError(
            f"{problem}. The step varies throughout, as a circuit simulator's does, and a "
            "spectrum needs a fixed time step. Resample it, or export it with one."
        )
    if 0 < np.mean(ratios > 1.5) <= 0.25 and ratios.min() > 0.6 and settings.valid is None:
        raise ZoomfftError(f"{problem}. Rows are lost: pick a stretch with --start and --count.")
    if settings.sample_rate is None:
        raise ZoomfftError(
            f"{problem}. Pick an even stretch, or if the samples were taken evenly and only "
            "their times are off, give --sample-rate."
        )


def stated_value(layout: Layout, key: str, column: int = 1) -> float | None:
    """The number in a row of the heading that begins with `key`."""
    rows = (row for row in layout.heading if row[0].lower() == key.lower())
    return _stated_number(cell_at(next(rows, []), column), layout)


def rate_from_heading(layout: Layout, column: int) -> float | None:
    if step := stated_value(layout, "Delta_X", column):
        # LabVIEW may round it to 1 us, and 0.000020 is 50 kS/s or 51.2.
        rate = float(f"{1 / step:.12g}")
        is_exact = step != round(step, 6) or step >= 0.01 or (step >= 1e-4 and rate.is_integer())
        return rate if is_exact else None
    # Rigol names the step in the row of names, and gives it in the row of units.
    for names, values in zip(layout.heading, layout.heading[1:], strict=False):
        for index, name in enumerate(names):
            step = _stated_number(cell_at(values, index), layout)
            if name.lower() == "increment" and step:
                return float(f"{1 / step:.12g}")
    for row in layout.heading:
        match = STATED_RATE.search(" ".join(row))
        if not match or not (value := _stated_number(match["value"], layout)):
            continue
        unit = match["before"] or match["after"]
        if match["interval"]:
            step = SECONDS.get(unit_named(unit or "s") or "")
            rate = 1 / (value * step) if step else 0
        else:
            rate = value * HERTZ.get(unit or "Hz", 0)
        if rate:
            return float(f"{rate:.12g}")
    return None


def unit_from_heading(layout: Layout) -> str | None:
    """Tektronix gives it on a line of its own: "Vertical Units,V"."""
    for row in layout.heading + layout.rows[:20]:
        if len(row) > 1 and re.fullmatch(r"vertical units?", row[0], re.IGNORECASE):
            units = {unit_named(cell) for cell in row[1:]} - {None}
            return units.pop() if len(units) == 1 else None
    return None


def _time_unit(layout: Layout, column: int, times: Values, settings: Settings) -> str | None:
    name = layout.names[column]
    if layout.kinds[column] is Kind.CLOCK:
        if settings.time_unit:
            raise ZoomfftError(f"--time-unit does not apply to the clock times in {layout.path}.")
        return "s"
    stated = [row[1] for row in layout.heading if row[0] == "Horizontal Units" and len(row) > 1]
    for unit in (settings.time_unit, layout.units[column], *map(unit_named, stated)):
        if unit in SECONDS:
            return unit
    # Loggers that count in whole numbers use milliseconds or microseconds as often as seconds.
    # Spreadsheets count days from 1900.
    in_doubt = not np.any(times % 1) or 30_000 < times[0] < 60_000
    if not in_doubt and not re.search(r"[(\[]", name):
        return "s"
    if settings.sample_rate is None:
        raise ZoomfftError(
            f"{layout.path} does not give a known unit for the times in column "
            f"{label(layout.names, column)}. Give --time-unit or --sample-rate, or if these are "
            "not times, --time-column none."
        )
    return None


def _uneven_at(times: Values) -> int | None:
    """The sample after which the spacing breaks. Times rounded in print pass; a lost row fails."""
    steps = np.diff(times)
    if len(steps) == 0:
        return None
    if not np.all(steps > 0):
        return int(np.argmin(steps > 0))
    errors = np.abs(steps / steps.mean() - 1)
    strays = np.abs(times - np.linspace(times[0], times[-1], len(times))).max() > steps.mean()
    return int(errors.argmax()) if errors.max() >= 0.5 or strays else None


def _keeps_step(times: Values, step: float) -> bool:
    """LabVIEW rounds its times to 1 us, and may start them again in each segment."""
    rows = np.arange(len(times))
    starts = np.maximum.accumulate(np.where(np.diff(times, prepend=0) < 0, rows, 0))
    return np.allclose(times - times[starts], (rows - starts) * step, rtol=1e-6, atol=1.01e-6)


def _values(layout: Layout, index: int) -> Values:
    values = np.array([number(cell, layout.decimal) for cell in layout.column(index)], float)
    return np.where(np.isinf(values), np.nan, values)


def _stated_number(text: str, layout: Layout) -> float | None:
    value = number(text, layout.decimal)
    return value if value is not None and 0 < value < np.inf else None
