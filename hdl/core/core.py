"""A whole design in hardware, as one component with streams."""

import operator
from functools import reduce

from amaranth import Const, Module, Shape, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import fold
from zoomfft.model.limits import SETTINGS_BITS
from zoomfft.model.options import Framing
from zoomfft.model.streams.settings import Applies, Point

from ..bus.ports import Field, config_fields, ports
from ..parts.own_hardware import check_hardware
from ..parts.stream import Stallable, restarted
from .carrier import STAMP, Carriers
from .chain import Chain
from .decimations import Decimations
from .frame_watch import FrameWatch
from .labels import Labels
from .overrun import watch_input
from .packets import Packets
from .passband import Passband
from .restart import Restart, passes_over, reload_stream
from .sections import FrameSection, SampleSection, cut_sections, join_sections
from .settings import Settings
from .stamps import FrameStamps, sample_stamp
from .timing import Timing, set_clocks, silence, timing_of
from .triggers import Captures


class Core(wiring.Component):
    """Its streams `i`, `o`, `config` and `reload` have the fields of the ports, without padding.

    For a design with a buffer, it ends ahead of that.
    """

    def __init__(self, design: Design) -> None:
        self._design, folding = design, fold(design)
        self._beat_clocks = folding.blocks[design.links[-1].name].gives.clocks
        self._chain = chain = Chain(design, folding)
        self._decimations = decimations = Decimations(design)
        self.restart = Signal(name="restart") if design.config.can_restart else None
        #: High for a clock as `enable` falls. All that the core holds is then discarded.
        self.flush = Signal(name="flush") if design.can_stop else None
        self.stopped = Signal(name="stopped") if design.can_stop else None
        causes = [own for own in (self.restart, self.flush) if own is not None]
        self._afresh = reduce(operator.or_, causes) if causes else None
        #: The beat on offer is one that a restart passes over.
        self._passes = Signal(name="passes") if design.restart_samples else None
        #: Ahead of a buffer: the config beats accepted before the newest input of the output beat.
        self.stamp = Signal(SETTINGS_BITS, name="stamp")
        self._packets: Packets | Captures | None = None
        if design.trigger or design.packet_length:
            kind = Captures if design.trigger else Packets
            self._packets = kind(design, chain.frames, decimations.of(design.links))
        self._sections = cut_sections(
            design, chain, folding.pace, decimations, self._packets, self.restart, self._passes
        )
        first, last = self._sections[0], self._sections[-1]
        assert isinstance(first, SampleSection)
        self._first = first
        self._packer = last.packer if isinstance(last, SampleSection) else None
        if self._packets:
            shortest = chain.frames.size.choices[0] // design.unselected.stream.lanes
            if design.history.padded:
                shortest = design.history.hop
            if design.packet_size:
                shortest = design.packet_size // design.samples_per_clock
            first.end_packets(self._packets.ends, shortest * folding.pace)
        self._passband: Passband | None = None
        if design.flags_follow_tuning:
            self._passband = Passband(design, chain.frames, decimations, self._sections)
        self.timing = self.timing_at(design.point)
        own = members(design.unbuffered)
        if design.buffered:
            own.pop("overrun", None)
        super().__init__(own)

    @property
    def bare(self) -> "Core":
        """What stands around a core gives that core here."""
        return self

    def timing_at(self, point: Point) -> Timing:
        """At any of its decimations, sizes and counts of frames."""
        return timing_of(self._design.at_point(point), self._sections, self._beat_clocks)

    @property
    def longest_restart(self) -> int:
        """The clocks from its config beat to its end, if the output never waits."""
        design = self._design.largest
        last_output = silence(design, self._sections)
        last_output += set_clocks(design, self._sections, self._beat_clocks)
        assert self.timing.restart
        return last_output + self.timing.restart

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        join_sections(m, self._sections, self._afresh, self.flush)
        first = self._first.i
        taken = first.valid & first.ready
        if self._passes is not None:
            taken &= ~self._passes
        is_open, runs = self._configure(m, taken) if design.config else (Const(1), Const(1))
        self._take_in(m, first, is_open, runs)
        if self._packer and design.framing == Framing.PACKET:
            m.d.comb += [self._packer.taken.eq(taken), self._packer.last.eq(self.i.payload.last)]
        self._put_out(m, self._sections[-1].component.o)
        if design.nco:
            self._put_out_nco(m, design.nco.name)
        components = (section.component for section in self._sections)
        events = (own.overflow for own in components if isinstance(own, Stallable))
        m.d.sync += self.overflow.eq(reduce(operator.or_, events))
        if design.reports_overrun and not design.buffered:
            m.d.comb += self.overrun.eq(watch_input(m, self.i))
        return m

    @property
    def filling(self) -> Value:
        return self._packets.filling if isinstance(self._packets, Packets) else Const(0)

    def _take_in(self, m: Module, first: stream.Interface, is_open: Value, runs: Value) -> None:
        """Unless it `runs`, the beats that it takes go nowhere."""
        m.d.comb += first.payload.iq.eq(self.i.payload.as_value())
        if self._passes is not None and not self._first.passes_inside:
            runs &= ~self._passes
        if not (packets := self._packets):
            m.d.comb += [
                first.valid.eq(self.i.valid & is_open & runs),
                self.i.ready.eq(first.ready & is_open),
            ]
            return
        m.submodules.packets = restarted(packets, self._afresh)
        m.d.comb += [
            packets.offered.eq(self.i.valid & is_open & runs),
            self.i.ready.eq(packets.ready & is_open),
            first.valid.eq(packets.feeds),
            packets.room.eq(first.ready),
        ]
        if isinstance(packets, Captures):
            m.d.comb += packets.triggered.eq(self.i.payload.triggered)
            m.d.comb += self.trigger_missed.eq(packets.missed)
            return
        m.d.comb += [
            packets.last.eq(self.i.payload.last),
            self.tlast_unexpected.eq(packets.unexpected),
            self.tlast_missing.eq(packets.missing),
        ]

    def _put_out_nco(self, m: Module, name: str) -> None:
        """The mixer holds its valid through a stall, so only its section's own clocks count."""
        for section in self._sections:
            for mixer in (own.block for own in section.built if own.link.name == name):
                assert isinstance(section, SampleSection)
                m.d.comb += self.nco.payload.eq(mixer.nco)
                m.d.comb += self.nco.valid.eq(mixer.nco_valid & section.enable)

    def _put_out(self, m: Module, source: stream.Interface) -> None:
        design, out = self._design.unbuffered, self.o
        valid = source.valid if self.flush is None else source.valid & ~self.flush
        m.d.comb += [out.valid.eq(valid), source.ready.eq(out.ready)]
        own = dict(zip(source.payload.iq.shape().names, source.payload.iq, strict=True))
        if design.output_channels > 1 or design.packet_size:
            beats = design.packet_size // design.stream.lanes if design.packet_size else 0
            labels = Labels(design.output_channels, beats)
            m.submodules.labels = restarted(labels, self.flush)
            if "keep" in out.payload.shape().members:
                m.d.comb += labels.is_short.eq(~out.payload.keep[-1])
            m.d.comb += labels.leaves.eq(out.valid & out.ready)
            m.d.comb += labels.ends_turn.eq(out.payload.last if design.fft_size else 1)
            own["id"] = labels.id
            if design.packet_size:
                own["last"] = labels.last
        if design.framing == Framing.PACKET and not design.fft_size:
            own["last"] = source.payload.tag.any()
        if self._passband:
            own["outside_passband"] = source.payload.outside_passband | self._passband.outside
        for name, _ in out.payload.shape():
            m.d.comb += out.payload[name].eq(own[name] if name in own else source.payload[name])

    def _configure(self, m: Module, taken: Value) -> tuple[Value, Value]:
        """Returns whether the core may take a sample, and whether it is enabled."""
        design, chain = self._design, self._chain
        beats = chain.frames.size
        if ffts := [own for own in self._sections if isinstance(own, FrameSection)]:
            beats = ffts[0].size.divided(ffts[0].lanes)
        m.submodules.settings = settings = Settings(design.config, beats)
        m.d.comb += [
            settings.config.valid.eq(self.config.valid),
            settings.config.payload.eq(self.config.payload),
            self.config.ready.eq(settings.config.ready),
            settings.taken.eq(taken),
            settings.between_packets.eq(self._packets.between if self._packets else 0),
            # With lanes, a mark belongs to the beat's first sample.
            self._first.i.payload.tag.eq(settings.tag),
        ]
        m.d.comb += [signal.eq(getattr(settings, name)) for name, signal in chain.shared.items()]
        self._decimations.drive(m, settings)
        count = Signal(SETTINGS_BITS, name=STAMP.name) if design.buffered else None
        carriers = Carriers(m, design, settings, self._sections, self.filling, count)
        if count is not None:
            m.d.sync += count.eq(count + settings.accepted)
            in_force = count
            if design.config.named(Applies.NEXT_FRAME):
                in_force = Signal(SETTINGS_BITS, name="beats_before_frame")
                settings.hold_for_frame(m, in_force, count)
            self._add_stamps(m, in_force, taken, carriers)
        if passband := self._passband:
            m.submodules.passband = restarted(passband, self._afresh)
            words = {own.name: getattr(settings, own.name) for own in passband.words}
            self._feed(m, passband, settings.taken, words, carriers)
            m.d.comb += passband.bin.eq(self.o.payload.bin)
        if design.config.can_refuse:
            m.d.comb += self.config_invalid.eq(settings.refused)
        runs: Value = Const(1)
        if self.flush is not None and self.stopped is not None:
            m.d.comb += self.flush.eq(settings.flush)
            runs = settings.enable
            m.d.comb += self.stopped.eq(~runs)
        if self.restart is None:
            return ~carriers.holds_input, runs
        self._add_restart(m, settings, self.restart)
        is_closed = self.restarting if self._passes is None else self.restarting & ~self._passes
        return ~carriers.holds_input & ~is_closed, runs

    def _add_stamps(self, m: Module, count: Value, taken: Value, carriers: Carriers) -> None:
        if not self._design.fft_size:
            m.d.comb += self.stamp.eq(sample_stamp(m, count, taken, self._sections, carriers))
            return
        stamps = FrameStamps(self._design, self._chain.frames, self._decimations, self._sections)
        m.submodules.stamps = restarted(stamps, self._afresh)
        self._feed(m, stamps, taken, {STAMP.name: count}, carriers)
        m.d.comb += self.stamp.eq(stamps.stamp)

    def _feed(
        self,
        m: Module,
        watch: FrameWatch,
        taken: Value,
        words: dict[str, Value],
        carriers: Carriers,
    ) -> None:
        out = self.o.payload
        if watch.is_carried:
            taken, words = carriers.at_frame_end(watch.source, watch.words)
        m.d.comb += [getattr(watch, name).eq(word) for name, word in words.items()]
        m.d.comb += [
            watch.taken.eq(taken),
            watch.filling.eq(self.filling),
            watch.ends_packet.eq(self._packets.ends if self._packets else 0),
            watch.id.eq(out.id if self._design.output_channels > 1 else 0),
            watch.frame_leaves.eq(self.o.valid & self.o.ready & out.last),
        ]

    def _add_restart(self, m: Module, settings: Settings, pulse: Value) -> None:
        design, sections = self._design, self._sections
        m.submodules.restarter = restart = Restart(silence(design, sections), design.config.table)
        # A flush may spoil the copy of a table, so that begins again.
        is_busy = self.filling if self.flush is None else self.filling | self.flush
        m.d.comb += [
            restart.configured.eq(settings.accepted),
            restart.changed.eq(settings.changed),
            restart.output_valid.eq(self.o.valid | is_busy),
            pulse.eq(restart.pulse),
            settings.restart.eq(restart.pulse),
            self.restarting.eq(restart.busy),
        ]
        if self._passes is not None:
            beats = design.restart_samples // design.samples_per_clock
            taken = self.i.valid & self.i.ready
            m.d.comb += self._passes.eq(passes_over(m, beats, restart.begins, taken, self.flush))
            m.d.comb += settings.passed.eq(taken)
        if self._packer:
            ahead = sections[:-1]
            has_all = restart.idle_for(m, silence(design, ahead)) if ahead else restart.busy
            m.d.comb += self._packer.restarting.eq(has_all)
        if design.config.table:
            m.d.comb += self.config_invalid.eq(settings.refused | restart.refused)
            wiring.connect(m, wiring.flipped(self.reload), restart.reload)
            self._hand_out_tables(m, restart)

    def _hand_out_tables(self, m: Module, restart: Restart) -> None:
        """Several tables are loaded as one, end to end. Each block gets its own addresses."""
        config, tables = self._design.config, self._design.tables_read
        address = restart.table_address
        for link, _, block in self._chain.built:
            if link.name not in tables:
                continue
            places = config.places[tables[link.name]]
            first = places.start
            own = (address >= first) & (address < places.stop) if len(config.tables) > 1 else 1
            m.d.comb += [
                block.table_write.eq(restart.table_write & own),
                block.table_address.eq(address - first if first else address),
                block.table_value.eq(restart.table_value),
                block.table_loaded.eq(restart.table_loaded),
            ]


def members(design: Design) -> dict[str, wiring.Member]:
    pins, config = ports(design), design.config
    taken, given = (_layout(pins[f"{end}_axis_data_tdata"].fields) for end in "sm")
    if "s_axis_data_tlast" in pins:
        taken["last"] = 1
    if design.trigger:  # an `InputStage` makes it from the port
        taken["triggered"] = 1
    if "m_axis_data_tlast" in pins:
        given["last"] = 1
    if labels := pins.get("m_axis_data_tuser"):
        given |= _layout(labels.fields)
    if channel := pins.get("m_axis_data_tid"):
        given["id"] = channel.width
    if "m_axis_data_tkeep" in pins:
        given["keep"] = design.bus_width // 8 if design.bus_width else design.stream.lanes
    members = {"i": In(_stream(taken)), "o": Out(_stream(given))}
    if nco := pins.get("m_axis_nco_tdata"):
        layout = data.StructLayout(_layout(nco.fields))
        members["nco"] = Out(stream.Signature(layout, always_ready=True))
    if config:
        members["config"] = In(config_stream(design))
    if config.table:
        members["reload"] = In(reload_stream(config.table))
    if config.can_restart:
        members["restarting"] = Out(1)
    events = (name.removeprefix("event_") for name in pins if name.startswith("event_"))
    return members | dict.fromkeys(events, Out(1))


def config_stream(design: Design) -> stream.Signature:
    return _stream(_layout(config_fields(design)))


def _layout(fields: tuple[Field, ...]) -> dict[str, Shape | int]:
    return {field.name: Shape(field.width, field.signed) for field in fields}


def _stream(fields: dict[str, Shape | int]) -> stream.Signature:
    return stream.Signature(data.StructLayout(fields))


def check_buildable(design: Design) -> None:
    """Raise what building `design` would, before there is any component.

    Amaranth warns of each component that an error leaves half built.
    """
    fold(design)
    bounds(design)
    for own in design.own_blocks:
        check_hardware(own)
