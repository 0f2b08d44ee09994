"""What an output beat says of itself beside its data: its channel, and the end of a packet."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Labels(wiring.Component):
    def __init__(self, channels: int, packet_beats: int) -> None:
        """A packet has so many beats of each channel, if the core makes any."""
        self._channels, self._beats = channels, packet_beats * channels
        super().__init__(
            {
                # A beat leaves, and it is the last of its channel's turn.
                "leaves": In(1),
                "ends_turn": In(1),
                "id": Out(range(channels)),
                "last": Out(1, init=self._beats == 1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.leaves & self.ends_turn):
            m.d.sync += self.id.eq(Mux(self.id == self._channels - 1, 0, self.id + 1))
        if self._beats > 1:
            beats_out = Signal(range(self._beats))
            with m.If(self.leaves):
                m.d.sync += beats_out.eq(Mux(self.last, 0, beats_out + 1))
                m.d.sync += self.last.eq(beats_out == self._beats - 2)
        return m
