"""How far a passband tone reads from the level that `scale` promises."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from ..design.design import Design
from ..dsp.logarithm import TABLE_TOLERANCE, TOLERANCE
from ..fixed import Values
from .power import rounding_step
from .readout import Floats, Readout, amplitude_db
from .taps import TapResponse
from .tones import Trial, has_mirror_image
from .tunings import Words, tone_path


def level_trials(readout: Readout, tunings: Sequence[Words], seed: int) -> Iterator[Trial]:
    """Without end, each on a bin's centre: the ripple's extremes, the edges, then any."""
    rng = np.random.default_rng(seed)
    for n, words in enumerate(cycle(tunings)):
        view = readout.at(words)
        design, response = view.design, TapResponse(view.design.history.path)
        offsets = view.offsets[view.clean] if design.fft_size else _passband(design, response)
        gains = response.gain(offsets)
        chosen = [gains.argmax(), gains.argmin(), offsets.argmax(), offsets.argmin()]
        chosen = list(dict.fromkeys([*chosen, np.abs(offsets).argmin()]))
        index = chosen[n] if n < len(chosen) else rng.integers(len(offsets))
        yield Trial(words, float(offsets[index]), rng.uniform(0, math.tau))


def _lines(readout: Readout, trials: Sequence[Trial]) -> Iterator[Values]:
    """Each tone's bin in each frame. Between a cosine and a sine, a mirror image cancels."""
    phases = [0.0, -math.pi / 2] if has_mirror_image(readout.design) else [0.0]
    turned = [replace(trial, phase=trial.phase + phase) for trial in trials for phase in phases]
    responses = readout.responses(turned)
    for trial in trials:
        view = readout.at(trial.words)
        parts = [
            view.line(next(responses).core_alone, trial.offset) * np.exp(-1j * phase)
            for phase in phases
        ]
        yield np.mean(parts, axis=0)


def level_errors(readout: Readout, trials: Sequence[Trial]) -> list[float]:
    """In dB, above 0 for a tone that reads high."""
    # A tone that does not come out is known only to be under half a step.
    least, promised = readout.design.scale / 2, readout.amplitude * readout.gain
    return [amplitude_db(max(abs(line[0]), least), promised) for line in _lines(readout, trials)]


def channel_error(readout: Readout, trial: Trial) -> float:
    """In dB: what a tone on a bin loses in the mean of frames that overlap.

    A filter bank's channel is a baseband signal, so it must stand still. Any other bin must turn
    by what the tone does in a hop, as in a short-time Fourier transform.
    """
    view = readout.at(trial.words)
    design, hops = view.design, view.design.history.hops
    # Of all bins, an odd one shows any error in the start of a frame.
    index = np.where(design.bins % 2, np.abs(view.offsets - 0.5 / view.size), np.inf).argmin()
    frames = Readout(readout.design, hops * view.size, readout.device)
    (values,) = _lines(frames, [replace(trial, offset=float(view.offsets[index]))])
    if not design.history.rotated:
        values = values * np.exp(-1j * math.tau * design.bins[index] * np.arange(hops) / hops)
    mean, each = abs(values.mean()), np.abs(values).mean()
    return amplitude_db(max(mean, design.scale), max(each, design.scale))


def level_limit(readout: Readout, whole: Design) -> float | None:
    """The design's tolerance, and what its rounding error can add if all of it is in one bin.

    If the `whole` chain gives dB, those have an error of their own.
    """
    design, window = readout.design, readout.window
    if design.level_tolerance is None:
        return None
    bandwidth = readout.size * np.sum(window**2) / window.sum() ** 2
    images = 2 if has_mirror_image(design) else 1
    error = 0.0
    if design.targets.sqnr:
        error = math.sqrt(images * bandwidth) * 10 ** (-design.targets.sqnr / 20)
    limit = design.level_tolerance - amplitude_db(max(1 - error, 0.5))
    if whole.history.decibels:
        limit += TOLERANCE + rounding_step(whole)
        if whole.config.table:
            limit += TABLE_TOLERANCE
    return limit


def ripple(design: Design) -> float:
    """The taps' furthest departure from their nominal gain in dB; infinite at a null."""
    response = TapResponse(design.history.path)
    gains = response.gain(_passband(design, response)) / design.filter_gain
    return max(amplitude_db(float(gains.max())), -amplitude_db(round(float(gains.min()), 12)))


def stops_band(design: Design) -> bool:
    """Whether the user's taps stop part of the passband, so that SQNR is of a tone they pass."""
    response = TapResponse(tone_path(design))
    gains = response.gain(_passband(design, response))
    return bool(gains.min() < gains.max() / 8)


def _passband(design: Design, response: TapResponse) -> Floats:
    return np.linspace(-0.5, 0.5, 64 * response.ripples + 1025) * design.passband
