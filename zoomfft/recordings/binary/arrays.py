"""NumPy arrays, in memory or in `.npy` files. Both follow the same rules."""

import tokenize
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import ArrayLike

from zoomfft.model.support.errors import ZoomfftError

from ..channels import chosen_part
from ..options import Settings
from ..source import Source, Values, in_memory, ramps
from .raw import Run, interleaved


def read_array(samples: ArrayLike, settings: Settings) -> Source:
    try:
        values = np.asarray(samples)
    except ValueError as error:
        raise ZoomfftError("the samples' rows differ in length. Give a regular array.") from error
    length, columns, is_complex = _layout("the array", values.shape, values.dtype, settings)
    source = _side_by_side([in_memory(values.reshape(length, columns))], values.dtype)
    return _signals("the array", source, values.dtype, is_complex, settings)


def read_npy(path: Path, settings: Settings) -> Source:
    shape, by_column, dtype, offset = _header(path)
    length, columns, is_complex = _layout(path, shape, dtype, settings)
    if by_column and len(shape) > 2:
        raise ZoomfftError(
            f"{path} holds frames in Fortran order. Save numpy.ascontiguousarray(samples)."
        )

    # Fortran order, which saving a transposed array gives, stores one channel after another.
    runs, row_length = (columns, 1) if by_column else (1, columns)
    starts = [offset + run * length * dtype.itemsize for run in range(runs)]
    parts = [interleaved(path, dtype, row_length, [Run(start, length)]) for start in starts]
    source = _side_by_side(parts, dtype)

    present = max(0, path.stat().st_size - starts[-1]) // (dtype.itemsize * row_length)
    if present < length:
        source.length, source.damage = present, f"it holds {present} of its {length} samples"
    return _signals(path, source, dtype, is_complex, settings)


def _signals(
    name: str | Path, source: Source, dtype: np.dtype[Any], is_complex: bool, settings: Settings
) -> Source:
    """The channels to read, which by default are no index and no times."""
    has_spare = source.columns > settings.channels * (2 if settings.iq else 1)
    if settings.channel is not None or dtype.kind == "c" or not has_spare or not source.length:
        return chosen_part(source, is_complex, settings)
    is_ramp = ramps(source.blocks(0, source.length))
    if is_complex and source.columns == 2 and is_ramp.sum() == 1:
        other = int(is_ramp.argmin())
        steps = np.diff(next(source.blocks(0, source.length))[:, other].astype(float))
        if steps.min() < 0 < steps.max():  # else it may be a complex step or ramp
            raise ZoomfftError(
                f"column {1 - other} of {name} looks like an index or times. Give --channel "
                f"{other}, or if the two are I and Q, --iq."
            )
    if is_complex:
        return chosen_part(source, is_complex, settings)
    if is_ramp.all():
        raise ZoomfftError(f"{name} has only times or an index. Name the samples with --channel.")
    return chosen_part(source, is_complex, settings, np.flatnonzero(is_ramp).tolist())


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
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
    name: str | Path, shape: tuple[int, ...], dtype: np.dtype[Any], settings: Settings
) -> tuple[int, int, bool]:
    """The samples, the values in each, and whether a channel has I and Q."""
    if dtype.kind not in "iufc":
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} data"
        raise ZoomfftError(f"{name} holds {held}. Give integers, floats or complex numbers.")
    is_complex = dtype.kind == "c"
    if 0 in shape:
        return 0, settings.channels, is_complex
    if len(shape) == 3 and shape[2] == 2 and not is_complex:
        if settings.channels > 1:
            return shape[0], 2 * shape[1], True
        shape = (shape[0] * shape[1], 2)  # frames, end to end
    if len(shape) == 2 and (shape[1] <= max(shape[0], 2) or shape[1] == settings.channels):
        # A last axis of two is how the model itself takes and gives complex samples.
        return shape[0], shape[1], is_complex or (shape[1] == 2 and settings.leaves_choice)
    if len(shape) == 1 or (len(shape) == 2 and shape[0] == 1):
        return shape[-1], 1, is_complex
    raise ZoomfftError(
        f"{name} has shape {shape}. Give (samples,) or (samples, channels): "
        "transpose or flatten it."
    )


def _side_by_side(parts: list[Source], dtype: np.dtype[Any]) -> Source:
    """The columns of all the parts, where a complex column becomes two real ones."""

    def blocks(start: int, count: int) -> Iterator[Values]:
        for pieces in zip(*(part.blocks(start, count) for part in parts), strict=False):
            rows = np.hstack(pieces) if len(pieces) > 1 else pieces[0]
            yield np.ascontiguousarray(rows).view(rows.real.dtype) if dtype.kind == "c" else rows

    columns = sum(part.columns for part in parts) * (2 if dtype.kind == "c" else 1)
    return replace(parts[0], blocks=blocks, columns=columns, integers=dtype.kind in "iu")
