"""FIR filtering by FFT."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..support.errors import ZoomfftError
from .arrays import Complexes, Samples, as_samples, check_count

BlockTransform = Callable[[Complexes], Complexes]

_BATCH_SAMPLES = 1 << 16


class OverlapSave:
    """A filter that equals direct convolution with `taps`.

    Each block of `fft_size` repeats the last `len(taps) - 1` samples of the one before, and the
    outputs that the circular convolution spoils are dropped. `fft_size` is a power of two; by
    default, the one with the fewest multiplies. `forward` and `inverse` stand for
    `numpy.fft.fft` and `numpy.fft.ifft`, with their scale and order, on a row a block.
    """

    def __init__(
        self,
        taps: ArrayLike,
        fft_size: int | None = None,
        *,
        forward: BlockTransform = scipy.fft.fft,
        inverse: BlockTransform = scipy.fft.ifft,
    ) -> None:
        self.taps = as_samples(taps, "taps")
        count = len(self.taps)
        if not count:
            raise ZoomfftError("there are no taps. Give at least one.")
        if fft_size is None:
            sizes = [1 << (count.bit_length() + extra) for extra in range(8)]
            fft_size = min(sizes, key=lambda size: _multiplies_per_sample(size, count))
        check_count("fft_size", fft_size, count)
        if fft_size & (fft_size - 1):
            raise ZoomfftError(f"fft_size is {fft_size}. Give a power of two.")
        self.fft_size = fft_size
        self._forward = forward
        self._inverse = inverse
        self._response = scipy.fft.fft(self.taps, fft_size)

    @property
    def multiplies_per_sample(self) -> float:
        """Real multiplies for each complex sample, with radix-2 FFTs and four to a product."""
        return _multiplies_per_sample(self.fft_size, len(self.taps))

    def filter(self, samples: ArrayLike, *, centered: bool = False) -> Samples:
        """An output for each sample, from a zero initial state, as `scipy.signal.lfilter` gives.

        `centered` takes away the delay of `(len(taps) - 1) // 2` samples.
        """
        record = as_samples(samples)
        history = len(self.taps) - 1
        step = self.fft_size - history
        delay = history // 2 if centered else 0
        block_count = (len(record) + delay) // step + 1
        padded = np.zeros(history + block_count * step, dtype=np.complex128)
        padded[history : history + len(record)] = record
        blocks = sliding_window_view(padded, self.fft_size)[::step]
        output = np.empty((block_count, step), dtype=np.complex128)
        batch = max(1, _BATCH_SAMPLES // self.fft_size)
        for first in range(0, block_count, batch):
            bins = self._forward(blocks[first : first + batch])
            output[first : first + batch] = self._inverse(bins * self._response)[:, history:]
        result = output.ravel()[delay : delay + len(record)]
        return result if np.iscomplexobj(record) or np.iscomplexobj(self.taps) else result.real


def _multiplies_per_sample(fft_size: int, tap_count: int) -> float:
    # Two FFTs of (N / 2) log2 N complex products each, and N for the response.
    return 4 * fft_size * (math.log2(fft_size) + 1) / (fft_size - tap_count + 1)
