"""Where a filtered sample stands: in the filters' start-up, ahead of the first frame, or in one."""

from amaranth import Const, Module, Signal, Value

from zoomfft.model.streams.stream import Stream

from .frames import Frames, count_to
from .pipeline import Pipeline


class Position:
    """Its signals describe the beat that the next `step` brings. `stream` is the window's output,
    or any later one.

    With `packets`, all begins again when the frames of one output are complete.
    """

    def __init__(
        self, m: Module, step: Value, stream: Stream, frames: Frames, *, packets: bool
    ) -> None:
        self._m = m
        #: It is the last sample that a packet gives.
        self.ends_packet = Signal(name="ends_packet") if packets else Const(0)
        self._again = step & self.ends_packet if packets else None
        #: It is past the start-up; and then among those that complete a frame, a hop each.
        self.running = started = self._after(
            "started", "skipped", step, -(-stream.history.skipped // stream.lanes)
        )
        lead = stream.history.window_taps * stream.history.hops - 1
        if not (lead or packets):
            return
        hop = frames.size.divided(stream.history.hops * stream.lanes)
        counted = Pipeline(m, step & started, 1, "counted")
        if stream.history.padded:
            index = counted.counter("hop_index", stream.history.hop).value
            is_last = index == stream.history.hop - 1
        else:
            index = hop.counter(counted, "hop_index").value
            is_last = hop.is_last(index)
        self.begins_hop = index == 0
        ends_hop = Signal()
        m.d.comb += ends_hop.eq(started & is_last)
        if lead:
            self.running = self._after("running", "hops", step & ends_hop, lead)
        if packets:
            ends_frame = ends_hop & self.running if lead else ends_hop
            is_last = count_to(m, "frame", step & ends_frame, frames.combined)
            m.d.comb += self.ends_packet.eq(ends_frame & is_last)

    def _after(self, flag: str, counter: str, step: Value, count: int) -> Value:
        """High once there have been `count` steps."""
        if not count:
            return Const(1)
        m, done, steps = self._m, Signal(name=flag), Signal(range(count + 1), name=counter)
        with m.If(step & ~done):
            m.d.sync += [steps.eq(steps + 1), done.eq(steps == count - 1)]
        if self._again is not None:
            with m.If(self._again):
                m.d.sync += [steps.eq(0), done.eq(0)]
        return done
