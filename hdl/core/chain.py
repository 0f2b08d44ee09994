"""A design's blocks in hardware, and the tags that travel between them.

Where a core's output is frames, each sample has a mark in its tag: a setting changed with it, or
its frame is an inverse. In frames, the bit above the mark ends each frame.
"""

import math
from collections.abc import Sequence
from importlib import import_module
from itertools import pairwise
from typing import NamedTuple

from amaranth import Signal, Value
from amaranth.lib import data

from zoomfft.model.blocks.block import Link
from zoomfft.model.design.design import Design
from zoomfft.model.design.lanes import Fills, fills
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import Folding
from zoomfft.model.options import Coding, Framing
from zoomfft.model.streams.settings import Applies
from zoomfft.model.streams.stream import Stream

from ..parts.frames import Frames, FrameSize
from ..parts.marks import marks_each_lane
from ..parts.multiply import Multipliers
from ..parts.pipeline import logic_depth
from ..parts.stream import Block, Context, Wires, sample_layout


class Built(NamedTuple):
    """A link of the design at its largest size, in hardware."""

    link: Link
    context: Context
    block: Block

    @property
    def name(self) -> str:
        return instance_name(self.link)


def instance_name(link: Link) -> str:
    """A user's block may be called as a part of the core is, or as a Verilog keyword."""
    name = link.name.replace(" ", "_")
    return f"own_{name}" if link.block.kind == "own" else name


class Chain:
    """The hardware for a `Window` is the `WindowBlock` in `blocks/window.py`, and so on."""

    def __init__(self, design: Design, folding: Folding) -> None:
        self._design, self._folding = design.largest, folding
        links, config = self._design.links, design.config
        #: What blocks read beside their own settings, by its name among the settings' outputs.
        self.shared: dict[str, Value] = {}
        combined: Value | int = design.history.combined
        if counts := config.allowed("power_frames"):
            combined = Signal(counts[-1].bit_length(), name="power_frames")
            self.shared["power_frames"] = combined
        size = _size_of(self._design.stream)
        if sizes := config.allowed("fft_size"):
            size = FrameSize.of(tuple(sizes))
            self.shared |= {"fft_size": size.value, "fft_size_mask": size.mask}
        #: Those of the core's output.
        self.frames = Frames(size, combined)

        self._bounds = bounds(design)
        filled = zip(links, pairwise(fills(links)), strict=True)
        placed = {link.name: (link, self._context(link, own)) for link, own in filled}
        runs = ([placed[name] for name in run] for run in folding.runs)
        self.built = [built for run in runs for built in self._build(run)]

    def layout(self, carried: Stream, own_fills: Fills = ()) -> data.StructLayout:
        """Of a stream outside the FFTs' sections, or between two of them."""
        return _layout(carried, self._tag_width(carried), own_fills)

    def _tag_width(self, carried: Stream) -> int:
        design = self._design
        if not design.fft_size:  # behind the packer, the tag is `tlast`
            return int(carried.in_turn and design.framing == Framing.PACKET)
        if not design.config.named(Applies.NEXT_SAMPLE, Applies.NEXT_FRAME):
            return 0
        # Frames are cut by a window. Without one, the settings count them.
        if carried.frame or not self._segment_end(carried).history.weights:
            return 2
        return carried.lanes if marks_each_lane(carried) else 1

    def _segment_end(self, carried: Stream) -> Stream:
        """The last stream ahead of the place where frames next become samples."""
        depth = len(carried.history.lineage)
        return [s for s in self._streams if len(s.history.lineage) == depth][-1]

    @property
    def _streams(self) -> list[Stream]:
        links = self._design.links
        return [links[0].takes, *(link.gives for link in links)]

    def _build(self, run: Sequence[tuple[Link, Context]]) -> list[Built]:
        """The first block does the work of the others, which are only wires."""
        (link, context), *others = run
        layouts = context.layouts[0], run[-1][1].layouts[1]
        joined = tuple((other, own.bounds) for other, own in others)
        context = context._replace(layouts=layouts, joined=joined)
        folder = "serial" if context.plan.mac else "blocks"
        module = import_module(f"zoomfft.hdl.{folder}.{link.block.kind}")
        has_lanes = max(context.takes.lanes, context.gives.lanes) > 1
        with logic_depth(1 if has_lanes else self._design.logic_depth):
            block = getattr(module, f"{type(link.block).__name__}Block")(link.block, context)
        built = [Built(link, context, block)]
        built += [Built(*other, Wires(layouts[1], held=block.held)) for other in others]
        block.about = _about(built)
        return built

    def _context(self, link: Link, own_fills: tuple[Fills, Fills]) -> Context:
        design, block = self._design, link.block
        takes, plan, gives = self._folding.blocks[link.name]
        layouts = self.layout(takes, own_fills[0]), self.layout(gives, own_fills[1])
        if gives.history.fft_size:  # marks queue beside these blocks, whose tag is their own
            layouts = _behind_fft(takes), _behind_fft(gives)
        elif gives.in_turn and not design.fft_size:  # the interleaver too is behind the packer
            layouts = _layout(takes, self._tag_width(gives), own_fills[0]), layouts[1]
        frames = self.frames
        if len(gives.history.lineage) < len(design.history.lineage):
            frames = Frames(_size_of(self._segment_end(gives)), 1)
        most = math.inf if design.multiplier_limit is None else plan.cost.multipliers
        return Context(
            takes,
            gives,
            self._bounds[link.name],
            plan,
            layouts,
            own_fills,
            frames,
            bool(design.packet_length) or (design.trigger and block.kind == "mixer"),
            Multipliers(takes.multiplier, plan.in_logic, most, far=takes.lanes > 1),
        )


def _size_of(carried: Stream) -> FrameSize:
    size = carried.history.fft_size
    return FrameSize.of((1 if size is None else size,))


def _layout(carried: Stream, tag_width: int, own_fills: Fills) -> data.StructLayout:
    channels = 1 if carried.in_turn else carried.channels
    return sample_layout(
        carried.word.width, carried.complex, tag_width, channels, carried.lanes, own_fills
    )


def _behind_fft(carried: Stream) -> data.StructLayout:
    """The tag is the exponent; or where values were selected, each one's place in its frame."""
    history = carried.history
    most = history.whole_frame - 1 if history.selection else history.max_exponent
    return _layout(carried, most.bit_length(), ())


def _about(run: Sequence[Built]) -> str:
    link, context, block = run[0]
    details = "; then ".join(own.link.block.describe(own.context.takes).details for own in run)
    coding = ", in offset binary" if link.block.input_coding == Coding.OFFSET_BINARY else ""
    at_most = " at most" if any(block.latency_saved.values()) else ""
    return (
        f"{block.job}\nHere: {details}.\n"
        f"In: {_in_words(context.takes)}{coding}.\nOut: {_in_words(run[-1].context.gives)}.\n"
        f"Latency: {block.latency}{at_most}, in clocks from the last input that an output needs."
    )


def _in_words(carried: Stream) -> str:
    parts, word = [], carried.word
    if carried.lanes > 1:
        parts.append(f"{carried.lanes} lanes")
    if carried.channels > 1:
        how = "in turn" if carried.in_turn else "side by side"
        parts.append(f"{carried.channels} channels {how}")
    kind = "complex" if carried.complex else "real"
    parts.append(f"{word.width}-bit {kind} with {word.fraction} fraction bits")
    if carried.clocks > 1:
        parts.append(f"at least {carried.clocks} clocks apart")
    return ", ".join(parts)
