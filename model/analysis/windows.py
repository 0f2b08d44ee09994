"""Windows: made by SciPy, and applied after the FFT where they are sums of cosines."""

from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from numpy.typing import ArrayLike

from ..support.errors import ZoomfftError
from .arrays import Complexes, Floats

Window = str | tuple[Any, ...]

# Its sidelobes are 101.9 dB down.
DEFAULT_WINDOW: Window = ("kaiser", 13.5)

_MOST_COSINES = 12


def make_window(window: Window, length: int) -> Floats:
    """The periodic window that `scipy.signal.get_window` knows by this name."""
    cure = "Give a SciPy window, such as 'hann', 'boxcar' or ('kaiser', 13.5)."
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(scipy.signal.get_window(window, length), dtype=np.float64)
    except (ValueError, TypeError, IndexError) as error:
        raise ZoomfftError(f"cannot make the window {window!r}: {error} {cure}") from error
    if not np.isfinite(values).all() or values.sum() <= 0:
        raise ZoomfftError(f"the window {window!r} passes no signal at {length} points. {cure}")
    return values


def window_bins(bins: ArrayLike, window: Window) -> Complexes:
    """Apply a cosine-sum window to unwindowed, unpadded FFT bins (last axis, natural order).

    Each cosine of the window mixes a bin with one pair of its neighbours, so the result is the
    FFT of the windowed frame at the cost of a short convolution.
    """
    bins = np.asarray(bins, dtype=np.complex128)
    if bins.ndim == 0 or bins.shape[-1] < 2:
        raise ZoomfftError(f"bins have shape {bins.shape}. Give a whole FFT on the last axis.")
    size = bins.shape[-1]
    kernel = scipy.fft.fft(make_window(window, size)) / size
    shifts = np.flatnonzero(np.abs(kernel) > 1e-14)
    if len(shifts) > 2 * _MOST_COSINES + 1:
        raise ZoomfftError(
            f"the window {window!r} is not a short sum of cosines. Apply it before the FFT, "
            "or choose hann, hamming, blackman, blackmanharris, nuttall or flattop."
        )
    windowed = np.zeros_like(bins)
    for shift in shifts:
        windowed += kernel[shift] * np.roll(bins, shift, axis=-1)
    return windowed
