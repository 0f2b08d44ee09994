"""From floats to a design's input codes."""

import numpy as np
from numpy.typing import ArrayLike

from ..fixed import Codes
from ..support.errors import ZoomfftError
from .structure import Structure

#: A tone of amplitude 1 may pass that by a float's last bits.
_FULL_SCALE = 1 + 1e-6


def quantized(design: Structure, values: ArrayLike, *, clip: bool) -> Codes:
    given = np.asarray(values)
    if given.dtype.kind not in "iufc" or not np.isfinite(given).all():
        raise ZoomfftError("values must be finite numbers. Take out any text, NaN or infinity.")
    if given.dtype.kind == "c":
        check_takes_complex(design)
        given = np.stack([given.real, given.imag], axis=-1)
    parts = given.astype(np.float64)
    if not clip and (peak := np.abs(parts).max(initial=0)) > _FULL_SCALE:
        raise ZoomfftError(
            f"values reach {peak:.6g}, and full scale is 1. Scale them down, or give clip=True."
        )
    if design.input.width == 1:
        return np.where(parts < 0, -1, 1)
    top = 1 << (design.input.width - 1)
    return np.asarray(np.clip(np.rint(parts * top), -top, top - 1), np.int64)


def check_takes_complex(design: Structure) -> None:
    if not design.input_complex:
        raise ZoomfftError(
            'this design takes real samples. Give their real part, or set input_type = "complex".'
        )
