"""What the C header needs to read a core's packets."""

import math

from zoomfft.model.bus_format import HEADER, HEADER_MARK, TRAILER, TRAILER_MARK, Flag, Layout
from zoomfft.model.design.design import Design
from zoomfft.model.dumps.unpacking import by_frame_length
from zoomfft.model.options import Content, Control


def has_c_header(design: Design) -> bool:
    return design.control == Control.AXI_LITE or bool(design.bus_width)


def packet_facts(design: Design) -> dict[str, object]:
    """For `packets.h.jinja`. Empty without `bus_width`."""
    if not design.bus_width:
        return {}
    decimations = design.config.with_key("decimation")
    paths = [design.history.path.for_channel(n) for n in range(len(design.centers))]
    return {
        "layout": Layout.of(design),
        "header": HEADER,
        "trailer": TRAILER,
        "marks": (HEADER_MARK, TRAILER_MARK),
        "flags": Flag,
        "sizes": by_frame_length(design),
        "has_bins": design.stream.content in (Content.BINS, Content.POWERS),
        "decimations": [setting.name for setting in decimations],
        "undivided_rate": design.output_rate * math.prod(own.reset for own in decimations),
        "middles": [
            center + float(path.band_center) * design.output_rate
            for center, path in zip(design.centers, paths, strict=True)
        ],
    }
