"""Where each trigger gives one frame or packet: which samples it lets in."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import ZoomfftError
from .design import Design


def trigger_flags(design: Design, trigger: ArrayLike, count: int) -> NDArray[np.bool]:
    """For each of `count` samples, whether its beat is the first after a pulse."""
    flags = np.array(None)
    with suppress(ValueError):  # of a ragged list
        flags = np.asarray(trigger)
    if not design.trigger and (flags.ndim or not flags):
        raise ZoomfftError("this design has no trigger. Leave it out, or set trigger = true.")
    if flags.shape == () and flags.dtype.kind == "b":
        return np.broadcast_to(flags, count)
    if flags.shape == (count,) and np.isin(flags, (0, 1)).all():
        return _of_whole_beats(flags.astype(np.bool), design.samples_per_clock)
    raise ZoomfftError(
        f"trigger is a flag for each of the {count} samples, true for the first after a pulse; or "
        "True or False for all of them."
    )


def _of_whole_beats(flags: NDArray[np.bool], lanes: int) -> NDArray[np.bool]:
    if lanes == 1:
        return flags
    whole = np.repeat(flags[::lanes], lanes)
    if len(whole) != len(flags) or (flags & ~whole).any():
        raise ZoomfftError(
            f"a trigger begins a whole beat. Give a multiple of {lanes} samples, with each flag "
            "on a beat's first."
        )
    return whole


def captured(flags: NDArray[np.bool], position: int, length: int) -> NDArray[np.bool]:
    """Which samples are in a capture of `length`, if one has had `position` samples so far."""
    kept, end = np.zeros(len(flags), np.bool), -position % length
    kept[:end] = True
    triggered = np.flatnonzero(flags)
    while (n := np.searchsorted(triggered, end)) < len(triggered):
        end = triggered[n] + length
        kept[triggered[n] : end] = True
    return kept
