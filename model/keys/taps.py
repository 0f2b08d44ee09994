"""The user's own filters, as keys give them."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from . import parsing
from .parsing import number, positive_frequency, whole_number
from .values import COMPLEX_TAPS, inline


@dataclass(frozen=True)
class KaiserRecipe:
    length: int
    cutoff: float
    attenuation: float


@dataclass(frozen=True)
class OwnFilter:
    decimation: int
    taps: tuple[float, ...] | Path | KaiserRecipe


def read_taps(value: object) -> tuple[float, ...] | Path | KaiserRecipe:
    if isinstance(value, str) and parsing.lists_complex_numbers(value):
        raise ValueError(COMPLEX_TAPS)
    value = inline(value)
    if isinstance(value, Mapping):
        recipe = {
            "length": whole_number(3, 1 << 18),
            "cutoff": positive_frequency,
            "attenuation": number(21, 200, "dB"),
        }
        return KaiserRecipe(**parsing.table(value, recipe))
    if isinstance(value, str):
        try:
            value = [float(item) for item in parsing.items(value)]
        except ValueError:
            return Path(str(value))
    if isinstance(value, os.PathLike):
        return Path(value)
    taps = parsing.items(value)
    if any(map(_is_complex, taps)):
        raise ValueError(COMPLEX_TAPS)
    if not taps or not all(isinstance(t, numbers.Real) and math.isfinite(t) for t in taps):
        raise ValueError("give a list of real numbers, a file of them, or a Kaiser recipe.")
    return tuple(map(float, taps))


def _is_complex(tap: object) -> bool:
    if isinstance(tap, str):
        return parsing.lists_complex_numbers(tap)
    return isinstance(tap, numbers.Complex) and not isinstance(tap, numbers.Real)


def read_filters(value: object) -> tuple[OwnFilter, ...]:
    keys = {"decimation": whole_number(1, 4096), "taps": read_taps}
    filters = tuple(OwnFilter(**parsing.table(item, keys)) for item in parsing.items(inline(value)))
    if not 1 <= len(filters) <= 16:
        raise ValueError("give 1 to 16 stages.")
    return filters
