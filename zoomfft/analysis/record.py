"""A record before any mixer or filter, read anew for each measurement, in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zoomfft.model.analysis import Distortion, Tone, measure_distortion, sum_tones
from zoomfft.model.analysis.analyzer import SHORTEST_FRAME, Analyzer
from zoomfft.model.analysis.arrays import Samples, power_db, squared
from zoomfft.model.fixed import Codes, as_complex
from zoomfft.recordings import Recording
from zoomfft.system.progress import progress

from .suit import SHORT_RECORD

#: Frames overlap in a record up to this long. Beyond it, that only doubles the wait.
_LONGEST_OVERLAPPED = 1 << 23
#: Its sidelobes are about 120 dB down.
WINDOW = ("kaiser", 15.7)
#: SNR and its kin are the recording's own, so for them its samples are rounded no further.
_FINE_WIDTH = 48


@dataclass(frozen=True)
class Residual:
    """What is left of the record once tones are taken away."""

    level: float
    """dBFS: the level of a tone with the residual's power."""
    ratio: float
    """dB: the residual's power over the record's."""


@dataclass(frozen=True, eq=False)
class Record:
    recording: Recording
    rate: float
    width: int
    #: How many samples to use.
    length: int
    #: Codes to take away from I and Q of every sample.
    mean: Codes | None = None

    @property
    def real(self) -> bool:
        return not self.recording.is_complex

    def codes(self, job: str) -> Iterator[Codes]:
        """Chunks shaped (n, components), with a progress bar that names the `job`."""
        left = self.length
        with progress(job, self.length, "samples") as advance:
            # This reads to the end whatever `length` is: a reader counts clipping as it goes.
            for chunk in self.recording.chunks(self.width):
                if used := min(len(chunk), left):
                    codes = chunk[:used].reshape(used, -1)
                    yield codes if self.mean is None else codes - self.mean
                    left -= used
                    advance(used)

    def samples(self, job: str) -> Iterator[Samples]:
        return map(self.values, self.codes(job))

    def values(self, codes: Codes) -> Samples:
        """Real or complex, with full scale as 1."""
        step = self.recording.headroom * 2.0 ** (1 - self.width)
        return (codes[:, 0] if self.real else as_complex(codes)) * step

    def without_mean(self) -> "Record":
        sums = sum(codes.sum(axis=0, dtype=np.float64) for codes in self.codes("finding the mean"))
        return replace(self, mean=np.rint(sums / self.length).astype(np.int64))

    def analyzer(self, long_frame: int) -> Analyzer:
        """For the whole band: one frame, unless the record is long."""
        size = max(self.length, SHORTEST_FRAME) if self.length <= SHORT_RECORD else long_frame
        overlap = 0.5 if self.length <= _LONGEST_OVERLAPPED else 0
        return Analyzer(self.rate, fft_size=size, window=WINDOW, overlap=overlap, waterfall_rows=1)

    def distortion(self) -> Distortion:
        # Bare integers are codes of whatever width is asked for, and have no more bits to give.
        has_scale = self.recording.full_scale(_FINE_WIDTH) == self.recording.full_scale(self.width)
        width = _FINE_WIDTH if has_scale and self.width > 1 else self.width
        fine = replace(self, width=width, mean=None)
        analyzer = self.analyzer(SHORT_RECORD)
        for samples in fine.samples("measuring distortion"):
            analyzer.feed(samples)
        return measure_distortion(analyzer.spectrum())

    def residual(self, tones: Sequence[Tone]) -> Residual:
        """`sum_tones`, a chunk at a time."""
        count, left, whole = 0, 0.0, 0.0
        for chunk in self.samples("summing"):
            left += float(squared(sum_tones(tones, chunk, self.rate, first=count).residual).sum())
            whole += float(squared(chunk).sum())
            count += len(chunk)
        level = power_db((2 if self.real else 1) * left / count)
        return Residual(float(level), float(power_db(left) - power_db(whole)))
