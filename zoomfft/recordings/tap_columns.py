"""Which lists a file's rows of numbers hold: one that is wrapped, or several side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zoomfft.model.keys.values import COMPLEX_TAPS
from zoomfft.model.support.errors import ZoomfftError

from .source import Values
from .table_time import INDEX_NAME, TIME_NAME

Rows = list[list[float]]
#: Each list by the name or number that picks it.
Lists = dict[str, list[float]]


@dataclass(frozen=True)
class ListFile:
    """A file of taps or weights, with the words that messages use for them."""

    path: Path
    #: One of its numbers, and what they make together.
    item: str = "tap"
    whole: str = "filter"
    if_complex: str = COMPLEX_TAPS
    if_iir: str = (
        "it is an IIR filter, and a core's filters are FIR. Give the taps of an FIR filter."
    )

    @property
    def items(self) -> str:
        return f"{self.item}s"

    def __str__(self) -> str:
        return str(self.path)


def lists_in(file: ListFile, rows: Rows, names: Sequence[str] = ()) -> Lists:
    """With `names`, the rows are known to be a table."""
    flat, lengths = [value for row in rows for value in row], list(map(len, rows))
    grid = np.array([row + [np.nan] * (max(lengths) - len(row)) for row in rows])
    if len(flat) > 2 and flat[0] == len(flat) - 1 and max(map(abs, flat[1:])) < 1:
        raise ZoomfftError(f"{file} seems to begin with a count of its {file.items}. Remove that.")
    is_sections = grid.shape[1] == 6 and np.all(grid[:, 3] == 1) and np.any(grid % 1)
    if is_sections and not _is_symmetric(np.array(flat)):
        raise ZoomfftError(f"{file} holds second-order sections: {file.if_iir}")
    if not names and (1 in grid.shape or _is_wrapped(grid, np.array(flat), lengths)):
        return {"0": flat}

    is_by_row = not names and grid.shape[1] > len(grid) and not _is_axis("", grid[:, 0], least=3)
    columns = grid if is_by_row else grid.T
    named = enumerate(zip(names or [""] * len(columns), columns, strict=True))
    lists = {
        name or str(n): each for n, (name, each) in named if is_by_row or not _is_axis(name, each)
    }
    if len(lists) == 2 and not set(names) - {"b", "a", ""}:
        (name, b), (_, a) = lists.items()
        if a[0] == 1 and not _is_symmetric(a):
            if np.nan_to_num(a[1:]).any():
                raise ZoomfftError(f"{file} holds a numerator and a denominator: {file.if_iir}")
            lists = {name: b}
    if not lists or any(np.isnan(column).any() for column in lists.values()):
        raise ZoomfftError(f"a row of {file} has an index and no {file.item}. Fill it in.")
    return {name: column.tolist() for name, column in lists.items()}


def joined_sets(taps: list[float]) -> Lists:
    """AMD's FIR Compiler takes several filters end to end. Those of linear phase show it."""
    values = np.array(taps)
    for count in () if _is_symmetric(values) else range(2, min(len(taps) // 3, 1024) + 1):
        if len(taps) % count == 0:
            sets = values.reshape(count, -1)
            if all(each.any() and _is_symmetric(each) for each in sets):
                return {str(index): each.tolist() for index, each in enumerate(sets)}
    return {"0": taps}


def _is_wrapped(grid: Values, flat: Values, lengths: list[int]) -> bool:
    if len(set(lengths)) == 1:
        # Side by side, linear-phase filters are each symmetric. Wrapped, one is only so as a whole.
        sides = any(all(map(_is_symmetric, table)) for table in (grid, grid.T))
        return _is_symmetric(flat) and not sides
    has_short_column = lengths == sorted(lengths, reverse=True) and lengths[-2] < lengths[0]
    is_b_and_a = len(grid) == 2 and grid[1, 0] == 1 and np.any(flat % 1)
    is_table = has_short_column or is_b_and_a or _is_axis("", grid[:, 0], least=3)
    return _is_symmetric(flat) or not is_table


def _is_axis(name: str, values: Values, least: int = 2) -> bool:
    """An index or times, by the name or by the even steps."""
    if INDEX_NAME.fullmatch(name) or TIME_NAME.match(name):
        return True
    steps = np.diff(values)
    if len(values) < least:
        return False
    if np.all(steps == 1):
        return len(values) > 2 or values[0] in (0, 1)
    return len(values) > 3 and values[0] == 0 < steps[0] and np.allclose(steps, steps[0], 1e-3, 0)


def _is_symmetric(taps: Values) -> bool:
    """Linear phase, which no table shows by chance."""
    return any(np.allclose(taps, sign * taps[::-1], rtol=1e-9, atol=1e-15) for sign in (1, -1))
