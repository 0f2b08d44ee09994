"""A record before any mixer or filter, read anew for each measurement, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zoomfft.model.analysis.analyzer import SHORTEST_FRAME, Analyzer
from zoomfft.model.analysis.arrays import Samples, decibels, squared
from zoomfft.model.analysis.synthesis import sum_tones
from zoomfft.model.analysis.tones import Tone
from zoomfft.model.fixed import Codes, as_complex
from zoomfft.system.progress import progress

from .suit import SHORT_RECORD

#: Frames overlap in a record up to this long. Beyond it, that only doubles the wait.
_LONGEST_OVERLAPPED = 1 << 23
#: Its sidelobes are about 120 dB down.
_WINDOW = ("kaiser", 15.7)


@dataclass(frozen=True, eq=False)
class Record:
    #: Gives the codes of a width from the start, shaped (n,) or (n, 2).
    chunks: Callable[[int], Iterable[Codes]]
    width: int
    #: How many samples to use.
    length: int
    #: Codes to take away from I and Q of every sample.
    mean: Codes | None = None

    def codes(self, job: str) -> Iterator[Codes]:
        """Chunks shaped (n, components), with a progress bar that names the `job`."""
        left = self.length
        with progress(job, self.length, "samples") as advance:
            # This reads to the end whatever `length` is: a reader counts clipping as it goes.
            for chunk in self.chunks(self.width):
                if used := min(len(chunk), left):
                    codes = chunk[:used].reshape(used, -1)
                    yield codes if self.mean is None else codes - self.mean
                    left -= used
                    advance(used)

    def samples(self, job: str) -> Iterator[Samples]:
        return map(self.values, self.codes(job))

    def values(self, codes: Codes) -> Samples:
        """Real or complex, with full scale as 1."""
        return (as_complex(codes) if codes.shape[1] == 2 else codes[:, 0]) * 2.0 ** (1 - self.width)

    def without_mean(self) -> "Record":
        sums = sum(codes.sum(axis=0, dtype=np.float64) for codes in self.codes("finding the mean"))
        return replace(self, mean=np.rint(sums / self.length).astype(np.int64))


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
