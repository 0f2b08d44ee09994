"""The output of a power detector, against what its complex bins say."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..blocks.own import Own
from ..design.design import Design
from ..fixed import Values
from ..options import Detector
from .device import Device, Signal, play
from .readout import Floats, Readout, amplitude_db, tone_reading
from .tones import Trial
from .tunings import tuned


def through_power(design: Design) -> tuple[Design, list[str]]:
    """Without a user's blocks behind the power, whose output no figure describes; and those."""
    names = [link.name for link in design.links]
    own = [
        link.name
        for link in design.links
        if isinstance(link.block, Own) and link.takes.history.detector
    ]
    if not own:
        return design, []
    return replace(design, chain=design.chain[: names.index(own[0])]), own


def frames_in_a_power(design: Design) -> int:
    return design.power.frames if design.power else 1


def rounding_step(design: Design) -> float:
    """Of a power that is rounded to an `output_width`, in the output's units; or else 0."""
    return design.scale if design.power and design.power.output != design.output else 0.0


def powers_of(design: Design, output: Values) -> Floats:
    """From what a design puts out: complex values, powers, or powers in dB."""
    if design.history.decibels:
        return np.where(output.real > -design.output.limit, 10 ** (output.real / 10), 0)
    return np.abs(output) ** (1 if design.history.detector else 2)


def detected(design: Design, bins: Values) -> Floats:
    """What the design's power output should say of these frames of complex bins."""
    powers = np.abs(bins) ** 2
    if not design.history.detector:
        return powers
    if design.history.calibrated:
        full_scale = np.full(len(design.bins), tone_reading(design))
        if design.history.paired:  # at 0 Hz and half the rate, a real tone has no second half
            full_scale[[0, -1]] *= 2
        powers = powers / full_scale**2
    groups = powers.reshape(-1, frames_in_a_power(design), powers.shape[1])
    average = design.history.detector == Detector.AVERAGE
    return np.asarray(groups.mean(axis=1) if average else groups.max(axis=1))


def power_errors(design: Design, device: Device, trial: Trial) -> Iterator[float]:
    """In dB, for one output. A core that measures the gain of loaded weights gets some too."""
    designs = [design]
    if design.history.calibrated and device.configurable:
        for table in design.config.tables.values():
            if table.name == design.tables_read.get("power"):
                designs.append(design.at(**{table.name: 0.7 * np.array(table.reset)}))
    for own in designs:
        ((shown, expected, _),) = _strongest_bins(own, device, [trial])
        # With no bin at all, the test of the level has found the tone missing already.
        yield amplitude_db(shown, expected) / 2 if expected else 0.0


def read_powers(design: Design, device: Device, trials: Sequence[Trial]) -> Iterator[complex]:
    """A `Reader` that counts only the error which the detector adds."""
    for shown, expected, ideal in _strongest_bins(design, device, trials):
        yield math.sqrt(max(1 + (shown - expected) / ideal, 0)) if ideal else 0


def _strongest_bins(
    design: Design, device: Device, trials: Sequence[Trial]
) -> Iterator[tuple[float, float, float]]:
    """The power of each tone's: in the output, by the device's own bins, and with no rounding."""
    frames = Readout(design, frames_in_a_power(design) * design.history.transforms[-1], device)
    signals = [
        Signal(
            tuned(design, trial.words), frames.samples, (codes for _, codes in frames.input(trial))
        )
        for trial in trials
    ]
    for response, output in zip(frames.responses(trials), play(device, signals), strict=True):
        expected, ideal = (detected(design, bins)[0] for bins in (response.fixed, response.ideal))
        peak = ideal.argmax()
        yield float(powers_of(design, output)[-1, peak]), float(expected[peak]), float(ideal[peak])
