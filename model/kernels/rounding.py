"""`fixed.quantize`, compiled, for int64 and without a branch."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ..blocks.block import RoundedModel
from ..blocks.split import SplitModel
from ..blocks.window import WindowModel
from ..fixed import Codes, Format, check_width
from ..options import Rounding

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: (lift, drop, bias, probe, mask, low, high). Numba takes a named tuple far more slowly.
Rule = tuple[int, int, int, int, int, int, int]


def compiled(function: _Function) -> _Function:
    """Compile with Numba on first use, and keep the machine code for the next run."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is nowhere to keep it, as in a read-only container
        return cast(_Function, numba.njit(nogil=True)(function))


def rule_for(width: int, fraction: int, output: Format, rounding: Rounding) -> Rule:
    """The way from an exact value into `output`. Raises `TooWideError` if that passes int64."""
    lift, drop = max(output.fraction - fraction, 0), max(fraction - output.fraction, 0)
    check_width("a kernel", max(width + lift, drop))
    dropped, top = (1 << drop) - 1, 1 << (output.width - 1)
    # Each mode adds something before the floor: a bias, and some bits of the value itself.
    bias, probe, mask = {
        Rounding.HALF_TO_EVEN: (dropped >> 1, drop, dropped & 1),  # the lowest bit that stays
        Rounding.HALF_UP: ((1 << drop) >> 1, 0, 0),
        Rounding.FLOOR: (0, 0, 0),
        Rounding.TOWARD_ZERO: (0, 63, dropped),  # copies of the sign
    }[rounding]
    return lift, drop, bias, probe, mask, -top, top - 1


class RoundingKernel(RoundedModel):
    """Named after a reference among a kernel's bases, it compiles that reference's last step."""

    def __init__(self, width: int, fraction: int, output: Format, rounding: Rounding) -> None:
        super().__init__(width, fraction, output, rounding)
        self._rule = rule_for(width, fraction, output, rounding)

    def process(self, codes: Codes) -> Codes:
        exact = np.ascontiguousarray(self.exact(codes))
        self.saturations += _quantize(exact.reshape(-1, exact.shape[-1]), self._rule)
        return exact


class WindowKernel(WindowModel, RoundingKernel):
    """NumPy is quick enough for the products."""


class SplitKernel(SplitModel, RoundingKernel):
    """NumPy is quick enough for the sums."""


@compiled
def quantize_pair(re: int, im: int, rule: Rule) -> tuple[int, int, bool]:
    """Round and saturate a complex value, and say whether it saturated."""
    re, im = _round_off(re, rule), _round_off(im, rule)
    kept_re, kept_im = _saturate(re, rule), _saturate(im, rule)
    return kept_re, kept_im, (kept_re != re) | (kept_im != im)


@compiled
def _round_off(value: int, rule: Rule) -> int:
    lift, drop, bias, probe, mask, _, _ = rule
    return ((value + bias + ((value >> probe) & mask)) >> drop) << lift


@compiled
def _saturate(value: int, rule: Rule) -> int:
    return min(max(value, rule[-2]), rule[-1])


@compiled
def _quantize(codes: Codes, rule: Rule) -> int:
    """Round and saturate (n, components) codes in place. Returns how many samples saturated."""
    words = codes.reshape(-1)
    beyond = False
    for i in range(len(words)):
        words[i] = _round_off(words[i], rule)
        beyond |= words[i] != _saturate(words[i], rule)
    saturations = 0
    for n in range(len(codes) if beyond else 0):
        re, im = codes[n, 0], codes[n, -1]
        codes[n, 0], codes[n, -1] = _saturate(re, rule), _saturate(im, rule)
        saturations += codes[n, 0] != re or codes[n, -1] != im
    return saturations
