"""The tones of a record that went through a design, without those that the design itself made."""

import math
from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import takewhile

import numpy as np

from zoomfft.model.analysis import Spectrum, Tone
from zoomfft.model.analysis.arrays import Floats, wrap
from zoomfft.model.analysis.tones import all_tones
from zoomfft.model.blocks.block import Block
from zoomfft.model.blocks.cic import Cic
from zoomfft.model.design.design import Design
from zoomfft.model.dsp.path import Cascade, Shift
from zoomfft.model.dsp.response import amplitude_db
from zoomfft.model.estimate.assured import assured_figures
from zoomfft.model.options import Rounding
from zoomfft.model.support.errors import ZoomfftError

from .slow import MEASURED, SlowLook, with_slow_tones
from .zoom import ZoomAnalyzer

#: A peak in the full band's spectrum may fall between two bins, and read this much too low.
_SCALLOP_DB = 1.0
#: Steps that a rounded value may be off by, in both I and Q, with some to spare.
_SEVERAL = 2


def chain_tones(
    zoom: ZoomAnalyzer,
    spectrum: Spectrum,
    full_band: Spectrum,
    slow: SlowLook | None,
    *,
    method: str,
    max_tones: int,
    min_level: float | None,
) -> list[Tone]:
    """The record's tones, strongest first, as they were before the filters.

    Its offset is among them, and there may be more than `max_tones`.
    """
    design = zoom.design
    depth = trusted_depth(design)
    # Spurs follow the strongest input, in band or not.
    floor = max([float(full_band.power.max()) - depth, *_rounding_lines(zoom, spectrum, full_band)])
    if min_level is not None:
        floor = max(floor, min_level)
    tones = all_tones(spectrum, method, max_tones, depth, floor)
    true = [
        unfiltered(design, tone) for tone in tones if not _may_be_alias(design, tone, full_band)
    ]
    if slow:
        whole = all_tones(slow.spectrum(), method, max_tones, depth, floor)
        true = with_slow_tones(true, spectrum, whole, slow)
    return sorted(true, key=lambda tone: -tone.level)


def trusted_depth(design: Design) -> float:
    """How far under the strongest input a line can be trusted. Loaded tables have no targets."""
    if targets := [figure for figure in astuple(design.targets) if figure is not None]:
        return float(max(targets))
    if not design.passband_gains.passes_band:
        raise ZoomfftError(
            "these taps have a null in the passband, so a tone's true level cannot be told. "
            "Give a lowpass filter, or use `zoomfft run` for the bins."
        )
    assured: tuple[float | None, ...] = astuple(assured_figures(design))
    return max(figure for figure in assured if figure is not None and math.isfinite(figure))


def is_drift(tone: Tone, spectrum: Spectrum, duration: float, *, mean_removed: bool) -> bool:
    """Whether this is the offset, or the slow wander, of a record that lasts `duration` seconds."""
    cycles = abs(tone.frequency) * duration
    # In I and Q, 0 Hz is a frequency like any other, unless the user has asked to be rid of it.
    return cycles < 1 if spectrum.axis.real else mean_removed and cycles < 0.25


def peak_level(zoom: ZoomAnalyzer, spectrum: Spectrum, tone: Tone) -> float:
    """The tone's highest level in any frame, in dBFS."""
    # The bins of a tone that the frames cannot resolve hold its neighbours and the offset too.
    is_slow = spectrum.axis.real and abs(tone.frequency) * spectrum.frame_duration < MEASURED
    if is_slow or spectrum.frame_count == 1:
        return tone.level
    offsets = wrap(spectrum.frequencies - tone.frequency, spectrum.axis.source_rate)
    nearest = np.abs(offsets).argmin()
    window = zoom.weights(len(spectrum.evidence.weights))
    cycles = offsets[nearest] / spectrum.axis.sample_rate * np.arange(len(window))
    scallop = abs(window @ np.exp(2j * np.pi * cycles)) / window.sum()
    gain = abs(_response(zoom.design, tone.frequency))
    return float(spectrum.peak[nearest]) - amplitude_db(scallop * gain)


def _rounding_lines(zoom: ZoomAnalyzer, spectrum: Spectrum, full_band: Spectrum) -> Iterator[float]:
    """The levels of the lines that rounding could make: of the input, the stream, and the bins.

    Rounding a periodic signal makes lines of up to a step, unless the record's noise dithers it.
    """
    design = zoom.design
    # A 1-bit stream is modulated, not rounded, and any lines of that are the record's own.
    rounded = design.input.width > 1
    step = design.input.step * zoom.headroom
    if rounded and not _dithers(full_band.density, step, spectrum.axis.source_rate):
        yield amplitude_db(step)
    if not zoom.bin_step or not design.fft_size:
        return
    sides = 2 if spectrum.axis.real else 1
    window = zoom.weights(len(spectrum.evidence.weights))
    yield amplitude_db(_SEVERAL * zoom.bin_step * sides / window.sum())

    *ahead, fft = takewhile(lambda link: not link.takes.history.fft_size, design.links)
    words = [link.gives.word for link in ahead if _rounds(link.block)]
    step = sides * max((word.step for word in words), default=0) / design.filter_gain
    step *= zoom.headroom
    tuned = wrap(spectrum.axis.middle, spectrum.axis.source_rate)
    near = np.abs(np.abs(full_band.frequencies) - abs(tuned)) <= design.output_rate / 2
    if getattr(fft.block, "rounding", None) != Rounding.HALF_TO_EVEN:  # the other modes have a bias
        yield amplitude_db(_SEVERAL * step * len(words))
    elif not _dithers(full_band.density[near], step, design.output_rate):
        yield amplitude_db(step)


def _rounds(block: Block) -> bool:
    """A CIC's word may be coarse from pruning alone, whose error lies mostly outside the band."""
    if isinstance(block, Cic):
        return block.trimmed_fraction > block.output.fraction
    return hasattr(block, "rounding") and getattr(block, "multiplies", True)


def _dithers(density: Floats, step: float, rate: float) -> bool:
    """Whether this noise is well above what rounding to `step` makes by itself."""
    return bool(len(density) and np.median(density) > 2 * step**2 / (6 * rate))


def _may_be_alias(design: Design, tone: Tone, full_band: Spectrum) -> bool:
    """Whether the record holds a line that folds onto this tone, and could alias as strongly."""
    if design.decimation == 1:
        return False
    sources = tone.frequency + design.output_rate * np.arange(1, design.decimation)
    sources = wrap(sources, full_band.axis.source_rate)
    sources = np.abs(sources) if full_band.axis.real else sources
    strongest = np.interp(sources, full_band.frequencies, full_band.power).max()
    alias_gain_db = amplitude_db(design.passband_gains.alias_ratio)
    return bool(tone.level < strongest + alias_gain_db + _SCALLOP_DB)


def unfiltered(design: Design, tone: Tone) -> Tone:
    response = _response(design, tone.frequency)
    frequency = tone.frequency
    # A band may reach round the end of the spectrum.
    if design.input_complex and not design.undersampled:
        frequency = float(wrap(frequency, design.sample_rate or 1))
    return replace(
        tone,
        frequency=frequency,
        level=tone.level - amplitude_db(abs(response)),
        phase=float(wrap(tone.phase - np.angle(response), math.tau)),
    )


def _response(design: Design, frequency: float) -> complex:
    """What the filters do to a tone, beyond their nominal gain and delay."""
    cycles, gain = frequency / (design.sample_rate or 1), 1 + 0j
    delay = 0.0  # so far, in samples at the present rate
    for step in design.history.path.steps:
        if isinstance(step, Shift):
            cycles -= float(step.cycles[0])
            # The oscillator has not been delayed, as the tone has.
            gain *= np.exp(-2j * np.pi * float(step.cycles[0]) * delay)
        elif isinstance(step, Cascade):
            for fir in step.filters:
                times = np.arange(fir.length) - (fir.length - 1) / 2
                gain *= complex(fir.values @ np.exp(-2j * np.pi * cycles * times))
                cycles *= fir.decimation
                delay = (delay + (fir.length - 1) / 2) / fir.decimation
    return gain / design.filter_gain
