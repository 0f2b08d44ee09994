"""What is measured on the record as it is, before any mixer or filter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from zoomfft.model.analysis.analyzer import SHORTEST_FRAME, Analyzer
from zoomfft.model.analysis.arrays import Samples, decibels, squared
from zoomfft.model.analysis.synthesis import sum_tones
from zoomfft.model.analysis.tones import Tone

from .suit import SHORT_RECORD

#: Frames overlap in a record up to this long. Beyond it, that only doubles the wait.
_LONGEST_OVERLAPPED = 1 << 23
#: Its sidelobes are about 120 dB down.
_WINDOW = ("kaiser", 15.7)


@dataclass(frozen=True)
class Residual:
    """What is left of the record once tones are taken away."""

    level: float
    """dBFS: the level of a tone with the residual's power."""
    ratio: float
    """dB: the residual's power over the record's."""


def full_band_analyzer(rate: float, length: int, long_frame: int, *, real: bool) -> Analyzer:
    """For the whole band of a record of `length` samples: one frame, unless it is long."""
    size = max(length, SHORTEST_FRAME) if length <= SHORT_RECORD else long_frame
    return Analyzer(
        rate,
        fft_size=size,
        window=_WINDOW,
        overlap=0.5 if length <= _LONGEST_OVERLAPPED else 0,
        waterfall_rows=1,
        real=real,
    )


def measure_residual(tones: Sequence[Tone], chunks: Iterable[Samples], rate: float) -> Residual:
    """`sum_tones` on a record that comes in chunks."""
    count, left, whole, sides = 0, 0.0, 0.0, 1
    for chunk in chunks:
        left += float(squared(sum_tones(tones, chunk, rate, first=count).residual).sum())
        whole += float(squared(chunk).sum())
        count += len(chunk)
        sides = 1 if np.iscomplexobj(chunk) else 2
    return Residual(float(decibels(sides * left / count)), float(decibels(left) - decibels(whole)))
