"""Between samples and frequencies that lie off the FFT's grid, both ways."""

import math

import numpy as np
import scipy.fft

from .arrays import Complexes, Floats, Samples

_REACH = 10  # grid points on each side; the error is about exp(-2 pi / 3 x this), or 1e-9
_VARIANCE = _REACH / (1.5 * np.pi)  # balances the Gaussian's cut-off tail against its aliases


class Dtft:
    """The transform of rows of samples at any frequency, at a cost that ignores their length.

    Smoothing a padded FFT with a Gaussian gives values between its points, but tapers the
    samples by the Gaussian's transform. So the samples are divided by that taper beforehand.
    Frequencies are in cycles a row, and time is 0 at sample `length // 2`.
    """

    def __init__(self, rows: Samples) -> None:
        length = rows.shape[-1]
        size = scipy.fft.next_fast_len(2 * length)
        times = np.arange(length) - length // 2
        taper = np.sqrt(2 * np.pi * _VARIANCE) * np.exp(
            -2 * _VARIANCE * (np.pi * times / size) ** 2
        )
        padded = np.zeros((*rows.shape[:-1], size), dtype=np.complex128)
        padded[..., times] = rows / taper
        self._grid = scipy.fft.fft(padded, overwrite_x=True)
        self._points_per_bin = size / length

    def __call__(self, bins: Floats) -> Complexes:
        """The last axis of the rows is replaced by the axes of `bins`."""
        position = bins[..., None] * self._points_per_bin
        points = np.floor(position).astype(np.intp) + np.arange(1 - _REACH, _REACH + 1)
        weights = np.exp((points - position) ** 2 / (-2 * _VARIANCE))
        values = np.take(self._grid, points % self._grid.shape[-1], axis=-1)
        return np.asarray(np.einsum("...k,...k->...", values, weights))


def phasor_sum(amplitudes: Complexes, cycles: Floats, first: int, count: int) -> Complexes:
    """The sum of amplitude x exp(2j pi cycles n), for `count` values of n from `first`.

    Splitting n into coarse and fine parts turns nearly all the exponentials into one matrix
    product. The last axis of `amplitudes` runs over `cycles`, and becomes time.
    """
    width = math.isqrt(count) + 1
    coarse = np.exp(2j * np.pi * np.outer(first + width * np.arange(width), cycles))
    fine = np.exp(2j * np.pi * np.outer(cycles, np.arange(width)))
    square = (amplitudes[..., None, :] * coarse) @ fine
    return np.asarray(square.reshape(*amplitudes.shape[:-1], -1)[..., :count])
