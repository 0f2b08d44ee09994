"""Everything that works a frame at a time: the FFT, what follows it, and the frames' labels."""

from collections.abc import Mapping

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFO

from zoomfft.model.design import Design
from zoomfft.model.parts.settings import Applies
from zoomfft.model.parts.stream import Stream

from ..parts.stream import Block, Series, sample_layout
from .order import bin_at


class TransformBlock(Block):
    """Its input's tag is a mark, and above that a bit that ends each frame.

    A mark on any of a frame's samples marks the whole frame: as retuned, or as inverse.
    """

    def __init__(self, design: Design, blocks: Mapping[str, Block], *, tag_width: int) -> None:
        series, fft = Series(blocks), next(iter(blocks.values()))
        labelled = {
            "iq": series.o.payload.iq.shape(),
            "last": 1,
            "bin": range(len(design.bins)),
            "retuned": 1,
            "outside_passband": 1,
            "exponent": design.stream.max_exponent.bit_length(),
        }
        super().__init__(
            sample_layout(len(fft.i.payload.iq[0]), True, tag_width),
            data.StructLayout(labelled),
            always_ready=series.i.signature.always_ready,
        )
        m = self.m
        m.submodules.series = series
        per_frame = any(setting.applies == Applies.NEXT_FRAME for setting in design.config)
        self.latency, self.period = series.latency, fft.period
        self.held = series.held and not per_frame
        self.report([series.overflow])
        m.d.comb += [series.i.valid.eq(self.i.valid), self.o.valid.eq(series.o.valid)]
        if not series.i.signature.always_ready:
            m.d.comb += self.i.ready.eq(series.i.ready)

        self._label(design)
        marked = self._frame_marks(design.stream) if tag_width else Const(0)
        inverse_in = self.i.payload.tag[0] if per_frame else design.stream.inverse
        inverse_out = marked if per_frame else design.stream.inverse
        m.d.comb += [
            # Swapping I and Q on both sides of a forward transform makes it the inverse.
            series.i.payload.iq.eq(_swapped(self.i.payload.iq, inverse_in)),
            self.o.payload.iq.eq(_swapped(series.o.payload.iq, inverse_out)),
            self.o.payload.retuned.eq(0 if per_frame else marked),
            self.o.payload.exponent.eq(series.o.payload.tag),
        ]

    def _label(self, design: Design) -> None:
        """The labels are registers, made ready one bin ahead."""
        m, out = self.m, self.o.payload
        assert design.order
        count, size = len(design.bins), design.fft_size or 0
        index = Signal(range(count))
        last = Signal()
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

    def _frame_marks(self, stream: Stream) -> Value:
        """Whether the output now leaving was marked. Marks queue up while their frames pass."""
        m, frames = self.m, stream.combined * stream.channels
        m.submodules.marks = marks = SyncFIFO(width=1, depth=self.latency // self.period + 3)
        marks.about = (
            "Queue of marks: one bit for each frame under way, which says that it is an inverse "
            "or mixes two tunings.\nLatency: 1 clock."
        )
        # The tag may come straight from the queue's RAM, so it gets a register first.
        mark = Signal()
        ends_frame = Signal()
        seen = Signal()
        frame = Signal(range(frames))
        m.d.sync += Cat(mark, ends_frame).eq(
            Mux(self.i.valid & self.i.ready, self.i.payload.tag, 0)
        )
        last = ends_frame & (frame == frames - 1)
        m.d.sync += seen.eq(marks.w_data & ~last)
        with m.If(ends_frame):
            m.d.sync += frame.eq(Mux(last, 0, frame + 1))
        m.d.comb += [
            marks.w_data.eq(seen | mark),
            # All channels have the same mark, and each one's last frame takes a copy.
            marks.w_en.eq(ends_frame & (frame >= frames - stream.channels)),
            marks.r_en.eq(self.o.valid & self.o.payload.last),
        ]
        return marks.r_data


def _swapped(iq: data.View, swap: Value | int) -> Value:
    if isinstance(swap, int):
        return Cat(reversed(list(iq))) if swap else Value.cast(iq)
    return Mux(swap, Cat(reversed(list(iq))), iq)
