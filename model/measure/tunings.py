"""The tunings at which a design is measured. Each is a word for every mixer that a tone meets."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..design.design import Design
from ..dsp.path import TURN, Cascade, Path, Shift, Step

#: What each mixer takes away in a sample, in 2^-32 cycles. A design's own may have a fraction.
Words = tuple[int | Fraction, ...]


def tone_path(design: Design, words: Words = ()) -> Path:
    """The shifts and filters that a tone meets as a tone, the first mixers tuned to `words`."""
    steps: list[Step] = []
    for history in design.histories:
        steps += history.path.steps
        # An FFT and its inverse give a tone back. One alone makes a pulse of it.
        if len(history.transforms) % 2:
            break
    return _tuned_path(tuple(steps), tuple(words))


@lru_cache(maxsize=64)
def _tuned_path(untuned: tuple[Step, ...], words: Words) -> Path:
    """A path keeps what it has worked out, and each tone asks again."""
    steps, rest = list(untuned), list(words)
    for n, step in enumerate(steps):
        if isinstance(step, Shift) and rest:
            steps[n] = Shift((Fraction(_signed(rest.pop(0)), TURN),))
    return Path(tuple(steps))


def _signed(word: int | Fraction) -> int | Fraction:
    return (word + TURN // 2) % TURN - TURN // 2


def band_middle(design: Design, words: Words) -> float:
    """The input frequency in the middle of the passband, in cycles per sample."""
    return float(tone_path(design, words).band_middle)


def tuned(design: Design, words: Words) -> Design:
    """Of a design with one channel."""
    values = dict(design.config.resets)
    for mixer, word in zip(design.mixers, words, strict=False):
        values |= design.tuning(mixer, Fraction(-word if mixer.up else word, TURN))
    return design.with_values(values)


def own_tunings(design: Design, first: int = 0) -> list[Words]:
    """Each centre's words after reset, round from the `first`. With no mixer, one empty tuning."""
    path = tone_path(design)
    each: list[Words] = [
        tuple(shift.cycles[0] * TURN % TURN for shift in path.for_channel(n).shifts)
        for n in range(max((len(shift.cycles) for shift in path.shifts), default=1))
    ]
    first %= len(each)
    return each[first:] + each[:first]


class Tunings:
    """A design's `own`, and the others at which it promises the same figures."""

    def __init__(
        self, design: Design, own: Sequence[Words] = (), *, configurable: bool = True
    ) -> None:
        """`own` may be those of a longer chain, with more centres, that begins with this one."""
        self._design, path = design, tone_path(design)
        self.own = [words[: len(path.shifts)] for words in own] if own else own_tunings(design)
        #: The first so many mixers may move. The user's taps are judged at one tuning behind them.
        self.free = 0
        for step in path.steps if configurable else ():
            if isinstance(step, Cascade) and not step.passband:
                break
            self.free += isinstance(step, Shift)

    def at_random(self, rng: np.random.Generator) -> Words:
        return self.nearest([int(rng.integers(TURN)) for _ in range(self.free)])

    def nearest(self, wanted: Sequence[int | Fraction]) -> Words:
        """Each free mixer goes from its own word toward the wanted one, as far as it may."""
        words = list(self.own[0])
        for n, word in enumerate(wanted[: self.free]):
            allowed, step = words[n], _signed(word - words[n])
            while step:  # a bisection, which ends at once if the whole step is allowed
                words[n] = (allowed + step) % TURN
                if not tone_path(self._design, tuple(words)).uncovered():
                    allowed = words[n]
                step = 0 if allowed == word else int(step / 2)
            words[n] = allowed
        return tuple(words)
