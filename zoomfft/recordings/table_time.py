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
    r"t\s*([(\[/].*)?$|(.*[\W_])?(time|timestamp|elapsed|zeit|temps|tiempo|tempo)([\W_]|$)",
    re.IGNORECASE,
)
COUNTER_NAME = re.compile(r"|#|n|no\.?|nr\.?|x|id|idx|index|row|samples?|sequence", re.IGNORECASE)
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
    if layout.is_analyser:  # it counts clocks, and does not know how fast they come
        return None
    numeric = [index for index, kind in enumerate(layout.kinds) if kind is Kind.NUMBER]
    if stated_value(layout, "Delta_X") and 0 not in numeric:  # LabVIEW has left its times out
        return None
    for index in numeric:
        if layout.units[index] in SECONDS or TIME_NAME.match(layout.names[index]):
            return index
    if Kind.CLOCK in layout.kinds:
        return layout.kinds.index(Kind.CLOCK)
    # With no name to go by, a first column that only ever rises is not a signal.
    first = numeric[0]
    is_signal = layout.units[first] or first in layout.complex_pair
    if len(numeric) > (2 if settings.iq else 1) and not is_signal:
        steps = _steps(layout, first)
        counts = np.all(steps == 1) and not settings.time_unit
        if len(steps) >= 2 and np.all(steps > 0) and not counts:
            return first
    return None


def is_counter(layout: Layout, index: int) -> bool:
    """Whether a column only numbers the rows."""
    name, steps = layout.names[index], _steps(layout, index)
    if layout.names[:2] == ["frame", "index"]:  # as `write_codes` heads them
        return index < 2
    if index in layout.complex_pair:
        return False
    if layout.holds_words and index == 0 and not np.all(steps == 1):  # an address, in hex
        steps = np.diff([word_of(cell, "hex") or 0 for cell in layout.column(0)])
    likely = COUNTER_NAME.fullmatch(name) or (index == 0 and len(steps) >= 8)
    return bool(likely and len(steps) and np.all(steps == 1))


def rate_from_times(
    layout: Layout, column: int, times: Values, settings: Settings, notes: list[str]
) -> float | None:
    """(n - 1) / duration, provided that the times are evenly spaced."""
    name = f"column {label(layout.names, column)}"
    if (step := stated_value(layout, "Delta_X", column + 1)) and _keeps_step(times, step):
        return None
    first = 0
    if _uneven_at(times) is not None:  # the stretch asked for may still be even
        first, times = settings.start, times[settings.stretch()]
    if len(times) < 2:
        return None
    if (uneven := _uneven_at(times)) is not None:
        problem = (
            f"the times in {name} do not rise evenly: sample {first + uneven} is at "
            f"{times[uneven]:.10g} and the next at {times[uneven + 1]:.10g}"
        )
        is_simulated = any(map(SPICE_TRACE.fullmatch, layout.names))
        has_cause = settings.sample_rate is not None or settings.valid is not None
        if _step_varies(times) and (is_simulated or not has_cause):
            raise ZoomfftError(
                f"in {layout.path}, {problem}. The step varies throughout, as a circuit "
                "simulator's does, and a spectrum needs a fixed time step. Resample it, or export "
                "it with one."
            )
        if settings.sample_rate is None:
            raise ZoomfftError(
                f"in {layout.path}, {problem}. Pick an even stretch with --start and --count, or "
                "if the samples were taken evenly and only their times are off, give --sample-rate."
            )
        notes.append(f"The rows are taken as evenly spaced, though {problem}.")
        return None

    unit = _time_unit(layout, column, times, settings, notes)
    if unit is None:
        return None
    if (jitter := _departures(times).max()) > 0.1:
        notes.append(f"The times in {name} stray from even spacing by up to {jitter:.2f} samples.")
    # Twelve digits drop the error of the subtraction, so that 25e9 comes out as 25e9.
    return float(f"{(len(times) - 1) / ((times[-1] - times[0]) * SECONDS[unit]):.12g}")


def stated_value(layout: Layout, key: str, column: int = 1) -> float | None:
    """The number in a row of the heading that begins with `key`."""
    rows = (row for row in layout.heading if row[0].lower() == key.lower())
    return _stated_number(cell_at(next(rows, []), column), layout)


def rate_from_heading(layout: Layout, column: int, notes: list[str]) -> float | None:
    if step := stated_value(layout, "Delta_X", column):  # LabVIEW's
        notes.append(f"The sample rate is from Delta_X, {step:.10g} s, which may be rounded.")
        return float(f"{1 / step:.12g}")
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
            rate = 1 / (value * step) if step else None
        else:
            rate = value * HERTZ.get(unit or "Hz", 0)
        if rate:
            notes.append(f"The sample rate, {rate:.10g} Hz, is from the heading {match[0]!r}.")
            return float(f"{rate:.12g}")
    return None


def unit_from_heading(layout: Layout) -> str | None:
    """Tektronix gives it on a line of its own: "Vertical Units,V"."""
    for row in layout.heading + layout.rows[:20]:
        if len(row) > 1 and re.fullmatch(r"vertical units?", row[0], re.IGNORECASE):
            units = {unit_named(cell) for cell in row[1:]} - {None}
            return units.pop() if len(units) == 1 else None
    return None


def _time_unit(
    layout: Layout, column: int, times: Values, settings: Settings, notes: list[str]
) -> str | None:
    name = layout.names[column]
    if layout.kinds[column] is Kind.CLOCK:
        if settings.time_unit:
            raise ZoomfftError(f"--time-unit does not apply to the clock times in {layout.path}.")
        return "s"
    stated = [row[1] for row in layout.heading if row[0] == "Horizontal Units" and len(row) > 1]
    stated += re.findall(r"^time unit: (\w+)", name)
    for unit in (settings.time_unit, layout.units[column], *map(unit_named, stated)):
        if unit in SECONDS:
            return unit
    # Loggers that count in whole numbers use milliseconds or microseconds as often as seconds.
    # Spreadsheets count days from 1900.
    in_doubt = not np.any(times % 1) or 30_000 < times[0] < 60_000
    if not in_doubt and not re.search(r"[(\[]", name):
        notes.append(
            f"Column {label(layout.names, column)} is taken as time in seconds. "
            "--time-unit gives another unit."
        )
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
    return int(errors.argmax()) if errors.max() >= 0.5 or _departures(times).max() > 1 else None


def _keeps_step(times: Values, step: float) -> bool:
    """LabVIEW rounds its times to 1 us, and may start them again in each segment."""
    rows = np.arange(len(times))
    starts = np.maximum.accumulate(np.where(np.diff(times, prepend=0) < 0, rows, 0))
    return np.allclose(times - times[starts], (rows - starts) * step, rtol=1e-6, atol=1.01e-6)


def _step_varies(times: Values) -> bool:
    """As against a few lost rows, or a clock that ticks more slowly than the samples come."""
    steps = np.diff(times)
    if not np.all(steps > 0):
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) > 0.25) > 1 / 3)


def _departures(times: Values) -> Values:
    """How far each time lies from its place on an even grid, in samples."""
    grid, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return np.asarray(np.abs(times - grid) / step)


def _steps(layout: Layout, index: int) -> Values:
    values = [number(cell, layout.decimal) for cell in layout.column(index)]
    with np.errstate(invalid="ignore"):
        return np.diff(np.array(values, dtype=float))


def _stated_number(text: str, layout: Layout) -> float | None:
    value = number(text, layout.decimal)
    return value if value is not None and 0 < value < np.inf else None
