"""Flags the bins outside a passband that depends on the tuning, as each frame had it.

A real input's mirror images begin where the sum of the mixers' centres puts them. A mixer behind
the last filter moves the band that is free of aliases.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.mixer import Mixer
from zoomfft.model.design.design import Design
from zoomfft.model.dsp.filters import Ratio
from zoomfft.model.dsp.path import PHASE_WIDTH
from zoomfft.model.dsp.response import clean_bins
from zoomfft.model.streams.settings import Point, Setting

from ..parts.frames import Frames
from ..parts.multiply import Multipliers, products, scale
from ..parts.pipeline import Pipeline, Timed, constant, logic_depth
from .decimations import Decimations
from .frame_watch import FrameWatch
from .sections import Section

#: A tuning word's low bits are its place in its Nyquist zone.
_PLACE_BITS = PHASE_WIDTH - 1
#: From a frame's newest sample to its bounds, beside the clocks over which products are spread;
#: and how many more for each mixer whose centre must be added.
_CLOCKS_TO_BOUNDS, _CLOCKS_TO_ADD = 16, 4


class _Mixer(NamedTuple):
    #: One for each centre, or one for all.
    words: list[Setting]
    #: Of all behind it.
    decimation: Value | Ratio
    #: It is ahead of all filters, where only the place in a Nyquist zone counts.
    at_input: bool
    moves_band: bool
    up: bool


class Passband(FrameWatch):
    about = (
        "Passband: as a frame's newest sample comes in, works out from the tuning which of its "
        "bins are clean. Those bounds queue until the frame leaves.\n"
        "Latency: none, as they are ready before the frame is."
    )

    def __init__(
        self, design: Design, frames: Frames, decimations: Decimations, sections: Sequence[Section]
    ) -> None:
        self._mixers = _mixers(design, decimations)
        self._moves = design.history.path.moves_band
        words = [word for mixer in self._mixers for word in mixer.words]
        # Of the beat at the output.
        ports = {"bin": In(frames.size.bits), "outside": Out(design.stream.lanes)}
        super().__init__(design, frames, decimations, sections, words, ports)
        adding = _CLOCKS_TO_ADD * (len(self._mixers) - 1 + self._moves)
        self._interval = max(min(self._period, self._latency - _CLOCKS_TO_BOUNDS - adding), 1)

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        with logic_depth(design.logic_depth):
            pipe = Pipeline(m, self._frame_is_in(m), self._interval, "frame_is_in")
            terms = [self._bins_to_centers(pipe, mixer) for mixer in self._mixers]
            entries = [
                self._entry(pipe, [own[center % len(own)] for own in terms])
                for center in range(max(map(len, terms)))
            ]
        fields = (pipe.register(field) for entry in entries for field in entry.values())
        time, values = pipe.align(*fields)
        assert time + 3 <= self._latency, "a frame must not leave ahead of its bounds"

        m.submodules.bounds = queue = SyncFIFO(width=len(Cat(values)), depth=self._depth)
        queue.about = "Queue of bounds: one entry for each frame under way.\nLatency: 1 clock."
        layout = data.StructLayout({name: own.value.shape() for name, own in entries[0].items()})
        own = Signal(layout)
        stored = [queue.r_data.word_select(n, layout.size) for n in range(len(entries))]
        m.d.comb += [
            queue.w_en.eq(pipe.pulse(time)),
            queue.w_data.eq(Cat(values)),
            queue.r_en.eq(self._all_have_left),
            own.eq(Array(stored)[self.id] if stored[1:] else stored[0]),
        ]
        for lane in range(design.stream.lanes):
            offset = self._offset(m, lane, own.turn if self._moves else None)
            m.d.comb += self.outside[lane].eq((offset < own.lowest) | (offset >= own.beyond))
        return m

    def _bins_to_centers(self, pipe: Pipeline, mixer: _Mixer) -> Sequence[Timed]:
        """For each centre, with `_PLACE_BITS` fraction bits: from 0 Hz, or its zone's lower end."""
        places, shape = {}, _PLACE_BITS if mixer.at_input else signed(PHASE_WIDTH)
        for name in (word.name for word in mixer.words):
            word = -getattr(self, name) if mixer.up else getattr(self, name)
            place = self._at_newest(pipe.m, word, f"place_of_{name}", shape)
            places[f"bins_to_{name}"] = pipe.at(place).map(_as_signed)
        size = self._frames.size
        if not (isinstance(mixer.decimation, Value) or size.varies):
            bins = mixer.decimation * size.largest // 2
            return [scale(pipe, name, place, bins) for name, place in places.items()]
        zone = constant(_as_signed(self._zone(pipe.m, mixer.decimation)), "zone")
        pairs = {name: (place, zone) for name, place in places.items()}
        return products(pipe, pairs, Multipliers(self._design.stream.multiplier, 0, 0))

    def _entry(self, pipe: Pipeline, terms: list[Timed]) -> dict[str, Timed]:
        """The lowest clean bin and the first beyond them, counted from the passband's middle.

        The middle lies `turn` bins below the centre.
        """
        size, guard = self._frames.size, self._design.mirror_guard
        half = size.largest // 2
        shape = signed(max(half, guard).bit_length() + 1)
        if not self._moves:
            lowest, beyond = self._unmirrored(pipe, terms)
            return {
                "lowest": pipe.compute("lowest", _at_least(-half), lowest, shape=shape),
                "beyond": pipe.compute("beyond", _at_most(half), beyond, shape=shape),
            }
        moving = [term for term, mixer in zip(terms, self._mixers, strict=True) if mixer.moves_band]
        turn = _whole_sum(pipe, moving)
        edge = Value.cast(
            size.table(pipe.m, "edge", lambda n: clean_bins(self._design.passband, n))
        )
        ends = {"lowest": constant(-edge), "beyond": constant(_as_signed(edge))}
        if guard:
            for name, end in zip(ends, self._unmirrored(pipe, terms), strict=True):
                moved = pipe.compute(f"moved_{name}", operator.add, end, turn)
                ends[name] = pipe.compute(
                    name, lambda n: Mux(n < -edge, -edge, _at_most(edge)(n)), moved, shape=shape
                )
        return ends | {"turn": turn.map(lambda n: (n | Const(0, signed(size.bits)))[: size.bits])}

    def _unmirrored(self, pipe: Pipeline, terms: list[Timed]) -> tuple[Timed, Timed]:
        """From the centre: the lowest bin clear of its zone's ends, and the first beyond."""
        guard, zone = self._design.mirror_guard, self._zone(pipe.m, self._decimation)
        center = _whole_sum(pipe, terms)
        # Each term but a first one at the input can take the sum into a neighbouring zone.
        for _ in range(len(terms) - self._mixers[0].at_input):
            center = pipe.compute(
                "in_zone", lambda n: n + Mux(n < 0, zone, Mux(n >= zone, -zone, 0)), center
            )
        return (
            pipe.compute("zone_start", lambda n: guard - n, center),
            pipe.compute("zone_end", lambda n: zone - guard - n, center),
        )

    def _offset(self, m: Module, lane: int, turn: Value | None) -> Value:
        """A lane's bin, counted from the middle. In every order, a lane flips the same bits."""
        size = self._frames.size

        def flips(points: int) -> int:
            bins = self._design.at_point(Point(fft_size=points)).bins
            return int(bins[lane] ^ bins[0])

        number = self.bin ^ size.table(m, f"flips_lane{lane}", flips)
        if turn is not None:
            number = size.wrapped(number + turn)
        negative = (number & size.value[1:]).any()
        offset = Signal(range(-size.largest, size.largest), name=f"offset_lane{lane}")
        m.d.comb += offset.eq(Mux(negative, Cat(size.filled(number)[: size.bits], 1), number))
        return offset


def _mixers(design: Design, decimations: Decimations) -> list[_Mixer]:
    """Those that bear on the flag."""
    found, history = [], design.history
    for index, link in enumerate(design.links):
        settings = design.settings_of(link.block).values()
        words = [setting for setting in settings if setting.key == "tuning_word"]
        is_in_earlier_segment = len(link.gives.history.lineage) < len(history.lineage)
        if not isinstance(link.block, Mixer) or is_in_earlier_segment:
            continue
        ahead = link.takes.history.path
        moves = history.path.moves_band and len(ahead.cascades) == len(history.path.cascades)
        if moves or design.mirror_guard:
            at_input = not ahead.cascades and ahead.decimation == 1
            decimation = decimations.of(design.links[index:])
            found.append(_Mixer(words, decimation, at_input, moves, link.block.up))
    return found


def _whole_sum(pipe: Pipeline, terms: Sequence[Timed]) -> Timed:
    total = reduce(lambda a, b: pipe.compute("bins_to_center", operator.add, a, b), terms)
    return total.map(lambda value: value.shift_right(_PLACE_BITS))


def _at_least(low: Value | int) -> Callable[[Value], Value]:
    return lambda n: Mux(n < low, low, n)


def _at_most(high: Value | int) -> Callable[[Value], Value]:
    return lambda n: Mux(n > high, high, n)


def _as_signed(value: Value) -> Value:
    return value if value.shape().signed else Cat(value, 0).as_signed()
