"""A design's blocks in hardware, and the tags that travel between them."""

import math
from importlib import import_module
from itertools import pairwise

from amaranth.lib import data

from zoomfft.model.design.design import Design
from zoomfft.model.design.lanes import Fills, fills
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import Folding
from zoomfft.model.options import Coding, Framing
from zoomfft.model.streams.settings import Applies
from zoomfft.model.streams.stream import Stream

from ..parts.frames import Frames
from ..parts.multiply import Multipliers
from ..parts.stream import Block, Context, sample_layout


def mark_bits(design: Design, carried: Stream) -> int:
    """The tag's bits ahead of an FFT: the settings' mark and, in frames, each frame's end.

    Frames are cut by the window. Without one, the settings count them.
    """
    marks = design.config.named(Applies.NEXT_SAMPLE, Applies.NEXT_FRAME)
    return 1 + bool(carried.frame or not design.history.weights) if marks and design.fft_size else 0


def carries_last(design: Design, carried: Stream) -> bool:
    """Whether the tag has the end of a frame's packet above those bits, for mixer and CIC."""
    needed = design.history.mixed or bool(design.history.filters)
    return bool(design.packet_length) and needed and not (carried.history.filters or carried.frame)


def build_blocks(design: Design, folding: Folding, frames: Frames) -> dict[str, Block]:
    """The hardware for a `Window` is the `WindowBlock` in `blocks/window.py`, and so on.

    It is that of the largest size.
    """

    def layout(carried: Stream, own: Fills, gives: Stream) -> data.StructLayout:
        tag_width = mark_bits(design, carried) + carries_last(design, carried)
        tag_width = (
            carried.history.max_exponent.bit_length() if gives.history.fft_size else tag_width
        )
        if gives.in_turn and not design.fft_size:  # behind the packer, the tag is `tlast`
            tag_width = int(design.framing == Framing.PACKET)
        if carried.history.filters and not carried.frame:  # a filter moves a mark to any lane
            tag_width *= carried.lanes
        channels = 1 if carried.in_turn else carried.channels
        width, lanes = carried.word.width, carried.lanes
        return sample_layout(width, carried.complex, tag_width, channels, lanes, own)

    blocks, limits, packets = {}, bounds(design), bool(design.packet_length)
    filled = pairwise(fills(design.largest.links))
    for (name, block), own in zip(design.largest.blocks.items(), filled, strict=True):
        takes, plan, gives = folding.blocks[name]
        layouts = layout(takes, own[0], gives), layout(gives, own[1], gives)
        module = import_module(f"zoomfft.hdl.blocks.{block.kind}")
        component = getattr(module, f"{type(block).__name__}Block")
        most = math.inf if design.max_multipliers is None else plan.cost.multipliers
        # The more lanes, the more multipliers, and the further off the chip has them.
        multipliers = Multipliers(
            design.multiplier, plan.in_logic, most, takes.lanes.bit_length() - 1
        )
        context = Context(
            takes, gives, limits[name], plan, layouts, own, frames, packets, multipliers
        )
        blocks[name] = built = component(block, context)
        coded = ", in offset binary" * (block.input_coding == Coding.OFFSET_BINARY)
        at_most = " at most" if any(built.latency_saved.values()) else ""
        built.about = (
            f"{built.job}\nHere: {block.describe(takes).details}.\n"
            f"In: {_format(takes)}{coded}.\nOut: {_format(gives)}.\n"
            f"Latency: {built.latency}{at_most}, in clocks from "
            "the last input that an output needs."
        )
    return blocks


def _format(carried: Stream) -> str:
    word, kind = carried.word, "complex" if carried.complex else "real"
    pace = f", at least {carried.clocks} clocks apart" * (carried.clocks > 1)
    how = "in turn" if carried.in_turn else "side by side"
    channels = f"{carried.channels} channels {how}, " * (carried.channels > 1)
    lanes = f"{carried.lanes} lanes, " * (carried.lanes > 1)
    return f"{lanes}{channels}{word.width}-bit {kind} with {word.fraction} fraction bits{pace}"
