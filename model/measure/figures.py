"""A design's figures, measured by tones and noise through its bit-exact model.

Nothing here shares code with the calculations that it checks.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from itertools import islice

import numpy as np

from ..design import Design, Figures
from .aliases import outside_trials
from .effort import SHORT_LENGTH, Effort
from .level import level_error, level_limit, level_trials, power_error, ripple
from .noise import NoiseReading, read_noise
from .readout import Readout, decibels
from .spurs import ToneResult, read_tone
from .taps import TapResponse
from .tones import Trial, trials
from .weakest import weakest_tone

#: Float rounding, in dB: a filter that rejects nothing has a target of 0, and may read -1e-15.
_ULPS = 1e-12


@dataclass(frozen=True)
class Measurement:
    #: The worst of all the tones. An exact SQNR is infinite.
    figures: Figures
    targets: Figures
    #: The median over the passband tones; the noise budget predicts this.
    typical_sqnr: float
    #: The taps' furthest departure from their nominal gain in the passband, in dB.
    ripple: float
    #: Those in the passband, and those outside it.
    tones: tuple[ToneResult, ...]
    outside_tones: tuple[ToneResult, ...]
    #: In dBFS. None if left out for size, and -inf if the core adds no error at any level.
    weakest_tone: float | None
    #: The test tone over the weakest, in dB. Neither SFDR nor alias rejection exceeds it.
    output_range: float
    #: The furthest that a tone read from its promised level, and the most that it may, in dB.
    level_error: float
    level_limit: float | None
    #: As the caller stated it, in dBFS, and what noise at and above it read.
    noise_floor: float | None
    noise: tuple[NoiseReading, ...]
    #: What was cut down or left out, a phrase for each.
    shortened: tuple[str, ...]

    @property
    def noise_error(self) -> float | None:
        """The furthest that noise at or above the floor read from its true level, in dB."""
        return max((abs(reading.error) for reading in self.noise), default=None)

    @property
    def missed(self) -> list[str]:
        """The names of the promises that were not met, or that could not be measured."""
        figures = asdict(self.figures)
        met = {
            name: target is None or (figures[name] is not None and figures[name] >= target - _ULPS)
            for name, target in asdict(self.targets).items()
        }
        met["level"] = self.level_limit is None or self.level_error <= self.level_limit
        met["noise_floor"] = all(reading.true for reading in self.noise)
        return [name for name, kept in met.items() if not kept]


def measure(
    design: Design,
    *,
    tones: int | None = None,
    seed: int = 0,
    noise_floor: float | None = None,
    watch: Callable[[list[Trial]], Iterable[Trial]] = iter,
) -> Measurement:
    """Measure the figures, and check the `noise_floor` in dBFS if one is stated.

    `tones` is how many to try in the passband; the rest of the work grows or shrinks with it.
    A power detector adds no error, so only level and noise are read behind one.
    Each list of tones goes through `watch`, which may show progress.
    """
    bins = design.linear
    long, short = Readout(bins), Readout(bins, SHORT_LENGTH)
    response, effort = TapResponse(bins), Effort(design, long, short, tones)

    def read(chosen: Iterable[Trial]) -> list[ToneResult]:
        return [read_tone(long, trial) for trial in watch(list(chosen))]

    passband = read(islice(trials(bins, seed), effort.passband_tones()))
    outside = read(islice(outside_trials(long, response, seed), effort.outside_tones()))

    weakest, step = None, decibels(bins.scale, long.gain)
    if count := effort.weak_tones():
        weakest = weakest_tone(short, list(islice(trials(bins, seed, SHORT_LENGTH), count)))
    # No spur is said to lie below what the output can show.
    limit = decibels(long.amplitude) - (step if weakest is None else weakest)
    passband, outside = ([tone.capped(limit) for tone in some] for some in (passband, outside))

    on_bins = list(islice(level_trials(short, response, seed), effort.level_tones()))
    errors = [level_error(short, trial) for trial in on_bins]
    if design.stream.detector and effort.reads_power():
        behind_detector = power_error(design, short, on_bins[0])
        errors += [error + behind_detector for error in errors]

    noise: list[NoiseReading] = []
    if noise_floor is not None and (plan := effort.noise_outputs()):
        noise = read_noise(plan[0], noise_floor, plan[1], seed)
        if not noise:
            effort.shortened.append(
                "no check of the noise floor, which noise cannot reach without overload"
            )

    every = passband + outside
    return Measurement(
        figures=Figures(
            alias_rejection=_least(tone.alias_rejection for tone in every),
            sfdr=_least(tone.sfdr for tone in every),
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
        level_limit=level_limit(short),
        noise_floor=noise_floor,
        noise=tuple(noise),
        shortened=tuple(effort.shortened),
    )


def measure_tone(design: Design, trial: Trial) -> ToneResult:
    """One tone alone, with its figures not yet limited by the weakest visible tone."""
    return read_tone(Readout(design.linear), trial)


def tone_length(design: Design) -> int:
    """Input samples for one tone: enough frames for the error to average out."""
    return Readout(design.linear).samples


def _least(figures: Iterable[float | None]) -> float | None:
    return min((figure for figure in figures if figure is not None), default=None)
