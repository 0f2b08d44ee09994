"""A whole design in hardware, as one component with streams."""

from dataclasses import dataclass

from amaranth import Fragment, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.fft_pipelined import PipelinedFft
from zoomfft.model.blocks.mixer import PHASE_WIDTH
from zoomfft.model.design import Design
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import fold
from zoomfft.model.options import Direction

from .blocks.decimator import DecimatorBlock
from .blocks.mixer import MixerBlock
from .blocks.split import PairingBlock
from .blocks.window import WindowBlock
from .fft.transform import TransformBlock
from .parts.stream import Block, Series, Stallable, sample_layout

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


class Core(wiring.Component):
    """The blocks that work sample by sample stall together, and so do those that work by frame.

    Between the two is a queue if the FFT has to pause while samples keep coming.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        folding = fold(design)
        self._per_frame = design.fft is not None and design.fft.direction == Direction.PER_FRAME
        tag_width = int(self._per_frame or bool(design.mixer and design.fft))

        self._front = _sample_blocks(design, folding.pace, tag_width)
        self._sections: dict[str, wiring.Component] = {}
        latency, period, intervals = 0, None, []
        if self._front:
            series = Series(self._front)
            intervals.append(folding.pace)
            self._sections["samples"] = Stallable(series, folding.pace)
            latency += series.latency
        if design.fft and (plan := folding.fft):
            transform = TransformBlock(design, plan, tag_width=tag_width)
            if plan.queue_depth:
                self._sections["queue"] = _Queue(transform.i.payload.shape(), plan.queue_depth)
                latency += _QUEUE_LATENCY
            # A memory FFT loads a word every clock, however far its butterfly is folded.
            intervals.append(plan.butterfly_clocks if isinstance(design.fft, PipelinedFft) else 1)
            self._sections["frames"] = Stallable(transform, intervals[-1])
            latency += transform.latency
            period = transform.period
            if design.clocks_per_sample:
                period = (design.fft_size or 0) * design.decimation * design.clocks_per_sample
        self.timing = Timing(latency, period, intervals[0])

        last = list(self._sections.values())[-1]
        super().__init__(
            {
                "i": In(stream.Signature(sample_layout(design.input.width, design.input_complex))),
                "config": In(stream.Signature(PHASE_WIDTH, always_ready=True)),
                "o": Out(stream.Signature(last.o.payload.shape())),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        first, *later = self._sections.values()
        for name, section in self._sections.items():
            m.submodules[name] = section
        m.d.comb += [
            first.i.payload.iq.eq(self.i.payload.iq),
            first.i.valid.eq(self.i.valid),
            self.i.ready.eq(first.i.ready),
        ]
        source = first.o
        for section in later:
            wiring.connect(m, source, section.i)
            source = section.o
        wiring.connect(m, source, wiring.flipped(self.o))
        stalling = [section for section in (first, *later) if isinstance(section, Stallable)]
        m.d.sync += self.overflow.eq(stalling[0].overflow | stalling[-1].overflow)

        taken = self.i.valid & self.i.ready
        if self._design.mixer:
            m.d.comb += first.i.payload.tag.eq(self._tuning(m, taken, self._design.mixer.word))
        elif self._per_frame:
            m.d.comb += first.i.payload.tag.eq(self._direction(m, taken))
        return m

    def _tuning(self, m: Module, taken: Value, designed_word: int) -> Value:
        """Holds the tuning word. Returns whether the sample on offer is the first at a new one."""
        word = Signal(PHASE_WIDTH, init=designed_word)
        begun, retuned = Signal(), Signal()
        m.d.comb += self._front["mixer"].word.eq(word)
        with m.If(taken):
            m.d.sync += [begun.eq(1), retuned.eq(0)]
        with m.If(self.config.valid):
            m.d.sync += word.eq(self.config.payload)
            with m.If((self.config.payload != word) & (begun | taken)):
                m.d.sync += retuned.eq(1)
        return retuned

    def _direction(self, m: Module, taken: Value) -> Value:
        """Whether the sample on offer belongs to an inverse frame."""
        wanted, current, within_frame = Signal(), Signal(), Signal()
        index = Signal(range(self._design.fft_size or 0))
        inverse = Mux(within_frame, current, wanted)
        with m.If(self.config.valid):
            m.d.sync += wanted.eq(self.config.payload[0])
        with m.If(taken):
            m.d.sync += [index.eq(index + 1), within_frame.eq(~index.all()), current.eq(inverse)]
        return inverse


def _sample_blocks(design: Design, interval: int, tag_width: int) -> dict[str, Block]:
    limits = bounds(design)
    blocks: dict[str, Block] = {}
    if design.mixer:
        blocks["mixer"] = MixerBlock(
            design.mixer, *limits["mixer"], interval=interval, tag_width=tag_width
        )
    for n, stage in enumerate(design.decimators, 1):
        blocks[f"decimator_{n}"] = DecimatorBlock(
            stage, *limits[f"decimator {n}"], interval=interval, tag_width=tag_width
        )
        interval *= stage.filter.decimation
    if design.window:
        blocks["window"] = WindowBlock(
            design.window, *limits["window"], interval=interval, tag_width=tag_width
        )
    if design.fft and design.split:
        blocks["pairing"] = PairingBlock(design.fft.input)
    return blocks


class _Queue(wiring.Component):
    def __init__(self, layout: object, depth: int) -> None:
        self._depth = depth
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
