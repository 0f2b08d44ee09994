"""Which rows of a table are samples. A logic analyser writes one for every clock."""

import math
import re

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import number
from .source import Values
from .table_layout import Layout
from .words import UNKNOWN

_STROBE = re.compile(r"valid|vld|cl(oc)?k", re.IGNORECASE)
_WINDOW = "Sample in Window"
_LEVELS = {"true": 1, "false": 0, "active": 1, "inactive": 0}


def level(cell: str) -> float | None:
    return math.nan if UNKNOWN.fullmatch(cell) else _LEVELS.get(cell.lower(), number(cell, None))


def row_marks(layout: Layout, valid: list[int], notes: list[str]) -> list[int]:
    """The columns that `kept_rows` needs after the signal's: the valid flags, then any window."""
    for index, name in enumerate(layout.names if layout.is_analyser and not valid else ()):
        leaf = re.split(r"[/|]", name)[-1]
        if _STROBE.search(leaf) and {0, 1} <= set(map(level, layout.column(index))):
            notes.append(f"Every row is read. --valid {index} keeps those where {name} is high.")
    return valid + ([layout.names.index(_WINDOW)] if _WINDOW in layout.names else [])


def kept_rows(values: Values, signals: int, flags: int, layout: Layout, notes: list[str]) -> Values:
    """The rows where every flag is high, less those of unknown words."""
    valid = values[:, signals : signals + flags]
    if np.any((valid != 0) & (valid != 1) & ~np.isnan(valid)):
        raise ZoomfftError(
            f"--valid names a column of {layout.path} that is not 0 or 1. Name a flag."
        )
    if _WINDOW in layout.names and np.any(np.diff(values[:, signals + flags]) != 1):
        notes.append("The capture has several windows, or lacks rows. It is read end to end.")
    if flags:
        rows, values = len(values), values[np.all(valid == 1, axis=1)]
        if len(values) == 0:
            raise ZoomfftError(
                f"--valid keeps no row of {layout.path}. Name a flag that goes high."
            )
        notes.append(f"--valid keeps {len(values)} of {rows} rows.")
    known = np.flatnonzero(~np.isnan(values[:, :signals]).any(axis=1))
    if not layout.holds_words or 0 < len(known) == len(values):
        return values
    if len(known) == 0:
        raise ZoomfftError(f"every sample in {layout.path} is unknown. Pick another --channel.")
    joined = known[-1] - known[0] >= len(known)
    notes.append(
        f"Unknown values (X) are passed over, in {len(values) - len(known)} of {len(values)} rows"
        + (". The samples on either side of them are joined." if joined else ".")
    )
    return values[known]
