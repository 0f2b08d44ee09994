"""A design's figures, measured by tones and noise through a device: by default its model.

Nothing here shares code with the calculations that it checks.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ..design.design import Design
from ..design.structure import Figures
from ..streams.settings import PLURALS, Point
from .aliases import outside_trials
from .device import MODEL, Device
from .effort import Effort
from .images import image_trials, resampled_trials
from .level import channel_error, level_errors, level_limit, level_trials, ripple, stops_band
from .measurement import Measurement, least, worst_of
from .noise import NoiseReading, highest_floor, read_noise
from .points import chosen_points
from .power import power_errors, read_powers, rounding_step, through_power
from .readout import Readout, amplitude_db, zero_level
from .spurs import ToneResult, read_tone
from .tones import Trial, trials
from .tunings import Tunings, own_tunings
from .weakest import read_lines, weakest_tone
from .worst import WorstTones

__all__ = ["Measurement", "measure", "measure_tone", "tone_length"]

Watch = Callable[[list[Trial]], Iterable[Trial]]


def measure(
    design: Design,
    device: Device = MODEL,
    *,
    tones: int | None = None,
    seed: int = 0,
    noise_floor: float | Callable[[Design], float | None] | None = None,
    points: Iterable[Point] = (),
    watch: Watch = iter,
) -> Measurement:
    """Measure the figures of a `device` that should do what the design does, and check the
    `noise_floor` in dBFS if one is stated.

    `tones` is how many to try in the passband; the rest of the work grows or shrinks with it.
    SQNR is read at `design.before_power`, and all that needs a tone at `design.tonal`.
    Frames are read whole, since a block that selects from them changes no value.
    Each list of tones goes through `watch`, which may show progress.

    Settings that restart the chain are measured at their `chosen_points`, `points` among them.
    A floor that is a number holds after reset; a function gives it at each.
    """
    # Each packet gives what this gives first.
    design, unread = through_power(design.continuous.unselected)
    chosen = chosen_points(design, points, seed) if device.configurable else [design.point]
    by_point: dict[Point, Measurement] = {}
    for point in chosen:
        at = design.at_point(point)
        stated = noise_floor if point == design.point else None
        floor = noise_floor(at) if callable(noise_floor) else stated
        assert not callable(floor)
        # Each point goes on to other tones, and from the centre where the last one stopped.
        first_centre = sum(len(one.tones) for one in by_point.values())
        effort = Effort(at, device, tones, len(chosen))
        run = _Run(at, effort, seed + len(by_point), first_centre, watch)
        by_point[point] = run.measurement(floor)
    found = worst_of(by_point, design.point) if design.point.values else by_point[Point()]
    cuts = _left_out(design, chosen, found)
    cuts += [f"no signal through {name}, which is behind the power" for name in unread]
    return replace(found, shortened=(*cuts, *found.shortened))


def _left_out(design: Design, chosen: list[Point], found: Measurement) -> list[str]:
    coverage = {}
    for name in design.point.values:
        setting = design.config[name]
        what = PLURALS[setting.key] + (f" of {setting.stage}" if setting.prefixed else "")
        coverage[what] = len({point.values[name] for point in chosen}), len(setting.allowed)
    centres = set(own_tunings(design))
    coverage["centres"] = len(centres & {tone.trial.words for tone in found.tones}), len(centres)
    return [f"{n} of {of} {what}" for what, (n, of) in coverage.items() if n < of]


class _Run:
    """The measurement at one point."""

    def __init__(
        self, design: Design, effort: Effort, seed: int, first_centre: int, watch: Watch
    ) -> None:
        self._design, self._effort, self._seed, self._watch = design.channel(0), effort, seed, watch
        self._own, self._device = own_tunings(design, first_centre), effort.whole.device
        self._worst = WorstTones()

    def measurement(self, noise_floor: float | None) -> Measurement:
        effort, whole = self._effort, self._effort.whole
        test_level = amplitude_db(whole.amplitude)
        tones, inner, outside = self._tones()
        weakest, step = self._weakest_line()
        weakest_power, power_step = self._weakest_power()
        # No figure is said to lie below what the output can show.
        power_range = test_level - (power_step if weakest_power is None else weakest_power)
        output_range = min(test_level - (step if weakest is None else weakest), power_range)
        if weakest_power is not None:
            weakest = test_level - output_range
        tones, inner, outside = (
            tuple(tone.capped(output_range) for tone in some) for some in (tones, inner, outside)
        )
        every = tones + inner + outside
        return Measurement(
            figures=Figures(
                alias_rejection=least(tone.alias_rejection for tone in every),
                sfdr=least(tone.sfdr for tone in every),
                sqnr=min(power_range, *(tone.sqnr for tone in tones)),
            ),
            targets=self._design.targets,
            typical_sqnr=float(np.median([tone.sqnr for tone in tones])),
            tone_power=whole.tone_power,
            ripple=ripple(effort.long.design) if effort.long else None,
            tones=tones,
            inner_tones=inner,
            outside_tones=outside,
            weakest_tone=weakest,
            output_range=output_range,
            level_error=self._level_error(),
            level_limit=level_limit(effort.short, self._design) if effort.short else None,
            noise_floor=noise_floor,
            highest_floor=highest_floor(self._design, test_level - output_range),
            noise=() if noise_floor is None else tuple(self._noise(noise_floor)),
            shortened=tuple(dict.fromkeys(effort.shortened)),
            worst=self._worst.spectra,
        )

    def _tunings(self, readout: Readout) -> Tunings:
        return Tunings(readout.design, self._own, configurable=self._device.configurable)

    def _passband_trials(self, readout: Readout, count: int) -> list[Trial]:
        every = trials(readout.design, self._seed, readout.length, self._tunings(readout))
        return list(islice(every, count))

    def _passed_trials(self, readout: Readout, count: int) -> list[Trial]:
        """A block whose response is not known may stop a tone, as a DC blocker does."""
        if readout.known:
            return self._passband_trials(readout, count)
        candidates = self._passband_trials(readout, 2 * count)
        return sorted(candidates, key=readout.reference_power)[count:]

    def _tones(self) -> tuple[tuple[ToneResult, ...], ...]:
        """In the passband, through the whole chain and through a tonal part; and outside it."""
        effort, whole, tonal = self._effort, self._effort.whole, self._effort.long
        if not tonal:
            return self._read_whole(), (), ()
        count, tunings = effort.passband_tones(tonal), self._tunings(tonal)
        likely = image_trials(tonal.design, tunings)[: count // 2]
        inside = self._passband_trials(tonal, count - len(likely)) + likely
        search = resampled_trials if tonal.design.history.path.resamples else outside_trials
        every = search(tonal, tunings, self._seed)
        found = self._read(tonal, inside, list(islice(every, effort.outside_tones(tonal))))
        passband, outside = found[: len(inside)], found[len(inside) :]
        if tonal is whole:
            return passband, (), outside
        return self._read_whole(), passband, outside

    def _read_whole(self) -> tuple[ToneResult, ...]:
        whole = self._effort.whole
        return self._read(
            whole, self._passband_trials(whole, self._effort.passband_tones(whole)), []
        )

    def _read(
        self, readout: Readout, inside: list[Trial], outside: list[Trial]
    ) -> tuple[ToneResult, ...]:
        """As one batch."""
        readout.calibrate(inside, strongest=stops_band(readout.design))
        batch = inside + outside
        pairs = zip(self._watch(batch), readout.responses(batch), strict=True)
        found: list[ToneResult] = []
        for trial, response in pairs:
            found.append(read_tone(readout, trial, response, self._worst))
            if readout is self._effort.whole and len(found) <= len(inside):
                self._worst.note_sqnr(readout, trial, response, found[-1].sqnr)
        return tuple(found)

    def _weakest_line(self) -> tuple[float | None, float]:
        """In dBFS: the weakest tone if it is sought, and one step of the output."""
        if not (short := self._effort.short):
            return None, -math.inf
        step = amplitude_db(short.design.scale, short.gain)
        if not (count := self._effort.weak_tones(short.work)):
            return None, step
        weak = self._passed_trials(short, count)
        return weakest_tone(partial(read_lines, short), weak, amplitude_db(short.amplitude)), step

    def _weakest_power(self) -> tuple[float | None, float]:
        """The same for a linear power that is rounded. Any other hides no tone."""
        design, whole = self._design, self._effort.whole
        if design.history.decibels or not rounding_step(design):
            return None, -math.inf
        step = amplitude_db(math.sqrt(design.scale), whole.gain)
        if not (count := self._effort.weak_tones(2 * design.samples_for(1))):
            return None, step
        read, weak = partial(read_powers, design, self._device), self._passed_trials(whole, count)
        return weakest_tone(read, weak, amplitude_db(whole.amplitude)), step

    def _level_error(self) -> float | None:
        design, effort, short = self._design, self._effort, self._effort.short
        if not short:
            return None
        every = level_trials(short, self._tunings(short).own, self._seed)
        on_bins = list(islice(every, effort.level_tones(short)))
        errors = level_errors(short, on_bins)
        if design.history.detector and effort.reads_power():
            is_tonal = effort.whole is effort.long
            trial = on_bins[0] if is_tonal else self._passed_trials(effort.whole, 1)[0]
            behind_detector = list(power_errors(design, self._device, trial))
            errors += [error + more for more in behind_detector for error in errors]
        if short.design.history.hops > 1 and not design.history.detector:
            errors.append(channel_error(short, on_bins[0]))
        return max(map(abs, errors))

    def _noise(self, floor: float) -> list[NoiseReading]:
        if not (plan := self._effort.noise_outputs()):
            return []
        design, outputs = plan
        zero = zero_level(self._design)
        readings = read_noise(design, self._device, floor, outputs, self._seed, zero)
        if not readings:
            self._effort.shortened.append(
                "no check of the noise floor, which noise cannot reach without overload"
            )
        return readings


def measure_tone(design: Design, trial: Trial) -> ToneResult:
    """One tone alone, with its figures not yet limited by the weakest visible tone."""
    readout = Readout(design)
    return read_tone(readout, trial, next(readout.responses([trial])))


def tone_length(design: Design) -> int:
    """For the longest tone, at the highest rate: enough frames for the error to average out."""
    points = chosen_points(design.continuous, (), 0)
    efforts = (Effort(design.at_point(point), MODEL, points=len(points)) for point in points)
    return max(effort.whole.work for effort in efforts)
