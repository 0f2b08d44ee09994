"""Offset-binary input."""

from amaranth import Cat

from zoomfft.model.blocks.offset_binary import OffsetBinary

from ..parts.stream import Block, Context


class OffsetBinaryBlock(Block):
    """Taking 2^(width-1) away only inverts the top bit, so it needs no clock."""

    job = "Input coding: turns offset binary into two's complement."

    def __init__(self, coding: OffsetBinary, context: Context) -> None:
        super().__init__(*context.layouts)
        self.send_at_once(Cat(raw[:-1], ~raw[-1]) for raw in self.i.payload.iq)
