"""A record that is read once for each thing that is measured on it, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from zoomfft.model.analysis.arrays import Samples
from zoomfft.model.fixed import Codes, as_complex
from zoomfft.system.progress import progress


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
