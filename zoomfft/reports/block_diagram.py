"""A design's chain as a picture: its blocks, the words and rates between them, and its settings."""

import textwrap
from typing import NamedTuple

from zoomfft.model.blocks.block import Link
from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Setting
from zoomfft.model.streams.stream import Stream

from .templates import templates
from .text import counted, short_frequency

#: Characters in one line of a box.
_LINE = 54


class _Box(NamedTuple):
    title: str
    lines: list[str]
    settings: list[str]
    #: The two lines beside the arrow that leaves it.
    arrow: tuple[str, str]


def block_diagram(design: Design) -> str:
    """As SVG. The same design gives the same text."""
    boxes = [_box(design, link) for link in design.links]
    (words, rate), length = _arrow(design, design.links[0].takes), design.packet_length
    template = templates("zoomfft.reports").get_template("block_diagram.svg.jinja")
    return template.render(
        name=design.name,
        source=(words, rate + f", packets of {length}" * bool(length)),
        boxes=boxes,
        remark="Rates and sizes are those after reset." * bool(design.point.values),
    )


def _box(design: Design, link: Link) -> _Box:
    block = link.block
    settings = [*dict.fromkeys(map(_setting, block.settings))]
    return _Box(
        title=link.name.upper() if link.name in ("cic", "fft") else link.name.capitalize(),
        lines=textwrap.wrap(
            block.describe(link.takes).details, _LINE, max_lines=4, break_on_hyphens=False
        ),
        settings=settings + ([block.table.name] if block.table else []),
        arrow=_arrow(design, link.gives),
    )


def _setting(setting: Setting) -> str:
    """With the port's own values, which can be a multiple of the block's."""
    allowed = setting.allowed
    return f"{setting.key} {allowed[0]} to {allowed[-1]}" if allowed else setting.key


def _arrow(design: Design, stream: Stream) -> tuple[str, str]:
    kind = "power" if stream.history.detector else "complex" if stream.complex else "real"
    words = [f"{stream.word.width}-bit {kind}{' in dB' * stream.history.decibels}"]
    if stream.channels > 1:
        words.append(f"{stream.channels} channels{' in turn' * stream.in_turn}")
    if stream.lanes > 1:
        words.append(f"{stream.lanes} lanes")
    each = " each" * (stream.channels > 1)
    if not stream.frame:
        return ", ".join(words), _rate(
            design, stream.history.decimation << stream.history.paired
        ) + each
    frame = counted(stream.frame, "bin" if stream.history.fft_size else "sample")
    if design.packet_length:
        often = f"{design.history.combined // stream.history.combined} for each packet"
    else:
        between_outputs = design.samples_for(2) - design.samples_for(1)
        often = _frame_rate(
            design, between_outputs * stream.history.combined // design.history.combined
        )
        often += each
    return ", ".join(words), f"{frame} a frame, {often}"


def _rate(design: Design, period: int) -> str:
    """`period` is in input samples."""
    if design.sample_rate:
        return short_frequency(design.sample_rate / period, "S/s", 6)
    return "the input's rate" + f" / {period}" * (period > 1)


def _frame_rate(design: Design, period: int) -> str:
    if not design.sample_rate:
        return f"one for {period} input samples"
    rate = design.sample_rate / period
    return f"{rate:,.0f} frames/s" if rate >= 1000 else f"{rate:.4g} frames/s"
