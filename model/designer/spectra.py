"""From a design with plain frames of bins, to overlap and power. No word of it changes."""

from dataclasses import replace
from typing import Any

from ..blocks.power import WIDEST_FOR_MEAN, Power, widest_bins
from ..blocks.window import Window
from ..design import Design, in_order
from ..fixed import MAX_WIDTH
from ..options import Detector, PowerFormat
from ..parts.logarithm import code_of
from ..parts.runs import run_ends
from ..parts.settings import Point
from ..parts.windows import BOXCAR, Weights
from ..requirement import Requirement
from ..support.errors import ZoomfftError
from .outline import WIDEST_OUTPUT
from .rules import allowed


def widest_output(keys: Requirement) -> int:
    """Of the bins, whose power must fit a word too."""
    if not keys.power:
        return WIDEST_OUTPUT
    frames = keys.power_frames or 1
    widest = widest_bins(keys.power, frames)
    cause = f"the power of {keys.output_width}-bit bins over {frames} frames would pass {MAX_WIDTH}"
    if keys.power_format == PowerFormat.DB:
        widest, cause = WIDEST_FOR_MEAN, f"the dB of {keys.output_width}-bit bins would pass 16"
    elif keys.power == Detector.AVERAGE and allowed(keys, "power_frames"):
        widest = WIDEST_FOR_MEAN
        cause = f"the mean power of {keys.output_width}-bit bins would pass {MAX_WIDTH}"
    if (keys.output_width or 0) > widest:
        raise ZoomfftError(f"{cause} bits. Give output_width = {widest} or less.")
    return widest


def with_overlap(keys: Requirement, design: Design) -> Design:
    if keys.hops == 1:
        return design
    assert design.fft
    word = next(link.takes.word for link in design.links if not link.gives.baseband)
    plain = Weights.rounded(BOXCAR, design.fft_size or 0, 0)
    window = design.window or Window(
        word, design.input_complex, word, 0, plain, design.fft.rounding
    )
    chain = [block for block in design.chain if block is not window]
    # A plain window keeps the phase of a short-time Fourier transform, and a power has none.
    window = replace(window, hops=keys.hops, rotates=window.taps > 1 and not keys.power)
    return replace(design, chain=in_order([*chain, window]))


def with_power(keys: Requirement, design: Design) -> Design:
    if not keys.power:
        return design
    counts = allowed(keys, "power_frames")
    frames = keys.power_frames or (counts or [1])[0]
    fields: dict[str, Any] = {}
    if keys.power_format == PowerFormat.DB:
        fixed_sum = frames if keys.power == Detector.AVERAGE and not counts else 1
        fields = _calibration(design, fixed_sum)
    power = Power(design.output, keys.power, frames, run_ends(counts), **fields)
    if power.reads:  # so that loading the designed weights changes no bit
        power = power.loaded(design.config.tables[power.reads].reset)
    return replace(design, chain=(*design.chain, power))


def _calibration(design: Design, summed: int) -> dict[str, Any]:
    """What makes a full-scale tone read 0 dBFS. `design` gives bins, at its largest size."""

    def offset(tone: float) -> int:
        return code_of((design.output.step / tone) ** 2 / summed)

    sizes = design.config.allowed("fft_size")
    offsets = {size: offset(design.at_point(Point(fft_size=size)).tone_gain) for size in sizes}
    table = design.config.tables.get("window")
    fields: dict[str, Any] = {"calibrated": True, "one_sided": design.stream.paired}
    fields["offset"] = offset(design.tone_gain)
    if table or len(set(offsets.values())) > 1:
        fields["offsets"] = tuple(offsets.items())
    if table:
        fields["sum_offset"] = offset(design.tone_gain / sum(table.reset))
    return fields
