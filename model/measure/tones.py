"""The test tones over which a design's figures are measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..blocks.fft import bin_numbers
from ..blocks.mixer import TURN
from ..design import Design
from ..estimate.noise import tone_level
from ..fixed import Codes, Values
from ..options import Order

#: Cores without frames are measured over this many output samples.
STREAM_LENGTH = 2048
_CHUNK = 1 << 18


@dataclass(frozen=True)
class Trial:
    """One tone at one tuning."""

    #: None for a core without a mixer.
    word: int | None
    #: From the centre, in cycles per output sample.
    offset: float
    phase: float

    def frequency(self, design: Design) -> float:
        """In cycles per input sample."""
        return (self.word or 0) / TURN + self.offset / design.decimation

    def mirror_offset(self, design: Design) -> float:
        """Where a real tone's mirror image lies, in cycles per output sample from the centre."""
        cycles = -self.frequency(design) - (self.word or 0) / TURN
        return ((cycles + 0.5) % 1 - 0.5) * design.decimation

    def samples(self, design: Design, count: int) -> Iterator[tuple[Codes, Values]]:
        """The tone in chunks: as the core's input codes, and as it was before rounding."""
        level = tone_level(design)
        for start in range(0, count, _CHUNK):
            places = np.arange(start, min(start + _CHUNK, count))
            if design.fft and design.fft.input_order == Order.REVERSED:
                size = design.fft.size
                places = places // size * size + bin_numbers(size, Order.REVERSED)[places % size]
            exact = level * np.exp(
                1j * (math.tau * (self.frequency(design) * places % 1) + self.phase)
            )
            parts = np.stack([exact.real, exact.imag], 1) if design.input_complex else exact.real
            codes = np.rint(parts / design.input.step).astype(np.int64)
            yield codes, exact if design.input_complex else exact.real.astype(np.complex128)


def trials(design: Design, seed: int) -> Iterator[Trial]:
    """Without end: at each tuning the band's edges, its centre, and tones at random.

    The tunings are the design's own, a quarter of the sample rate (where every error repeats),
    and then others at random.
    """
    rng = np.random.default_rng(seed)
    edge = design.passband / 2
    size = design.fft_size or STREAM_LENGTH
    words = [design.mixer.word] * 2 + [TURN // 4] if design.mixer else []
    while True:
        word = words.pop(0) if words else int(rng.integers(TURN)) if design.mixer else None
        between_bins = (math.floor(rng.uniform(-edge, edge) * (size - 2)) + 0.5) / size
        random = rng.uniform(-edge, edge, 4).tolist()
        for offset in [random[0], edge, 0.0, -edge, between_bins, *random[1:]]:
            trial = Trial(word, min(max(offset, -edge), edge), rng.uniform(0, math.tau))
            # Too close to its own mirror image, a real tone beats and has no steady level.
            apart = abs(trial.mirror_offset(design) - trial.offset) % design.decimation
            if design.input_complex or min(apart, design.decimation - apart) * size >= min(
                12, size / 4
            ):
                yield trial
