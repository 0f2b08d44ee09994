"""A signal as a converter gives it: rounded to the input's width, or modulated to one bit."""

import math

import numpy as np
from numpy.typing import NDArray

from ..design.design import Design
from ..fixed import Codes, Values
from ..kernels.compiler import compiled

Floats = NDArray[np.float64]

#: Above this peak only a modulator of the first order is stable.
_STABLE_PEAK = 0.25
#: Pairs of zeros in the band, and the radius of the poles that hold the noise's gain under 1.5.
_NOTCHES, _RADIUS = 3, 0.88


class Converter:
    """For one signal of at most `peak`, in chunks.

    A weak signal is modulated with its noise shaped away from `centre`, in cycles per sample.
    Noise in the band would dither the core's words, and so show a tone that they round away.
    """

    def __init__(self, design: Design, peak: float, centre: float, seed: int | None = None) -> None:
        """With a `seed`, a signal under one step is dithered: it reaches the codes no other way."""
        self._design = design
        dithered = seed is not None and peak < design.input.step
        self._dither = np.random.default_rng(seed) if dithered else None
        self._zeros, self._poles = np.array([1.0, -1.0]), np.array([1.0, 0.0])
        if peak <= _STABLE_PEAK:
            roots = np.exp(1j * math.tau * centre * np.array([1, -1] * _NOTCHES))
            self._zeros, self._poles = (np.poly(r * roots).real.copy() for r in (1, _RADIUS))
        self._states = np.zeros((1 + design.input_complex, len(self._zeros)))

    def codes(self, exact: Values) -> Codes:
        word, is_complex = self._design.input, self._design.input_complex
        components = np.stack([exact.real, exact.imag], 1) if is_complex else exact.real
        if word.width == 1:
            return self._modulated(components.reshape(len(exact), -1)).reshape(components.shape)
        steps = components / word.step
        if self._dither:
            steps += self._dither.triangular(-1, 0, 1, steps.shape)
        top = 1 << (word.width - 1)
        return np.clip(np.rint(steps), -top, top - 1).astype(np.int64)

    def _modulated(self, components: Floats) -> Codes:
        bits = np.empty(components.shape[::-1], np.int64)
        for row, component, state in zip(bits, components.T, self._states, strict=True):
            _sigma_delta(row, np.clip(component, -1, 1), self._zeros, self._poles, state)
        return bits.T


@compiled
def _sigma_delta(bits: Codes, signal: Floats, zeros: Floats, poles: Floats, state: Floats) -> None:
    """bits = signal + the quantiser's error through the filter zeros / poles."""
    for n in range(len(signal)):
        wanted = signal[n] + state[0]
        bits[n] = 1 if wanted >= 0 else -1
        error = bits[n] - wanted
        shaped = error + state[0]
        for k in range(1, len(state)):
            state[k - 1] = state[k] + zeros[k] * error - poles[k] * shaped
