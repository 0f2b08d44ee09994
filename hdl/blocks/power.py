"""The power detector."""

import operator

from amaranth import Cat, Const, Mux, Signal, Value, signed, unsigned

from zoomfft.model.blocks.power import Power
from zoomfft.model.dsp.logarithm import BOTH_HALVES, DECIBELS, LOWEST_CODE, OF_AMPLITUDE

from ..parts.divide import divide
from ..parts.lanes import by_lane
from ..parts.logarithm import logarithm
from ..parts.multiply import products
from ..parts.pipeline import Name, Pipeline, Timed, about, constant, one_hot
from ..parts.stream import Block, Context, table_ports
from ..parts.totals import over_frames


class PowerBlock(Block):
    job = "Power detector: I^2 + Q^2 of each bin, exactly."

    def __init__(self, power: Power, context: Context) -> None:
        weights = context.takes.history.weights
        self._weights = weights.table if weights and power.reads else None
        super().__init__(*context.layouts, ports=table_ports(self._weights))
        self._power, self._context = power, context
        pipe = Pipeline(self.m, self.i.valid, context.takes.clocks)
        lanes = context.takes.lanes
        totals = [self._power_of(pipe, iq) for iq in by_lane(self.receive(pipe)[0], lanes)]
        if power.counts[-1] > 1:
            combined, in_last_frame = self._combine(pipe, totals)
            self.latency, (done, *values) = pipe.align(in_last_frame, *map(pipe.register, combined))
            pipe = Pipeline(self.m, pipe.pulse(self.latency) & done, pipe.interval, "done")
            totals = [
                pipe.at(v, name=Name("result").in_lane(n, lanes)) for n, v in enumerate(values)
            ]
        if power.offset is not None:
            offset = self._offset(power.offset)
            levels = [logarithm(pipe, "power", total) for total in totals]
            offsets = [constant(offset)] * lanes
            if power.one_sided:  # the first and the last bin are both in the first lane
                offsets[0] = self._less_at_ends(pipe, offset, levels[0][0].ready)
            totals = [_coded(pipe, *level, own) for level, own in zip(levels, offsets, strict=True)]
        elif power.divides:
            finer = (total.map(lambda v: v.shift_left(power.mean_bits)) for total in totals)
            count = Value.cast(context.frames.combined)
            totals = [divide(pipe, each, count, power.output.width - 1) for each in finer]
        self.latency += self.send(pipe, totals, constant(0))

    def _power_of(self, pipe: Pipeline, iq: list[Timed]) -> Timed:
        pairs = {f"square_{x.name.component}": (x, x) for x in iq}
        squares, word = products(pipe, pairs, self._context.multipliers), unsigned(2 * len(iq[0]))
        return pipe.compute(
            Name("power", iq[0].name.lane.component), operator.add, *squares, shape=word
        )

    def _combine(self, pipe: Pipeline, squares: list[Timed]) -> tuple[list[Timed], Timed]:
        power, word = self._power, unsigned(self._power.total_width)

        def add(so_far: Timed, square: Timed) -> Timed:
            return pipe.register(pipe.compute("combined", operator.add, so_far, square, shape=word))

        def keep_peak(so_far: Timed, square: Timed) -> Timed:
            higher = pipe.compute("is_higher", operator.gt, square, so_far)
            return pipe.compute("combined", Mux, higher, square, so_far, shape=word)

        count = self._context.frames.combined if power.choices else power.frames
        combine = add if power.averages else keep_peak
        return over_frames(pipe, self._context, count, squares, word, combine)

    def _offset(self, usual: int) -> Value | int:
        """What turns the logarithm of a total into dBFS."""
        power, (size, count), word = self._power, self._context.frames, signed(DECIBELS.width)
        offset = size.table(self.m, "offset", lambda points: power.by_size.get(points, usual))
        if self._weights:
            offset = self._offset_of_loaded(offset, len(self._weights.reset))
        if power.divides:  # the count is constant, so this is ready long before the first bin
            steady = Pipeline(self.m, Const(0), 1, "steady")
            of_count, _ = logarithm(steady, "count", constant(count, "count"))
            less = steady.compute("gain", operator.sub, constant(offset), of_count, shape=word)
            offset = steady.register(less).value
        return offset

    def _offset_of_loaded(self, designed: Value | int, length: int) -> Value:
        """From the sum of the weights. That is constant, so this is ready before the first bin."""
        power, steady = self._power, Pipeline(self.m, Const(0), 1, "weights_steady")
        total = steady.register(steady.at(self._sum_of_weights(length), registered=False))
        gain, not_zero = logarithm(steady, "gain", total.map(lambda v: v[:-1]), OF_AMPLITUDE)
        offset = steady.compute("loaded_offset", lambda own: power.sum_offset - own, gain)
        lowest, end = power.offset_range.start, power.offset_range.stop
        usable = steady.compute(
            "use_loaded",
            lambda own, any: (
                self.table_loaded & any & ~total.value[-1] & (own >= lowest) & (own < end)
            ),
            offset,
            not_zero,
        )
        chosen = steady.compute(
            "chosen_offset", Mux, usable, offset, constant(designed), shape=signed(DECIBELS.width)
        )
        return steady.register(chosen).value

    def _sum_of_weights(self, length: int) -> Value:
        """Of those that the size in use takes, times its stride. A table is copied in from its last
        word down, and only when it is new, so each size keeps a sum of its own."""
        m, size, address = self.m, self._context.frames.size, self.table_address
        width, sums = len(self.table_value) + (length - 1).bit_length(), []
        for points in size.choices:
            stride = size.largest // points
            bits = stride.bit_length() - 1
            why = about(
                f"Of the loaded weights that a frame of {points} takes. A restart keeps it."
            )
            own = Signal(signed(width - bits), name=f"weights_{points}", reset_less=True, attrs=why)
            with m.If(self.table_write & (address[:bits] == 0)):
                m.d.sync += own.eq(Mux(address == length - stride, 0, own) + self.table_value)
            sums.append((size.equals(points), Cat(Const(0, bits), own)))
        total = Signal(width, name="sum_of_weights")
        m.d.comb += total.eq(one_hot(sums))
        return total

    def _less_at_ends(self, pipe: Pipeline, offset: Value | int, time: int) -> Timed:
        """A real FFT's offset, for use at clock `time`."""
        beats = self._context.frames.size.divided(self._context.takes.lanes)
        last = beats.table(self.m, "last_beat", lambda n: n // 2)
        beat = pipe.counter("beat", beats.largest // 2 + 1, time - 2, last)
        at_end = pipe.compute("at_end", lambda n: (n == 0) | (n == last), beat)
        return pipe.compute(
            "bin_offset",
            lambda less: offset - Mux(less, BOTH_HALVES, 0),
            at_end,
            shape=signed(DECIBELS.width),
        )


def _coded(pipe: Pipeline, level: Timed, not_zero: Timed, offset: Timed) -> Timed:
    word = signed(DECIBELS.width)
    level = pipe.compute("level", operator.add, level, offset, shape=word)
    return pipe.compute("code", Mux, not_zero, level, constant(LOWEST_CODE), shape=word)
