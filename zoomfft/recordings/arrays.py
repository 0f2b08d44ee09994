"""NumPy arrays, in memory or in `.npy` files. Both follow the same rules."""

import math
import tokenize
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import ArrayLike

from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import Settings
from .raw import Segment, interleaved
from .source import Source, Values, in_memory


def read_array(samples: ArrayLike, settings: Settings, notes: list[str]) -> Source:
    try:
        values = np.asarray(samples)
    except ValueError as error:
        raise ZoomfftError("the samples' rows differ in length. Give a regular array.") from error
    length, channels, columns = _layout("the array", values.shape, values.dtype, settings, notes)
    return _side_by_side([in_memory(values.reshape(length, channels))], columns, values.dtype)


def read_npy(path: Path, settings: Settings, notes: list[str]) -> Source:
    shape, by_column, dtype, offset = read_npy_header(path)
    length, channels, columns = _layout(path, shape, dtype, settings, notes)
    if by_column and len(shape) > 2:
        raise ZoomfftError(
            f"{path} holds frames in Fortran order. Save numpy.ascontiguousarray(samples)."
        )

    # Fortran order, which saving a transposed array gives, stores one channel after another.
    runs, row_length = (channels, 1) if by_column else (1, channels)
    segments = [Segment(offset + run * length * dtype.itemsize, length) for run in range(runs)]
    parts = [interleaved(path, dtype, row_length, range(row_length), [each]) for each in segments]
    source = _side_by_side(parts, columns, dtype)

    stored = (path.stat().st_size - offset) // dtype.itemsize
    present = max(0, stored - (runs - 1) * length) // row_length
    if present < length:
        return replace(source, length=present, damage=f"it holds {present} of its {length} samples")
    is_guess = dtype.kind == "f" and channels > 1 and settings.channel is None and not settings.iq
    if is_guess and length and is_axis(next(source.blocks(0, min(length, 1000)))[:, 0]):
        raise ZoomfftError(f"column 0 of {path} looks like times. Give --channel 1, or another.")
    return source


def is_axis(values: Values) -> bool:
    steps = np.diff(values[:1000].astype(float))
    return len(steps) > 7 and steps[0] > 0 and np.allclose(steps, steps[0], 1e-3, 0)


def read_npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    with path.open("rb") as file:
        try:
            if npy_format.read_magic(file) == (1, 0):
                shape, by_column, dtype = npy_format.read_array_header_1_0(file)
            else:
                shape, by_column, dtype = npy_format.read_array_header_2_0(file)
        except (ValueError, SyntaxError, tokenize.TokenError) as error:
            raise ZoomfftError(
                f"{path} has no readable .npy header. Write it with numpy.save, or give --format."
            ) from error
        return shape, by_column, dtype, file.tell()


def _layout(
    name: str | Path,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    settings: Settings,
    notes: list[str],
) -> tuple[int, int, list[int]]:
    """The samples, the values in each, and the columns to read."""
    if dtype.kind not in "iufc":
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} data"
        raise ZoomfftError(f"{name} holds {held}. Give integers, floats or complex numbers.")
    is_complex = dtype.kind == "c"
    # A last axis of two is how the model itself takes and gives complex samples.
    if settings.channels > 1 and shape[2:] == (2,) and not is_complex:
        return shape[0], 2 * shape[1], choose_columns(shape[1], True, settings, notes)
    if settings.channels > 1 and shape[1:] == (settings.channels,):
        length, channels = shape
    else:
        length, channels = _rows_and_channels(name, shape, dtype)
    if channels == 2 and not is_complex and settings.leaves_choice:
        return length, 2, [0, 1]
    return length, channels, choose_columns(channels, is_complex, settings, notes)


def _rows_and_channels(
    name: str | Path, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> tuple[int, int]:
    if 0 in shape:
        return 0, 1
    if len(shape) == 1 or (len(shape) == 2 and shape[0] == 1 and shape[1] > 2):
        return math.prod(shape), 1
    if len(shape) == 2 and shape[1] <= max(shape[0], 2):
        return shape[0], shape[1]
    if len(shape) == 3 and shape[2] == 2 and dtype.kind != "c":
        return shape[0] * shape[1], 2
    raise ZoomfftError(
        f"{name} has shape {shape}. Give (samples,) or (samples, channels): "
        "transpose or flatten it."
    )


def _side_by_side(parts: list[Source], columns: list[int], dtype: np.dtype[Any]) -> Source:
    """These columns of all the parts together, where a complex column counts as two real ones."""

    def blocks(start: int, count: int) -> Iterator[Values]:
        for pieces in zip(*(part.blocks(start, count) for part in parts), strict=False):
            rows = np.hstack(pieces) if len(pieces) > 1 else pieces[0]
            if dtype.kind == "c":
                rows = np.ascontiguousarray(rows).view(rows.real.dtype)
            yield rows if columns == list(range(rows.shape[1])) else rows.take(columns, axis=1)

    return replace(parts[0], blocks=blocks, columns=len(columns), integers=dtype.kind in "iu")
