"""Lets samples come sooner than the core can take them, if their mean rate is right."""

from amaranth import Module, Mux
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from zoomfft.model.limits import JITTER


class JitterQueue(wiring.Component):
    about = (
        f"Jitter queue: holds up to {JITTER} input beats that come before the core is ready.\n"
        "Latency: none while it is empty."
    )

    def __init__(self, beats: stream.Signature) -> None:
        super().__init__({"i": In(beats), "o": Out(beats)})

    def elaborate(self, platform: object) -> Module:
        m, beat = Module(), self.i.payload.as_value()
        m.submodules.fifo = fifo = SyncFIFOBuffered(width=len(beat), depth=JITTER + 1)
        is_empty = fifo.level == 0
        m.d.comb += [
            self.i.ready.eq(fifo.w_rdy),
            fifo.w_data.eq(beat),
            fifo.w_en.eq(self.i.valid & ~(is_empty & self.o.ready)),
            self.o.valid.eq(fifo.r_rdy | is_empty & self.i.valid),
            self.o.payload.eq(Mux(fifo.r_rdy, fifo.r_data, beat)),
            fifo.r_en.eq(self.o.ready),
        ]
        return m
