"""Frames become samples."""

from zoomfft.model.blocks.unframe import Unframe

from ..parts.stream import Block, Context


class UnframeBlock(Block):
    job = "Unframe: passes an inverse FFT's frames on as plain samples."

    def __init__(self, unframe: Unframe, context: Context) -> None:
        super().__init__(*context.layouts)
        self.send_at_once(self.i.payload.iq)
        if marks := len(self.o.payload.tag):  # every sample of a marked frame is marked
            self.m.d.comb += self.o.payload.tag.eq(self.i.payload.tag[0].replicate(marks))
