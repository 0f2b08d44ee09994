"""The weakest tone that the output shows."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..fixed import Values
from .readout import Readout, amplitude_db
from .tones import Trial

#: About how many levels a search tries.
LEVELS_TRIED = 16
#: A tone shows while it keeps half of its amplitude.
_WITHIN_DB = 6
#: The search goes down in steps of each size in turn, with so many levels in a batch.
_STEPS_DB, _BATCH = (16, 4, 1), 12
#: An error this far under a tone cannot move it by `_WITHIN_DB`, even when half as large again.
_SAFE_DB = 10
#: Below this many dBFS the float reference has errors of its own.
_DEEPEST = -250

#: For each tone of a batch: the amplitude that it reads, over what it should.
Reader = Callable[[Sequence[Trial]], Iterator[complex]]


def weakest_tone(read: Reader, trials: Sequence[Trial], test_level: float) -> float:
    """In dBFS, to 1 dB: from there up, every one of the tones reads within 6 dB.

    The search comes down from the test tone, since a tone may show again below a level where it
    did not. It takes long steps while the errors are small. A core that adds no error gives -inf.
    """
    shown, headroom = test_level, math.inf
    for step in _STEPS_DB:
        if headroom < step:
            continue
        for level, ratios in _going_down(read, trials, shown, step):
            if any(abs(amplitude_db(ratio)) > _WITHIN_DB for ratio in np.abs(ratios)):
                break
            shown = level
            headroom = max(-amplitude_db(float(np.abs(ratios - 1).max())) - _SAFE_DB, 1)
            if headroom < step:
                break
        else:
            return -math.inf
    return shown


def _going_down(
    read: Reader, trials: Sequence[Trial], start: float, step: int
) -> Iterator[tuple[float, Values]]:
    levels = np.arange(start - step, _DEEPEST - step, -step).tolist()
    for first in range(0, len(levels), _BATCH):
        batch = levels[first : first + _BATCH]
        ratios = read([replace(trial, level=level) for level in batch for trial in trials])
        for level in batch:
            yield level, np.array(list(islice(ratios, len(trials))))


def read_lines(readout: Readout, trials: Sequence[Trial]) -> Iterator[complex]:
    """A `Reader` of all frames together. The input's dither is not held against the core."""
    for trial, response in zip(trials, readout.responses(trials), strict=True):
        view = readout.at(trial.words)
        ideal, found = (view.line(v, trial.offset) for v in (response.ideal, response.core_alone))
        power = np.vdot(ideal, ideal)
        yield complex(np.vdot(ideal, found) / power) if power else 0
