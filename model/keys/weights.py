"""Real or complex weights, as a key gives them."""

import cmath
import os
from numbers import Complex, Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..fixed import Values
from . import parsing
from .values import inline

#: A complex one is a pair, as neither TOML nor JSON has such numbers.
ListedWeights = tuple[float | tuple[float, float], ...]
_CURE = 'give a list of finite numbers, such as 0.5, "0.5-1j" or [0.5, -1].'

# Before Python 3.12, only the platform's own kind of path can be derived from.
if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())


class WeightsFile(_Path):
    """Unlike a file of taps, it may hold complex numbers."""


def read_weights(value: object) -> ListedWeights | WeightsFile:
    if isinstance(value, os.PathLike):
        return WeightsFile(value)
    if isinstance(value, str) and not parsing.lists_complex_numbers(value):
        if value.strip().lower() == "true":
            raise ValueError(_CURE)
        if not value.lstrip().startswith("["):
            try:
                return tuple(map(read_weight, parsing.items(value)))
            except ValueError:
                return WeightsFile(value)
        value = inline(value)
    if not (weights := tuple(map(read_weight, parsing.items(value)))):
        raise ValueError(_CURE)
    return weights


def read_weight(item: object) -> float | tuple[float, float]:
    try:
        if isinstance(item, str):
            is_real = not parsing.IMAGINARY.search(item)
            weight = complex(item.replace(" ", "").lower().replace("i", "j"))
        elif isinstance(item, Complex):
            is_real, weight = isinstance(item, Real), complex(item)
        else:
            re, im = map(float, parsing.items(item))
            is_real, weight = False, complex(re, im)
    except (ValueError, TypeError):
        raise ValueError(_CURE) from None
    if not cmath.isfinite(weight):
        raise ValueError(_CURE)
    return weight.real if is_real else (weight.real, weight.imag)


def as_array(weights: ListedWeights | WeightsFile) -> Values:
    if isinstance(weights, Path):
        raise ValueError(_CURE)
    return np.array([complex(*own) if isinstance(own, tuple) else own for own in weights], complex)
