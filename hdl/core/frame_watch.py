"""Follows each frame from its newest input sample to the core's output."""

import math
from collections.abc import Mapping, Sequence

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from zoomfft.model.design.design import Design
from zoomfft.model.dsp.filters import Ratio
from zoomfft.model.streams.settings import Point, Setting

from ..parts.adders import times
from ..parts.frames import Frames, count_to
from ..parts.pipeline import about, delayed, one_hot
from .decimations import Decimations
from .sections import FrameSection, SampleSection, Section
from .timing import frames_under_way, latency


class FrameWatch(wiring.Component):
    """For what notes some `words` as a frame becomes whole, and queues that until it leaves."""

    def __init__(
        self,
        design: Design,
        frames: Frames,
        decimations: Decimations,
        sections: Sequence[Section],
        words: Sequence[Setting],
        ports: Mapping[str, wiring.Member],
    ) -> None:
        self._design, self._frames, self.words = design, frames, words
        #: The last section of samples.
        self.source = max(n for n, own in enumerate(sections) if isinstance(own, SampleSection))
        #: Whether `taken` is a frame's last beat as it leaves that section. If not, frames are
        #: counted here, from the core's input.
        self.is_carried = self.source > 0 or design.batched or design.resamples
        self._decimation = 1 if self.source else decimations.of(design.links)
        self._zones: dict[str, Value] = {}
        self._plan_time(sections[self.source + 1 :] if self.is_carried else sections)
        super().__init__(
            {
                # A beat enters the core. It fills up a short packet, or ends a packet.
                "taken": In(1),
                "filling": In(1),
                "ends_packet": In(1),
                **{word.name: In(word.width) for word in words},
                # The channel of the beat at the output, and whether it leaves as its frame's last.
                "id": In(range(design.output_channels)),
                "frame_leaves": In(1),
                **ports,
            }
        )

    @property
    def _all_have_left(self) -> Value:
        return self.frame_leaves & (self.id == self._design.output_channels - 1)

    def _plan_time(self, way: Sequence[Section]) -> None:
        """From the sections that a frame passes once it is counted."""
        design, size = self._design, self._frames.size
        fft, *later = (own for own in way if isinstance(own, FrameSection))
        lowest = Point(**{own.name: own.allowed[0] for own in design.config.with_key("decimation")})
        decimation = design.at_point(lowest).history.path.period
        periods, latencies, under_way = [], [], []
        for stride, fft_clocks in fft.periods.items():
            samples = design.largest.history.hop // stride * decimation
            period = samples // design.samples_per_clock * way[0].interval
            periods.append(fft.beats // stride if self.is_carried else period)
            latencies.append(latency(way, stride))
            # After a stall, frames go through the FFT as fast as it takes them.
            fastest = fft_clocks * design.output_channels
            under_way.append(
                latencies[-1] // (fastest if self.is_carried else min(period, fastest))
            )
        self._latency = min(latencies)
        self._period = min(periods)
        queued = fft.queue_depth * design.unselected.stream.lanes // size.choices[0]
        if self.is_carried and design.output_channels > 1:
            queued += 2  # in the interleaver
        self._depth = max(under_way) + queued + 3 + frames_under_way(later)

    def _zone(self, m: Module, decimation: Value | Ratio) -> Value:
        """The whole bins in half of the rate ahead of this decimation."""
        size = self._frames.size
        if (key := repr(decimation)) not in self._zones:
            assert self._design.fft_size
            if isinstance(decimation, Value):
                bits, reset = len(decimation), decimation.init
                zones = [times(decimation, n // 2) for n in size.choices]
            else:
                bits, reset = math.ceil(decimation).bit_length(), decimation
                zones = [Const(decimation * n // 2) for n in size.choices]
            self._zones[key] = zone = Signal(
                bits + size.bits - 1,
                init=reset * self._design.fft_size // 2,
                name="zone_bins",
                attrs=about("The bins in half the sample rate."),
            )
            m.d.sync += zone.eq(one_hot(zip(map(size.equals, size.choices), zones, strict=True)))
        return self._zones[key]

    def _frame_is_in(self, m: Module) -> Value:
        """A pulse, two clocks after the beat with a frame's newest sample."""
        taken = delayed(m, self.taken, 1, "was_taken")
        ends_fft = taken if self.is_carried else self._ends_fft(m, taken)
        ends_frame = ends_fft & count_to(m, "fft", ends_fft, self._frames.combined)
        return delayed(m, ends_frame, 1, "ended")

    def _ends_fft(self, m: Module, taken: Value) -> Value:
        design, history, lanes = self._design, self._design.history, self._design.samples_per_clock
        lag = history.path.lag
        first = (history.lead + history.hop - 1) * design.decimation + lag
        ended = delayed(m, self.taken & self.ends_packet, 1, "packet_ended")
        if isinstance(self._decimation, int) and not self._frames.size.varies:
            return _count_down(m, taken, ended, int(first), history.hop * self._decimation, lanes)
        zone, decimation = self._zone(m, self._decimation), Value.cast(self._decimation)
        most = len(zone) + (history.skipped + 2 * history.window_taps + lanes).bit_length()
        start_up = Signal(signed(most), init=(history.skipped - 1) * design.decimation + lag)
        newest = Signal(most, init=first, attrs=about("The first FFT's newest input sample."))
        skipped = times(decimation, history.skipped) - decimation
        m.d.sync += start_up.eq(skipped + lag if lag else skipped)
        hop = zone.shift_left(1).shift_right(history.hops.bit_length() - 1)
        span = times(zone, 2 * history.window_taps)
        if history.padded:
            span = hop = times(decimation, history.hop)
        m.d.sync += newest.eq(start_up + span)

        why = about("Input samples up to the end of this beat, less a hop for each FFT so far.")
        count = Signal(most, init=lanes, attrs=why)
        ends_fft = Signal()
        m.d.comb += ends_fft.eq(taken & (count > newest))
        with m.If(taken):
            m.d.sync += count.eq(Mux(ends_fft, count + (lanes - hop), count + lanes))
        with m.If(ended):
            m.d.sync += count.eq(lanes)
        return ends_fft

    def _at_newest(self, m: Module, word: Value, name: str, shape: Shape | int) -> Signal:
        """With the pulse of `_frame_is_in`, the word as that sample had it."""
        held = Signal(shape, name=name, reset_less=True)
        # A short packet's frame has the settings of the packet's own last sample.
        with m.If(~self.filling):
            m.d.sync += held.eq(word)
        later = Signal(shape, name=f"{name}_d1", reset_less=True)
        m.d.sync += later.eq(held)
        return later


def _count_down(m: Module, taken: Value, again: Value, first: int, hop: int, lanes: int) -> Value:
    """High for the beats that have sample number `first`, and every `hop`th from there."""
    why = about("Input samples from the end of this beat to the next FFT's newest.")
    ahead = Signal(range(-lanes, max(first, hop)), init=first - lanes, attrs=why)
    with m.If(taken):
        m.d.sync += ahead.eq(ahead + Mux(ahead[-1], hop - lanes, -lanes))
    with m.If(again):
        m.d.sync += ahead.eq(ahead.init)
    return taken & ahead[-1]
