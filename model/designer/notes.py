"""What the user should know about a design, beyond its figures."""

import math

from ..design import Design
from ..estimate.bounds import tone_limit
from ..estimate.response import chain_gains, decibels, lobes
from ..options import Core
from ..requirement import Requirement
from .decimation import RIPPLE_DB


def notes_on(design: Design, keys: Requirement, dynamic_range: float) -> tuple[str, ...]:
    notes = []
    reach = design.passband * design.output_rate / 2
    nyquist = (design.sample_rate or 1) / 2
    mirrored = design.core in (Core.ZOOM, Core.DDC) and not design.input_complex
    if mirrored and not reach < abs(design.center) < nyquist - reach:
        notes.append(
            "The band reaches 0 Hz or half the sample rate, so it shows a real tone's mirror "
            "image too. That image is true, and is not counted as a spur."
        )
    gains = chain_gains(design.filters, design.passband)
    if not gains.passes_band:
        notes.append("Your filters stop part of the passband, so the three figures do not apply.")
    elif keys.stages or keys.taps:
        rejection = -decibels(gains.leak)
        # A real tone's mirror image is an alias that also counts as a spur.
        if rejection < dynamic_range + (2.5 if mirrored else 0):
            notes.append(f"Your filters limit the figures: aliases are {rejection:z.1f} dB down.")
        if (ripple := decibels(gains.highest) - decibels(gains.lowest)) > 2 * RIPPLE_DB:
            notes.append(f"Your filters' gain varies by {ripple:.3g} dB over the passband.")
    if keys.window and design.window and design.core == Core.ZOOM:
        window = lobes(design.window.weights.shape, design.window.weights.size)
        if (limit := -decibels(window.sidelobe / window.scallop)) < dynamic_range + 7:
            notes.append(
                f"The {design.window.weights.shape} window limits SFDR: its sidelobes are "
                f"{limit:.1f} dB below the peak bin."
            )
    if design.window and design.core == Core.ZOOM:
        lobe = lobes(design.window.weights.shape, design.window.weights.size).main_lobe
        if lobe >= design.passband_edge:
            notes.append(
                f"One tone's main lobe, {2 * lobe:.0f} bins wide, fills the passband, so two tones "
                "cannot be told apart. Raise fft_size, or lower dynamic_range."
            )
    if design.core != Core.FFT and (floor := _input_floor(design)) < dynamic_range + 6:
        notes.append(
            f"Input of {design.input.width} bits brings its own rounding noise, which peaks about "
            f"{floor:.0f} dB below a full-scale tone. The figures count only what the core adds."
        )
    if (largest := tone_limit(design)) < 0.99:
        notes.append(
            f"This scaling saturates on a tone above {decibels(largest):.1f} dBFS, so the figures "
            "are for one 1 dB below that."
        )
    if design.clocks_per_sample is None:
        notes.append(
            "With no clocks_per_sample, the core takes each frame in a burst and then holds "
            "tready low. Give one for a source that cannot wait."
        )
    elif design.clocks_per_sample > 1 and not (keys.clocks_per_sample or keys.clock_frequency):
        notes.append(f"This FFT needs clocks_per_sample = {design.clocks_per_sample} to keep up.")
    return tuple(notes)


def _input_floor(design: Design) -> float:
    """How far below a tone the highest bin of the input's own rounding noise stands, in dB."""
    bins = (design.fft_size or 4096) * design.decimation / (1 if design.input_complex else 2)
    return 6.02 * design.input.width + 1.76 + 10 * math.log10(bins / 24)
