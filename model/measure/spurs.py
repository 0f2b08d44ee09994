"""One tone's figures: which clean bins are its own, which show a spur, and which an alias."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .images import judged_bins, lines_beside_band
from .readout import Floats, Readout, Response, amplitude_db, wrapped
from .tones import Trial
from .worst import WorstTones

_SLACK = 1e-9
#: Input of fewer bits has a noise that is never faint, and may hide a spur by chance.
_FINE_INPUT = 8


class ToneResult(NamedTuple):
    """In dB. A figure is None where the tone leaves no clean bin that counts toward it."""

    trial: Trial
    sqnr: float
    #: Of the spurs that the core adds, and with those of the input's own rounding too.
    sfdr: float | None
    sfdr_with_input_rounding: float | None
    alias_rejection: float | None
    #: Behind `polar`, the largest errors: as a share of full scale, and in degrees.
    magnitude_error: float | None = None
    phase_error: float | None = None

    def capped(self, limit: float) -> "ToneResult":
        """With no spur or alias said to lie further down than the output can show."""

        def cap(figure: float | None) -> float | None:
            return None if figure is None else min(figure, limit)

        return self._replace(
            sfdr=cap(self.sfdr),
            sfdr_with_input_rounding=cap(self.sfdr_with_input_rounding),
            alias_rejection=cap(self.alias_rejection),
        )


def read_tone(
    readout: Readout, trial: Trial, response: Response, worst: WorstTones | None = None
) -> ToneResult:
    result = _read_figures(readout.at(trial.words), trial, response, worst)
    if not readout.design.history.polar:
        return result
    fixed, floating = response.fixed, response.floating
    # A weak value's phase says little.
    is_strong = np.abs(floating) >= readout.tone_line / 2
    turned = np.angle(fixed[is_strong] * floating[is_strong].conj(), deg=True)
    return result._replace(
        magnitude_error=float(np.abs(np.abs(fixed) - np.abs(floating)).max()),
        phase_error=float(np.abs(turned).max()) if turned.size else None,
    )


def _read_figures(
    readout: Readout, trial: Trial, response: Response, worst: WorstTones | None
) -> ToneResult:
    design, error = readout.design, response.fixed - response.floating
    signal = float(np.linalg.norm(response.ideal))
    if not readout.flat:
        # The chain may stop this tone, so take one that it passes.
        signal = math.sqrt(readout.tone_power * error.size)
    sqnr = amplitude_db(signal, float(np.linalg.norm(error)))
    if not readout.tonal or (not design.has_spurs and not design.history.path.changes_rate):
        return ToneResult(trial, sqnr, None, None, None)
    with_input = readout.spectra(response.fixed)
    core_alone = readout.spectra(response.core_alone)
    if design.input.width >= _FINE_INPUT:
        # Faint input noise may round away in the output, and what is not there is no spur.
        core_alone = np.minimum(core_alone, with_input)
    judge = judged_bins if design.history.path.oversampling > 1 else _judged_bins
    spurs, aliases = judge(readout, trial)
    true_level = np.full(len(with_input), readout.tone_line * _images(readout, trial))

    has_notch = bool(design.history.path.settling)

    def peaks(spectra: Floats) -> Floats:
        if abs(trial.offset) > design.passband / 2 or not readout.known or has_notch:
            return true_level
        # A real FFT puts out only the upper half.
        offset = abs(trial.offset) if design.history.paired else trial.offset
        own = np.abs(wrapped(readout.offsets - offset)) <= readout.main_lobe + _SLACK
        return np.asarray(spectra[:, own].max(axis=1))

    def reading(name: str, levels: Floats, judged: NDArray[np.bool]) -> float | None:
        figure, frame = _range(readout, levels, core_alone, judged)
        if worst and figure is not None and worst.is_worse(name, figure):
            level = levels[frame] if levels[frame] else true_level[frame]
            worst.keep(name, figure, readout, trial, core_alone[frame] / level, judged)
        return figure

    rejection = reading("alias_rejection", true_level, aliases)
    if not design.has_spurs:
        return ToneResult(trial, sqnr, None, None, rejection)
    # One bit of input has the noise of our modulator, which says nothing of the user's.
    with_rounding = None
    if design.input.width > 1 and not has_notch:
        with_rounding, _ = _range(readout, peaks(with_input), with_input, spurs)
    return ToneResult(
        trial, sqnr, reading("sfdr", peaks(core_alone), spurs), with_rounding, rejection
    )


def _images(readout: Readout, trial: Trial) -> float:
    """How many of a real tone's images its true level counts: two at 0 Hz or half the rate.

    That is the input's rate, where the tone would read twice in the band too. For a real output it
    is the output's rate, where a line has no mirror image to share its amplitude with.
    """
    design = readout.design
    if design.input_complex:
        return 1
    period = readout.input_rate if design.output_complex else 1
    apart = abs(wrapped(np.array(trial.mirror_offset(design) - trial.offset), period))
    return 1 + float(readout.window_gain(apart)) if apart < readout.main_lobe else 1


def _judged_bins(readout: Readout, trial: Trial) -> tuple[NDArray[np.bool], NDArray[np.bool]]:
    """The bins that count toward SFDR, and those that count toward alias rejection."""
    design, lobe = readout.design, readout.main_lobe + _SLACK
    judged = readout.clean.copy()
    nearest = np.full(len(judged), np.inf)
    own, intruded = np.zeros_like(judged), np.zeros_like(judged)
    for offset in trial.components(design):
        unfolded = np.abs(wrapped(readout.offsets - offset, readout.input_rate))
        if design.reads_amplitude and _is_mirror_image(readout, offset):
            # It has no right to a bin that is marked clean at this tuning.
            intruded |= design.in_passband & (unfolded <= lobe)
        else:
            own |= unfolded <= lobe
        # Nearer than this a component cannot fold into the passband: it is a true signal.
        if abs(offset) < 1 - design.passband / 2 - _SLACK or readout.input_rate == 1:
            nearest = np.minimum(nearest, unfolded)
        if not design.fft_size and abs(offset - round(offset)) > design.passband / 2 + _SLACK:
            # The window is ours, so the line that its main lobe carries in is not the core's.
            judged &= np.abs(wrapped(readout.offsets - offset)) > lobe
    judged &= nearest > lobe
    if design.history.path.real_parts:
        for line in {trial.offset} | lines_beside_band(design, trial):
            judged &= np.abs(wrapped(readout.offsets + line + 2 * readout.moved)) > lobe
    if not design.has_spurs:
        # It promises nothing of a tone's leakage. But beyond half the output rate, all is alias.
        # The leakage of a component within that would hide the alias of its mirror image.
        if lines := [own for own in trial.components(design) if abs(own) < 0.5 - _SLACK]:
            apart = wrapped(readout.offsets - np.array(lines)[:, None])
            judged &= (np.abs(apart) <= lobe).any(0)
        return np.zeros_like(judged), judged
    spurs = judged & (nearest <= 0.5 + _SLACK) | intruded & ~own
    return spurs, judged & (nearest > 0.5 + _SLACK)


def _is_mirror_image(readout: Readout, offset: float) -> bool:
    """Whether this half of a real tone lies in another Nyquist zone than the centre."""
    design, center = readout.design, float(readout.design.history.path.center % 1)
    half = (center + (offset + readout.moved) / readout.input_rate) % 1
    return not design.input_complex and (half < 0.5) != (center < 0.5)


def _range(
    readout: Readout, levels: Floats, spectra: Floats, judged: NDArray[np.bool]
) -> tuple[float | None, int]:
    """Each frame's level over its highest judged bin, in the worst frame; and which that is."""
    if not judged.any():
        return None, 0
    if not readout.design.fft_size:
        # Only peaks are lines: a slope may belong to one that lies outside the passband.
        neighbours = np.maximum(np.roll(spectra, 1, axis=1), np.roll(spectra, -1, axis=1))
        spectra = np.where(spectra >= neighbours, spectra, 0)
    highest = spectra[:, judged].max(axis=1)
    # A tone that does not come out at all leaves no range.
    return min(
        (amplitude_db(level, spur) if level else 0.0, frame)
        for frame, (level, spur) in enumerate(zip(levels, highest, strict=True))
    )
