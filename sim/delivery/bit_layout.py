"""The fields of a core's ports as a picture, the lowest bit on the right."""

from collections.abc import Iterator
from typing import NamedTuple

from zoomfft.hdl.bus.ports import Port, ports
from zoomfft.model.design.design import Design
from zoomfft.reports.templates import templates

#: In pixels: a row if all its labels fit, and one character of a label.
_ROW, _CHARACTER = 720, 7
#: A port with more cells shows only so many, half at each end.
_MOST_CELLS = 8


class _Cell(NamedTuple):
    label: str
    #: field, spare, or more: those that are left out.
    kind: str
    low: int
    high: int
    pixels: int = 0


def bit_layout(design: Design) -> str:
    """As SVG. The same design gives the same text."""
    listed = ports(design)
    rows = {name: _fitted(_cells(port)) for name, port in listed.items() if port.fields}
    if tid := listed.get("m_axis_data_tid"):
        rows[tid.name] = _fitted([_Cell("channel", "field", 0, tid.width - 1)])
    width = max(sum(cell.pixels for cell in row) for row in rows.values())
    template = templates("zoomfft.sim.delivery").get_template("bit_layout.svg.jinja")
    return template.render(name=design.name, rows=rows, width=width)


def _cells(port: Port) -> list[_Cell]:
    """From the highest bit down."""
    cells, half = [*_every_cell(port)][::-1], _MOST_CELLS // 2
    if len(cells) <= _MOST_CELLS + 3:
        return cells
    more = _Cell("...", "more", cells[-half - 1].low, cells[half].high)
    return [*cells[:half], more, *cells[-half:]]


def _every_cell(port: Port) -> Iterator[_Cell]:
    ends = [*(field.low for field in port.fields[1:]), port.width]
    for field, end in zip(port.fields, ends, strict=True):
        above = field.low + field.width
        yield _Cell(field.name, "field", field.low, above - 1)
        if above < end:
            label = "-" if port.is_input else "sign" if field.signed else "0"
            yield _Cell(label, "spare", above, end - 1)


def _fitted(cells: list[_Cell]) -> list[_Cell]:
    """Each is wide enough for its text. The room that is left goes to the cells with more bits."""
    texts = [max(cell.label, f"{cell.high}  {cell.low}", key=len) for cell in cells]
    least = [_CHARACTER * len(text) + 12 for text in texts]
    bits = [0 if cell.kind == "more" else cell.high - cell.low + 1 for cell in cells]
    room = max(_ROW - sum(least), 0)
    return [
        cell._replace(pixels=own + room * share // sum(bits))
        for cell, own, share in zip(cells, least, bits, strict=True)
    ]
