"""What the FFTs share. Each element of a vector has a frame of its own, and each row a point."""

import math
from collections.abc import Sequence

from ..blocks.fft import Fft
from ..fixed import Codes, Format, check_width
from ..streams.bounds import SQRT2
from .access import prefetch, read, write
from .compiler import inlined
from .rounding import Quantizer, Rule, saturate_pair
from .vectors import WIDTH, Numbers, Vector, any_set, greater, lesser

#: Each frame's lowest and highest I or Q so far.
Range = tuple[Vector, Vector]


def safe_peak(fft: Fft, words: Sequence[Format], are_twiddled: Sequence[bool]) -> int:
    """The largest I or Q of an input with which none of these words can saturate, or -1.

    A butterfly gives means, so only roundings and the twiddles' errors add to a magnitude.
    """
    gain, error, peak = SQRT2 * fft.input.step, 0.0, fft.input.limit / fft.input.step
    for word, is_twiddled in zip(words, are_twiddled, strict=True):
        factor = 1 + 2.0**-fft.twiddle_fraction if is_twiddled else 1
        gain, error = gain * factor, error * factor + SQRT2 * word.step
        room = word.limit - word.step - error
        peak = min(peak, 0.999 * room / gain)  # a margin for the errors of floats
    return max(math.floor(peak), -1)


def check_rows_hold(quantizers: Sequence[Quantizer]) -> None:
    """For values that are rounded at once, and left to `saturate_rows`."""
    for each in quantizers:
        check_width("a sum that is yet to be saturated", each.width + each.lift - each.drop)


@inlined
def including(so_far: Range, re: Vector, im: Vector) -> Range:
    return lesser(so_far[0], lesser(re, im)), greater(so_far[1], greater(re, im))


@inlined
def passes_beyond(values: Range, low: int, high: int) -> bool:
    return bool(any_set((values[0] < low) | (values[1] > high)))


@inlined
def saturate_rows(work: Numbers, values: Range, rule: Rule, live: int) -> int:
    """Returns how many values saturated."""
    saturations = 0
    if passes_beyond(values, rule[0], rule[1]):
        for n in range(len(work)):
            re, im = read(work, n)
            re, im, saturated = saturate_pair(re, im, rule, live)
            write(work, n, re, im)
            saturations += saturated
    return saturations


@inlined
def fetch(bins: Codes, samples: Codes, n: int, size: int) -> None:
    """Memory is idle during the passes. So they fetch these bins, and the next frames' samples."""
    prefetch(bins, n)
    prefetch(samples, n + WIDTH * size)
