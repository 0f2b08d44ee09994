"""The check of a model's input, compiled."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .compiler import compiled


def all_fit(codes: NDArray[np.integer[Any]], width: int) -> bool:
    """Whether a signed word of `width` bits holds each of them."""
    top = 1 << (width - 1)
    if _suits_kernel(codes):
        return not _bits_in_use(codes.ravel(), top) >> width
    possible = np.iinfo(codes.dtype)
    if -top <= possible.min and possible.max < top:
        return True
    return bool(-top <= codes.min() and codes.max() < top)


def all_signs(codes: NDArray[np.integer[Any]]) -> bool:
    """Whether each is -1 or +1."""
    if _suits_kernel(codes):
        return not _bits_in_use(codes.ravel(), 1) & ~2
    return bool((np.abs(codes) == 1).all())


def _suits_kernel(codes: NDArray[Any]) -> bool:
    return codes.dtype == np.int64 and codes.flags.c_contiguous and not numba.config.DISABLE_JIT


@compiled
def _bits_in_use(flat: NDArray[Any], offset: int) -> int:
    """In one pass, where the least and the greatest would take two. Memory gives four quarters
    side by side sooner than one after another."""
    bits, quarter = 0, len(flat) // 4
    a, b, c, d = flat, flat[quarter:], flat[2 * quarter :], flat[3 * quarter :]
    for n in range(len(d)):
        bits |= (a[n] + offset) | (b[n] + offset) | (c[n] + offset) | (d[n] + offset)
    return bits
