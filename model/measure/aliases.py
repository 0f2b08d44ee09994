"""Tones outside the passband: first those likely to show most in a clean bin, then any."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..blocks.mixer import TURN
from .readout import Floats, Readout, impulse_length, wrapped
from .taps import TapResponse
from .tones import Trial, own_word

#: So many of the likely tones are tried: the highest peak from each of so many parts of the axis.
_PEAKS = 6
_PHASES = (0, math.pi / 2, math.pi / 4, 3 * math.pi / 4)


def outside_trials(readout: Readout, response: TapResponse, seed: int) -> Iterator[Trial]:
    """Without end, in the order in which they matter."""
    design, rng = readout.design, np.random.default_rng(seed)
    own, edge = own_word(design), design.passband / 2

    def at(word: int | None, offset: float) -> Trial:
        return Trial(word, offset, rng.uniform(0, math.tau))

    def any_word() -> int | None:
        return None if own is None else int(rng.integers(TURN))

    if design.decimation > 1:
        worst, *others = _likely_offsets(readout, response)
        yield at(own, worst)
        if not design.input_complex:
            yield from _coinciding(readout, response, [worst, *others])
        yield at(own, -worst)
        for offset in others:
            yield at(own, offset * rng.choice([-1, 1]))
        yield at(any_word(), worst)
    # Just outside the band, a tone has its first sidelobes in the clean bins.
    beyond = _clean_edge(readout) + readout.main_lobe + 0.3 / readout.size
    yield at(own, min(max(beyond, edge), 0.5))
    for n in count():
        word = own if n % 4 < 2 else any_word()
        if n % 2 and design.decimation > 1:
            offset = rng.uniform(edge, design.decimation / 2)
        else:
            offset = rng.uniform(edge, min(1 - edge, design.decimation / 2))
        yield at(word, offset * rng.choice([-1, 1]))


def _likely_offsets(readout: Readout, response: TapResponse) -> list[float]:
    """The worst first. The taps are real, so one side of the centre stands for both."""
    design, edge = readout.design, _clean_edge(readout)
    folded = np.linspace(0, 0.5, 8 * response.ripples + 64)
    if design.fft_size:
        # A line reads highest on a bin's centre, so the grid must meet those.
        steps = design.fft_size * math.ceil(2 * len(folded) / design.fft_size)
        guard = edge + np.linspace(0, readout.main_lobe, 64)
        folded = np.concatenate([np.rint(folded * steps) / steps, guard])
    # Ripples crowd toward the band's edge.
    folded = np.concatenate([folded, edge - np.linspace(0, min(1 / response.ripples, edge), 64)])
    best = []
    for image in range(design.decimation // 2 + 1):
        for side in (-1, 1):
            offsets = image + side * folded
            offsets = offsets[(offsets > edge) & (offsets <= design.decimation / 2)]
            # What folds into the passband and what the window carries in are separate peaks.
            inside = np.abs(wrapped(offsets)) <= edge + 1e-9
            for part in (offsets[inside], offsets[~inside]):
                if part.size:
                    gains = _alias_gain(readout, response, part)
                    best.append((float(gains.max()), float(part[gains.argmax()])))
    return [offset for _, offset in sorted(best, reverse=True)[:_PEAKS]]


def _coinciding(readout: Readout, response: TapResponse, likely: list[float]) -> Iterator[Trial]:
    """At a multiple of half the output rate, a real tone and its mirror image fold into one bin.

    The worst such tone at the design's own tuning, and then at one that puts it on a likely peak.
    """
    design, own = readout.design, own_word(readout.design)
    frequencies = np.arange(design.decimation + 1) / (2 * design.decimation)
    tunings = [np.full((1, len(frequencies)), (own or 0) / TURN)]
    if own is not None:
        peaks = np.array([*likely, *(-offset for offset in likely)])[:, None] / design.decimation
        frequencies = frequencies[1:-1]  # at the ends, a tone reads twice in the band too
        tunings = [tunings[0][:, 1:-1], frequencies - peaks]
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
        word = None if own is None else round(centres.reshape(-1)[worst] * TURN) % TURN
        # Behind symmetric taps, the two add in step at one of the first two phases.
        delay = math.pi * frequencies[worst % len(frequencies)] * (impulse_length(design) - 1)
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
