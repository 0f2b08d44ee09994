"""Turns a core's beats into the words and labels of its buffer."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design
from zoomfft.model.limits import SETTINGS_BITS
from zoomfft.model.options import Framing

from ..parts.pipeline import about, one_hot
from .buffer import entries

#: The fields of a beat that are no sample.
_LABELS = ("last", "id", "keep", "bin", "retuned", "outside_passband", "exponent")


class Cutter(wiring.Component):
    """For a bus, a word has the samples of some beats. Otherwise it is one beat, labels and all.

    A label has only the fields that can vary. Its `steps` are the piece's words, or with no bus its
    turns.
    """

    about = (
        "Cutter: finds the ends of frames or packets, and gathers their beats into words.\n"
        "Latency: 1 clock."
    )

    def __init__(self, design: Design, beat: data.StructLayout, beats_in_word: int) -> None:
        self._design, self._slots = design, beats_in_word
        self._samples = [name for name in beat.members if name not in _LABELS]
        self.word: data.Layout = beat
        if design.bus_width:
            count = beats_in_word * len(self._samples)
            self.word = data.ArrayLayout(signed(design.output.width), count)
        self.label = self._label_layout(beat)
        #: Of the piece that is coming in, up to its newest beat.
        self._so_far = {
            name: Signal(field.width, name=f"piece_{name}") for name, field in self.label
        }
        super().__init__(
            {
                "i": In(stream.Signature(beat)),
                "settings": In(SETTINGS_BITS),
                # A pulse, between the last beat before a restart and the first after it.
                "restart": In(1),
                "o": Out(entries(self.word, self.label)),
                # It still has something from before a restart.
                "cutting": Out(1),
            }
        )

    def _label_layout(self, beat: data.StructLayout) -> data.StructLayout:
        design, stream = self._design, self._design.largest.stream
        fields = {"settings": SETTINGS_BITS} if design.config else {}
        most = stream.frame if stream.frame else design.packet_size
        if not design.bus_width:
            if design.packet_size:
                fields["steps"] = (design.packet_size // stream.lanes).bit_length()
            return data.StructLayout(fields)
        assert most
        fields["first"] = 1
        if stream.frame:
            kept = ("id", "retuned", "exponent")
            fields |= {name: beat.members[name] for name in kept if name in beat.members}
        elif design.config:
            fields["retuned"] = 1
        is_packets = design.framing == Framing.PACKET and not stream.frame
        if is_packets:
            fields["last"] = 1
        can_be_cut = (
            design.config.allowed("fft_size") if stream.frame else design.config.can_restart
        )
        if is_packets or can_be_cut:
            beats = -(-most // stream.lanes) * (1 if stream.frame else stream.channels)
            fields |= {"count": most.bit_length(), "steps": (-(-beats // self._slots)).bit_length()}
        return data.StructLayout(fields)

    def elaborate(self, platform: object) -> Module:
        m, design, beat, entry = Module(), self._design, self.i.payload, self.o.payload
        has = beat.shape().members
        is_free = ~self.o.valid | self.o.ready
        taken = Signal()
        cuts = Signal()
        m.d.comb += [
            self.i.ready.eq(is_free & ~self.cutting),
            taken.eq(self.i.valid & self.i.ready),
            cuts.eq(is_free & self.cutting),
        ]
        if design.config.can_restart:
            m.d.sync += self.cutting.eq(self.restart | self.cutting & ~is_free)

        channel = beat.id if "id" in has else Const(0)
        is_last_channel = channel == design.output_channels - 1
        ends_set = Signal()
        ends_piece = Signal()
        if design.fft_size:
            m.d.comb += ends_set.eq(beat.last & is_last_channel)
        else:
            is_last_turn = self._is_last_turn(m, taken & is_last_channel, cuts)
            m.d.comb += ends_set.eq(is_last_turn & is_last_channel)
        m.d.comb += ends_piece.eq(beat.last if design.fft_size and design.bus_width else ends_set)

        begun = Signal(attrs=about("A piece has beats, and has not ended."))
        slot = Signal(range(self._slots))
        ends_word = ends_piece | (slot == self._slots - 1)
        flags = {
            "has_word": ~cuts | (slot != 0),
            "has_label": ends_piece | cuts,
            "ends_set": ends_set | cuts,
        }
        for name, flag in flags.items():
            held = Signal(name=f"entry_{name}")
            m.d.comb += entry[name].eq(held)
            with m.If(is_free):
                m.d.sync += held.eq(flag)
        with m.If(is_free):
            m.d.sync += self.o.valid.eq(taken & ends_word | cuts & begun)
        with m.If(taken):
            m.d.sync += [begun.eq(~ends_piece), slot.eq(Mux(ends_word, 0, slot + 1))]
        with m.If(cuts):
            m.d.sync += [begun.eq(0), slot.eq(0)]
        self._gather(m, taken, slot)

        begins_turn = Const(1) if design.fft_size else channel == 0
        values = self._labels(m, taken, cuts, begun, begins_turn, ends_set)
        if "steps" in self.label.members:
            step = slot == 0 if design.bus_width else begins_turn
            values["steps"] = Mux(begun, self._so_far["steps"], 0) + step
        with m.If(taken):
            m.d.sync += [held.eq(values[name]) for name, held in self._so_far.items()]
        m.d.comb += entry.label.eq(Cat(self._so_far.values()))
        return m

    def _is_last_turn(self, m: Module, ends_turn: Value, cuts: Value) -> Value:
        design, beat = self._design, self.i.payload
        has = beat.shape().members
        if not design.packet_size:
            return Const(1)
        turns = design.packet_size // design.stream.lanes
        left = Signal(range(turns), init=turns - 1, name="turns_left")
        is_full = Signal(init=turns == 1)
        ends = is_full | (beat.last if "last" in has else 0)
        if "keep" in has:
            ends |= ~beat.keep[-1]
        with m.If(ends_turn & ends | cuts):
            m.d.sync += [left.eq(turns - 1), is_full.eq(turns == 1)]
        with m.Elif(ends_turn):
            m.d.sync += [left.eq(left - 1), is_full.eq(left == 1)]
        return ends

    def _gather(self, m: Module, taken: Value, slot: Value) -> None:
        beat, bus = self.i.payload, self._design.bus_width
        kept = Cat(beat[name] for name in self._samples) if bus else beat.as_value()
        parts = [Signal(len(kept), name=f"slot_{n}", reset_less=True) for n in range(self._slots)]
        m.d.comb += self.o.payload.word.eq(Cat(parts))
        for n, part in enumerate(parts):
            with m.If(taken & (slot == n)):
                m.d.sync += part.eq(kept)
            if n:
                with m.Elif(taken & (slot == 0)):
                    m.d.sync += part.eq(0)

    def _labels(
        self,
        m: Module,
        taken: Value,
        cuts: Value,
        begun: Value,
        begins_turn: Value,
        ends_set: Value,
    ) -> dict[str, Value]:
        """As they are with this beat."""
        design, beat, label = self._design, self.i.payload, self._so_far
        has, wanted, lanes = beat.shape().members, self.label.members, design.stream.lanes
        values = {name: beat[name] for name in wanted if name in has}
        if "settings" in wanted:
            values["settings"] = Mux(begins_turn, self.settings, label["settings"])
        if "first" in wanted:
            values["first"] = is_first = Signal(init=1, name="is_first")
            if not design.packet_length:
                m.d.sync += is_first.eq(cuts | is_first & ~(taken & ends_set))
        if "retuned" in wanted and not design.fft_size:
            follows = begun | ~values["first"]
            changes = follows & (values["settings"] != label["settings"])
            values["retuned"] = begun & label["retuned"] | changes
        if "count" in wanted:
            new: Value = Const(lanes)
            if "keep" in has:
                fills = range(1, lanes + 1)
                new = one_hot((beat.keep == (1 << fill) - 1, fill) for fill in fills)
            elif spare := -len(design.bins) % lanes:
                new = Mux(beat.last, lanes - spare, lanes)
            values["count"] = Mux(begun, label["count"], 0) + Mux(begins_turn, new, 0)
        return values
