"""Array types, argument checks and small conversions that the whole package uses."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import ZoomfftError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Samples = NDArray[Any]  # float64 or complex128

# Silence reads -400 dB, which plots and JSON can hold and minus infinity they cannot.
SILENCE = 1e-40


def as_samples(values: ArrayLike, name: str = "samples") -> Samples:
    """`values` as a row of finite float64 or complex128."""
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise ZoomfftError(f"{name} are of type {array.dtype}. Give real or complex numbers.")
    if array.ndim != 1:
        raise ZoomfftError(
            f"{name} have shape {array.shape}. Give one row of values: "
            "pick a channel, or join I and Q as i + 1j * q."
        )
    if not np.isfinite(array).all():
        raise ZoomfftError(f"{name} include NaN or infinity. Remove or replace those values.")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def check_count(name: str, value: object, least: int, most: float = math.inf) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        allowed = f"{least} or more" if most == math.inf else f"{least} to {most}"
        raise ZoomfftError(f"{name} is {value!r}. Give a whole number, {allowed}.")


def check_number(name: str, value: object, *, positive: bool = False) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or (positive and value <= 0):
        kind = "a finite number above 0" if positive else "a finite number"
        raise ZoomfftError(f"{name} is {value!r}. Give {kind}.")


def squared(values: Samples) -> Floats:
    """|values| squared, without the square root that `abs` would take first."""
    return np.asarray(values.real**2 + values.imag**2)


def power_db(power: ArrayLike) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, SILENCE)))


def wrap(values: ArrayLike, period: float) -> Floats:
    """`values` moved by whole periods to within half a period of 0."""
    array = np.asarray(values, dtype=np.float64)
    return np.asarray(array - period * np.round(array / period))
