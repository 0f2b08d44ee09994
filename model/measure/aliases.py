"""Tones outside the passband: first those likely to show most in a clean bin, then any."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, cycle

import numpy as np

from ..blocks.mixer import TURN
from .readout import Floats, Readout, wrapped
from .taps import TapResponse
from .tones import Trial

#: So many of the likely tones are tried: the highest peak from each of so many parts of the axis.
_PEAKS = 6
_PHASES = (0, math.pi / 2, math.pi / 4, 3 * math.pi / 4)


def outside_trials(
    readout: Readout, response: TapResponse, words: Sequence[int | None], seed: int
) -> Iterator[Trial]:
    """Without end, in the order in which they matter. `words` are the design's own tunings."""
    design, rng = readout.design, np.random.default_rng(seed)
    own, edge = cycle(words), design.passband / 2

    def at(word: int | None, offset: float) -> Trial:
        return Trial(word, offset, rng.uniform(0, math.tau))

    def any_word() -> int | None:
        return int(rng.integers(TURN)) if design.history.mixed else None

    if design.decimation > 1:
        peaks = _peaks(readout, response)
        worst, *others = peaks[:_PEAKS]
        yield at(next(own), worst)
        # What a CIC lets by near its first null, the FIR filters pass at full gain.
        near_null = (peak for peak in peaks if abs(peak - response.period) <= 0.5)
        if response.period < design.decimation and (folded := next(near_null, worst)) != worst:
            yield at(next(own), folded)
        if not design.input_complex:
            yield from _coinciding(readout, response, words, [worst, *others])
        yield at(next(own), -worst)
        for offset in others:
            yield at(next(own), offset * rng.choice([-1, 1]))
        yield at(any_word(), worst)
    # Just outside the band, a tone has its first sidelobes in the clean bins.
    beyond = _clean_edge(readout) + readout.main_lobe + 0.3 / readout.size
    yield at(next(own), min(max(beyond, edge), 0.5))
    for n in count():
        word = next(own) if n % 4 < 2 else any_word()
        if n % 2 and design.decimation > 1:
            offset = rng.uniform(edge, design.decimation / 2)
        else:
            offset = rng.uniform(edge, min(1 - edge, design.decimation / 2))
        yield at(word, offset * rng.choice([-1, 1]))


def _peaks(readout: Readout, response: TapResponse) -> list[float]:
    """The worst first. The taps are real, so one side of the centre stands for both."""
    design, edge = readout.design, _clean_edge(readout)
    folded = np.linspace(0, 0.5, 8 * response.ripples + 64)
    if design.fft_size:
        # A line reads highest on a bin's centre, so the grid must meet those.
        steps = design.fft_size * math.ceil(2 * len(folded) / design.fft_size)
        guard = edge + np.linspace(0, readout.main_lobe, 64)
        # An alias's leakage is highest where it lies between two bins.
        between_bins = (np.ceil(folded[1:] * design.fft_size) - 0.5) / design.fft_size
        between_bins = between_bins[between_bins > edge]
        folded = np.concatenate([np.rint(folded * steps) / steps, guard, between_bins])
    # Ripples crowd toward the band's edge.
    folded = np.concatenate([folded, edge - np.linspace(0, min(1 / response.ripples, edge), 64)])
    best = []
    for image in range(response.reach + 1):
        for side in (-1, 1):
            offsets = image + side * folded
            offsets = offsets[(offsets > edge) & (offsets <= design.decimation / 2)]
            # What folds into the passband and what the window carries in are separate peaks.
            inside = np.abs(wrapped(offsets)) <= edge + 1e-9
            for part in (offsets[inside], offsets[~inside]):
                if part.size:
                    gains = _alias_gain(readout, response, part)
                    best.append((float(gains.max()), float(part[gains.argmax()])))
    return [offset for _, offset in sorted(best, reverse=True)]


def _coinciding(
    readout: Readout, response: TapResponse, words: Sequence[int | None], likely: list[float]
) -> Iterator[Trial]:
    """At a multiple of half the output rate, a real tone and its mirror image fold into one bin.

    The worst such tone at the design's own tunings, and then at one that puts it on a likely peak.
    """
    design, mixed = readout.design, readout.design.history.mixed
    own = np.array([word or 0 for word in words])[:, None] / TURN
    # One of the two must be within reach of a centre, or both of each other.
    middles = np.rint(np.append(np.abs(wrapped(own)), [0, 0.5]) * 2 * design.decimation)
    halves = np.unique(
        middles[:, None] + np.arange(-2 * response.reach - 2, 2 * response.reach + 3)
    )
    # Behind a mixer, a tone at either end reads twice in the band too.
    halves = halves[(halves >= mixed) & (halves <= design.decimation - mixed)]
    frequencies = halves / (2 * design.decimation)
    tunings = [np.repeat(own, len(frequencies), axis=1)]
    if mixed:
        peaks = np.array([*likely, *(-offset for offset in likely)])[:, None] / design.decimation
        tunings.append(frequencies - peaks)
    for centres in tunings:
        tones, mirrors = (
            wrapped(sign * frequencies - centres).reshape(-1) * design.decimation
            for sign in (1, -1)
        )
        gains = _alias_gain(readout, response, tones) + _alias_gain(readout, response, mirrors)
        # In the passband a component has the bin to itself.
        gains[np.minimum(np.abs(tones), np.abs(mirrors)) <= design.passband / 2] = -1
        if gains[worst := gains.argmax()] < 0:
            continue
        word = round(centres.reshape(-1)[worst] * TURN) % TURN if mixed else None
        # Behind symmetric taps, the two add in step at one of the first two phases.
        delay = math.pi * frequencies[worst % len(frequencies)] * (design.history.path.length - 1)
        for phase in _PHASES:
            yield Trial(word, float(tones[worst]), float(delay + phase) % math.tau)


def _alias_gain(readout: Readout, response: TapResponse, offsets: Floats) -> Floats:
    """What the nearest clean bin should show of each component, its true bins aside."""
    design, edge = readout.design, _clean_edge(readout)
    folded = np.abs(wrapped(offsets))
    # A component that does not fold can reach the band's other edge.
    beyond = np.where(np.abs(offsets) <= 0.5, 1 - folded, folded) - edge
    if not design.fft_size:
        return response.gain(offsets) * (beyond <= 1e-9)
    off_bin = np.abs(wrapped(folded, 1 / design.fft_size))
    return response.gain(offsets) * readout.window_gain(np.where(beyond > 0, beyond, off_bin))


def _clean_edge(readout: Readout) -> float:
    if not readout.design.fft_size:
        return readout.design.passband / 2
    return float(np.abs(readout.offsets[readout.clean]).max())
