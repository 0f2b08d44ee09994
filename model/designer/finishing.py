"""From a sketch's sized blocks to a core: its values after reset, its own keys, its clocks."""

from dataclasses import replace

from ..design.design import Design
from ..design.structure import Requested
from ..options import Source
from ..streams.settings import Point
from .clocks import choose_clocks
from .sketch import Sketch


def after_reset(sketch: Sketch, design: Design) -> Design:
    keys, resets = sketch.keys, {}
    for index, outline in sketch.outlines.items():
        for name, value in outline.resets.items():
            own = (s for s in design.config.with_key(name) if s.stage == keys.labels[index])
            resets[next(own).name] = value
    return design.at_point(Point(**resets))


def finished(sketch: Sketch, design: Design) -> Design:
    """With its values after reset, and the core's own keys. None of those changes a word."""
    keys = sketch.keys
    usual_name = "chain" if keys.core is None else str(keys.core)
    design = replace(
        after_reset(sketch, design),
        name=usual_name if keys.name is None else keys.name,
        core=keys.core,
        requested=_requested(sketch, design),
        packet_size=None if keys.buffered else keys.packet_size,
        control=keys.control,
        framing=keys.framing,
        can_stop=keys.runtime.enable,
        reports_overrun=True,
        mirror_guard=_mirror_guard(design),
    )
    if keys.fpga and keys.clock_frequency:
        design = replace(design, logic_depth=keys.fpga.fabric.logic_depth(keys.clock_frequency))
    may_slow = all(outline.may_slow_input for outline in sketch.outlines.values())
    may_slow &= keys.source == Source.WAITS
    return replace(design, clocks_per_sample=choose_clocks(keys, design, may_slow=may_slow))


def _requested(sketch: Sketch, design: Design) -> Requested:
    """Of the core's output. Centres add up, and the others hold until a stage gives a new band."""
    centers: list[float] = []
    asked: dict[str, float] = {}
    for stage, outline in zip(sketch.keys.chain, sketch.outlines.values(), strict=True):
        if outline.narrows_band:
            asked.clear()
        centers += [-hertz if design.goes_up else hertz for hertz in outline.centers[:1]]
        given = {name: getattr(stage, name, None) for name in ("span", "resolution")}
        asked |= {name: hertz for name, hertz in given.items() if hertz}
    return Requested(sum(centers) if centers else None, **asked)


def _mirror_guard(design: Design) -> int:
    if not (design.mirrored and design.fft_size):
        return 0
    sizes = {design.fft_size, *design.config.allowed("fft_size")}
    return max(design.at_point(Point(fft_size=size)).main_lobe_bins for size in sizes)
