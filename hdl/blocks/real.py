"""The real part."""

from zoomfft.model.blocks.real import Real

from ..parts.stream import Block, Context


class RealBlock(Block):
    job = "Real part: keeps I and drops Q."

    def __init__(self, real: Real, context: Context) -> None:
        super().__init__(*context.layouts)
        self.send_at_once(list(self.i.payload.iq)[::2])
