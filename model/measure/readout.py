"""A core's output as a user reads it: codes x scale, bin by bin, and what each should show."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.mixer import TURN
from ..design.design import Design
from ..dsp.windows import BOXCAR, Shape, exact_window
from ..fixed import Values
from ..options import Detector
from ..running import Model, Twin
from .converter import Converter
from .tones import STREAM_LENGTH, Trial, tone_amplitude

Floats = NDArray[np.float64]

#: Cores without an FFT are looked at through this window, whose sidelobes are under -170 dB.
ANALYSIS_WINDOW = Shape("kaiser", (22.0,))
#: Their spectrum is padded so many times, so that no line is lost between two bins.
_PADDING = 4
_STEPS_PER_BIN = 32


def amplitude_db(amplitude: float, reference: float = 1.0) -> float:
    """20 log10 of a ratio. Anything over nothing is infinite."""
    if not reference:
        return math.inf
    return 20 * math.log10(amplitude / reference) if amplitude else -math.inf


class Response(NamedTuple):
    """The output for one signal, in the units of code x scale."""

    fixed: Values
    #: The floating-point reference on the same input codes, and on the signal before rounding.
    floating: Values
    ideal: Values

    @property
    def core_alone(self) -> Values:
        """The model's output, less what the input's own rounding put there."""
        return self.ideal + (self.fixed - self.floating)


class Readout:
    """Puts tones through one channel of a design, and reads it ahead of any power detector.

    Channels differ in nothing but their tuning, which each tone sets.
    A tone lasts for `length` output samples, or for as many whole frames, and at least one.
    """

    def __init__(self, design: Design, length: int = STREAM_LENGTH) -> None:
        self.design = design = design.channel(0).before_power.continuous
        self.length = length
        self.size = design.fft_size or length
        self.amplitude = tone_amplitude(design)
        #: Frames, or samples without frames, that are read.
        self.outputs = max(length // self.size, 1) if design.fft_size else length
        self.samples = samples_to_read(design, self.outputs)
        if design.fft_size:
            self._shape = design.history.weights.shape if design.history.weights else BOXCAR
            inverse = design.history.inverse
            offsets = (design.frequencies - design.center) / design.output_rate
            #: The tone that each bin stands for, in cycles per output sample from the centre.
            self.offsets = (-1 if inverse else 1) * np.rint(offsets * self.size) / self.size
            #: Each tone has a tuning of its own, so these are the bins that are clean at any.
            self.clean = design.alias_free
        else:
            self._shape = ANALYSIS_WINDOW
            self.offsets = np.fft.fftfreq(_PADDING * length).astype(np.float64)
            # A line on the band's edge may peak at the point just beyond it.
            self.clean = np.abs(self.offsets) < design.passband / 2 + 1 / len(self.offsets)
        self.window = exact_window(self._shape, self.size)

    @property
    def gain(self) -> float:
        """What `scale` promises that a tone of amplitude 1 reads, on a bin's centre."""
        return _tone_reading(self.design)

    @property
    def main_lobe(self) -> float:
        """From a tone to the window's first null, in cycles per output sample."""
        return _first_null(self._shape, self.size)

    def window_gain(self, distance: Floats) -> Floats:
        """What a bin shows of a line that is `distance` cycles per output sample away."""
        gains = _window_gains(self._shape, self.size)
        return np.asarray(
            np.interp(distance * self.size * _STEPS_PER_BIN * self._shape.taps, *gains)
        )

    def respond(self, trial: Trial, amplitude: float | None = None) -> Response:
        """To a tone, by default at the test tone's level."""
        design, amplitude = self.design, amplitude or self.amplitude
        converter = converter_for(design, trial, amplitude)
        model, reference, unrounded = Model(design), Twin(design), Twin(design)
        if trial.word is not None:
            for machine in (model, reference, unrounded):
                machine.configure(design.config.pack(tuning_word=trial.word))
        outputs = []
        for exact in trial.signal(design, amplitude, self.samples):
            codes = converter.codes(exact)
            outputs.append(
                (model.run(codes).values, reference.process(codes), unrounded.process_values(exact))
            )
        return Response(
            *(last_outputs(chunks, self.outputs) for chunks in zip(*outputs, strict=True))
        )

    def spectra(self, output: Values) -> Floats:
        """Magnitudes, as (frames, bins)."""
        if self.design.fft_size:
            return np.abs(output)
        weighted = output * self.window / self.window.sum()
        return np.abs(np.fft.fft(weighted, len(self.offsets)))[None]

    def line(self, output: Values, offset: float) -> Values:
        """In each frame, the value of the bin nearest to `offset`."""
        if self.design.fft_size:
            distances = np.abs(wrapped(self.offsets - offset))
            if self.design.history.paired and offset < 0:
                return self.line(output, -offset).conj()  # only the upper half is put out
            return output[:, distances.argmin()]
        phasors = np.exp(-1j * math.tau * offset * np.arange(self.size))
        return np.array([output * self.window @ phasors / self.window.sum()])


def _tone_reading(design: Design) -> float:
    if design.reads_amplitude:
        return 1.0
    window = 1.0
    if weights := design.history.weights:
        window = float(exact_window(weights.shape, weights.size).sum()) / weights.size
    return design.filter_gain * window / (1 if design.input_complex else 2)


def zero_level(design: Design) -> float:
    """The magnitude of a sample or a complex bin that the design's stated levels call 0 dB."""
    if design.history.calibrated or design.reads_amplitude:
        return _tone_reading(design)
    return design.filter_gain


def wrapped(offsets: Floats, period: float = 1.0) -> Floats:
    """Into -period / 2 to period / 2."""
    return (offsets + period / 2) % period - period / 2


def samples_to_read(design: Design, outputs: int) -> int:
    """Input samples for so many outputs that owe nothing to the filters' start from zeros."""
    if design.fft_size:
        return design.samples_for(outputs)
    return design.samples_for(outputs) + design.history.path.length - 1


def last_outputs(chunks: Iterable[Values], outputs: int) -> Values:
    """Of all the chunks together. The outputs before them hold the filters' start-up."""
    return np.concatenate(list(chunks))[-outputs:]


def converter_for(design: Design, trial: Trial, amplitude: float) -> Converter:
    return Converter(design, amplitude, (trial.word or 0) / TURN, abs(hash(trial.phase)))


def powers_of(design: Design, output: Values) -> Floats:
    """From what a design puts out: complex values, powers, or powers in dB."""
    if design.history.decibels:
        return np.where(output.real > -design.output.limit, 10 ** (output.real / 10), 0)
    return np.abs(output) ** (1 if design.history.detector else 2)


def detected(design: Design, bins: Values) -> Floats:
    """What the design's power output should say of these frames of complex bins."""
    powers = np.abs(bins) ** 2
    if not design.history.detector:
        return powers
    if design.history.calibrated:
        full_scale = np.full(len(design.bins), _tone_reading(design))
        if design.history.paired:  # at 0 Hz and half the rate, a real tone has no second half
            full_scale[[0, -1]] *= 2
        powers = powers / full_scale**2
    groups = powers.reshape(-1, design.history.combined, powers.shape[1])
    average = design.history.detector == Detector.AVERAGE
    return np.asarray(groups.mean(axis=1) if average else groups.max(axis=1))


@lru_cache(maxsize=8)
def _window_gains(shape: Shape, size: int) -> tuple[Floats, Floats]:
    window = exact_window(shape, size)
    gains = np.abs(np.fft.rfft(window, _STEPS_PER_BIN * len(window))) / window.sum()
    return np.arange(len(gains), dtype=np.float64), gains


@lru_cache(maxsize=64)
def _first_null(shape: Shape, size: int) -> float:
    _, gains = _window_gains(shape, size)
    # A flat-top window ripples before it falls, so the null is sought below half gain.
    rises = np.flatnonzero((gains[1:] > gains[:-1]) & (gains[:-1] < 0.5))
    return float(rises[0]) / (_STEPS_PER_BIN * shape.taps * size) if len(rises) else 0.5
