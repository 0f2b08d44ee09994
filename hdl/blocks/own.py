"""A user's own block. Its hardware knows one channel, and nothing of tags, stalls or restarts."""

from collections.abc import Sequence

from amaranth import Mux, Signal, Value
from amaranth.lib.wiring import In

from zoomfft.model.blocks.own import Own

from ..parts.frames import count_to
from ..parts.lanes import by_lane
from ..parts.marks import marked
from ..parts.own_hardware import Instance, instantiate
from ..parts.pipeline import Pipeline, Timed, about, one_hot
from ..parts.stream import Block, Context, restarted


class OwnBlock(Block):
    """Each lane and each channel has a copy of the user's hardware.

    Where a block with memory gets channels or packets in turn, several copies take turns.
    """

    job = "A block that is not one of zoomfft's, with a register behind it."

    def __init__(self, own: Own, context: Context) -> None:
        takes, traits = context.takes, own.traits
        forgets_packets = context.packets and takes.baseband and traits.recursive
        super().__init__(*context.layouts, ports={"ends_packet": In(1)} if forgets_packets else {})
        self._own, self._context = own, context
        self._last = self._gives_output()
        turns: Sequence[tuple[Value, Value | None]] = [(self.i.valid, None)]
        if forgets_packets:
            turns = self._turns_by_packet()
        elif takes.in_turn and traits.memory:
            turns = self._turns_by_channel()

        results: list[Value] = []
        components = list(self.i.payload.iq)
        for sample in by_lane(components, len(components) // (1 + own.input_complex)):
            copies = [self._copy(sample, valid, reset).o for valid, reset in turns]
            if len(copies) == 1:
                results += copies[0].data
            else:
                results += [
                    one_hot((copy.valid, copy.data[n]) for copy in copies)
                    for n in range(1 + own.output_complex)
                ]

        pipe = Pipeline(self.m, self.i.valid & self._last, takes.clocks * traits.decimation)
        iq = [
            pipe.at(result, traits.latency, registered=False, name=f"result_{name}")
            for result, name in zip(results, self.o.payload.iq.shape().names, strict=True)
        ]
        if takes.history.paired and takes.lanes > 1:
            iq = self._with_spare_lanes_silent(pipe, iq)
        if takes.baseband and traits.has_state:
            tag = marked(pipe, self, own.length, time=1)
        else:
            tag = pipe.at(self.i.payload.tag, name="tag")
        self.latency = self.send(pipe, iq, tag, self.receive_new(pipe, context))

    def _copy(self, sample: Sequence[Value], valid: Value, reset: Value | None) -> Instance:
        copy = instantiate(self._own)
        self.m.submodules += restarted(copy.module, reset)
        self.m.d.comb += [port.eq(x) for port, x in zip(copy.i.data, sample, strict=True)]
        self.m.d.comb += [copy.i.valid.eq(valid), copy.i.last.eq(self._last)]
        return copy

    def _gives_output(self) -> Value | int:
        decimation = self._own.traits.decimation
        if decimation == 1:
            return 1
        to_come = Signal(range(decimation), attrs=about("Samples before the next with an output."))
        with self.m.If(self.i.valid):
            self.m.d.sync += to_come.eq(Mux(to_come == 0, decimation - 1, to_come - 1))
        return to_come == 0

    def _is_last_beat(self) -> Value:
        """Of a frame of bins."""
        takes = self._context.takes
        size = self._context.frames.size.divided(takes.lanes)
        beats = size.table(self.m, "beats", lambda n: n // 2 + 1 if takes.history.paired else n)
        return count_to(self.m, "beat", self.i.valid, beats)

    def _with_spare_lanes_silent(self, pipe: Pipeline, iq: list[Timed]) -> list[Timed]:
        """Those beside a real FFT's last bin read as no signal, whatever the block makes of it."""
        is_spare = pipe.at(self._is_last_beat(), name="is_last_beat")
        lowest = -(1 << (self._own.output.width - 1))
        silence = lowest if self._context.takes.history.decibels else 0
        first, *others = by_lane(iq, self._context.takes.lanes)

        def silenced(spare: Value, result: Value) -> Value:
            return Mux(spare, silence, result)

        rest = (x for lane in others for x in lane)
        return first + [
            pipe.then("kept", silenced, is_spare, x, shape=x.value.shape()) for x in rest
        ]

    def _taking_turns(self, count: int, ends_turn: Value) -> list[Value]:
        """For each of so many copies, whether it is its turn."""
        turn = Signal(range(max(count, 2)), attrs=about("The copy that takes the samples."))
        with self.m.If(ends_turn):
            self.m.d.sync += turn.eq(Mux(turn == count - 1, 0, turn + 1))
        return [turn == number for number in range(count)]

    def _turns_by_channel(self) -> list[tuple[Value, None]]:
        takes, ends_frame = self._context.takes, self.i.valid & self._is_last_beat()
        return [
            (self.i.valid & own, None) for own in self._taking_turns(takes.channels, ends_frame)
        ]

    def _turns_by_packet(self) -> list[tuple[Value, Value]]:
        """A copy is reset once its packet has come out, while another takes the next packet."""
        latency, shortest = self._own.traits.latency, self._context.frames.size.choices[0]
        turns = []
        for is_active in self._taking_turns(1 + -(-latency // shortest), self.ends_packet):
            ended = Pipeline(self.m, self.ends_packet & is_active, 1, "packet_ended")
            turns.append((self.i.valid & is_active, ended.pulse(latency)))
        return turns
