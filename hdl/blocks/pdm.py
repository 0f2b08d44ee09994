"""1-bit input."""

from amaranth import Cat

from zoomfft.model.blocks.pdm import Pdm

from ..parts.stream import Block, Context


class PdmBlock(Block):
    job = "Input coding: turns the bits 0 and 1 into -1 and +1."

    def __init__(self, coding: Pdm, context: Context) -> None:
        super().__init__(*context.layouts)
        self.send_at_once(Cat(1, ~bit) for bit in self.i.payload.iq)
