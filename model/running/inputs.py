"""A user's samples, checked against what a design takes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..design.design import Design
from ..design.quantizing import check_takes_complex
from ..fixed import MAX_WIDTH, Codes
from ..kernels.inputs import all_fit, all_signs
from ..support.errors import ZoomfftError

_QUANTIZE = "For floats whose full scale is 1, design.quantize(values) gives the codes."


def input_codes(design: Design, samples: ArrayLike) -> Codes:
    """The samples as (n, components) codes, or an error that says what the design takes.

    Several channels are (n, channels, components).
    """
    return np.ascontiguousarray(checked_codes(design, samples), np.int64)


def checked_codes(design: Design, samples: ArrayLike) -> NDArray[Any]:
    """The same in their own type of integer, which needs no copy."""
    codes = np.asarray(samples)
    channels = (design.channels,) if design.channels > 1 else ()
    components = 2 if design.input_complex else 1
    if not codes.size:
        return np.zeros((0, *channels, components), np.int64)
    if codes.dtype.kind == "c":
        codes = _whole_parts(design, codes)
    if codes.dtype.kind not in "iu":
        raise ZoomfftError(f"samples must be integers, not {codes.dtype}. {_QUANTIZE}")
    each = (*channels, 2) if design.input_complex else channels
    if not codes.ndim or codes.shape[1:] != each:
        kind = "complex" if design.input_complex else "real"
        shape = f"(n, {', '.join(map(str, each))})" if each else "(n,)"
        keys = "input_type or channels" if channels else "input_type"
        raise ZoomfftError(
            f"this design takes {kind} samples, shape {shape}, not shape {codes.shape}. "
            f"Reshape them, or change {keys}."
        )
    top = 1 << (design.input.width - 1)
    if design.input.width == 1:
        if not all_signs(codes):
            raise ZoomfftError("1-bit samples are -1 and +1. From bits, give 2 x bit - 1.")
    elif not all_fit(codes, design.input.width):
        raise ZoomfftError(
            f"samples run from {codes.min()} to {codes.max()}, and {design.input.width} bits hold "
            f"{-top} to {top - 1}. Scale them down, or raise input_width."
        )
    return codes.reshape(-1, *channels, components)


def _whole_parts(design: Design, codes: NDArray[Any]) -> Codes:
    check_takes_complex(design)
    parts = np.stack([codes.real, codes.imag], axis=-1)
    if not ((parts == np.rint(parts)) & (np.abs(parts) < 2.0**MAX_WIDTH)).all():
        raise ZoomfftError(f"complex samples must have integers for I and Q. {_QUANTIZE}")
    return parts.astype(np.int64)
