"""Where each trigger gives one frame or packet. The samples between them go nowhere."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design

from ..parts.frames import Frames, count_to
from ..parts.pipeline import about
from .packets import ends_packet


def with_trigger(m: Module, source: stream.Interface, trigger: Value) -> Value:
    """The beat on offer, under a bit that says whether it is the first after a pulse."""
    triggered = Signal(attrs=about("A pulse has come, and no beat in a later clock."))
    m.d.sync += triggered.eq(trigger | triggered & ~(source.valid & source.ready))
    return Cat(source.payload, triggered)


class Captures(wiring.Component):
    """Stands in the handshake between the core's input and its first block, as `Packets` does."""

    about = (
        "Captures: from a triggered beat on, lets in the samples that one frame or packet needs.\n"
        "Latency: none, so they can follow back to back."
    )

    def __init__(self, design: Design, frames: Frames, decimation: Value | int) -> None:
        self._design, self._frames, self._decimation = design, frames, decimation
        super().__init__(
            {
                # The core's input.
                "offered": In(1),
                "triggered": In(1),
                "ready": Out(1),
                # The first block's, with whether its sample is a capture's last.
                "feeds": Out(1),
                "room": In(1),
                "ends": Out(1),
                # From the next clock, the next sample that is fed begins a capture.
                "between": Out(1),
                "missed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        capturing = Signal()
        was_triggered = Signal(attrs=about("A trigger that stays high is not missed again."))
        fed = Signal()
        is_wanted = capturing | self.triggered
        m.d.comb += [
            self.feeds.eq(self.offered & is_wanted),
            self.ready.eq(self.room | ~is_wanted),
            fed.eq(self.feeds & self.room),
            self.between.eq(fed & self.ends),
        ]
        if design.fft_size:
            m.d.comb += self.ends.eq(ends_packet(m, design, self._frames, self._decimation, fed))
        else:
            assert design.packet_size
            ends_period = count_to(m, "sample", fed, self._decimation)
            periods = design.packet_size // design.samples_per_clock
            is_last = count_to(m, "period", fed & ends_period, periods)
            m.d.comb += self.ends.eq(ends_period & is_last)
        with m.If(fed):
            m.d.sync += [capturing.eq(~self.ends), was_triggered.eq(self.triggered)]
        m.d.sync += self.missed.eq(fed & capturing & self.triggered & ~was_triggered)
        return m
