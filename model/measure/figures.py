"""Alias rejection, SFDR and SQNR, measured on the bit-exact model over tones and tunings."""

import math
from dataclasses import astuple, dataclass, fields, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.window import Shape, exact_window
from ..chain import Model, Twin
from ..design import Design, Figures
from ..estimate.noise import filter_leak
from ..estimate.response import cascade, chain_gains, decibels, lobes
from ..fixed import Values
from ..support.progress import progress
from .tones import STREAM_LENGTH, Trial, trials

#: Cores without a window are looked at through this one, whose sidelobes are under -170 dB.
ANALYSIS_WINDOW = Shape("kaiser", (22.0,))
#: Unless told how many tones to try, about this many input samples are spent on them.
_SAMPLE_BUDGET = 16_000_000


class ToneResult(NamedTuple):
    trial: Trial
    sqnr: float
    #: Of the spurs that the core adds, and with those of the input's own rounding too.
    sfdr: float | None
    sfdr_with_input_rounding: float | None


@dataclass(frozen=True)
class Measurement:
    #: The worst of all the tones.
    figures: Figures
    targets: Figures
    #: The median over the tones; the noise budget predicts this.
    typical_sqnr: float
    #: The passband's furthest departure from the filters' nominal gain, in dB.
    ripple: float
    tones: tuple[ToneResult, ...]

    @property
    def missed(self) -> list[str]:
        """The names of the figures that fall short of their targets."""
        named = zip(fields(Figures), astuple(self.figures), astuple(self.targets), strict=True)
        return [
            field.name
            for field, figure, target in named
            if figure is not None and target is not None and figure < target
        ]


def measure(design: Design, *, tones: int | None = None, seed: int = 0) -> Measurement:
    """A power detector adds no error, so a design with one is measured at its complex bins."""
    design = replace(design, power=None)
    count = tones or min(max(_SAMPLE_BUDGET // tone_length(design), 3), 48)
    results = []
    with progress("measuring", count, "tones") as advance:
        for trial in islice(trials(design, seed), count):
            results.append(measure_tone(design, trial))
            advance(1)
    gains = chain_gains(design.filters, design.passband)
    nominal = 1.0 if abs(design.filter_gain - 1) < 0.002 else design.filter_gain or 1.0
    spur_free = [result.sfdr for result in results if result.sfdr is not None]
    return Measurement(
        figures=Figures(
            alias_rejection=-decibels(filter_leak(design)) if design.decimation > 1 else None,
            sfdr=min(spur_free, default=None),
            sqnr=min(result.sqnr for result in results),
        ),
        targets=design.targets,
        typical_sqnr=float(np.median([result.sqnr for result in results])),
        ripple=max(decibels(gains.highest / nominal), -decibels(gains.lowest / nominal)),
        tones=tuple(results),
    )


def tone_length(design: Design) -> int:
    """Input samples for one tone: enough frames for the error to average out."""
    if design.fft_size:
        return design.samples_for(max(STREAM_LENGTH // design.fft_size, 1))
    return design.samples_for(STREAM_LENGTH) + len(cascade(design.filters))


def measure_tone(design: Design, trial: Trial) -> ToneResult:
    model, twin, unrounded_twin = Model(design), Twin(design), Twin(design)
    if trial.word is not None:
        for machine in (model, twin, unrounded_twin):
            machine.configure(trial.word)
    outputs = [
        (model.run(codes).values, twin.process(codes), unrounded_twin.process_values(exact))
        for codes, exact in trial.samples(design, tone_length(design))
    ]
    fixed, floating, ideal = (np.concatenate(parts) for parts in zip(*outputs, strict=True))
    if not design.fft:
        fixed, floating, ideal = (values[-STREAM_LENGTH:] for values in (fixed, floating, ideal))
    error = fixed - floating
    sqnr = decibels(float(np.linalg.norm(floating))) - decibels(float(np.linalg.norm(error)))
    if design.targets.sfdr is None:
        return ToneResult(trial, sqnr, None, None)
    with_input = _spectra(design, fixed)
    # Faint input noise may round away in the output, and what is not there is no spur.
    core_alone = np.minimum(_spectra(design, ideal + error), with_input)
    return ToneResult(
        trial, sqnr, _sfdr(design, trial, core_alone), _sfdr(design, trial, with_input)
    )


def _spectra(design: Design, output: Values) -> NDArray[np.float64]:
    if design.window:
        return np.abs(output)
    return np.abs(np.fft.fft(output * exact_window(ANALYSIS_WINDOW, len(output))))[None]


def _sfdr(design: Design, trial: Trial, spectra: NDArray[np.float64]) -> float | None:
    """None where the main lobe leaves no passband bin to hold a spur."""
    size = spectra.shape[1]
    shape = design.window.weights.shape if design.window else ANALYSIS_WINDOW
    offsets = design.bin_offsets / size if design.window else np.fft.fftfreq(size)

    def near(offset: float) -> NDArray[np.bool]:
        distance = np.abs((offsets - offset + 0.5) % 1 - 0.5) * size
        return np.asarray(distance <= lobes(shape, size).main_lobe + 1e-9)

    judged = (np.abs(offsets) <= design.passband / 2 + 1e-12) & ~near(trial.offset)
    mirror = trial.mirror_offset(design)
    # A mirror image that no filter was meant to stop is a true part of the signal.
    if not design.input_complex and (
        design.decimation == 1 or abs(mirror) < 1 - design.passband / 2
    ):
        judged &= ~near(mirror)
    if not judged.any():
        return None
    peaks = spectra[:, near(trial.offset)].max(axis=1)
    spurs = spectra[:, judged].max(axis=1)
    return min(
        -decibels(spur / peak) if peak else -math.inf
        for spur, peak in zip(spurs, peaks, strict=True)
    )
