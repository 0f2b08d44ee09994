"""The tones in a spectrum."""

from dataclasses import dataclass

import numpy as np

from ..support.errors import ZoomfftError, suggest
from .arrays import check_count, check_number, power_db
from .average import average_lines
from .grid import Grid
from .pmi import pmi_lines
from .search import Lines, Search
from .spectrum import Spectrum
from .waveform import check_slow_lines

METHODS = ("fit", "pmi")

_MOST_TONES = 256
_FEWEST_FITTED = 32  # tones left out of the fit would leak into those reported
_SPARE = 2  # for an offset and its drift


@dataclass(frozen=True)
class Tone:
    """amplitude x cos(2 pi frequency t + phase), or exp(j ...) in a complex signal."""

    frequency: float
    """Hz from the record's own 0 Hz."""
    level: float
    """dBFS."""
    phase: float
    """Radians within +-pi, at the record's first sample."""
    resonance: bool = False
    """Another tone is too close to separate well, or this one is not steady."""

    @property
    def amplitude(self) -> float:
        return float(10 ** (self.level / 20))


def find_tones(
    spectrum: Spectrum,
    *,
    method: str = "fit",
    max_tones: int = 32,
    dynamic_range: float = 96.0,
    min_level: float | None = None,
    input_width: int | None = None,
) -> list[Tone]:
    """The tones in the clean band that stand above the noise, strongest first.

    - `method`: "fit" is right for any window. "pmi" is phase-magnitude interpolation, for the
      rectangular window, and free only for educational and non-commercial use.
    - `max_tones`: at most this many, up to 256.
    - `dynamic_range`: none more than this many dB under the strongest.
    - `min_level`: none under this many dBFS.
    - `input_width`: the record's bits. Rounding a signal too clean to dither itself makes lines
      of its own; in such a record, none under one step is reported.
    """
    check_search(method, max_tones, min_level)
    check_number("dynamic_range", dynamic_range, positive=True)
    if input_width is not None:
        check_count("input_width", input_width, 1, 64)
    return all_tones(spectrum, method, max_tones, dynamic_range, min_level, input_width)[:max_tones]


def all_tones(
    spectrum: Spectrum,
    method: str,
    max_tones: int,
    dynamic_range: float,
    min_level: float | None,
    input_width: int | None = None,
) -> list[Tone]:
    """All that `find_tones` finds before it cuts the list, for a caller that drops some."""
    axis, evidence = spectrum.axis, spectrum.evidence
    grid = Grid(axis, evidence.weights)
    if method == "pmi":
        lines, background = pmi_lines(grid, evidence), evidence.average
    else:
        depth = 10 ** (-dynamic_range / 10)
        search = Search(grid, evidence, max(max_tones, _FEWEST_FITTED) + _SPARE, depth)
        lines, background = _fitted_lines(search, spectrum), search.fit.residual

    frequencies = grid.hertz(lines.bins)
    levels = power_db(lines.powers * axis.sides(frequencies) ** 2)
    phases = axis.phase_at_start(lines.phases, frequencies)
    limits = [levels.max(initial=-300.0) - dynamic_range]
    if min_level is not None:
        limits.append(min_level)
    if input_width is not None and not _dithered(grid, float(np.median(background)), input_width):
        limits.append(float(power_db(4.0 ** (1 - input_width))))
    reported = np.flatnonzero(axis.in_band(frequencies) & (levels >= max(limits)))
    return [
        Tone(float(frequencies[i]), float(levels[i]), float(phases[i]), bool(lines.resonances[i]))
        for i in reported[np.argsort(-levels[reported], kind="stable")]
    ]


def check_search(method: str, max_tones: int, min_level: float | None) -> None:
    if method not in METHODS:
        raise ZoomfftError(f"there is no method {method!r}. {suggest(str(method), METHODS)}")
    check_count("max_tones", max_tones, 1, _MOST_TONES)
    if min_level is not None:
        check_number("min_level", min_level)


def _fitted_lines(search: Search, spectrum: Spectrum) -> Lines:
    evidence = spectrum.evidence
    if evidence.stride > 1:
        lines = average_lines(search, evidence)
    else:
        lines, genuine = search.lines()
        lines = lines[genuine]
    if not len(evidence.samples) or spectrum.axis.center or spectrum.axis.middle:
        return lines
    lines = check_slow_lines(lines, search.fit, evidence.samples, search.most)
    return lines[lines.bins != 0] if evidence.mean_removed else lines


def _dithered(grid: Grid, floor: float, width: int) -> bool:
    """Whether the noise in a bin is well above what rounding to `width` bits makes alone."""
    step = 2.0 ** (1 - width)
    variance = step**2 / 12 * (1 if grid.axis.real else 2)
    return floor > 2 * variance * grid.noise_bins * grid.bin_width / grid.axis.source_rate
