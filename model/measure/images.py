"""A path that interpolates: the tones whose images or aliases are worst, and where those count.

A tone in the passband must be alone in the whole output, not only in the passband.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import cycle, product

import numpy as np
from numpy.typing import NDArray

from ..design.design import Design
from ..dsp.filters import Filter
from ..dsp.path import Cascade, Path
from .readout import Readout, wrapped
from .taps import TapResponse
from .tones import STREAM_LENGTH, Trial
from .tunings import Tunings

#: So many of the likely tones are tried for each filter stage.
_PEAKS = 3
#: A tone has at least so many samples at the lowest rate; and so many bins of its spectrum lie
#: between one on the band's edge and its first image, which is two of the window's main lobes.
_FEWEST_SAMPLES, _BINS_TO_IMAGE = 64, 16
_SLACK = 1e-9


def stream_length(design: Design) -> int:
    """The output samples in which a tone stands clear of its images."""
    if (oversampling := design.history.path.oversampling) == 1:
        return STREAM_LENGTH
    gap = max(1 - design.passband * oversampling, 0.02)
    needed = math.ceil(max(_FEWEST_SAMPLES, _BINS_TO_IMAGE / gap) * oversampling)
    return max(1 << (needed - 1).bit_length(), STREAM_LENGTH)


def _worst_offsets(design: Design) -> list[float]:
    """Of the input tones that make the strongest images or aliases, the worst first."""
    path, rates, found = design.history.path, _rates(design), []
    places = [n for n, step in enumerate(path.steps) if isinstance(step, Cascade)]
    for n, own, band in zip(places, path.cascades, path.used_bands, strict=True):
        response, lower = TapResponse(Path((own,))), min(rates[n : n + 2])
        within = np.linspace(-0.5, 0.5, 16 * response.ripples + 257) * design.passband
        firs = (fir for fir in own.filters if isinstance(fir, Filter))
        # Beyond a CIC's first null, the peaks only repeat, each lower than the last.
        period = math.prod(max(fir.decimation, fir.interpolation) for fir in firs)
        factor = round(max(rates[n] * own.interpolation, rates[n + 1]) / lower)
        peaks = []
        for image in range(1, min(period + 1, factor // 2) + 1):
            for offsets in (within + image * lower, within - image * lower):
                gains = response.gain(offsets / rates[n + 1] + band.center) / own.gain
                tone = reduce(wrapped, rates[n::-1], offsets[gains.argmax()])
                peaks.append((gains.max(), float(tone)))
        found += sorted(peaks, reverse=True)[: 2 * _PEAKS]
    return [offset for _, offset in sorted(found, reverse=True)]


def _in_band(design: Design, offset: float) -> bool:
    return abs(offset) <= design.passband / 2 + _SLACK


def image_trials(design: Design, tunings: Tunings) -> list[Trial]:
    """In the passband, if the design interpolates."""
    if not design.history.path.resamples:
        return []
    # A real tone near 0 Hz would beat with its mirror image.
    least = 0 if design.input_complex else design.passband / 8
    inside = (own for own in _worst_offsets(design) if _in_band(design, own) and abs(own) >= least)
    edge = design.passband / 2
    offsets = dict.fromkeys(min(max(offset, -edge), edge) for offset in inside)
    return [Trial(tunings.own[0], offset, 1.0) for offset in offsets][:_PEAKS]


def resampled_trials(readout: Readout, tunings: Tunings, seed: int) -> Iterator[Trial]:
    """Like `outside_trials`, for a design that interpolates."""
    design, rng = readout.design, np.random.default_rng(seed)
    for offset in _worst_offsets(design):
        if not _in_band(design, offset):
            yield Trial(tunings.own[0], offset, rng.uniform(0, math.tau))
    edge, highest = design.passband / 2, float(design.history.decimation) / 2
    nearest = min(highest, 1 / float(design.history.path.oversampling))
    for words, end in zip(cycle(tunings.own), cycle([nearest, highest])):
        offset = rng.uniform(edge, end) * rng.choice([-1, 1])
        yield Trial(words, offset, rng.uniform(0, math.tau))


def _rates(design: Design) -> list[float]:
    """At the input and behind each step, in output rates."""
    rates = design.history.path.rates
    return [float(rate / rates[-1]) for rate in rates]


def lines_beside_band(design: Design, trial: Trial) -> set[float]:
    """Where a tone, its alias or its first image lies between the passband and the stopband.

    There it is weakened but stays, and so may its own images.
    """
    rates, edge, found = _rates(design), design.passband / 2 + _SLACK, set()
    for offset, rate in product(trial.components(design), rates):
        folded = float(wrapped(np.array(offset), rate))
        found |= {folded, folded - math.copysign(rate, folded)}
    return {line for line in found if edge < abs(line) < min(rates) - edge}


def judged_bins(readout: Readout, trial: Trial) -> tuple[NDArray[np.bool], NDArray[np.bool]]:
    """Of an output with room for images: the bins that count toward SFDR, and those that count
    toward alias rejection."""
    design, beside = readout.design, lines_beside_band(readout.design, trial)

    def distance(offset: float) -> NDArray[np.float64]:
        """From a line, or from its mirror image in a real part."""
        lines = [offset]
        if design.history.path.real_parts:
            lines.append(-offset - 2 * readout.moved)
        return np.asarray(np.min([np.abs(wrapped(readout.offsets - own)) for own in lines], axis=0))

    judged = np.ones(len(readout.offsets), np.bool)
    for line in beside | {own for own in trial.components(design) if _in_band(design, own)}:
        judged &= distance(line) > readout.main_lobe + _SLACK
    if not _in_band(design, trial.offset):
        return np.zeros_like(judged), judged & readout.clean
    if beside:  # a real tone's mirror image
        return judged & readout.clean, np.zeros_like(judged)
    return judged, judged & (distance(0) > min(_rates(design)) / 2)
