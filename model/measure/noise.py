"""Whether white noise at and above the stated noise floor reads true."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..fixed import Values
from ..running import Model, Twin
from .converter import Converter
from .readout import (
    Floats,
    Readout,
    amplitude_db,
    detected,
    last_outputs,
    powers_of,
    samples_to_read,
)
from .tones import CHUNK

#: The floor is the weakest noise that reads within this many dB.
TOLERANCE = 1.0
#: The levels tried, in dB above the floor.
ABOVE_FLOOR = (0, 6, 20)
#: The readings are averaged in this many batches, whose spread gives the statistical error.
BATCHES = 16
#: Noise must stay this many deviations under full scale, or it clips.
_CREST = 3
#: In dB, over one step. Rounding toward zero in several words brings a true floor to about 25.
_FAR_ABOVE = 40


class NoiseReading(NamedTuple):
    #: The noise's true level, in dBFS a bin or an output sample.
    level: float
    #: What it reads less that, and three standard errors of it, in dB.
    error: float
    uncertainty: float

    @property
    def true(self) -> bool:
        return abs(self.error) <= TOLERANCE + self.uncertainty


def highest_floor(design: Design, weakest_tone: float) -> float:
    """In dBFS: a floor above this is none, since it is far over every rounding."""
    return max(weakest_tone, amplitude_db(design.input.step)) + _FAR_ABOVE


def read_noise(
    design: Design, floor: float, outputs: int, seed: int, zero_level: float
) -> list[NoiseReading]:
    """At each level that the core can take without overload, over so many outputs. Noise whose rms
    is `zero_level`, ahead of any power detector, has a level of 0.

    The true level is the float reference's, on the same noise before rounding. So most of the
    sample's own luck cancels.
    """
    readout = Readout(design)
    count = samples_to_read(design, outputs)
    clean = readout.clean if design.fft_size else ...
    reference = Twin(readout.design)
    unit = last_outputs(
        map(reference.process_values, _noise(design, count, seed)),
        outputs * design.history.combined,
    )
    unit_level = math.sqrt(np.mean(np.abs(unit.T[clean]) ** 2))
    unit_powers = detected(design, unit).T[clean].T
    readings = []
    for level in (floor + above for above in ABOVE_FLOOR):
        rms = zero_level * 10 ** (level / 20)
        deviation = rms / unit_level
        if _CREST * max(deviation, rms / (readout.amplitude * readout.gain)) > 1:
            break
        converter = Converter(design, _CREST * deviation, design.center / (design.sample_rate or 1))
        codes = (converter.codes(deviation * chunk) for chunk in _noise(design, count, seed))
        if design.input.width == 1:
            # The floor leaves out the modulator's noise, which the reference shows too.
            model, reference = Model(readout.design), Twin(readout.design)
            errors = (model.run(chunk).values - reference.process(chunk) for chunk in codes)
            powers = detected(design, deviation * unit + last_outputs(errors, len(unit)))
        else:
            model = Model(design)
            values = last_outputs((model.run(chunk).values for chunk in codes), outputs)
            powers = powers_of(design, values)
        readings.append(NoiseReading(level, *_error(powers.T[clean].T, deviation**2 * unit_powers)))
    return readings


def _noise(design: Design, count: int, seed: int) -> Iterator[Values]:
    """Gaussian, with a deviation of 1 in each component."""
    rng = np.random.default_rng(seed)
    for start in range(0, count, CHUNK):
        length = min(CHUNK, count - start)
        if design.input_complex:
            yield rng.standard_normal(2 * length).view(np.complex128)
        else:
            yield rng.standard_normal(length).astype(np.complex128)


def _error(powers: Floats, true_powers: Floats) -> tuple[float, float]:
    ratio = float(powers.sum() / true_powers.sum())
    if not ratio:
        return -math.inf, 0.0
    residuals = (powers / ratio - true_powers).reshape(-1) / true_powers.mean()
    means = [batch.mean() for batch in np.array_split(residuals, BATCHES)]
    standard_error = float(np.std(means, ddof=1)) / math.sqrt(BATCHES)
    # Where few readings are other than 0, their spread must not excuse any error.
    return amplitude_db(ratio) / 2, min(amplitude_db(1 + 3 * standard_error) / 2, TOLERANCE)
