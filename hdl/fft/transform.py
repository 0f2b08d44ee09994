"""Everything that works a frame at a time: the FFT, what follows it, and the frames' labels."""

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFO

from zoomfft.model.blocks.fft_memory import MemoryFft
from zoomfft.model.blocks.fft_pipelined import PipelinedFft
from zoomfft.model.design import Design
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import FftPlan
from zoomfft.model.options import Direction

from ..blocks.power import PowerBlock
from ..blocks.split import SplitBlock
from ..parts.stream import Block, Series, sample_layout
from .memory import MemoryFftBlock
from .order import ReorderBlock, bin_at
from .pipelined import PipelinedFftBlock


class TransformBlock(Block):
    """A tag on any of a frame's samples marks the whole frame: as retuned, or as inverse."""

    def __init__(self, design: Design, plan: FftPlan, *, tag_width: int) -> None:
        fft = design.fft
        assert fft
        series = self._series(design, plan)
        labelled = {
            "iq": series.o.payload.iq.shape(),
            "last": 1,
            "bin": range(len(design.bins)),
            "retuned": 1,
            "outside_passband": 1,
            "exponent": fft.max_exponent.bit_length(),
        }
        super().__init__(
            sample_layout(fft.input.width, True, tag_width),
            data.StructLayout(labelled),
            always_ready=series.i.signature.always_ready,
        )
        m = self.m
        m.submodules.series = series
        self.latency = series.latency
        self.held = series.held and fft.direction != Direction.PER_FRAME
        self.report([series.overflow])
        m.d.comb += [series.i.valid.eq(self.i.valid), self.o.valid.eq(series.o.valid)]
        if not series.i.signature.always_ready:
            m.d.comb += self.i.ready.eq(series.i.ready)

        self._label(design)
        marked = self._frame_marks(design) if tag_width else Const(0)
        inverse_in, inverse_out = {
            Direction.FORWARD: (0, 0),
            Direction.INVERSE: (1, 1),
            Direction.PER_FRAME: (self.i.payload.tag, marked),
        }[fft.direction]
        m.d.comb += [
            # Swapping re and im on both sides of a forward transform makes it the inverse.
            series.i.payload.iq.eq(_swapped(self.i.payload.iq, inverse_in)),
            self.o.payload.iq.eq(_swapped(series.o.payload.iq, inverse_out)),
            self.o.payload.retuned.eq(marked if design.mixer else 0),
            self.o.payload.exponent.eq(series.o.payload.tag),
        ]

    def _series(self, design: Design, plan: FftPlan) -> Series:
        fft, limits = design.fft, bounds(design)
        assert fft
        order = None if design.split else fft.order
        blocks: dict[str, Block] = {}
        #: With samples always waiting, the clocks from one frame to the next.
        self.period = fft.size * plan.butterfly_clocks
        if isinstance(fft, PipelinedFft):
            blocks["fft"] = PipelinedFftBlock(fft, limits["fft"], interval=plan.butterfly_clocks)
            if order != fft.arrival_order:
                blocks["reorder"] = ReorderBlock(
                    fft.output.width,
                    fft.size,
                    fft.arrival_order,
                    order,
                    interval=plan.output_interval,
                )
                # It waits for the whole frame, whose bins follow the first at the FFT's pace.
                blocks["reorder"].latency += (fft.size - 1) * plan.butterfly_clocks
        elif isinstance(fft, MemoryFft):
            blocks["fft"] = engine = MemoryFftBlock(fft, limits["fft"], plan, order)
            self.period = engine.period
        if design.split:
            blocks["split"] = SplitBlock(
                design.split,
                limits["split"][0],
                interval=plan.output_interval,
                tag_width=fft.max_exponent.bit_length(),
            )
        if design.power:
            blocks["power"] = PowerBlock(
                design.power, len(design.bins), interval=plan.output_interval
            )
        return Series(blocks)

    def _label(self, design: Design) -> None:
        """The labels are registers, made ready one bin ahead."""
        m, out = self.m, self.o.payload
        assert design.order
        count, size = len(design.bins), design.fft_size or 0
        index, last = Signal(range(count)), Signal()
        m.d.comb += [out.bin.eq(bin_at(index, design.order)), out.last.eq(last)]
        with m.If(self.o.valid):
            m.d.sync += [index.eq(Mux(last, 0, index + 1)), last.eq(index == count - 2)]
        if not design.in_passband.all():
            upcoming = Signal(range(count), init=1)
            outside = Signal(init=not design.in_passband[0])
            number, edge = bin_at(upcoming, design.order), design.passband_edge
            m.d.comb += out.outside_passband.eq(outside)
            with m.If(self.o.valid):
                m.d.sync += upcoming.eq(upcoming + 1)
                m.d.sync += outside.eq((number > edge) & (number < size - edge))

    def _frame_marks(self, design: Design) -> Value:
        """Whether the frame now leaving was tagged. Marks queue up while their frames pass."""
        m = self.m
        size = design.fft_size or 0
        samples = size * (design.power.frames if design.power else 1)
        m.submodules.marks = marks = SyncFIFO(width=1, depth=self.latency // self.period + 3)
        count, last, seen = Signal(range(samples)), Signal(), Signal()
        taken = self.i.valid & self.i.ready
        with m.If(taken):
            m.d.sync += [count.eq(Mux(last, 0, count + 1)), last.eq(count == samples - 2)]
            m.d.sync += seen.eq(marks.w_data & ~last)
        m.d.comb += [
            marks.w_data.eq(seen | self.i.payload.tag),
            marks.w_en.eq(taken & last),
            marks.r_en.eq(self.o.valid & self.o.payload.last),
        ]
        return marks.r_data


def _swapped(iq: data.View, swap: Value | int) -> Value:
    if isinstance(swap, int):
        return Cat(reversed(list(iq))) if swap else Value.cast(iq)
    return Mux(swap, Cat(reversed(list(iq))), iq)
