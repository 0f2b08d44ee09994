"""Where each packet gives one frame: a short one is filled up with zeros, and a long one is cut."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design

from ..parts.frames import Frames, count_to
from ..parts.pipeline import about
from ..parts.position import Position
from ..parts.stream import Block


def ends_packet(
    m: Module, design: Design, frames: Frames, decimation: Value | int, fed: Value
) -> Value:
    """Whether the next beat that is `fed` to the chain is the last that a frame needs."""
    shift = (design.samples_per_clock // design.stream.lanes).bit_length() - 1
    # Input beats for each beat that leaves the filters.
    period = decimation >> shift if isinstance(decimation, int) else decimation.shift_right(shift)
    ends_period = count_to(m, "sample", fed, period)
    position = Position(m, fed & ends_period, design.stream, frames, packets=True)
    return ends_period & position.ends_packet


class Packets(wiring.Component):
    """Stands in the handshake between the core's input and its first block."""

    about = (
        "Packets: counts the samples that one frame needs. After an early tlast it feeds zeros "
        "until it has them. Without a tlast by then, it drops samples up to the next.\n"
        "Latency: none, so whole packets follow back to back."
    )

    def __init__(self, design: Design, frames: Frames, decimation: Value | int) -> None:
        self._design, self._frames, self._decimation = design, frames, decimation
        super().__init__(
            {
                # The core's input.
                "offered": In(1),
                "last": In(1),
                "ready": Out(1),
                # The first block's, with whether its sample is a zero, and a whole packet's last.
                "feeds": Out(1),
                "room": In(1),
                "filling": Out(1),
                "ends": Out(1),
                # From the next clock, the next sample that is taken begins a packet.
                "between": Out(1),
                "unexpected": Out(1),
                "missing": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cutting = Signal(attrs=about("The frame has all its samples, and tlast is still to come."))
        fed = Signal()
        taken = Signal()
        m.d.comb += [
            self.feeds.eq(self.filling | self.offered & ~cutting),
            self.ready.eq(cutting | self.room & ~self.filling),
            fed.eq(self.feeds & self.room),
            taken.eq(fed & ~self.filling),
            self.between.eq(self.filling | taken & (self.last | self.ends)),
        ]
        m.d.comb += self.ends.eq(ends_packet(m, self._design, self._frames, self._decimation, fed))
        short, long = taken & self.last & ~self.ends, taken & ~self.last & self.ends
        m.d.sync += [
            self.filling.eq(short | self.filling & ~(self.room & self.ends)),
            cutting.eq(long | cutting & ~(self.offered & self.last)),
            self.unexpected.eq(short),
            self.missing.eq(long),
        ]
        return m


class Filler(Block):
    """It stands behind any input coding, as a 1-bit port has no code for zero."""

    def __init__(self, layout: data.StructLayout, filling: Value) -> None:
        super().__init__(layout, layout)
        self.send_at_once(Mux(filling, 0, sample) for sample in self.i.payload.iq)
