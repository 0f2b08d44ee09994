"""The weakest tone that the output shows."""

import math
from collections.abc import Sequence

import numpy as np

from .readout import Readout, amplitude_db
from .tones import Trial

#: About how many levels a search tries.
LEVELS_TRIED = 14
#: A tone shows while it keeps half of its amplitude.
_WITHIN_DB = 6
_LONGEST_STEP_DB = 32
#: An error this far under a tone cannot move it by `_WITHIN_DB`, even when half as large again.
_SAFE_DB = 10
#: Below this many dBFS the float reference has errors of its own.
_DEEPEST = -250


def weakest_tone(readout: Readout, trials: Sequence[Trial]) -> float:
    """In dBFS, to 1 dB: from there up, every one of the tones reads within 6 dB.

    The search comes down from the test tone, since a tone may show again below a level where it
    did not. It takes long steps while the errors are small. A core that adds no error gives -inf.
    """
    shown, step = amplitude_db(readout.amplitude), float(_LONGEST_STEP_DB)
    lost = -math.inf
    while shown > _DEEPEST:
        level = shown - max(min(step, (shown - lost) / 2), 1)
        ratios = np.array([_reading(readout, trial, level) for trial in trials])
        if all(abs(amplitude_db(ratio)) <= _WITHIN_DB for ratio in np.abs(ratios)):
            headroom = -amplitude_db(float(np.abs(ratios - 1).max())) - _SAFE_DB
            shown, step = level, min(headroom, _LONGEST_STEP_DB)
        elif shown - level <= 1 + 1e-9:
            return shown
        else:
            lost = level
        if shown - lost <= 1:
            return shown
    return -math.inf


def _reading(readout: Readout, trial: Trial, level: float) -> complex:
    """Over what it should be, in all frames together. The input's dither is not held against it."""
    response = readout.respond(trial, 10 ** (level / 20))
    ideal, found = (readout.line(v, trial.offset) for v in (response.ideal, response.core_alone))
    return complex(np.vdot(ideal, found) / (np.vdot(ideal, ideal) or 1))
