"""A whole design in hardware, as one component with streams."""

from dataclasses import dataclass
from importlib import import_module

from amaranth import Fragment, Module, Shape, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.fft import FftPlan
from zoomfft.model.blocks.kinds import KIND_OF
from zoomfft.model.design import Design
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import Folding, fold
from zoomfft.model.options import Coding
from zoomfft.model.parts.settings import Applies
from zoomfft.model.parts.stream import Stream

from .fft.transform import TransformBlock
from .labels import Labels
from .parts.stream import (
    COMPONENTS,
    Block,
    Series,
    Site,
    Stallable,
    restarted,
    sample_layout,
    setting_ports,
    table_ports,
)
from .ports import Field, config_fields, ports
from .restart import Restart, reload_stream, restart_clocks
from .settings import Settings

#: From a write into Amaranth's buffered FIFO to that word at its output.
_QUEUE_LATENCY = 2


@dataclass(frozen=True)
class Timing:
    """In clocks, with a sink that is always ready."""

    #: From the handshake of the last sample that the first output needs, to that output's tvalid.
    latency: int
    #: From one frame to the next (for power, from one FFT to the next); None without frames.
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
        self._design = design
        folding = fold(design)
        self._blocks = _blocks(design, folding)
        by_frame = [link for link in design.links if link.gives.fft_size]
        names = {name: name.replace(" ", "_") for name in self._blocks}
        framed = {names.pop(link.name): self._blocks[link.name] for link in by_frame}

        self._sections: dict[str, wiring.Component] = {}
        self._restart = Signal(name="restart") if design.config.can_restart else None
        latency, period, intervals, backlog = 0, None, [], 0
        if names:
            restarts = {names[n]: self._restart for n in names if design.blocks[n].restarts}
            series = Series({names[name]: self._blocks[name] for name in names}, restarts)
            # Blocks that take no clock hold no sample, and need no means to stall.
            intervals += [folding.pace] if series.latency else []
            about = "The blocks that work sample by sample."
            section = (
                Stallable(series, folding.pace, about) if series.latency else _Unclocked(series)
            )
            self._sections["samples"] = section
            latency += series.latency
        if by_frame:
            plan, tag_width = folding.blocks[by_frame[0].name].plan, _tag_width(design, framed=True)
            assert isinstance(plan, FftPlan)
            transform = TransformBlock(design, framed, tag_width=tag_width)
            if plan.queue_depth:
                self._sections["queue"] = _Queue(transform.i.payload.shape(), plan.queue_depth)
                latency += _QUEUE_LATENCY
            intervals.append(plan.input_clocks)
            about = "The blocks that work frame by frame, and the labels of their bins."
            if design.stream.inverse or design.config.resets.keys() & {"inverse"}:
                about += " Swapping I and Q on both sides of the FFT makes it the inverse."
            self._sections["frames"] = Stallable(transform, plan.input_clocks, about)
            latency += transform.latency
            period = transform.period
            backlog = _backlog(
                design, folding, period, plan.queue_depth + latency - transform.latency
            )
            if design.clocks_per_sample:
                period = (design.fft_size or 0) * design.decimation * design.clocks_per_sample
        # Stalled sections start again a clock late.
        self._silence, config = latency + backlog + 4, design.config
        restart = restart_clocks(self._silence, config.table) if config.can_restart else None
        self.timing = Timing(latency, period, intervals[0], restart)

        pins = ports(design)
        taken, given = (_layout(pins[f"{end}_axis_data_tdata"].fields) for end in "sm")
        given |= {"last": 1} if "m_axis_data_tlast" in pins else {}
        if labels := pins.get("m_axis_data_tuser"):
            given |= _layout(labels.fields)
        if channel := pins.get("m_axis_data_tid"):
            given["id"] = channel.width
        members = {"i": In(_stream(taken)), "o": Out(_stream(given)), "overflow": Out(1)}
        members |= {"config": In(_stream(_layout(config_fields(design))))} if config else {}
        members |= {"reload": In(reload_stream(config.table))} if config.table else {}
        members |= {"config_invalid": Out(1)} if config.can_refuse else {}
        members |= {"restarting": Out(1)} if config.can_restart else {}
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        first, *later = self._sections.values()
        for name, section in self._sections.items():
            m.submodules[name] = section if name == "samples" else restarted(section, self._restart)
        is_open = 1 if self._restart is None else ~self.restarting
        m.d.comb += [
            first.i.payload.iq.eq(self.i.payload.as_value()),
            first.i.valid.eq(self.i.valid & is_open),
            self.i.ready.eq(first.i.ready & is_open),
        ]
        source = first.o
        for section in later:
            wiring.connect(m, source, section.i)
            source = section.o
        self._put_out(m, source)
        stalling = [section for section in (first, *later) if isinstance(section, Stallable)]
        m.d.sync += self.overflow.eq(stalling[0].overflow | stalling[-1].overflow)
        if self._design.config:
            m.d.comb += first.i.payload.tag.eq(self._configure(m).tag)
        return m

    def _put_out(self, m: Module, source: stream.Interface) -> None:
        design, out = self._design, self.o
        m.d.comb += [out.valid.eq(source.valid), source.ready.eq(out.ready)]
        own = dict(zip(COMPONENTS, source.payload.iq, strict=False))
        if design.output_channels > 1 or design.packet_size:
            labels = Labels(design.output_channels, design.packet_size)
            m.submodules.labels = restarted(labels, self._restart)
            m.d.comb += labels.leaves.eq(out.valid & out.ready)
            m.d.comb += labels.ends_turn.eq(out.payload.last if design.fft_size else 1)
            own |= {"id": labels.id} | ({"last": labels.last} if design.packet_size else {})
        for name, _ in out.payload.shape():
            m.d.comb += out.payload[name].eq(own[name] if name in own else source.payload[name])

    def _configure(self, m: Module) -> Settings:
        design, config = self._design, self._design.config
        m.submodules.settings = settings = Settings(config, design.fft_size)
        m.d.comb += [
            settings.config.valid.eq(self.config.valid),
            settings.config.payload.eq(self.config.payload),
            self.config.ready.eq(settings.config.ready),
            settings.taken.eq(self.i.valid & self.i.ready),
        ]
        for name, block in design.blocks.items():
            # A setting that applies by frame travels with the samples.
            for port in setting_ports(s for s in block.settings if s.applies != Applies.NEXT_FRAME):
                m.d.comb += getattr(self._blocks[name], port).eq(getattr(settings, port))
        if self._restart is None:
            return settings
        m.submodules.restarter = restart = Restart(self._silence, config.table)
        m.d.comb += [
            restart.configured.eq(settings.accepted),
            restart.changed.eq(settings.changed),
            restart.output_valid.eq(self.o.valid),
            self._restart.eq(restart.pulse),
            settings.restart.eq(restart.pulse),
            self.restarting.eq(restart.busy),
            self.config_invalid.eq(settings.refused | (restart.refused if config.table else 0)),
        ]
        for name, block in design.blocks.items():
            for port in table_ports(block.table):
                m.d.comb += getattr(self._blocks[name], port).eq(getattr(restart, port))
        if config.table:
            wiring.connect(m, wiring.flipped(self.reload), restart.reload)
        return settings


def _backlog(design: Design, folding: Folding, period: int, queued: int) -> int:
    """How much longer than the latency the output may be idle while frames wait for the FFT."""
    size, channels = design.fft_size or 1, design.output_channels
    if channels > 1:
        period = max(period, size * folding.blocks["interleaver"].gives.clocks)
    # Frames that add to a power give no output, so all that can be waiting may pass unseen.
    waiting = 2 * channels + -(-queued // size) if design.stream.combined > 1 else 0
    return (1 + waiting) * period


def _layout(fields: tuple[Field, ...]) -> dict[str, Shape | int]:
    return {field.name: Shape(field.width, field.signed) for field in fields}


def _stream(fields: dict[str, Shape | int]) -> stream.Signature:
    return stream.Signature(data.StructLayout(fields))


def _blocks(design: Design, folding: Folding) -> dict[str, Block]:
    """The hardware for a `Window` is the `WindowBlock` in `blocks/window.py`, and so on."""

    def layout(carried: Stream, among_bins: bool) -> data.StructLayout:
        tag_width = _tag_width(design, framed=bool(carried.frame))
        tag_width = carried.max_exponent.bit_length() if among_bins else tag_width
        channels = 1 if carried.in_turn else carried.channels
        return sample_layout(carried.word.width, carried.complex, tag_width, channels)

    blocks, limits = {}, bounds(design)
    for name, block in design.blocks.items():
        takes, plan, gives = folding.blocks[name]
        layouts = layout(takes, bool(gives.fft_size)), layout(gives, bool(gives.fft_size))
        module = import_module(f".blocks.{KIND_OF[type(block)]}", __package__)
        component = getattr(module, f"{type(block).__name__}Block")
        blocks[name] = component(block, Site(takes, gives, limits[name], plan, layouts))
        coded = ", in offset binary" * (block.input_coding == Coding.OFFSET_BINARY)
        blocks[name].about = (
            f"{blocks[name].job}\nHere: {block.describe(takes).details}.\n"
            f"In: {_format(takes)}{coded}.\nOut: {_format(gives)}.\n"
            f"Latency: {blocks[name].latency}, in clocks from the last input that an output needs."
        )
    return blocks


def _format(carried: Stream) -> str:
    word, kind = carried.word, "complex" if carried.complex else "real"
    pace = f", at least {carried.clocks} clocks apart" * (carried.clocks > 1)
    how = "in turn" if carried.in_turn else "side by side"
    channels = f"{carried.channels} channels {how}, " * (carried.channels > 1)
    return f"{channels}{word.width}-bit {kind} with {word.fraction} fraction bits{pace}"


def _tag_width(design: Design, *, framed: bool) -> int:
    """Ahead of an FFT: a mark from the settings and, once there are frames, each one's end."""
    if not design.config or not design.fft_size:
        return 0
    # Frames are cut by the window, unless there is none or a setting must know them sooner.
    by_frame = any(setting.applies == Applies.NEXT_FRAME for setting in design.config)
    return 1 + (framed or by_frame or not design.stream.weights)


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
        self._depth = depth
        self.about = (
            f"Queue: holds {depth} samples or more, unchanged, while the FFT is busy.\n"
            f"Latency: {_QUEUE_LATENCY} clocks when it is empty."
        )
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # One word waits in the output register, and the RAM behind it is a power of two.
        depth = (1 << (self._depth - 2).bit_length()) + 1
        m.submodules.fifo = fifo = SyncFIFOBuffered(
            width=len(self.i.payload.as_value()), depth=depth
        )
        wiring.connect(m, wiring.flipped(self.i), fifo.w_stream)
        wiring.connect(m, fifo.r_stream, wiring.flipped(self.o))
        return m


def timing(design: Design) -> Timing:
    core = Core(design)
    Fragment.get(core, None)  # Amaranth warns of components that are built and never elaborated
    return core.timing
