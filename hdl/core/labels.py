"""What an output beat says of itself beside its data: its channel, and the end of a packet."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Labels(wiring.Component):
    def __init__(self, channels: int, packet_beats: int) -> None:
        """A packet has so many beats of each channel, if the core makes any."""
        self._channels, self._beats = channels, packet_beats
        super().__init__(
            {
                # A beat leaves, and it is the last of its channel's turn.
                "leaves": In(1),
                "ends_turn": In(1),
                # It is not full, and so ends its packet.
                "is_short": In(1),
                "id": Out(range(channels)),
                "last": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.leaves & self.ends_turn):
            m.d.sync += self.id.eq(Mux(self.id == self._channels - 1, 0, self.id + 1))
        is_last = Signal(init=self._beats == 1)
        m.d.comb += self.last.eq(is_last | self.is_short)
        if self._beats > 1:
            turns = Signal(range(self._beats))
            with m.If(self.leaves & (self.id == self._channels - 1)):
                m.d.sync += turns.eq(Mux(self.last, 0, turns + 1))
                m.d.sync += is_last.eq((turns == self._beats - 2) & ~self.is_short)
        return m
