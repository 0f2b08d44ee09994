"""A design's chain as a picture: its blocks, the words and rates between them, and its settings."""

import textwrap
from fractions import Fraction
from typing import NamedTuple

from zoomfft.model.blocks.block import Link
from zoomfft.model.design.design import Design
from zoomfft.model.options import Content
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
    if length:
        rate += f", packets of {length}"
    remark = "Rates and sizes are those after reset." if design.point.values else ""
    return template.render(name=design.name, source=(words, rate), boxes=boxes, remark=remark)


def _box(design: Design, link: Link) -> _Box:
    block = link.block
    settings = [*dict.fromkeys(map(_setting, block.settings))]
    if block.table:
        settings.append(block.table.key)
    title = link.name.upper() if block.name in ("cic", "fft") else link.name.capitalize()
    return _Box(
        title=f"{title} ({block.stage})" if block.stage else title,
        lines=textwrap.wrap(
            block.describe(link.takes).details, _LINE, max_lines=4, break_on_hyphens=False
        ),
        settings=settings,
        arrow=_arrow(design, link.gives),
    )


def _setting(setting: Setting) -> str:
    """With the port's own values, which can be a multiple of the block's."""
    allowed = setting.allowed
    return f"{setting.key} {allowed[0]} to {allowed[-1]}" if allowed else setting.key


def _arrow(design: Design, stream: Stream) -> tuple[str, str]:
    history = stream.history
    kind = "complex" if stream.complex else "real"
    if history.polar:
        kind = "polar"
    if history.detector:
        kind = "power in dB" if history.decibels else "power"
    words = [f"{stream.word.width}-bit {kind}"]
    if stream.channels > 1:
        words.append(f"{stream.channels} channels{' in turn' if stream.in_turn else ''}")
    if stream.lanes > 1:
        words.append(f"{stream.lanes} lanes")
    each = " each" if stream.channels > 1 else ""
    if not stream.frame:
        ratio = history.ratio / 2 if history.paired else history.ratio
        return ", ".join(words), _rate(design, ratio) + each
    is_spectrum = stream.content in (Content.BINS, Content.POWERS)
    frame = counted(stream.frame, "bin" if is_spectrum else "sample")
    if design.packet_length:
        often = f"{design.history.combined // history.combined} for each packet"
    else:
        often = _frame_rate(design, history.hop * history.combined / history.ratio) + each
    return ", ".join(words), f"{frame} a frame, {often}"


def _rate(design: Design, ratio: Fraction) -> str:
    """`ratio` is to the input's rate."""
    if design.sample_rate:
        return short_frequency(design.sample_rate * ratio, "S/s", 6)
    times = f" x {ratio.numerator}" if ratio.numerator > 1 else ""
    over = f" / {ratio.denominator}" if ratio.denominator > 1 else ""
    return f"the input's rate{times}{over}"


def _frame_rate(design: Design, period: Fraction) -> str:
    """`period` is in input samples."""
    if not design.sample_rate:
        return f"one for {period} input samples"
    rate = design.sample_rate / period
    return f"{rate:,.0f} frames/s" if rate >= 1000 else f"{rate:.4g} frames/s"
