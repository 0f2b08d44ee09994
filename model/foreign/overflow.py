"""Overflows, in the output word or inside the core, and whether they wrap round."""

from itertools import pairwise

import numpy as np

from ..fixed import Values
from .aligned import Aligned
from .scope import frame

#: From one level of a pattern to the next, saturation adds at most the signal's own rise to the
#: error, or 0.3 of the signal if a mixer turns it into a corner. A wrap adds more than this share.
_LEAP = 0.35


def wrapped_outputs(aligned: Aligned) -> int:
    """How many lie at the other end of their word's range from a reference that is beyond it."""
    got, wanted = (own.view(np.float64) for own in aligned.pair(aligned.given))
    whole = 2 * aligned.top
    errors = np.abs(got - wanted) / whole
    wrapped = (np.abs(wanted) > 0.45 * whole) & (got * wanted < 0) & (errors > 0.75)
    # Among many other large errors, a few are such by chance.
    unexplained = (errors > 0.25) & (np.abs(wanted) < 0.45 * whole)
    if unexplained.sum() > wrapped.sum():
        return 0
    return int(wrapped.reshape(-1, 2).any(axis=1).sum())


def saturated_outputs(aligned: Aligned, span: range) -> int:
    """How many lie at the end of their word's range, and well short of the reference."""
    got, wanted = (own.view(np.float64) for own in aligned.pair(span))
    top = aligned.top
    saturated = (np.abs(got) >= top - 1) & (np.abs(wanted) > 1.01 * top + 4) & (got * wanted > 0)
    return int(saturated.reshape(-1, 2).any(axis=1).sum())


def error_leaps(aligned: Aligned, span: range) -> int:
    """In how many frames, or short stretches, the error is gross, although in most it is not."""
    size = frame(aligned.design) if aligned.design.fft_size else 32
    got, wanted = (own.reshape(-1, size) for own in aligned.pair(span[: len(span) // size * size]))
    errors, levels = (np.mean(np.abs(own) ** 2, axis=1) for own in (got - wanted, wanted))
    if not (loud := levels > 100).any():
        return 0
    usual = np.median(errors[loud] / levels[loud])
    return int(np.count_nonzero(errors > np.maximum(max(1000 * usual, 1e-4) * levels, 1000)))


def wraps_on_patterns(aligned: Aligned) -> bool | None:
    """None unless one does, or the core's output for all of them is there."""
    design, whole = aligned.design, bool(aligned.record.ladders)

    def size(values: Values) -> float:
        """An FFT spreads a wrapped value over its bins."""
        return float(np.linalg.norm(values, 2 if design.fft_size else np.inf))

    for ladder in aligned.record.ladders:
        pairs = [
            aligned.pair(aligned.span(_shifted(aligned, rung), settled=False)) for rung in ladder
        ]
        if not all(len(got) for got, _ in pairs):
            whole = False
            continue
        errors = [size(got - wanted) for got, wanted in pairs]
        # Filters and windows may stop a pattern, and leave nothing but their differences.
        least = design.filter_gain / aligned.scale / 4
        leap = _LEAP * max(size(pairs[-1][1]), least)
        if any(higher - lower > leap for lower, higher in pairwise(errors)):
            return True
    return False if whole else None


def _shifted(aligned: Aligned, rung: range) -> range:
    """To where the core begins its frames, so that the part has one."""
    shift = aligned.alignment.phase if aligned.design.fft_size else 0
    return range(rung.start + shift, rung.stop + shift)
