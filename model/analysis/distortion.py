"""SNR, SINAD, SFDR and ENOB of a capture of one tone."""

from dataclasses import dataclass

import numpy as np

from ..support.errors import ZoomfftError
from .arrays import Complexes, Flags, Floats, check_count, power_db
from .fit import Fit, Fitter
from .grid import Grid
from .spectrum import Spectrum
from .tones import Tone, find_tones


@dataclass(frozen=True)
class Distortion:
    """Ratios are in dB, over the clean band. An offset at 0 Hz counts in none of them."""

    tone: Tone
    snr: float
    """The tone over everything but its harmonics."""
    sinad: float
    """The tone over everything else."""
    sfdr: float
    """The tone over the highest other line, harmonic or not."""
    enob: float
    """Bits of the ideal full-range quantiser that would add as much error."""


def measure_distortion(spectrum: Spectrum, *, harmonics: int = 6) -> Distortion:
    """Measure the strongest tone, counting orders 2 to `harmonics` wherever they fold to.

    The tone and its harmonics are fitted and taken away, so the window's leakage sets no limit.
    """
    check_count("harmonics", harmonics, 1, 50)
    grid = Grid(spectrum.axis, spectrum.evidence.weights)
    tones = [tone for tone in find_tones(spectrum) if abs(tone.frequency) > grid.bin_width / 2]
    if not tones:
        raise ZoomfftError(
            "no tone stands above the noise. Give a capture of one tone, or a longer frame."
        )
    signal = distortion = spur_lines = 0.0
    residual = np.zeros(len(grid.bins))
    # Frames are fitted one by one, so that drift between them does not count as noise.
    for frame in spectrum.evidence.frames:
        fit, is_harmonic = _fit_frame(grid, frame, tones[0], harmonics, spectrum)
        frequencies = grid.hertz(fit.bins)
        sides = grid.axis.sides(frequencies)
        counted = is_harmonic & grid.axis.in_band(frequencies)
        signal += fit.powers[0] * sides[0]
        distortion += np.sum((fit.powers * sides)[counted])
        spur_lines += np.max((fit.powers * sides**2 / sides[0])[counted], initial=0)
        residual += fit.residual

    frequencies = grid.hertz(grid.bins)
    residual *= grid.axis.in_band(frequencies) * grid.axis.sides(frequencies)
    noise = residual.sum() / (2 * grid.noise_bins)  # two points to a bin
    sinad = _ratio(signal, noise + distortion)
    return Distortion(
        tone=tones[0],
        snr=_ratio(signal, noise),
        sinad=sinad,
        sfdr=_ratio(signal, max(spur_lines, _highest_line(residual))),
        enob=(sinad - tones[0].level - _ratio(3, 2)) / _ratio(4, 1),
    )


def _fit_frame(
    grid: Grid, frame: Complexes, tone: Tone, harmonics: int, spectrum: Spectrum
) -> tuple[Fit, Flags]:
    """The fundamental, then any constants, then the harmonics; and which are harmonics."""
    fitter = Fitter(grid, frame[None])
    constants = grid.from_hertz(np.zeros(1))
    constants = constants[grid.in_view(constants)]
    if spectrum.evidence.mean_removed:
        constants = np.append(constants, 0.0)
    orders = np.arange(2, harmonics + 1)
    if not grid.axis.real:
        orders = np.concatenate([orders, -orders])  # I and Q distort apart, making both signs
    fundamental = grid.fold(grid.from_hertz(np.array([tone.frequency])))
    for _ in range(3):  # the harmonics follow the fundamental as it is refined
        overtones = grid.from_hertz(orders * grid.hertz(fundamental))
        if grid.axis.real:
            overtones = np.where(grid.in_view(overtones), overtones, grid.mirrors(overtones))
        overtones = grid.fold(overtones[grid.in_view(overtones)])
        bins = np.concatenate([fundamental, constants, overtones])
        fit = fitter.refine(bins, fixed=slice(1, None))
        fundamental = fit.bins[:1]
    return fit, fit.offered > len(constants)


def _highest_line(power: Floats) -> float:
    """The top of the highest peak, by a parabola through its three highest points in dB."""
    below, top, above = power_db(np.take(power, power.argmax() + np.arange(-1, 2), mode="wrap"))
    bend = 2 * top - below - above
    between = (above - below) ** 2 / (8 * bend) if bend > 0 else 0.0
    # No window loses a whole dB at a quarter of a bin; more means a neighbour is out of band.
    return float(10 ** ((top + min(between, 1.0)) / 10))


def _ratio(power: float, other: float) -> float:
    return float(power_db(power) - power_db(other))
