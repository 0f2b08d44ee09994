"""Samples that a core drops or repeats: its output goes on at another place of the reference."""

from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..fixed import Values
from ..measure.readout import Floats
from .alignment import FEWEST, GOOD, Alignment, Search, fitted, overlap
from .capture import Stated
from .reference import expected
from .scope import chooses_taps, frame, period

#: A stretch is out of step if it has so many times the error that it could have.
_WORSE = 8
#: The most stretches that are looked at, and of those that are out of step, sought elsewhere.
_STRETCHES, _SOUGHT = 512, 4


class Slip(NamedTuple):
    before: Alignment
    #: None if its output is then like no part of the reference.
    after: Alignment | None
    #: The first of the core's outputs that is out of step.
    place: int


def find_slip(
    design: Design, values: Values, outputs: Values, marks: list[range], one: Alignment
) -> Slip | None:
    """The first, in the `marks` of the input `values`."""
    size, lead = frame(design), design.history.path.start_up
    length = max(FEWEST * (2 if chooses_taps(design) else 1), size)
    wanted = expected(design, values, one.reading, one.phase)
    stop = min(len(wanted), len(outputs) - one.delay) - length
    starts = [
        start
        for part in marks
        for start in range(
            (part.start // period(design) + lead) * size,
            min(part.stop // period(design) * size - length, stop) + 1,
            length,
        )
        if start + one.delay >= 0
    ]
    starts = starts[:_STRETCHES] + starts[_STRETCHES :: len(starts) // _STRETCHES + 1]
    # Silence is in step with anything.
    starts = [n for n in starts if np.abs(one.gain * wanted[n : n + length]).max() > _WORSE]
    if len(starts) < 2:
        return None

    def misfit(start: int) -> float:
        got, reference = outputs[start + one.delay :][:length], wanted[start : start + length]
        if design.history.mixed or chooses_taps(design):
            return fitted(design, got, reference, one.reading)[2]
        return float(np.sum(np.abs(got - one.gain * reference) ** 2) / (np.vdot(got, got).real + 1))

    def elsewhere(index: int) -> Alignment | None:
        first, reach = starts[index] // size, 2 * size + 256
        inputs = range(
            (first - lead) * period(design),
            (first + length // size + 1) * period(design) - 1,
        )
        at = starts[index] + one.delay
        window = range(max(at - reach, 0), at + length + reach)
        stated = Stated(delay=one.delay, phase=one.phase)
        other = Search(design, values, outputs, inputs, window, stated).best([one.reading])
        fits = other.misfit < min(GOOD, misfits[index] / _WORSE)
        moved = (other.delay, other.phase) != (one.delay, one.phase)
        return other if fits and moved and 0.8 < abs(other.gain / one.gain) < 1.25 else None

    def slip(before: Alignment, after: Alignment | None, index: int) -> Slip:
        """The stretch of that `index` is in step `after` it."""
        at = starts[index] + one.delay
        return Slip(before, after, _place(design, values, outputs[: at + length], before, after))

    misfits = np.array([misfit(start) for start in starts])
    least = misfits.min() + 1e-12
    good = np.flatnonzero(misfits <= np.clip(GOOD, 2 * least, _WORSE**2 * least))
    if good[0] > 0 and (earlier := elsewhere(0)):
        return slip(earlier, one, good[0])
    # An overflow passes. A slip stays, so it lies behind the last stretch that is in step.
    behind = range(good[-1] + 1, len(starts))
    for index in [*behind[:_SOUGHT], *behind[-1:]]:
        if later := elsewhere(index):
            return slip(one, later, index)
    # The noise that ends the test signals overflows no more than that which begins them.
    ending = np.array(starts) >= marks[-1].start // period(design) * size
    if len(marks) > 1 and ending.any() and misfits[ending].min() > max(0.5, 2 * one.misfit):
        return slip(one, None, len(starts) - 1)
    return None


def _place(
    design: Design, values: Values, outputs: Values, before: Alignment, after: Alignment | None
) -> int:
    """Up to where `before` fits far better than `after`, which holds for the last `outputs`."""

    def errors(one: Alignment, end: int) -> Floats:
        """A mixer's phase is taken as it was found at output `end`."""
        got, wanted, first = overlap(
            outputs, expected(design, values, one.reading, one.phase), one.delay
        )
        turns = one.drift * (end - one.delay) + before.drift * (
            first + one.delay - end + np.arange(len(got))
        )
        powers = np.abs(got - one.gain * np.exp(1j * turns) * wanted) ** 2
        return np.pad(powers, (first + one.delay, len(outputs)))[: len(outputs)]

    others = errors(after, len(outputs)) if after else np.abs(outputs) ** 2
    ahead = np.cumsum(errors(before, 0) - others / 10)
    return int(ahead.argmin()) + 1
