"""How far a passband tone reads from the level that `scale` promises."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from ..design.design import Design
from ..dsp.logarithm import TABLE_TOLERANCE, TOLERANCE
from ..running import Model
from .readout import Floats, Readout, amplitude_db, converter_for, detected, last_outputs, powers_of
from .taps import TapResponse
from .tones import Trial


def level_trials(
    readout: Readout, response: TapResponse, words: Sequence[int | None], seed: int
) -> Iterator[Trial]:
    """Without end, each on a bin's centre: the ripple's extremes, the edges, then any."""
    design, rng = readout.design, np.random.default_rng(seed)
    offsets = readout.offsets[readout.clean] if design.fft_size else _passband(design, response)
    gains = response.gain(offsets)
    chosen = [gains.argmax(), gains.argmin(), offsets.argmax(), offsets.argmin()]
    chosen = list(dict.fromkeys([*chosen, np.abs(offsets).argmin()]))
    for word in cycle(words):
        index = chosen.pop(0) if chosen else rng.integers(len(offsets))
        yield Trial(word, float(offsets[index]), rng.uniform(0, math.tau))


def level_error(readout: Readout, trial: Trial) -> float:
    """In dB, above 0 for a tone that reads high."""
    design = readout.design

    def line(phase: float) -> complex:
        response = readout.respond(replace(trial, phase=trial.phase + phase))
        return complex(readout.line(response.core_alone, trial.offset)[0])

    # Between a cosine and a sine the mirror image cancels, however near it lies.
    reading = line(0) if design.input_complex else (line(0) + 1j * line(-math.pi / 2)) / 2
    # A tone that does not come out is known only to be under half a step.
    return amplitude_db(max(abs(reading), design.scale / 2), readout.amplitude * readout.gain)


def channel_error(readout: Readout, trial: Trial) -> float:
    """In dB: what a tone on a bin loses in the mean of frames that overlap.

    A filter bank's channel is a baseband signal, so it must stand still. Any other bin must turn
    by what the tone does in a hop, as in a short-time Fourier transform.
    """
    design, hops = readout.design, readout.design.history.hops
    frames = Readout(design, hops * readout.size)
    # Of all bins, an odd one shows any error in the start of a frame.
    trial = replace(trial, offset=1 / readout.size)
    values = frames.line(frames.respond(trial).core_alone, trial.offset)
    if not design.input_complex:
        sine = frames.respond(replace(trial, phase=trial.phase - math.pi / 2))
        values = values + 1j * frames.line(sine.core_alone, trial.offset)
    if not design.history.rotated:
        values = values * np.exp(-1j * math.tau * np.arange(hops) / hops)
    return amplitude_db(
        max(abs(values.mean()), design.scale), max(np.abs(values).mean(), design.scale)
    )


def power_errors(design: Design, readout: Readout, trial: Trial) -> Iterator[float]:
    """In dB: one output of the power detector, over what its complex bins say.

    A core that measures the gain of loaded weights is read with such weights too.
    """
    yield _power_error(design, readout, trial, {})
    if design.history.calibrated and (table := design.config.tables.get("window")):
        yield _power_error(design, readout, trial, {"window": 0.7 * np.array(table.reset)})


def _power_error(design: Design, readout: Readout, trial: Trial, tables: dict[str, Any]) -> float:
    assert design.history.detector
    powers, bins = [], []
    with_power = Model(design)
    if tables:
        with_power.configure(**tables)
    design = design.at(**tables)
    without = Model(design.before_power)
    converter = converter_for(design, trial, readout.amplitude)
    if trial.word is not None:
        for model in (with_power, without):
            model.configure(model.design.config.pack(tuning_word=trial.word))
    for exact in trial.signal(design, readout.amplitude, design.samples_for(1)):
        codes = converter.codes(exact)
        powers.append(with_power.run(codes).values)
        bins.append(without.run(codes).values)
    expected = detected(design, last_outputs(bins, design.history.combined))
    peak = expected.argmax()
    if not expected[0, peak]:
        return 0.0  # `level_error` has found the tone missing already
    shown = powers_of(design, last_outputs(powers, 1))
    return amplitude_db(float(shown[0, peak]), float(expected[0, peak])) / 2


def level_limit(readout: Readout, *, in_decibels: bool = False) -> float | None:
    """The design's tolerance, and what its rounding error can add if all of it is in one bin.

    An output in dB has an error of its own.
    """
    design, window = readout.design, readout.window
    if design.level_tolerance is None:
        return None
    bandwidth = readout.size * np.sum(window**2) / window.sum() ** 2
    images = 1 if design.input_complex else 2
    error = math.sqrt(images * bandwidth) * 10 ** (-(design.targets.sqnr or math.inf) / 20)
    limit = design.level_tolerance - amplitude_db(max(1 - error, 0.5))
    if in_decibels:
        limit += TOLERANCE + (TABLE_TOLERANCE if design.config.table else 0)
    return limit


def ripple(design: Design, response: TapResponse) -> float:
    """The taps' furthest departure from their nominal gain in dB; infinite at a null."""
    gains = response.gain(_passband(design, response)) / design.filter_gain
    return max(amplitude_db(float(gains.max())), -amplitude_db(round(float(gains.min()), 12)))


def _passband(design: Design, response: TapResponse) -> Floats:
    return np.linspace(-0.5, 0.5, 64 * response.ripples + 1025) * design.passband
