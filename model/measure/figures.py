"""A design's figures, measured by tones and noise through its bit-exact model.

Nothing here shares code with the calculations that it checks.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from ..design.design import Design
from ..design.structure import Figures
from ..streams.settings import PLURALS, Point
from .aliases import outside_trials
from .effort import Effort
from .level import channel_error, level_error, level_limit, level_trials, power_errors, ripple
from .measurement import Measurement, least, worst_of
from .noise import NoiseReading, highest_floor, read_noise
from .points import chosen_points
from .readout import Readout, amplitude_db, zero_level
from .spurs import ToneResult, read_tone
from .taps import TapResponse
from .tones import Trial, own_words, trials
from .weakest import weakest_tone

__all__ = ["Measurement", "measure", "measure_tone", "tone_length"]

Watch = Callable[[list[Trial]], Iterable[Trial]]


def measure(
    design: Design,
    *,
    tones: int | None = None,
    seed: int = 0,
    noise_floor: float | Callable[[Design], float | None] | None = None,
    points: Iterable[Point] = (),
    watch: Watch = iter,
) -> Measurement:
    """Measure the figures, and check the `noise_floor` in dBFS if one is stated.

    `tones` is how many to try in the passband; the rest of the work grows or shrinks with it.
    A power detector adds no error, so only level and noise are read behind one.
    Each list of tones goes through `watch`, which may show progress.

    Settings that restart the chain are measured at their `chosen_points`, `points` among them.
    A floor that is a number holds after reset; a function gives it at each.
    """
    design = design.continuous  # each packet gives what this gives first
    chosen = chosen_points(design, points, seed)
    by_point: dict[Point, Measurement] = {}
    for point in chosen:
        at = design.at_point(point)
        stated = noise_floor if point == design.point else None
        floor = noise_floor(at) if callable(noise_floor) else stated
        assert not callable(floor)
        # Each point goes on to other tones, and from the centre where the last one stopped.
        first_centre = sum(len(one.tones) for one in by_point.values())
        effort = Effort(at, tones, len(chosen))
        by_point[point] = _measure_at(at, effort, seed + len(by_point), first_centre, floor, watch)
    found = worst_of(by_point, design.point) if design.point.values else by_point[Point()]
    centres = set(own_words(design))
    coverage = {
        PLURALS[name]: (
            len({point.values[name] for point in chosen}),
            len(design.config.allowed(name)),
        )
        for name in design.point.values
    }
    coverage["centres"] = len(centres & {tone.trial.word for tone in found.tones}), len(centres)
    cuts = [f"{n} of {of} {what}" for what, (n, of) in coverage.items() if n < of]
    return replace(found, shortened=(*cuts, *found.shortened))


def _measure_at(
    design: Design,
    effort: Effort,
    seed: int,
    first_centre: int,
    noise_floor: float | None,
    watch: Watch,
) -> Measurement:
    long, short, words = effort.long, effort.short, own_words(design, first_centre)
    bins, response = long.design, TapResponse(design)

    def read(chosen: Iterable[Trial]) -> list[ToneResult]:
        return [read_tone(long, trial) for trial in watch(list(chosen))]

    passband = read(
        islice(trials(design, seed, long.length, first_centre), effort.passband_tones())
    )
    outside = read(islice(outside_trials(long, response, words, seed), effort.outside_tones()))

    weakest, step = None, amplitude_db(bins.scale, long.gain)
    if count := effort.weak_tones():
        weak = islice(trials(design, seed, short.length, first_centre), count)
        weakest = weakest_tone(short, list(weak))
    # No spur is said to lie below what the output can show.
    limit = amplitude_db(long.amplitude) - (step if weakest is None else weakest)
    passband, outside = ([tone.capped(limit) for tone in some] for some in (passband, outside))

    on_bins = list(islice(level_trials(short, response, words, seed), effort.level_tones()))
    errors = [level_error(short, trial) for trial in on_bins]
    if design.history.detector and effort.reads_power():
        behind_detector = power_errors(design.channel(0), short, on_bins[0])
        errors += [error + more for more in behind_detector for error in errors]
    if design.history.hops > 1 and not design.history.detector:
        errors.append(channel_error(short, on_bins[0]))

    noise: list[NoiseReading] = []
    if noise_floor is not None and (plan := effort.noise_outputs()):
        noise = read_noise(plan[0], noise_floor, plan[1], seed, zero_level(design))
        if not noise:
            effort.shortened.append(
                "no check of the noise floor, which noise cannot reach without overload"
            )

    every = passband + outside
    return Measurement(
        figures=Figures(
            alias_rejection=least(tone.alias_rejection for tone in every),
            sfdr=least(tone.sfdr for tone in every),
            sqnr=min(tone.sqnr for tone in passband),
        ),
        targets=design.targets,
        typical_sqnr=float(np.median([tone.sqnr for tone in passband])),
        ripple=ripple(bins, response),
        tones=tuple(passband),
        outside_tones=tuple(outside),
        weakest_tone=weakest,
        output_range=limit,
        level_error=max(map(abs, errors)),
        level_limit=level_limit(short, in_decibels=design.history.decibels),
        noise_floor=noise_floor,
        highest_floor=highest_floor(design, amplitude_db(long.amplitude) - limit),
        noise=tuple(noise),
        shortened=tuple(effort.shortened),
    )


def measure_tone(design: Design, trial: Trial) -> ToneResult:
    """One tone alone, with its figures not yet limited by the weakest visible tone."""
    return read_tone(Readout(design), trial)


def tone_length(design: Design) -> int:
    """Input samples for the longest tone: enough frames for the error to average out."""
    points = chosen_points(design.continuous, (), 0)
    return max(Effort(design.at_point(point), points=len(points)).long.samples for point in points)
