"""For each figure, the spectrum of the tone that set it, so that a report can show it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..design.design import Design
from .readout import Floats, Readout, Response
from .tones import Trial


@dataclass(frozen=True, eq=False)
class ToneSpectrum:
    #: As far as it was read, and at the tone's tuning.
    design: Design
    trial: Trial
    #: In dB, and not yet limited by the weakest visible tone.
    figure: float
    #: Of each bin, in rising order.
    frequencies: Floats
    #: Amplitudes, over the tone's that the figure is counted from.
    output: Floats
    #: The bins that count toward the figure.
    judged: NDArray[np.bool]
    #: For SQNR: fixed less float, in the same way.
    error: Floats | None


class WorstTones:
    def __init__(self) -> None:
        #: By the name of the figure.
        self.spectra: dict[str, ToneSpectrum] = {}

    def is_worse(self, name: str, figure: float) -> bool:
        return name not in self.spectra or figure < self.spectra[name].figure

    def keep(
        self,
        name: str,
        figure: float,
        readout: Readout,
        trial: Trial,
        output: Floats,
        judged: NDArray[np.bool],
        error: Floats | None = None,
    ) -> None:
        design = readout.design
        cycles = readout.offsets + readout.moved
        if design.goes_up:
            cycles = (cycles + 0.5) % 1 - 0.5
        frequencies = design.axis_zero + cycles * design.output_rate
        rising = np.argsort(frequencies)
        if not (design.output_complex or design.fft_size):  # its two halves are alike
            rising = rising[frequencies[rising] >= design.axis_zero]
            judged = judged | np.roll(judged[::-1], 1)
        error = None if error is None else error[rising]
        self.spectra[name] = ToneSpectrum(
            design, trial, figure, frequencies[rising], output[rising], judged[rising], error
        )

    def note_sqnr(self, readout: Readout, trial: Trial, response: Response, sqnr: float) -> None:
        if self.is_worse("sqnr", sqnr):
            readout = readout.at(trial.words)
            output, error = (
                np.sqrt(np.mean(readout.spectra(own) ** 2, axis=0))
                for own in (response.fixed, response.fixed - response.floating)
            )
            level, every = readout.tone_line, np.ones(len(output), np.bool)
            self.keep("sqnr", sqnr, readout, trial, output / level, every, error / level)
