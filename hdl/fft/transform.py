"""Everything that works a frame at a time: the FFT, what follows it, and the frames' labels."""

from collections.abc import Mapping

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFO

from zoomfft.model.design.design import Design
from zoomfft.model.dsp.response import clean_bins
from zoomfft.model.options import Direction, Order
from zoomfft.model.streams.settings import Point
from zoomfft.model.streams.stream import Stream

from ..parts.frames import Frames, FrameSize, Indices, count_to
from ..parts.pipeline import Pipeline, plus_one
from ..parts.stream import Block, Series
from .order import bin_at


class TransformBlock(Block):
    """Its input's tag is a mark, and above that a bit that ends each frame.

    A mark on any of a frame's samples marks the whole frame: as retuned, or as inverse.
    """

    def __init__(
        self,
        design: Design,
        blocks: Mapping[str, Block],
        gives: Stream,
        lanes: int,
        frames: Frames,
        layouts: tuple[data.StructLayout, data.StructLayout | None],
    ) -> None:
        """The first block is the FFT. With no layout of their own, frames get the core's labels.

        Whole frames have so many `lanes`.
        """
        assert gives.frame
        (name, fft), *later = blocks.items()
        (takes, onward), direction = layouts, gives.history.direction
        per_frame = direction == Direction.PER_FRAME
        #: Swapping I and Q on both sides of a forward transform makes it the inverse.
        self.swaps = direction != Direction.FORWARD
        swaps_back: Value | int = Signal(name="inverse") if per_frame else int(self.swaps)
        if self.swaps:
            blocks = {name: fft, "swap": _Swap(fft, swaps_back), **dict(later)}
        series = Series(blocks)
        labelled = {
            "iq": series.o.payload.iq.shape(),
            "last": 1,
            "bin": range(gives.history.whole_frame),
            "retuned": 1,
            "outside_passband": gives.lanes,
            "exponent": gives.history.max_exponent.bit_length(),
        }
        super().__init__(
            takes,
            data.StructLayout(labelled) if onward is None else onward,
            always_ready=series.i.signature.always_ready,
        )
        m, out = self.m, self.o.payload
        m.submodules.series = series
        self.latency, self.latency_saved = series.latency, series.latency_saved
        self.periods: dict[int, int] = fft.periods
        self.held = series.held
        self.report([series.overflow])
        m.d.comb += [series.i.valid.eq(self.i.valid), self.o.valid.eq(series.o.valid)]
        if not series.i.signature.always_ready:
            m.d.comb += self.i.ready.eq(series.i.ready)
        swaps_in = self.i.payload.tag[0] if per_frame else swaps_back
        m.d.comb += series.i.payload.iq.eq(_swapped(self.i.payload.iq, swaps_in))
        m.d.comb += out.iq.eq(series.o.payload.iq)

        index, last = self._count(gives, frames.size)
        if onward is None and gives.history.selection:
            self._label_selected(design, frames.size, series.o.payload.tag)
        elif onward is None:
            self._label(design, frames.size, index, last)
        marked: Value = Const(0)
        if isinstance(swaps_back, Value):
            leaves = self.o.valid & last
            if later:  # they take time, so the FFT's own output needs a count
                beats = frames.size.divided(lanes).value
                leaves = fft.o.valid & count_to(m, "fft_beat", fft.o.valid, beats)
            m.d.comb += swaps_back.eq(self._frame_marks(gives, 1, leaves))
        elif len(self.i.payload.tag):
            count = frames.combined if onward is None else 1
            marked = self._frame_marks(gives, count, self.o.valid & last)
        if onward is None:
            m.d.comb += [out.last.eq(last), out.retuned.eq(marked)]
            if gives.history.max_exponent:
                m.d.comb += out.exponent.eq(series.o.payload.tag)
        else:
            m.d.comb += out.tag.eq(Cat(marked, last))

    def _count(self, gives: Stream, size: FrameSize) -> tuple[Value, Value]:
        """An output beat's index and whether it is the last, as registers."""
        m, paired = self.m, gives.history.paired
        index = Signal(range(gives.beats), name="index")
        if gives.beats == 1:
            return index, Const(1)
        last = Signal()
        next_to_last: Value | int = gives.beats - 2
        if size.varies:
            beats = size.divided(gives.lanes)
            next_to_last = beats.table(m, "next_to_last", lambda n: n // 2 - 1 if paired else n - 2)
        wraps = gives.beats == 1 << len(index) and not size.varies
        following = plus_one(index) if wraps else Mux(last, 0, plus_one(index))
        with m.If(self.o.valid):
            m.d.sync += [index.eq(following), last.eq(index == next_to_last)]
        return index, last

    def _label(self, design: Design, size: FrameSize, index: Value, last: Value) -> None:
        m, out, order, lanes = self.m, self.o.payload, design.order, design.stream.lanes
        assert order
        leaves = Pipeline(m, self.o.valid, 1, "leaves")
        high = size.divided(lanes).indices(leaves, "bin").high if size.varies else leaves.at(index)
        first = size.in_lane(Indices(leaves.at(index), high), 0, lanes)
        m.d.comb += out.bin.eq(bin_at(size, first.low.value, first.high.value, order))
        # A band that a mixer moves is flagged by `Passband`.
        if not (design.alias_free.all() or design.history.path.moves_band):
            m.d.comb += out.outside_passband.eq(self._outside(design, size, index, last))

    def _label_selected(self, design: Design, size: FrameSize, place: Value) -> None:
        m, out, whole = self.m, self.o.payload, design.unselected
        assert design.order
        m.d.comb += out.bin.eq(bin_at(size, place, place, design.order))
        if not (whole.alias_free.all() or design.history.path.moves_band):
            outside = whole.bins[~whole.alias_free]
            lowest, highest = int(outside.min()), int(outside.max())
            m.d.comb += out.outside_passband.eq((out.bin >= lowest) & (out.bin <= highest))

    def _outside(self, design: Design, size: FrameSize, index: Value, last: Value) -> Value:
        """For each lane, whether its bin is outside the filters' passband."""
        m, order, lanes = self.m, design.order, design.stream.lanes
        assert order

        def edge(points: int) -> int:
            # Reversed, an index is the bin's number in steps of the stride: as at the largest size.
            return clean_bins(design.passband, size.largest if order == Order.REVERSED else points)

        def at_first(points: int) -> int:
            clean = design.at_point(Point(fft_size=points)).alias_free[:lanes]
            return sum(int(not own) << lane for lane, own in enumerate(clean))

        first = size.table(m, "first_outside", at_first)
        highest = size.table(m, "highest_clean", edge)
        if design.history.paired:
            number = index.shift_left(lanes.bit_length() - 1)
            onward = Cat(
                (number + n if n else number) >= highest for n in range(lanes - 1, 2 * lanes - 1)
            )
            is_outside = Mux(last, first, onward)
        else:
            upcoming = Signal(size.divided(lanes).bits, init=1)
            with m.If(self.o.valid):
                m.d.sync += upcoming.eq(upcoming + 1)
            whole = size.largest if order == Order.REVERSED else 0
            lowest = size.table(m, "lowest_clean", lambda n: max(whole, n) - edge(n))
            lows = (size.wrapped(Cat(Const(n, range(lanes)), upcoming)) for n in range(lanes))
            numbers = (bin_at(size, low, low, order) for low in lows)
            is_outside = Cat((number > highest) & (number < lowest) for number in numbers)
        outside = Signal(lanes, init=first if isinstance(first, int) else 0)
        begun = Signal()
        with m.If(self.o.valid):
            m.d.sync += [outside.eq(is_outside), begun.eq(1)]
        return outside if isinstance(first, int) else Mux(begun, outside, first)

    def _frame_marks(self, stream: Stream, count: Value | int, leaves: Value) -> Value:
        """Whether the oldest frame under way was marked, until its last beat `leaves`."""
        m = self.m
        under_way = max(
            (self.latency - self.latency_saved[s]) // clocks for s, clocks in self.periods.items()
        )
        m.submodules.marks = marks = SyncFIFO(width=1, depth=under_way + 3)
        marks.about = (
            "Queue of marks: one bit for each frame under way, which says that it is an inverse "
            "or mixes two tunings.\nLatency: 1 clock."
        )
        # The tag may come straight from the queue's RAM, so it gets a register first.
        mark = Signal()
        ends_frame = Signal()
        seen = Signal()
        m.d.sync += Cat(mark, ends_frame).eq(
            Mux(self.i.valid & self.i.ready, self.i.payload.tag, 0)
        )
        in_last_channel = count_to(m, "channel", ends_frame, stream.channels)
        in_last_frame = count_to(m, "frame", ends_frame & in_last_channel, count)
        m.d.sync += seen.eq(marks.w_data & ~(ends_frame & in_last_channel & in_last_frame))
        m.d.comb += [
            marks.w_data.eq(seen | mark),
            # All channels have the same mark, and each one's last frame takes a copy.
            marks.w_en.eq(ends_frame & in_last_frame),
            marks.r_en.eq(leaves),
        ]
        return marks.r_data


class _Swap(Block):
    def __init__(self, source: Block, swap: Value | int) -> None:
        super().__init__(source.o.payload.shape(), source.o.payload.shape())
        self.held = source.held and isinstance(swap, int)
        self.m.d.comb += [
            self.o.payload.iq.eq(_swapped(self.i.payload.iq, swap)),
            self.o.payload.tag.eq(self.i.payload.tag),
            self.o.valid.eq(self.i.valid),
        ]


def _swapped(iq: data.View, swap: Value | int) -> Value:
    if isinstance(swap, int) and not swap:
        return Value.cast(iq)
    swapped = Cat(iq[n ^ 1] for n in range(len(iq)))
    return swapped if isinstance(swap, int) else Mux(swap, swapped, iq)
