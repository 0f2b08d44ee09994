"""What the FFT kernels share: they work on a batch of frames at once, a frame in each column."""

from collections.abc import Callable

import numpy as np

from ..fixed import Codes
from .rounding import Rule, compiled, quantize_pair

#: Frames side by side, so that the innermost loops become SIMD code.
BATCH = 32


def in_batches(
    frames: Codes, load: Codes, unload: Codes, transform: Callable[[Codes, Codes], None]
) -> Codes:
    """Run `transform(re, im)` in place on (size, frames) arrays, up to BATCH frames at a time.

    Sample n goes to row `load[n]` and bin k comes from row `unload[k]`.
    """
    bins = np.empty_like(frames)
    size = frames.shape[1]
    work = np.empty(frames[:BATCH].size, np.int64)
    for first in range(0, len(frames), BATCH):
        batch = frames[first : first + BATCH]
        re, im = work[: batch.size].reshape(2, size, -1)
        _spread(batch, load, re, im)
        transform(re, im)
        _collect(bins[first : first + BATCH], unload, re, im)
    return bins


@compiled
def requantize(re: Codes, im: Codes, rule: Rule) -> int:
    flat_re, flat_im = re.reshape(-1), im.reshape(-1)
    saturations = 0
    for i in range(len(flat_re)):
        flat_re[i], flat_im[i], saturated = quantize_pair(flat_re[i], flat_im[i], rule)
        saturations += saturated
    return saturations


# Four samples of a frame fill one cache line, so these two move four at a time.
@compiled
def _spread(frames: Codes, rows: Codes, re: Codes, im: Codes) -> None:
    for first in range(0, len(rows), 4):
        for frame in range(len(frames)):
            for step in range(4):
                n = np.uint64(first + step)
                row = np.uint64(rows[n])
                re[row, frame], im[row, frame] = frames[frame, n, 0], frames[frame, n, 1]


@compiled
def _collect(frames: Codes, rows: Codes, re: Codes, im: Codes) -> None:
    for first in range(0, len(rows), 4):
        for frame in range(len(frames)):
            for step in range(4):
                k = np.uint64(first + step)
                row = np.uint64(rows[k])
                frames[frame, k, 0], frames[frame, k, 1] = re[row, frame], im[row, frame]
