"""From a design with plain frames of bins, to overlap and power. No word of it changes."""

from dataclasses import replace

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
    return replace(design, chain=in_order([*chain, replace(window, hops=keys.hops)]))


def with_power(keys: Requirement, design: Design) -> Design:
    if not keys.power:
        return design
    counts = allowed(keys, "power_frames")
    frames = keys.power_frames or (counts or [1])[0]
    offsets = {}
    if keys.power_format == PowerFormat.DB:
        fixed_sum = frames if keys.power == Detector.AVERAGE and not counts else 1
        for size in design.config.allowed("fft_size") or [design.fft_size or 0]:
            offsets[size] = code_of(design.at_point(Point(fft_size=size)).scale ** 2 / fixed_sum)
    by_size = tuple(offsets.items()) if len(set(offsets.values())) > 1 else ()
    offset = offsets.get(design.fft_size or 0)
    power = Power(design.output, keys.power, frames, run_ends(counts), offset, by_size)
    return replace(design, chain=(*design.chain, power))
