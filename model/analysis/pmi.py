"""Phase-magnitude interpolation, for the rectangular window.

The method is from Makeloft's article "Riddles of the fast Fourier transform". Its author offers
the algorithms free only for educational and non-commercial use, so it runs only when asked for.
"""

import numpy as np
import scipy.fft

from ..support.errors import ZoomfftError
from .grid import Grid
from .history import Evidence
from .noise import assess_noise, independent_frames
from .search import Lines

_PLAIN_PEAK = 0.1  # neighbours under this share of a peak are too faint to show a resonance


def pmi_lines(grid: Grid, evidence: Evidence) -> Lines:
    if np.ptp(evidence.weights) > 1e-12:
        raise ZoomfftError(
            "phase-magnitude interpolation works only with the rectangular window. "
            "Use the window 'boxcar', or the default method."
        )
    length = grid.length
    averages = independent_frames(evidence, evidence.count, evidence.hop)
    noise = assess_noise(grid, evidence.average, averages)
    magnitudes = np.sqrt(evidence.average[::2])
    stands_out = noise.stands_out[::2] | noise.stands_out[1::2] | np.roll(noise.stands_out[1::2], 1)
    below, above = np.roll(magnitudes, 1), np.roll(magnitudes, -1)
    peaks = np.flatnonzero((magnitudes > below) & (magnitudes >= above) & stands_out)

    # One tone's leakage moves the phase by about pi between the two bins that it lies between.
    transform = scipy.fft.fft(evidence.frames)
    steps = np.abs(np.angle(np.sum(np.roll(transform, -1, axis=1) * transform.conj(), axis=0)))

    # Those bins, b and c, are the peak and its higher neighbour. Close to a bin's centre the
    # neighbours are nearly level, and the phase is the surer guide.
    plain = np.maximum(below, above)[peaks] < _PLAIN_PEAK * magnitudes[peaks]
    b = peaks - np.where(plain, steps[peaks - 1] > steps[peaks], (below > above)[peaks])
    c = (b + 1) % length
    outer = magnitudes[b - 1] + magnitudes[(c + 1) % length]
    summed = magnitudes[b] + magnitudes[c] - outer / (np.pi / 2)
    candidate = summed > 0.95 * magnitudes[peaks]
    bins = b + magnitudes[c] / (magnitudes[b] + magnitudes[c])

    telling = ~plain & (np.minimum(magnitudes[b], magnitudes[c]) ** 2 > noise.limit[2 * peaks])
    resonances = telling & ((steps[b] < np.pi / 2) | ~candidate)

    # The article interpolates the phase from b to c, which goes wrong whenever that step wraps.
    # The window's transform gives phase and amplitude from the nearer bin alone.
    offsets = bins - peaks
    phases = np.angle(transform[0, peaks]) - np.pi * offsets * (length - 1) / length
    amplitudes = magnitudes[peaks] / np.sinc(offsets)

    signed = grid.bins[2 * peaks]
    if grid.axis.real:
        on_edge = grid.axis.sides(grid.hertz(signed)) == 1
        offsets[on_edge], resonances[on_edge] = 0, False
        amplitudes[on_edge] = magnitudes[peaks[on_edge]]
        phases[on_edge] = np.angle(transform[0, peaks[on_edge]])
        if grid.axis.one_sided:
            signed[peaks == length / 2] = length / 2
    return Lines(signed + offsets, amplitudes**2, phases, resonances)
