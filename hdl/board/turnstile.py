"""Drops the packets of a free-running source that come while the core cannot take them."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..parts.pipeline import about

_COUNT_BITS = 32


class Turnstile(wiring.Component):
    """Each packet gives one frame, so one that is turned away has a number too.

    That must follow the numbers of the frames under way, so all are turned away until those are in.
    """

    about = (
        "Turnstile: takes and drops a whole packet that comes in a restart, or while a short one "
        "is filled up.\nLatency: none."
    )

    def __init__(self, beats: stream.Signature) -> None:
        super().__init__(
            {
                "i": In(beats),
                "o": Out(beats),
                # The core is restarting, ends that now, or fills up a packet.
                "restarting": In(1),
                "restart": In(1),
                "filling": In(1),
                # A packet's frames have reached the buffer; and the next number is a dropped one's.
                "arrived": In(1),
                "missed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, last = Module(), self.i.payload.last
        under_way = Signal(16, attrs=about("Packets let in, whose frames are still to come."))
        owed = Signal(_COUNT_BITS, attrs=about("Packets turned away, which have no number yet."))
        letting_in = Signal()
        turning_away = Signal()
        drops = Signal()
        m.d.comb += self.missed.eq((owed != 0) & (under_way == 0))
        is_behind = (owed != 0) & ~(self.missed & (owed == 1))
        m.d.comb += [
            drops.eq(turning_away | self.restarting | self.filling | is_behind),
            self.o.valid.eq(self.i.valid & ~drops),
            self.o.payload.eq(self.i.payload),
            self.i.ready.eq(self.o.ready | drops),
        ]
        dropped, taken = self.i.valid & drops, self.o.valid & self.o.ready
        with m.If(dropped):
            m.d.sync += turning_away.eq(~last)
        with m.If(taken):
            m.d.sync += letting_in.eq(~last)
        m.d.sync += owed.eq(owed + (dropped & last) - self.missed)
        m.d.sync += under_way.eq(under_way + (taken & ~letting_in) - self.arrived)
        with m.If(self.restart):  # which has dropped the part of a packet that had come
            m.d.sync += [under_way.eq(0), letting_in.eq(0)]
        return m
