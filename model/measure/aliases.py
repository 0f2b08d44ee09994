"""Tones outside the passband: first those likely to show most in a clean bin, then any."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count, cycle

import numpy as np

from ..dsp.path import TURN, Shift
from .readout import Floats, Readout, wrapped
from .taps import TapResponse
from .tones import Trial
from .tunings import Tunings, Words, band_middle

#: So many of the likely tones are tried: the highest peak from each of so many parts of the axis.
_PEAKS = 6
_PHASES = (0, math.pi / 2, math.pi / 4, 3 * math.pi / 4)


def outside_trials(readout: Readout, tunings: Tunings, seed: int) -> Iterator[Trial]:
    """Without end, in the order in which they matter."""
    design, rng = readout.design, np.random.default_rng(seed)
    own, edge = cycle(tunings.own), design.passband / 2
    first = _Search(readout.at(tunings.own[0]))

    def at(words: Words, offset: float) -> Trial:
        return Trial(words, offset, rng.uniform(0, math.tau))

    @cache
    def search(words: Words) -> _Search:
        # A mixer ahead of all the filters moves none of the peaks.
        alike = len(words) <= _leading_mixers(readout) or words == tunings.own[0]
        return first if alike else _Search(readout.at(words))

    def at_peak(words: Words, rank: int, side: int = 1) -> Trial:
        peaks = search(words).peaks
        return at(words, peaks[rank % len(peaks)] * (side if search(words).symmetric else 1))

    if design.decimation > 1:
        yield at_peak(next(own), 0)
        # What a CIC lets by near its first null, the FIR filters pass at full gain.
        for null in first.response.nulls:
            near = [peak for peak in first.peaks if abs(abs(peak) - null) <= 0.5]
            if near and near[0] != first.peaks[0]:
                yield at(next(own), near[0])
        if not design.input_complex:
            yield from _coinciding(first, tunings)
        if first.symmetric:
            yield at_peak(next(own), 0, -1)
        for rank in range(1, min(_PEAKS, len(first.peaks))):
            yield at_peak(next(own), rank, rng.choice([-1, 1]))
        yield at_peak(tunings.at_random(rng), 0)
    # Just outside the band, a tone has its first sidelobes in the clean bins.
    beyond = first.edges[1] + readout.main_lobe + 0.3 / readout.size
    yield at(next(own), min(max(beyond, edge), 0.5))
    for n in count():
        words = next(own) if n % 4 < 2 else tunings.at_random(rng)
        if n % 2 and design.decimation > 1:
            offset = rng.uniform(edge, design.decimation / 2)
        else:
            offset = rng.uniform(edge, min(1 - edge, design.decimation / 2))
        yield at(words, offset * rng.choice([-1, 1]))


def _leading_mixers(readout: Readout) -> int:
    steps = readout.design.history.path.steps
    return next((n for n, step in enumerate(steps) if not isinstance(step, Shift)), len(steps))


class _Search:
    """For the worst aliases at one tuning."""

    def __init__(self, readout: Readout) -> None:
        self.readout, design = readout, readout.design
        self.response = TapResponse(design.history.path)
        self.symmetric = self.response.symmetric and not (design.fft_size and readout.moved)
        #: From the middle of the passband to its last clean bin: downward (-1) and upward (1).
        self.edges = dict.fromkeys((-1, 1), design.passband / 2)
        if design.fft_size:
            clean = readout.offsets[readout.clean]
            self.edges = dict.fromkeys((-1, 1), float(np.abs(clean).max()))
            if readout.moved:
                self.edges = {-1: -float(clean.min()), 1: float(clean.max())}
        #: The worst first. If it is `symmetric`, one side stands for both.
        self.peaks = self._peaks() if design.decimation > 1 else []

    def _grid(self, side: int) -> Floats:
        """From the middle of the passband to half the output rate."""
        readout, edge, size = self.readout, self.edges[side], self.readout.design.fft_size
        folded = np.linspace(0, 0.5, 8 * self.response.ripples + 64)
        if size:
            # A line reads highest on a bin's centre, so the grid must meet those. The edge is one.
            steps = size * math.ceil(2 * len(folded) / size)
            guard = np.linspace(0, readout.main_lobe, 64)
            # An alias's leakage is highest where it lies between two bins.
            between_bins = (np.ceil((folded[folded > edge] - edge) * size) - 0.5) / size
            on_bins = np.rint((folded - edge) * steps) / steps
            folded = edge + np.concatenate([on_bins, guard, between_bins])
        # Ripples crowd toward the band's edge.
        crowded = edge - np.linspace(0, min(1 / self.response.ripples, edge), 64)
        return side * np.concatenate([folded, crowded])

    def _peaks(self) -> list[float]:
        images, best = self.response.images, []
        if not self.symmetric:
            images = [*images, *(-image for image in images[1:])]
        for side, edge in self.edges.items():
            grid = self._grid(side)
            for image in images:
                offsets = image + grid
                offsets = offsets[np.abs(offsets) <= self.readout.design.decimation / 2]
                offsets = offsets[(offsets if self.symmetric else np.abs(offsets)) > edge]
                # What folds into the passband and what the window carries in are separate peaks.
                inside = np.abs(wrapped(offsets)) <= edge + 1e-9
                for part in (offsets[inside], offsets[~inside]):
                    if part.size:
                        gains = self.alias_gain(part)
                        best.append((float(gains.max()), float(part[gains.argmax()])))
        return [offset for _, offset in sorted(best, reverse=True)]

    def alias_gain(self, offsets: Floats) -> Floats:
        """What the nearest clean bin should show of each component, its true bins aside."""
        readout, folded = self.readout, wrapped(offsets)
        near_edge = np.where(folded < 0, self.edges[-1], self.edges[1])
        far_edge = self.edges[-1] + self.edges[1] - near_edge
        # A component that does not fold can reach the band's other edge.
        beyond = np.where(
            np.abs(offsets) <= 0.5, 1 - np.abs(folded) - far_edge, np.abs(folded) - near_edge
        )
        if not readout.design.fft_size:
            return self.response.gain(offsets) * (beyond <= 1e-9)
        off_bin = np.abs(wrapped(folded + readout.moved, 1 / readout.size))
        distance = np.where(beyond > 0, beyond, off_bin)
        return self.response.gain(offsets) * readout.window_gain(distance)


def _coinciding(search: _Search, tunings: Tunings) -> Iterator[Trial]:
    """At a multiple of half the output rate, a real tone and its mirror image fold into one bin.

    The worst such tone at the design's own tunings, and then at one that puts it on a likely peak.
    """
    design = search.readout.design
    decimation, ends = design.decimation, int(design.history.mixed)
    own = np.array([band_middle(design, words) for words in tunings.own])[:, None]
    # One of the two must be near an image of a centre, or both near each other.
    centres = np.rint(np.append(np.abs(wrapped(own)), [0, 0.5]) * 2 * decimation)
    images = 2 * np.array(search.response.images)[:, None] + np.arange(-2, 3)
    halves = np.unique(centres[:, None] + np.unique([images, -images]))
    # Behind a mixer, a tone at either end reads twice in the band too.
    halves = halves[(halves >= ends) & (halves <= decimation - ends)]
    frequencies = halves / (2 * decimation)

    def worst(middles: Floats) -> Iterator[tuple[int, float, float, float]]:
        """Its row of `middles`, its middle and its offset, with each phase that may be worst."""
        middles = np.broadcast_to(middles, (len(middles), len(frequencies)))
        tones, mirrors = (wrapped(sign * frequencies - middles) * decimation for sign in (1, -1))
        gains = search.alias_gain(tones) + search.alias_gain(mirrors)
        # In the passband a component has the bin to itself.
        gains[np.minimum(np.abs(tones), np.abs(mirrors)) <= design.passband / 2] = -1
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        # Behind symmetric taps, the two add in step at one of the first two phases.
        delay = math.pi * frequencies[column] * (design.history.path.length - 1)
        for phase in _PHASES if gains.max() >= 0 else ():
            yield int(row), middles[row, column], tones[row, column], (delay + phase) % math.tau

    for row, _, offset, phase in worst(own):
        yield Trial(tunings.own[row], float(offset), float(phase))
    if tunings.free and _leading_mixers(search.readout):
        likely = np.array(search.peaks[:_PEAKS])
        peaks = np.concatenate([likely, -likely])[:, None] / decimation
        for _, middle, offset, phase in worst(frequencies - peaks):
            word = (tunings.own[0][0] + round((middle - own[0, 0]) * TURN)) % TURN
            yield Trial(tunings.nearest([word]), float(offset), float(phase))
