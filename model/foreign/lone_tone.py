"""A user's input that is one tone, and so shows an SFDR."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from ..design.design import Design
from ..fixed import Values
from ..measure.readout import amplitude_db, wrapped
from ..measure.tones import STREAM_LENGTH, Trial
from ..measure.tunings import band_middle, own_tunings
from .signals import Record, settling

#: In dBFS, and in outputs: the weakest and the shortest tone that is read.
_WEAKEST, _SHORTEST = -20, 256


def with_lone_tone(design: Design, record: Record) -> Record:
    """Its start becomes a test tone, if that is one tone in the passband and its rounding."""
    outputs = (len(record.exact) - settling(design)) // design.decimation
    if design.fft_size or outputs < _SHORTEST:
        return record
    # Part is left over for the outputs that a core still holds when the input ends.
    length = min(1 << (outputs * 7 // 8).bit_length() - 1, STREAM_LENGTH)
    part = range(length * design.decimation + settling(design))
    values = record.exact[: len(part)]
    cycles, amplitude, tone = _fitted(values, design.input_complex)
    rounding, step = (values - tone).view(np.float64), design.input.step
    if np.abs(rounding).max() > step or amplitude_db(amplitude) < _WEAKEST:
        return record
    both = np.array([cycles] if design.input_complex else [cycles, -cycles])
    offset = float(min(wrapped(both - band_middle(design, ())) * design.decimation, key=abs))
    trial = Trial(own_tunings(design)[0], offset, 0, amplitude_db(amplitude))
    apart = abs(trial.mirror_offset(design) - offset) * length
    if abs(offset) > design.passband / 2 or (not design.input_complex and apart < 16):
        return record
    exact = record.exact.copy()
    exact[: len(part)] -= np.clip(rounding, -0.499 * step, 0.499 * step).view(np.complex128)
    return Record(exact, record.signal, record.marks, [(trial, part)], length)


def _fitted(values: Values, is_complex: bool) -> tuple[float, float, Values]:
    """The cycles a sample and the amplitude of the nearest tone; and that, with any offset."""
    count, times = len(values), np.arange(len(values))
    peak = np.abs(np.fft.fft(values, 4 * count)).argmax() / 4

    def fit(bins: float) -> tuple[float, Values]:
        line = np.exp(1j * math.tau * (peak + bins) / count * times)
        columns = np.column_stack([line, np.ones(count), *([] if is_complex else [line.conj()])])
        weights = np.linalg.lstsq(columns, values)[0]
        return abs(weights[0]) * (1 if is_complex else 2), columns @ weights

    def error(bins: float) -> float:
        return float(np.sum(np.abs(values - fit(bins)[1]) ** 2))

    bins = minimize_scalar(error, bounds=(-0.3, 0.3), options={"xatol": 1e-10}).x
    return float((peak + bins) / count), *fit(bins)
