"""A whole design in hardware, as one component with streams."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from amaranth import Cat, Fragment, Module, Shape, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.fft import FftPlan
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import Folding, fold
from zoomfft.model.options import Framing
from zoomfft.model.streams.settings import Point

from ..bus.ports import Field, config_fields, ports
from ..fft.transform import TransformBlock
from ..parts.frames import Frames, FrameSize
from ..parts.stream import (
    Block,
    Series,
    Stallable,
    restarted,
    sample_layout,
    setting_ports,
)
from .chain import build_blocks, carries_last, mark_bits
from .labels import Labels
from .mirrors import Mirrors
from .overrun import Overrun
from .packer import Packer, needs_packer
from .packets import Filler, Packets
from .restart import Restart, reload_stream, restart_clocks
from .settings import Settings

#: From a write into Amaranth's buffered FIFO to that word at its output.
_QUEUE_LATENCY = 2


@dataclass(frozen=True)
class Timing:
    """In clocks, with a sink that is always ready."""

    #: From the handshake of the last sample that the first output needs, to that output's tvalid.
    latency: int
    #: From one frame to the next (for power without packets, from one FFT to the next); None
    #: without frames.
    clocks_per_frame: int | None
    #: After taking a sample, the core is ready for the next one this many clocks later.
    input_interval: int
    #: A restart ends when the output has not been valid for so long; None if there are none.
    restart: int | None = None


class Core(wiring.Component):
    """Its streams `i`, `o`, `config` and `reload` have the fields of the ports, without padding.

    The blocks that work sample by sample stall together, and so do those that work by frame.
    Between the two is a queue if the FFT has to pause while samples keep coming.
    """

    def __init__(self, design: Design) -> None:
        self._design, config, folding = design, design.config, fold(design)
        #: The settings that blocks read beside their own, each a signal if it can change.
        self._shared: dict[str, Value] = {
            name: Signal(config[name].allowed[-1].bit_length(), name=name)
            for name in ("decimation", "power_frames")
            if config.allowed(name)
        }
        size = FrameSize.of(tuple(config.allowed("fft_size")) or (design.fft_size or 1,))
        self._shared |= {"fft_size": size.value, "fft_size_mask": size.mask} if size.varies else {}
        self._frames = Frames(size, self._shared.get("power_frames", design.history.combined))
        self._blocks = build_blocks(design, folding, self._frames)
        self._restart = Signal(name="restart") if config.can_restart else None
        self._packets: Packets | None = None
        if design.packet_length:
            self._packets = Packets(design.stream, self._frames, self._decimation_in_beats())

        self._packer: Packer | None = None
        self._sections: dict[str, wiring.Component] = {}
        self._intervals, self._latency_saved = list[int](), Counter[int]()
        self._latency, backlog = self._by_sample(folding), 0
        self._transform: TransformBlock | None = None
        if design.fft_size:
            backlog = self._by_frame(folding)
        # Stalled sections start again a clock late.
        self._silence = self._latency + backlog + 4
        self.timing = self.timing_at(design.point)
        self._mirrors = self._mirror_flags(folding) if design.mirror_guard else None

        pins = ports(design)
        taken, given = (_layout(pins[f"{end}_axis_data_tdata"].fields) for end in "sm")
        taken |= {"last": 1} if "s_axis_data_tlast" in pins else {}
        given |= {"last": 1} if "m_axis_data_tlast" in pins else {}
        if labels := pins.get("m_axis_data_tuser"):
            given |= _layout(labels.fields)
        if channel := pins.get("m_axis_data_tid"):
            given["id"] = channel.width
        given |= {"keep": design.stream.lanes} if "m_axis_data_tkeep" in pins else {}
        members = {"i": In(_stream(taken)), "o": Out(_stream(given)), "overflow": Out(1)}
        members |= {"overrun": Out(1)} if design.reports_overrun else {}
        members |= {"config": In(config_stream(design))} if config else {}
        members |= {"reload": In(reload_stream(config.table))} if config.table else {}
        members |= {"config_invalid": Out(1)} if config.can_refuse else {}
        members |= {"restarting": Out(1)} if config.can_restart else {}
        members |= {"tlast_unexpected": Out(1), "tlast_missing": Out(1)} if self._packets else {}
        super().__init__(members)

    def _decimation_in_beats(self) -> Value | int:
        """Input beats for each beat that leaves the filters."""
        design = self._design
        decimation = self._shared.get("decimation", design.decimation)
        lane_ratio = design.samples_per_clock // design.stream.lanes
        if isinstance(decimation, int):
            return decimation // lane_ratio
        return decimation.shift_right(lane_ratio.bit_length() - 1)

    def _by_sample(self, folding: Folding) -> int:
        """Makes the first section, and returns its latency."""
        links = [link for link in self._design.links if not link.gives.history.fft_size]
        names = {link.name.replace(" ", "_"): link for link in links}
        blocks = [(name, self._blocks[link.name]) for name, link in names.items()]
        if self._packets:
            index = 1 if "coding" in names else 0
            if index < len(blocks):
                layout = blocks[index][1].i.payload.shape()
            else:  # the FFT comes next, and its own input has no tag
                layout = self._frame_layout()
            blocks.insert(index, ("filler", Filler(layout, self._packets.filling)))
        if not blocks:
            return 0
        restarting = [name for name, link in names.items() if link.block.restarts or self._packets]
        if needs_packer(design := self._design):
            index = sum(not link.gives.in_turn for link in links)
            lag = sum(block.latency for _, block in blocks[:index])
            decimation = self._shared.get("decimation", design.decimation)
            layout = blocks[index - 1][1].o.payload.shape()
            self._packer = Packer(design, layout, decimation, lag, folding.pace)
            blocks.insert(index, ("packer", self._packer))
            restarting.append("packer")
        series = Series(dict(blocks), dict.fromkeys(restarting, self._restart))
        self._latency_saved = series.latency_saved
        # Blocks that take no clock hold no sample, and need no means to stall.
        self._intervals += [folding.pace] if series.latency else []
        about = "The blocks that work sample by sample."
        self._sections["samples"] = (
            Stallable(series, folding.pace, about) if series.latency else _Unclocked(series)
        )
        return series.latency

    def _frame_layout(self) -> data.StructLayout:
        """Of the samples that enter the FFT."""
        takes = self._design.links[list(self._blocks).index("fft")].takes
        return sample_layout(
            takes.word.width, True, mark_bits(self._design, takes), lanes=takes.lanes
        )

    def _by_frame(self, folding: Folding) -> int:
        """Makes the other sections. Returns how long frames may wait for the FFT, unseen."""
        design, plan = self._design.largest, folding.blocks["fft"].plan
        assert isinstance(plan, FftPlan)
        blocks = {
            link.name: self._blocks[link.name]
            for link in design.links
            if link.gives.history.fft_size
        }
        layout = self._frame_layout()
        self._transform = transform = TransformBlock(design, blocks, self._frames, layout)
        if plan.queue_depth:
            self._sections["queue"] = _Queue(layout, plan.queue_depth)
            self._latency += _QUEUE_LATENCY
        self._intervals.append(plan.input_clocks)
        about = "The blocks that work frame by frame, and the labels of their bins."
        if design.history.inverse or "inverse" in design.config.resets:
            about += " Swapping I and Q on both sides of the FFT makes it the inverse."
        self._sections["frames"] = Stallable(transform, plan.input_clocks, about)
        queued = plan.queue_depth + self._latency
        self._latency += transform.latency
        self._latency_saved = self._latency_saved + transform.latency_saved
        return _backlog(design, folding, transform.periods, queued)

    def _mirror_flags(self, folding: Folding) -> Mirrors:
        design, size, transform = self._design, self._frames.size, self._transform
        assert transform
        lowest = min(design.config.allowed("decimation"), default=design.decimation)
        periods, latencies, under_way = [], [], []
        for stride, fft_clocks in transform.periods.items():
            samples = size.largest // stride // design.history.hops * lowest
            periods.append(samples // design.samples_per_clock * folding.pace)
            latencies.append(self._latency - self._latency_saved[stride])
            # After a stall, frames go through the FFT as fast as it takes them.
            under_way.append(latencies[-1] // min(periods[-1], fft_clocks * design.output_channels))
        queue = self._sections.get("queue")
        queued = queue.depth if isinstance(queue, _Queue) else 0
        return Mirrors(
            design,
            self._frames,
            self._shared.get("decimation", design.decimation),
            period=min(periods),
            latency=min(latencies),
            depth=max(under_way) + queued * design.stream.lanes // size.choices[0] + 3,
        )

    def timing_at(self, point: Point) -> Timing:
        """At any of its decimations, sizes and counts of frames."""
        design, period = self._design.at_point(point), None
        stream, config = design.stream, design.config
        stride = self._frames.size.largest // (design.fft_size or 1)
        if self._transform and design.clocks_per_sample:
            samples = design.packet_length or stream.history.hop * design.decimation
            period = samples * design.clocks_per_sample // design.samples_per_clock
        elif self._transform:
            period = self._transform.periods[stride] * (
                stream.history.combined if self._packets else 1
            )
        restart = restart_clocks(self._silence, config.table) if config.can_restart else None
        return Timing(
            self._latency - self._latency_saved[stride], period, self._intervals[0], restart
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        first, *later = self._sections.values()
        for name, section in self._sections.items():
            m.submodules[name] = section if name == "samples" else restarted(section, self._restart)
        last = self._take_in(m, first.i)
        if packer := self._packer:
            m.d.comb += packer.taken.eq(first.i.valid & first.i.ready)
            m.d.comb += [] if last is None else packer.last.eq(last)
            m.d.comb += [] if self._restart is None else packer.restarting.eq(self.restarting)
        source = first.o
        for section in later:
            wiring.connect(m, source, section.i)
            source = section.o
        self._put_out(m, source)
        stalling = [section for section in (first, *later) if isinstance(section, Stallable)]
        m.d.sync += self.overflow.eq(stalling[0].overflow | stalling[-1].overflow)
        design, tag = self._design, []
        if design.reports_overrun:
            self._watch_input(m)
        if design.config:
            settings = self._configure(m, first.i.valid & first.i.ready)
            if self._mirrors:
                self._feed_mirrors(m, self._mirrors, settings)
            tag.append(settings.tag[: mark_bits(design, design.links[0].takes)])
        tag += [last] if carries_last(design, design.links[0].takes) else []
        m.d.comb += [first.i.payload.tag.eq(Cat(tag))] if tag else []
        return m

    def _feed_mirrors(self, m: Module, mirrors: Mirrors, settings: Settings) -> None:
        m.submodules.mirrors = restarted(mirrors, self._restart)
        out = self.o.payload
        m.d.comb += [getattr(mirrors, name).eq(getattr(settings, name)) for name in mirrors.words]
        m.d.comb += [
            mirrors.taken.eq(settings.taken),
            mirrors.filling.eq(self._packets.filling if self._packets else 0),
            mirrors.ends_packet.eq(self._packets.ends if self._packets else 0),
            mirrors.bin.eq(out.bin),
            mirrors.id.eq(out.id if self._design.output_channels > 1 else 0),
            mirrors.frame_leaves.eq(self.o.valid & self.o.ready & out.last),
        ]

    def _watch_input(self, m: Module) -> None:
        beat = self.i.payload.as_value()
        m.submodules.input_watch = watch = Overrun(len(beat))
        m.d.comb += [
            watch.valid.eq(self.i.valid),
            watch.ready.eq(self.i.ready),
            watch.beat.eq(beat),
            self.overrun.eq(watch.overrun),
        ]

    def _take_in(self, m: Module, first: stream.Interface) -> Value | None:
        """Returns whether the first block's sample ends a packet, if there are any."""
        is_open = 1 if self._restart is None else ~self.restarting
        m.d.comb += first.payload.iq.eq(self.i.payload.as_value())
        if not (packets := self._packets):
            m.d.comb += [
                first.valid.eq(self.i.valid & is_open),
                self.i.ready.eq(first.ready & is_open),
            ]
            return self.i.payload.last if self._design.framing == Framing.PACKET else None
        m.submodules.packets = restarted(packets, self._restart)
        m.d.comb += [
            packets.offered.eq(self.i.valid & is_open),
            packets.last.eq(self.i.payload.last),
            self.i.ready.eq(packets.ready & is_open),
            first.valid.eq(packets.feeds),
            packets.room.eq(first.ready),
            self.tlast_unexpected.eq(packets.unexpected),
            self.tlast_missing.eq(packets.missing),
        ]
        return packets.ends

    def _put_out(self, m: Module, source: stream.Interface) -> None:
        design, out = self._design, self.o
        m.d.comb += [out.valid.eq(source.valid), source.ready.eq(out.ready)]
        own = dict(zip(source.payload.iq.shape().names, source.payload.iq, strict=True))
        if design.output_channels > 1 or design.packet_size:
            labels = Labels(
                design.output_channels, (design.packet_size or 0) // design.stream.lanes
            )
            m.submodules.labels = labels
            if "keep" in out.payload.shape().members:
                m.d.comb += labels.is_short.eq(~out.payload.keep[-1])
            m.d.comb += labels.leaves.eq(out.valid & out.ready)
            m.d.comb += labels.ends_turn.eq(out.payload.last if design.fft_size else 1)
            own |= {"id": labels.id} | ({"last": labels.last} if design.packet_size else {})
        if design.framing == Framing.PACKET and not design.fft_size:
            own["last"] = source.payload.tag.any()
        if self._mirrors:
            own["outside_passband"] = source.payload.outside_passband | self._mirrors.outside
        for name, _ in out.payload.shape():
            m.d.comb += out.payload[name].eq(own[name] if name in own else source.payload[name])

    def _configure(self, m: Module, taken: Value) -> Settings:
        design, config = self._design, self._design.config
        m.submodules.settings = settings = Settings(
            config, self._frames.size.divided(design.stream.lanes if design.fft_size else 1)
        )
        m.d.comb += [
            settings.config.valid.eq(self.config.valid),
            settings.config.payload.eq(self.config.payload),
            self.config.ready.eq(settings.config.ready),
            settings.taken.eq(taken),
            settings.between_packets.eq(self._packets.between if self._packets else 0),
        ]
        m.d.comb += [signal.eq(getattr(settings, name)) for name, signal in self._shared.items()]
        for name, block in design.blocks.items():
            # The others reach it as shared signals, or travel with the samples.
            for port in setting_ports(block.settings):
                if port in self._blocks[name].signature.members:
                    m.d.comb += getattr(self._blocks[name], port).eq(getattr(settings, port))
        if self._restart is None:
            return settings
        m.submodules.restarter = restart = Restart(self._silence, config.table)
        m.d.comb += [
            restart.configured.eq(settings.accepted),
            restart.changed.eq(settings.changed),
            restart.output_valid.eq(self.o.valid | (self._packets.filling if self._packets else 0)),
            self._restart.eq(restart.pulse),
            settings.restart.eq(restart.pulse),
            self.restarting.eq(restart.busy),
            self.config_invalid.eq(settings.refused | (restart.refused if config.table else 0)),
        ]
        if config.table:
            wiring.connect(m, wiring.flipped(self.reload), restart.reload)
            self._hand_out_tables(m, restart)
        return settings

    def _hand_out_tables(self, m: Module, restart: Restart) -> None:
        """Several tables are loaded as one, end to end. Each block gets its own addresses."""
        config, address = self._design.config, restart.table_address
        for name, block in self._design.blocks.items():
            if not block.reads:
                continue
            built, places = self._blocks[name], config.places[block.reads]
            first = places.start
            own = (address >= first) & (address < places.stop) if len(config.tables) > 1 else 1
            m.d.comb += [
                built.table_write.eq(restart.table_write & own),
                built.table_address.eq(address - first if first else address),
                built.table_value.eq(restart.table_value),
                built.table_loaded.eq(restart.table_loaded),
            ]


def _backlog(design: Design, folding: Folding, periods: Mapping[int, int], queued: int) -> int:
    """How much longer than the latency the output may be idle while frames wait for the FFT."""
    channels = design.output_channels
    # Frames that add to a power give no output, so all that can be waiting may pass unseen.
    combines = design.history.combined > 1 or design.config.allowed("power_frames")
    longest = 0
    for stride, period in periods.items():
        size = (design.fft_size or 1) // stride // design.stream.lanes
        if channels > 1:
            period = max(period, size * folding.blocks["interleaver"].gives.clocks)
        waiting = 2 * channels + -(-queued // size) if combines else 0
        longest = max(longest, (1 + waiting) * period)
    return longest


def config_stream(design: Design) -> stream.Signature:
    return _stream(_layout(config_fields(design)))


def _layout(fields: tuple[Field, ...]) -> dict[str, Shape | int]:
    return {field.name: Shape(field.width, field.signed) for field in fields}


def _stream(fields: dict[str, Shape | int]) -> stream.Signature:
    return stream.Signature(data.StructLayout(fields))


class _Unclocked(wiring.Component):
    def __init__(self, block: Block) -> None:
        self._block = block
        takes, gives = (stream.Signature(end.payload.shape()) for end in (block.i, block.o))
        super().__init__({"i": In(takes), "o": Out(gives)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.block = block = self._block
        m.d.comb += [block.i.payload.eq(self.i.payload), self.o.payload.eq(block.o.payload)]
        m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]
        return m


class _Queue(wiring.Component):
    def __init__(self, layout: object, depth: int) -> None:
        # One word waits in the output register, and the RAM behind it is a power of two.
        self.depth = (1 << (depth - 2).bit_length()) + 1
        self.about = (
            f"Queue: holds {depth} samples or more, unchanged, while the FFT is busy.\n"
            f"Latency: {_QUEUE_LATENCY} clocks when it is empty."
        )
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = SyncFIFOBuffered(
            width=len(self.i.payload.as_value()), depth=self.depth
        )
        wiring.connect(m, wiring.flipped(self.i), fifo.w_stream)
        wiring.connect(m, fifo.r_stream, wiring.flipped(self.o))
        return m


def check_buildable(design: Design) -> None:
    """Raise what building `design` would, before there is any component.

    Amaranth warns of each component that an error leaves half built.
    """
    fold(design)
    bounds(design)


def timings(design: Design, points: Iterable[Point]) -> dict[Point, Timing]:
    check_buildable(design)
    core = Core(design)
    Fragment.get(core, None)  # Amaranth warns of components that are built and never elaborated
    return {point: core.timing_at(point) for point in points}


def timing(design: Design) -> Timing:
    """At the settings after reset."""
    return timings(design, [design.point])[design.point]
