"""Tones summed back into a signal."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import ZoomfftError
from .arrays import Samples, as_samples, check_number, power_db, squared
from .dtft import phasor_sum
from .tones import Tone


@dataclass(frozen=True, eq=False)
class Resynthesis:
    signal: Samples
    """The sum of the tones."""
    residual: Samples
    """The samples less `signal`."""
    residual_level: float
    """dBFS: the level of a tone with the residual's power."""
    residual_ratio: float
    """dB: the residual's power over that of the samples."""


def sum_tones(
    tones: Iterable[Tone], samples: ArrayLike, sample_rate: float, *, first: int = 0
) -> Resynthesis:
    """Rebuild the original record, real or complex, from its tones, and say what is left.

    `first` is the index of `samples` in the record, if they are only a part of it.
    """
    record = as_samples(samples)
    check_number("sample_rate", sample_rate, positive=True)
    if not len(record):
        raise ZoomfftError("there are no samples. Give the record that the tones came from.")
    tones = list(tones)
    phasors = np.array([tone.amplitude * np.exp(1j * tone.phase) for tone in tones], np.complex128)
    cycles = np.array([tone.frequency / sample_rate for tone in tones])
    total = phasor_sum(phasors, cycles, first, len(record))
    real = not np.iscomplexobj(record)
    signal: Samples = total.real if real else total
    residual = record - signal
    power = squared(residual).mean()
    return Resynthesis(
        signal=signal,
        residual=residual,
        residual_level=float(power_db(2 * power if real else power)),
        residual_ratio=float(power_db(power) - power_db(squared(record).mean())),
    )
