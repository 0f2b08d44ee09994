"""The test tones over which a design's figures are measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from ..blocks.fft import Fft
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft
from ..blocks.mixer import TURN
from ..design.design import Design
from ..fixed import Format, Values

#: Cores without frames are measured over this many output samples.
STREAM_LENGTH = 2048
#: Signals are made this many samples at a time: whole frames of any FFT.
CHUNK = 1 << 18
#: Passband tones at each tuning.
GROUP = 8
_ROW = 512


@dataclass(frozen=True)
class Trial:
    """One tone at one tuning."""

    #: None for a core without a mixer.
    word: int | None
    #: From the centre, in cycles per output sample, before any folding.
    offset: float
    phase: float

    def frequency(self, design: Design) -> float:
        """In cycles per input sample."""
        return (self.word or 0) / TURN + self.offset / design.decimation

    def mirror_offset(self, design: Design) -> float:
        """Where a real tone's mirror image lies, in cycles per output sample from the centre."""
        cycles = -self.frequency(design) - (self.word or 0) / TURN
        return ((cycles + 0.5) % 1 - 0.5) * design.decimation

    def components(self, design: Design) -> list[float]:
        """The offsets of the tone and, if it is real, of its mirror image."""
        return [self.offset] if design.input_complex else [self.offset, self.mirror_offset(design)]

    def signal(self, design: Design, amplitude: float, count: int) -> Iterator[Values]:
        """The tone in chunks, not yet rounded."""
        step = math.tau * self.frequency(design)
        # A table of rows costs one multiply a sample, where a sine would cost ten.
        row = np.exp(1j * step * np.arange(_ROW))
        for start in range(0, count, CHUNK):
            length = min(CHUNK, count - start)
            firsts = np.exp(1j * (step * np.arange(start, start + length, _ROW) + self.phase))
            tone = np.outer(amplitude * firsts, row).reshape(-1)[:length]
            tone = design.sent_order(tone)
            yield np.asarray(tone if design.input_complex else tone.real, np.complex128)


def own_words(design: Design, first: int = 0) -> list[int | None]:
    """Each centre's tuning word after reset, round from the `first`; just None without a mixer."""
    words: list[int | None] = [s.reset for s in design.config if s.key == "tuning_word"]
    first %= len(words) or 1
    return words[first:] + words[:first] or [None]


def own_groups(design: Design) -> int:
    """How many groups of passband tones are at the design's own tunings."""
    return max(math.ceil(len(own_words(design)) / GROUP), 2)


def trials(
    design: Design, seed: int, stream_length: int = STREAM_LENGTH, first_centre: int = 0
) -> Iterator[Trial]:
    """Without end, in groups: the band's edges, its centre, and tones at random.

    The tunings are the design's own, taking its centres in turn, a quarter of the sample rate
    (where every error repeats), and then others at random.
    """
    rng = np.random.default_rng(seed)
    edge = design.passband / 2
    size = design.fft_size or stream_length
    own = cycle(own_words(design, first_centre))
    groups: list[Iterator[int | None]] = [*[own] * own_groups(design), cycle([TURN // 4])]
    while True:
        words: Iterator[int | None] = own
        if design.history.mixed:
            words = groups.pop(0) if groups else cycle([int(rng.integers(TURN))])
        between_bins = (math.floor(rng.uniform(-edge, edge) * (size - 2)) + 0.5) / size
        random = rng.uniform(-edge, edge, 4).tolist()
        for offset in [random[0], edge, 0.0, -edge, between_bins, *random[1:]]:
            trial = Trial(next(words), min(max(offset, -edge), edge), rng.uniform(0, math.tau))
            # Too close to its own mirror image, a real tone beats and has no steady level.
            apart = abs(trial.mirror_offset(design) - trial.offset) % design.decimation
            if design.input_complex or min(apart, design.decimation - apart) * size >= min(
                12, size / 4, size * edge
            ):
                yield trial


def tone_amplitude(design: Design) -> float:
    """Of the test tone: 1 dB under the largest."""
    return 10 ** (-1 / 20) * largest_tone(design)


def largest_tone(design: Design) -> float:
    """Full scale, or less behind a scaling schedule that shifts less than 1/N."""
    if not design.fft or design.fft.max_exponent:
        return 1.0
    taps: NDArray[np.floating] = np.ones((1, design.fft.size))
    if weights := design.history.weights:
        taps = weights.codes.reshape(-1, weights.size) * 2.0**-weights.fraction
    envelope = np.abs(taps).sum(axis=0)
    limits = [(stage, word.limit) for stage, word in _rounded_words(design.fft)]
    if design.split:  # a pair of real samples is a complex one of up to sqrt 2 times their size
        limits = [(stage, limit / math.sqrt(2)) for stage, limit in limits]
        limits.append((design.fft.stages, design.split.output.limit))
    # After s stages a tone is a mean of 2**s evenly spaced samples of its envelope.
    gains = [envelope.reshape(1 << s, -1).mean(axis=0).max() for s in range(design.fft.stages + 1)]
    if len(taps) > 1:  # and in the end it is a bin, from which negative weights take away
        gains[-1] = np.abs(np.fft.rfft(taps.reshape(-1), 4 * taps.size)).max() / taps.shape[1]
    room = min(limit / gains[s] for s, limit in limits)
    return min(1.0, float(room) / design.filter_gain)


def _rounded_words(fft: Fft) -> list[tuple[int, Format]]:
    """The words that can saturate, each with the number of stages before it."""
    words = [(fft.stages, fft.output)]
    if isinstance(fft, MemoryFft):
        words += enumerate(fft.words)
    elif isinstance(fft, PipelinedFft):
        for stage, (_, _, twiddle) in enumerate(fft.walk(), 1):
            words += [(stage, twiddle.operand), (stage, twiddle.product)] if twiddle else []
    return words
