"""Samples in chunks of any size become frames, bins, and a spectrum."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ..support.errors import ZoomfftError
from .arrays import (
    Complexes,
    Floats,
    Samples,
    as_samples,
    check_count,
    check_number,
    power_db,
    squared,
)
from .axis import Axis
from .edges import amplitude_factors
from .history import Evidence, Waterfall
from .spectrum import Spectrum
from .windows import DEFAULT_WINDOW, Window, make_window

Transform = Callable[[Samples, Floats, int], Complexes]
"""`transform(frames, window, fft_size)` stands for `numpy.fft.fft(frames * window, fft_size)`:
a row a frame, natural order, not divided by anything. It must leave `frames` unchanged.
A product that is longer than `fft_size` is folded into that many samples first."""

SHORTEST_FRAME = 4
_BATCH_BINS = 1 << 15  # enough to hide Python's overhead, few enough to stay in the cache


def float_transform(frames: Samples, window: Floats, fft_size: int) -> Complexes:
    return np.asarray(scipy.fft.fft(folded(frames * window, fft_size), fft_size))


def folded(frames: NDArray[Any], size: int) -> NDArray[Any]:
    """Each row's pieces of `size` added up, if it is longer than that."""
    if frames.shape[1] <= size:
        return frames
    total = frames[:, :size].copy()
    for first in range(size, frames.shape[1], size):
        piece = frames[:, first : first + size]
        total[:, : piece.shape[1]] += piece
    return total


class Analyzer:
    """Averages the spectra of a record fed in chunks, in bounded memory.

    How frames are cut and transformed:

    - `fft_size`: bins in the transform; any size.
    - `frame_length`: samples in a frame, padded with zeros to `fft_size`. Default: no padding.
    - `window`: a SciPy window, periodic. Or an array of `frame_length` weights, which may be more
      than `fft_size`, as in a polyphase filter bank. Tones are then found with the default window.
    - `overlap`: the share of a frame that the next one repeats.
    - `remove_mean`: take each frame's mean away first, which erases a tone at `center`.
    - `transform`: your own function in place of the FFT.
    - `waterfall_rows`: the most rows that the waterfall may have.

    Where the samples came from, if they were mixed and decimated out of a wider record:

    - `center`: the Hz that was mixed to 0, by a mixer at phase 0 on the record's first sample.
    - `middle`: the Hz in the middle of the spectrum, if a later mixer moved that from `center`.
    - `source_rate`: the record's rate. Default: `sample_rate`.
    - `real`: whether the record was real. Default: whether the samples are.
    - `band`: (lowest, highest) Hz that the filters leave clean. Only tones there are reported.
    - `start_time`: seconds from the record's first sample to the moment that the first sample
      fed stands for. A filter's delay makes it negative; dropped samples add to it.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        fft_size: int = 1024,
        frame_length: int | None = None,
        window: Window | Floats = DEFAULT_WINDOW,
        overlap: float = 0.5,
        remove_mean: bool = False,
        transform: Transform = float_transform,
        waterfall_rows: int = 256,
        center: float = 0.0,
        middle: float | None = None,
        source_rate: float | None = None,
        real: bool | None = None,
        band: tuple[float, float] | None = None,
        start_time: float = 0.0,
    ) -> None:
        length = fft_size if frame_length is None else frame_length
        check_count("fft_size", fft_size, SHORTEST_FRAME)
        self._weights, self._window_name = None, DEFAULT_WINDOW
        if isinstance(window, np.ndarray):
            self._weights = _checked_weights(window, length)
        else:
            self._window_name = window
            check_count("frame_length", length, SHORTEST_FRAME, fft_size)
        check_count("waterfall_rows", waterfall_rows, 1)
        check_overlap(overlap)
        source_rate = sample_rate if source_rate is None else source_rate
        middle = center if middle is None else middle
        self._axis = Axis(sample_rate, source_rate, center, bool(real), band, start_time, middle)
        self._real_from_samples = real is None
        self._fft_size = fft_size
        self._remove_mean = remove_mean
        self._transform = transform
        self._waterfall_rows = waterfall_rows
        #: Samples from the start of one frame to the next.
        self.hop = max(1, length - round(length * overlap))
        self._pending: Samples = np.zeros(0)
        self._sample_count = 0
        self._start_sums(length)

    def feed(self, samples: ArrayLike) -> None:
        """Take the next real or complex samples, with full scale as 1."""
        chunk = as_samples(samples)
        if not len(chunk):
            return
        if self._real_from_samples:
            self._learn_kind(real=not np.iscomplexobj(chunk))
        self._sample_count += len(chunk)
        stream = np.concatenate([self._pending, chunk])
        length = len(self.window)
        if len(stream) >= length:
            frames = sliding_window_view(stream, length)[:: self.hop]
            self._add(frames)
            stream = stream[len(frames) * self.hop :].copy()
        self._pending = stream

    def spectrum(self) -> Spectrum:
        """The spectrum of everything fed so far. Feeding may go on afterwards."""
        count, length = self._sample_count, len(self.window)
        if count < SHORTEST_FRAME:
            raise ZoomfftError(
                f"there are {count} samples to analyse, and a spectrum needs {SHORTEST_FRAME}. "
                "Give a longer record, or decimate it less."
            )
        if count < length:
            short = copy(self)
            short._start_sums(count)
            short._add(self._pending[None])
            return short._summary(
                f"{count} samples do not fill a frame of {length}. They were windowed at their "
                f"own length and padded with zeros, so lines are {length / count:.3g} times wider."
            )
        if (unused := (count - length) % self.hop) > count / 10:
            note = f"The last {unused} of {count} samples fill no frame and were left out."
            return self._summary(note)
        return self._summary()

    def _learn_kind(self, real: bool) -> None:
        if not self._sample_count:
            self._axis = replace(self._axis, real=real)
        elif self._axis.real and not real:
            raise ZoomfftError("complex samples follow real ones. Feed one kind, or set real.")

    def _start_sums(self, length: int) -> None:
        """Begin the running sums, over frames of this length."""
        self._named = self.window = make_window(self._window_name, length)
        if self._weights is not None and len(self._weights) == length:
            self.window = self._weights
        self._power = np.zeros(self._fft_size)
        self._peak = np.zeros(self._fft_size)
        self._first_phase: Floats | None = None
        self._waterfall = Waterfall(self._waterfall_rows)
        self._evidence = Evidence(self._named, self.hop, self._remove_mean)

    def _add(self, frames: Samples) -> None:
        batch = max(1, _BATCH_BINS // self._fft_size)
        for first in range(0, len(frames), batch):
            some = frames[first : first + batch]
            some = some - some.mean(axis=1, keepdims=True) if self._remove_mean else some
            bins = self._bins(some)
            power = squared(bins)
            self._power += power.sum(axis=0)
            np.maximum(self._peak, power.max(axis=0), out=self._peak)
            if self._first_phase is None:
                self._first_phase = np.angle(bins[0])
            self._waterfall.add(power)
            # Folded bins no longer hold the frame, and weights of any shape may hide a tone.
            if self._weights is not None:
                bins = float_transform(some, self._named, len(self._named))
            # Tones come from the transform that was given, so then the bare samples are not kept.
            self._evidence.add(bins, some if self._transform is float_transform else None)

    def _bins(self, frames: Samples) -> Complexes:
        bins = np.asarray(self._transform(frames, self.window, self._fft_size), np.complex128)
        if bins.shape != (len(frames), self._fft_size):
            raise ZoomfftError(
                f"the transform returned shape {bins.shape}. "
                f"Return a row of complex bins for each frame: {(len(frames), self._fft_size)}."
            )
        return bins

    def _summary(self, *notes: str) -> Spectrum:
        assert self._first_phase is not None
        size, axis, evidence = self._fft_size, self._axis, copy(self._evidence)
        lowest = round((axis.middle - axis.center) / axis.sample_rate * size) - size // 2
        numbers = np.arange(size // 2 + 1) if axis.one_sided else lowest + np.arange(size)
        frequencies, bins = axis.center + numbers * (axis.sample_rate / size), numbers % size
        sides = axis.sides(frequencies)
        to_level = (amplitude_factors(axis, self.window, frequencies) / self.window.sum()) ** 2
        energy = float(np.sum(self.window**2))
        mean_power = self._power[bins] / evidence.count
        rows, middles = self._waterfall.rows()
        middle_samples = middles * evidence.hop + len(self.window) / 2
        return Spectrum(
            frequencies=frequencies,
            in_band=axis.in_band(frequencies),
            magnitude=np.sqrt(mean_power * to_level),
            phase=axis.phase_at_start(self._first_phase[bins], frequencies),
            density=mean_power * sides / (axis.sample_rate * energy),
            peak=power_db(self._peak[bins] * to_level),
            waterfall=power_db(rows[:, bins] * to_level),
            times=axis.start_time + middle_samples / axis.sample_rate,
            bin_spacing=axis.sample_rate / size,
            noise_bandwidth=axis.sample_rate * energy / float(self.window.sum()) ** 2,
            frame_count=evidence.count,
            notes=notes,
            axis=axis,
            evidence=evidence,
        )


def check_overlap(overlap: float) -> None:
    check_number("overlap", overlap)
    if not 0 <= overlap < 1:
        raise ZoomfftError(f"overlap is {overlap!r}. Give a share from 0 to below 1, as 0.5.")


def _checked_weights(weights: NDArray[Any], length: int) -> Floats:
    check_count("frame_length", length, SHORTEST_FRAME)
    if weights.shape != (length,) or weights.dtype.kind not in "iuf" or not weights.sum() > 0:
        raise ZoomfftError(f"give the window as {length} real weights, whose sum is above 0.")
    return weights.astype(np.float64)


def compute_spectrum(samples: ArrayLike, sample_rate: float, **options: Any) -> Spectrum:
    """The spectrum of an array, with the options of `Analyzer`.

    Unless `fft_size` or `frame_length` is given, the whole array is one frame.
    """
    record = as_samples(samples)
    whole = max(len(record), SHORTEST_FRAME)
    options.setdefault("fft_size", options.get("frame_length") or whole)
    analyzer = Analyzer(sample_rate, **options)
    analyzer.feed(record)
    return analyzer.spectrum()
