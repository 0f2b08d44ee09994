"""1-bit input."""

from amaranth import Cat

from zoomfft.model.blocks.pdm import Pdm

from ..parts.stream import Block, Site


class PdmBlock(Block):
    job = "Input coding: turns the bits 0 and 1 into -1 and +1."

    def __init__(self, coding: Pdm, site: Site) -> None:
        super().__init__(*site.layouts)
        for sample, bit in zip(self.o.payload.iq, self.i.payload.iq, strict=True):
            self.m.d.comb += sample.eq(Cat(1, ~bit))
        self.m.d.comb += [self.o.payload.tag.eq(self.i.payload.tag), self.o.valid.eq(self.i.valid)]
