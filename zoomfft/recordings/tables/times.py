"""A table's time column, and the sample rate that it or the heading gives."""

import re
from itertools import pairwise

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import Kind, number, unit_named
from ..channels import TIME_NAME, find_channel
from ..options import SECONDS, Settings, is_positive
from ..source import Values, rate_of
from .layout import Layout, cell_at
from .table import Table

# "Sample Interval,4e-11", "# sample_rate = 48 kHz", "Sampling rate (Hz): 1000"
STATED_RATE = re.compile(
    r"(?:(?P<interval>sampl(?:e|ing)[ _]?(?:interval|period))"
    r"|sampl(?:e|ing)[ _]?(?:rate|frequency)|\bfs)\s*(?:[(\[](?P<before>[^)\]]*)[)\]])?"
    r"[\s:=]+(?P<value>\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?)(?! \d) ?(?P<after>[^\s,;]*)",
    re.IGNORECASE,
)
# In a name whose unit was not understood: "deltaMs", "t_us_rel", "Time (ticks)".
HINT_OF_A_UNIT = re.compile(
    r"[(\[]|[munp\xb5\u03bc]s(?!(?-i:[a-df-z]|e[^c]))|milli|micro|nano|pico|min|hour|day|tick",
    re.IGNORECASE,
)
SPICE_TRACE = re.compile(r"(V|I[a-z]?)\((?![munk]?[VA]\))[^()]+\)")
HERTZ = {
    prefix + unit: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.items()
    for unit in ("Hz", "S/s", "Sa/s", "SPS", "sps")
}


def find_time_column(table: Table, settings: Settings) -> int | None:
    layout, numeric = table.layout, table.layout.numeric
    if settings.time_column not in (None, "none"):
        return find_channel(layout.names, str(settings.time_column), "--time-column")
    found = [n for n in numeric if layout.units[n] in SECONDS or TIME_NAME.match(layout.names[n])]
    found += [n for n, kind in enumerate(layout.kinds) if kind is Kind.CLOCK]
    # With no name to go by, a first column that only ever rises is not a signal.
    others = [index for index in numeric if settings.time_unit or not table.is_counter(index)]
    if len(others) > (2 if settings.iq else 1):
        first, steps = others[0], table.first_steps(others[0])
        is_signal = layout.units[first] or first in layout.complex_pair
        if not is_signal and len(steps) >= 2 and np.all(steps > 0):
            found.append(first)
    is_left_out = layout.stated("Delta_X") and 0 not in numeric  # by LabVIEW
    if found and not is_left_out and settings.time_column is None:
        return found[0]
    if settings.time_unit:
        raise ZoomfftError(f"--time-unit finds no times in {layout.path}. Give --time-column.")
    return None


def rate_from_times(table: Table, index: int, times: Values, settings: Settings) -> float | None:
    """(n - 1) / duration, provided that the times are evenly spaced."""
    if (step := table.layout.stated_number("Delta_X", index + 1)) and _keeps_step(times, step):
        return rate_of(step)
    first = 0
    if _uneven_at(times) is not None:  # the stretch asked for may still be even
        first, times = settings.start, times[settings.start :][: settings.count]
    if len(times) < 2 or not times.any():
        return None
    if (uneven := _uneven_at(times)) is not None:
        problem = (
            f"the times in {table.columns[index]} do not rise evenly: sample {first + uneven} is "
            f"at {times[uneven]:.10g} and the next at {times[uneven + 1]:.10g}"
        )
        _refuse_uneven(problem, np.diff(times), table.layout, settings)
        return None
    if unit := _time_unit(table.layout, index, times, settings):
        return rate_of((times[-1] - times[0]) * SECONDS[unit], len(times) - 1)
    if settings.sample_rate is None:
        raise ZoomfftError(
            f"the times in {table.columns[index]} have no known unit. Give --time-unit or "
            "--sample-rate, or if these are not times, --time-column none."
        )
    return None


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


def rate_from_heading(layout: Layout, column: int) -> float | None:
    if step := layout.stated_number("Delta_X", column):
        # LabVIEW may round it to 1 us, and 0.000020 is 50 kS/s or 51.2.
        rate = rate_of(step)
        is_exact = step != round(step, 6) or step >= 0.01 or (step >= 1e-4 and rate.is_integer())
        return rate if is_exact else None
    texts = [" ".join(row) for row in layout.heading]
    for names, below in pairwise(layout.heading):  # Rigol gives its step in the row of units
        steps = (cell_at(below, n) for n, name in enumerate(names) if name.lower() == "increment")
        texts += [f"Sample Interval {step}" for step in steps]
    for match in filter(None, map(STATED_RATE.search, texts)):
        value, unit = number(match["value"], layout.decimal), match["before"] or match["after"]
        if not value or not is_positive(value):
            continue
        if match["interval"] and (time_unit := unit_named(unit or "s")) in SECONDS:
            return rate_of(value * SECONDS[time_unit])
        if not match["interval"] and (unit or "Hz") in HERTZ:
            return rate_of(1, value * HERTZ[unit or "Hz"])
    return None


def _time_unit(layout: Layout, index: int, times: Values, settings: Settings) -> str | None:
    if layout.kinds[index] is Kind.CLOCK:
        if settings.time_unit:
            raise ZoomfftError(f"--time-unit does not apply to the clock times in {layout.path}.")
        return "s"
    stated = unit_named(cell_at(layout.stated("Horizontal Units"), 1))
    for unit in (settings.time_unit, layout.units[index], stated):
        if unit in SECONDS:
            return unit
    # Loggers that count in whole numbers use milliseconds or microseconds as often as seconds.
    # Spreadsheets count days from 1900.
    in_doubt = not np.any(times % 1) or 30_000 < times[0] < 60_000
    return None if in_doubt or HINT_OF_A_UNIT.search(layout.names[index]) else "s"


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
