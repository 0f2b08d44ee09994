"""Pairing, the first step of a real FFT."""

from amaranth import Signal

from zoomfft.model.blocks.pairing import Pairing

from ..parts.pipeline import Pipeline, constant
from ..parts.stream import COMPONENTS, Block, Context


class PairingBlock(Block):
    job = "Pairing: the first step of a real FFT."

    def __init__(self, pairing: Pairing, context: Context) -> None:
        super().__init__(*context.layouts)
        if context.takes.lanes > 1:  # each pair is side by side already
            self.m.d.comb += [
                self.o.payload.iq.eq(self.i.payload.iq.as_value()),
                self.o.valid.eq(self.i.valid),
            ]
            return
        odd = Signal()
        re, im = (
            Signal(pairing.input.width, name=f"pair_{own}", reset_less=True) for own in COMPONENTS
        )
        with self.m.If(self.i.valid):
            self.m.d.sync += [odd.eq(~odd), re.eq(im), im.eq(self.i.payload.iq[0])]
        pipe = Pipeline(self.m, self.i.valid & odd, 1)
        self.latency = self.send(pipe, [pipe.at(re, 1), pipe.at(im, 1)], constant(0))
