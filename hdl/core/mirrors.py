"""Flags the bins that hold a real input's mirror images, at the tuning that each frame had."""

import operator
from collections.abc import Sequence
from functools import reduce

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.mixer import PHASE_WIDTH
from zoomfft.model.cost.products import signed_digits
from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Point

from ..parts.frames import Frames, count_to
from ..parts.multiply import Multipliers, products, scale
from ..parts.pipeline import Pipeline, Timed, about, constant, delayed, one_hot

#: A tuning word's low bits are its place in its Nyquist zone.
_PLACE_BITS = PHASE_WIDTH - 1
#: From a frame's newest sample to its bounds, beside the clocks over which products are spread.
_CLOCKS_TO_BOUNDS = 16


class Mirrors(wiring.Component):
    about = (
        "Mirror images: as a frame's newest sample comes in, works out which of its bins keep "
        "clear of 0 Hz and half the sample rate. Those bounds queue until the frame leaves.\n"
        "Latency: none, as they are ready before the frame is."
    )

    def __init__(
        self,
        design: Design,
        frames: Frames,
        decimation: Value | int,
        *,
        period: int,
        latency: int,
        depth: int,
    ) -> None:
        """The core's least `period` and `latency` in clocks, and the most frames in it."""
        self._design, self._frames, self._decimation = design, frames, Value.cast(decimation)
        self._period, self._latency, self._depth = period, latency, depth
        self.words = [setting.name for setting in design.config if setting.key == "tuning_word"]
        super().__init__(
            {
                # A beat enters the mixer. It fills up a short packet, or ends a packet.
                "taken": In(1),
                "filling": In(1),
                "ends_packet": In(1),
                **dict.fromkeys(self.words, In(PHASE_WIDTH)),
                # The labels of the beat at the output, and whether it leaves as its frame's last.
                "bin": In(frames.size.bits),
                "id": In(range(design.output_channels)),
                "frame_leaves": In(1),
                "outside": Out(design.stream.lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, size = Module(), self._design, self._frames.size
        zone = Signal(
            len(self._decimation) + size.bits - 1,
            init=design.zone_bins,
            name="zone_bins",
            attrs=about("The bins in half the sample rate."),
        )
        each = ((size.equals(n), _times(self._decimation, n // 2)) for n in size.choices)
        m.d.sync += zone.eq(one_hot(each))
        interval = max(min(self._period, self._latency - _CLOCKS_TO_BOUNDS), 1)
        pipe = Pipeline(m, self._frame_is_in(m, zone), interval, "frame_is_in")
        bounds = [self._bounds(pipe, center, zone) for center in self._centers(pipe, zone)]
        time, values = pipe.align(*(pipe.register(bound) for pair in bounds for bound in pair))
        assert time + 3 <= self._latency, "a frame must not leave ahead of its bounds"

        shape = values[0].shape()
        m.submodules.bounds = queue = SyncFIFO(width=len(Cat(values)), depth=self._depth)
        queue.about = "Queue of bounds: one entry for each frame under way.\nLatency: 1 clock."
        own = Signal(data.StructLayout({"lowest": shape, "beyond": shape}))
        entries = [queue.r_data.word_select(n, 2 * shape.width) for n in range(len(bounds))]
        m.d.comb += [
            queue.w_en.eq(pipe.pulse(time)),
            queue.w_data.eq(Cat(values)),
            queue.r_en.eq(self.frame_leaves & (self.id == design.output_channels - 1)),
            own.eq(Array(entries)[self.id] if entries[1:] else entries[0]),
        ]
        for lane in range(design.stream.lanes):
            offset = self._offset(m, lane)
            m.d.comb += self.outside[lane].eq((offset < own.lowest) | (offset >= own.beyond))
        return m

    def _frame_is_in(self, m: Module, zone: Value) -> Value:
        """A pulse, two clocks after the beat with a frame's newest sample."""
        design, stream, lanes = self._design, self._design.stream, self._design.samples_per_clock
        first = (stream.history.lead + stream.history.hop - 1) * design.decimation
        most = (
            len(zone)
            + (stream.history.skipped + 2 * stream.history.window_taps + lanes).bit_length()
        )
        start_up = Signal(signed(most), init=(stream.history.skipped - 1) * design.decimation)
        newest = Signal(most, init=first, attrs=about("The first FFT's newest input sample."))
        m.d.sync += start_up.eq(_times(self._decimation, stream.history.skipped) - self._decimation)
        m.d.sync += newest.eq(start_up + _times(zone, 2 * stream.history.window_taps))

        taken = delayed(m, self.taken, 1, "was_taken")
        why = about("Input samples up to the end of this beat, less a hop for each FFT so far.")
        count = Signal(most, init=lanes, attrs=why)
        ends_fft = Signal()
        m.d.comb += ends_fft.eq(taken & (count > newest))
        hop = zone.shift_left(1).shift_right(stream.history.hops.bit_length() - 1)
        with m.If(taken):
            m.d.sync += count.eq(Mux(ends_fft, count + (lanes - hop), count + lanes))
        with m.If(delayed(m, self.taken & self.ends_packet, 1, "packet_ended")):
            m.d.sync += count.eq(lanes)
        ends_frame = ends_fft & count_to(m, "fft", ends_fft, self._frames.combined)
        return delayed(m, ends_frame, 1, "ended")

    def _centers(self, pipe: Pipeline, zone: Value) -> list[Timed]:
        """The whole bins from the lower end of each centre's zone up to it."""
        places = {}
        for name in self.words:
            held = Signal(_PLACE_BITS, name=f"place_of_{name}", reset_less=True)
            # A short packet's frame has the tuning of the packet's own last sample.
            with pipe.m.If(~self.filling):
                pipe.m.d.sync += held.eq(getattr(self, name))
            place = Signal(_PLACE_BITS, name=f"place_of_{name}_d1", reset_less=True)
            pipe.m.d.sync += place.eq(held)
            places[f"bins_to_{name}"] = pipe.at(place).map(_as_signed)
        found: Sequence[Timed]
        if isinstance(self._decimation, Const) and not self._frames.size.varies:
            found = [scale(pipe, name, p, self._design.zone_bins) for name, p in places.items()]
        else:
            pairs = {name: (p, constant(_as_signed(zone), "zone")) for name, p in places.items()}
            found = products(pipe, pairs, Multipliers(self._design.multiplier, 0, 0, 0))
        return [product.map(lambda value: value[_PLACE_BITS:]) for product in found]

    def _bounds(self, pipe: Pipeline, center: Timed, zone: Value) -> tuple[Timed, Timed]:
        """From the centre: the lowest clean bin, and the first beyond them, as far as frames go."""
        guard, half = self._design.mirror_guard, self._frames.size.largest // 2
        shape = signed(max(half, guard).bit_length() + 1)
        lowest = pipe.compute("zone_start", lambda n: guard - n, center)
        beyond = pipe.compute("zone_end", lambda n: zone - guard - n, center)
        return (
            pipe.compute("lowest", lambda n: Mux(n < -half, -half, n), lowest, shape=shape),
            pipe.compute("beyond", lambda n: Mux(n > half, half, n), beyond, shape=shape),
        )

    def _offset(self, m: Module, lane: int) -> Value:
        """A lane's bin, counted from the centre. In every order, a lane flips the same bits."""
        size = self._frames.size

        def flips(points: int) -> int:
            bins = self._design.at_point(Point(fft_size=points)).bins
            return int(bins[lane] ^ bins[0])

        number = self.bin ^ size.table(m, f"flips_lane{lane}", flips)
        negative = (number & size.value[1:]).any()
        offset = Signal(range(-size.largest, size.largest), name=f"offset_lane{lane}")
        m.d.comb += offset.eq(Mux(negative, Cat(size.filled(number)[: size.bits], 1), number))
        return offset


def _as_signed(value: Value) -> Value:
    return Cat(value, 0).as_signed()


def _times(value: Value, factor: int) -> Value:
    """By shifts and adders, so that it takes no multiplier."""
    terms = [(sign, value.shift_left(shift)) for sign, shift in signed_digits(factor)]
    return reduce(operator.add, (term if sign > 0 else -term for sign, term in terms), Const(0))
