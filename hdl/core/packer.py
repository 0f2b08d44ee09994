"""Makes the beats of a core with no FFT: full ones, and the last of each packet."""

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In

from zoomfft.model.design.design import Design
from zoomfft.model.design.lanes import ends_beats_early, fills
from zoomfft.model.options import Framing

from ..parts.lanes import beats_of, slide
from ..parts.pipeline import Pipeline, about, delayed, one_hot
from ..parts.stream import Block
from .decimations import Decimations


def needs_packer(design: Design) -> bool:
    is_uneven = fills(design.links)[-1] != (design.stream.lanes,)
    return not design.fft_size and (is_uneven or design.framing == Framing.PACKET)


class Packer(Block):
    """Its output's tag is `tlast`. If a beat may not be full, `keep` has a bit for each lane.

    The blocks ahead of it take a fixed number of clocks. So what the core's input says of a packet
    is only delayed by as many, and does not pass through them.
    """

    about = (
        "Packer: gathers outputs into beats. One that may be its packet's last waits until the "
        "input shows whether it is. A restart lets out all that waits."
    )

    def __init__(
        self,
        design: Design,
        takes: data.StructLayout,
        decimations: Decimations,
        lag: int,
        pace: int,
    ) -> None:
        """Its section's input beats come `pace` clocks apart or more, and `lag` before the last
        that each gives here."""
        lanes, packets = design.stream.lanes, design.framing == Framing.PACKET
        cuts = ends_beats_early(design.links, design.config, design.framing)
        fields = {"iq": takes["iq"].shape, "tag": int(packets)}
        if cuts:
            fields["keep"] = lanes
        # At the section's input: a beat is taken, it has `tlast`, and a restart keeps more out.
        watched = {"taken": In(1), "last": In(1), "restarting": In(1)}
        super().__init__(takes, data.StructLayout(fields), ports=watched)
        #: For a core's stamps: the beat that is made now was due earlier, or leaves a clock late.
        self.was_due: Value = Const(0)
        self.is_late: Value = Const(0)
        m, beats = self.m, beats_of(self.i, lanes, fills(design.links)[-1])

        ends: Value = Const(0)
        known: Value = Const(1)
        flush = self._restart_begins(lag) if design.config.can_restart else Const(0)
        if packets:
            ends = Pipeline(m, self.taken & self.last, pace, "packet_ends").pulse(lag)
        if packets and design.history.ratio <= 1:  # else each input's last output comes with `ends`
            factor, first = decimations.of(design.links), design.history.path.lag
            is_due = self._output_is_next(factor, first, design.samples_per_clock)
            known = Pipeline(m, self.taken & is_due, pace, "packet_goes_on").pulse(lag)
            known = known | ends | flush

        waiting = Signal(range(lanes + 1), attrs=about("The newest samples, which have not left."))
        total = Signal(range(2 * lanes))
        m.d.comb += total.eq(waiting + Mux(beats.valid, beats.new, 0))
        if packets and design.output_channels > 1:
            known, ends = self._spaced(total != 0, known, ends, design.output_channels)
        is_full = Signal()
        rest = Signal(range(lanes + 1))
        m.d.comb += is_full.eq((total > lanes) | (total == lanes) & known)
        m.d.comb += rest.eq(total - Mux(is_full, lanes, 0))
        is_cut = (ends | flush) & (rest != 0) if cuts else Const(0)
        m.d.sync += waiting.eq(Mux(is_cut, 0, rest))

        line = slide(m, beats, 2 * lanes - 1, "unsent")
        has_full = Signal()
        ends_packet = Signal()
        m.d.sync += [has_full.eq(is_full), ends_packet.eq(ends & (rest == 0))]
        tag = ends_packet[: len(self.o.payload.tag)]
        if lanes == 1:
            m.d.comb += [self.o.payload.eq(Cat(line, tag)), self.o.valid.eq(has_full)]
            self.latency = 1
            return

        beyond = Signal(range(lanes), reset_less=True)
        m.d.sync += beyond.eq(rest)
        full = one_hot((beyond == n, Cat(line[lanes - 1 - n :][:lanes])) for n in range(lanes))
        out = Signal(len(self.o.payload.as_value()), name="beat", reset_less=True)
        m.d.comb += self.o.payload.eq(out)
        self.latency = 2
        if not cuts:
            m.d.sync += [out.eq(Cat(full, tag)), self.o.valid.eq(has_full)]
            return
        has_part = Signal()
        m.d.sync += has_part.eq(is_cut)
        part = Signal(len(out), name="part_beat")
        last = Const(1, 1)[: len(tag)]
        parts = [
            Cat(line[-n:], Const(0, (lanes - n) * len(line[0])), last, Const(-1, n))
            for n in range(1, lanes)
        ]
        m.d.comb += part.eq(one_hot((beyond == n, own) for n, own in enumerate(parts, 1)))
        whole = Signal(len(out), name="full_beat")
        m.d.comb += whole.eq(Cat(full, tag, Const(-1, lanes)))
        # A packet has no more beats out than in, so no beat is ever more than a clock late.
        late = Signal(len(out), name="late_beat", reset_less=True)
        self.is_late = has_late = Signal()
        m.d.sync += [
            out.eq(Mux(has_late, late, Mux(has_full, whole, part))),
            late.eq(Mux(has_part, part, whole)),
            self.o.valid.eq(has_late | has_full | has_part),
            has_late.eq(Mux(has_late, has_full | has_part, has_full & has_part)),
        ]

    def _restart_begins(self, lag: int) -> Value:
        """A pulse, once the last sample before the restart has come through."""
        was_restarting = Signal()
        self.m.d.sync += was_restarting.eq(self.restarting)
        return delayed(self.m, self.restarting & ~was_restarting, lag, "flushes")

    def _output_is_next(self, decimation: Value | int, first: int, lanes: int) -> Value:
        """Whether the input beat after this one has a sample that gives an output."""
        if isinstance(decimation, int) and decimation <= lanes:
            return Const(1)
        why = about("From the input beat's first sample to the next one that gives an output.")
        ahead = Signal(Value.cast(decimation).shape(), init=first, attrs=why)
        reach = Signal(len(ahead) + 1)
        self.m.d.comb += reach.eq(ahead + Mux(ahead < lanes, decimation, 0))
        with self.m.If(self.taken):
            self.m.d.sync += ahead.eq(Mux(reach > lanes, reach - lanes, 0))
        return reach < 2 * lanes

    def _spaced(self, waits: Value, known: Value, ends: Value, clocks: int) -> tuple[Value, Value]:
        """`known` and `ends`, put off until the channels before have had their turns."""
        m, turns_left = self.m, Signal(range(clocks))
        self.was_due = was_known = Signal()
        has_ended = Signal()
        leaves = Signal()
        is_known = waits & (known | was_known)
        m.d.comb += leaves.eq(is_known & (turns_left == 0))
        m.d.sync += [
            turns_left.eq(Mux(leaves, clocks - 1, turns_left - (turns_left != 0))),
            was_known.eq(is_known & ~leaves),
            has_ended.eq(is_known & ~leaves & (ends | has_ended)),
        ]
        return leaves, ends | has_ended
