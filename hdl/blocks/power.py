"""The power detector."""

import operator

from amaranth import Const, Mux, Signal, Value, signed, unsigned

from zoomfft.model.blocks.power import Power
from zoomfft.model.parts.logarithm import DECIBELS, LOWEST_CODE

from ..parts.divide import divide
from ..parts.frames import count_to
from ..parts.logarithm import logarithm
from ..parts.multiply import products
from ..parts.pipeline import Name, Pipeline, Timed, constant
from ..parts.storage import Ram
from ..parts.stream import Block, Site


class PowerBlock(Block):
    job = "Power detector: I^2 + Q^2 of each bin, exactly."

    def __init__(self, power: Power, site: Site) -> None:
        super().__init__(*site.layouts)
        self._power, self._site = power, site
        pipe = Pipeline(self.m, self.i.valid, site.takes.clocks)
        iq, _ = self.receive(pipe)
        squares = products(pipe, {f"square_{x.name.component}": (x, x) for x in iq})
        total = pipe.compute(
            Name("power"), operator.add, *squares, shape=unsigned(2 * power.input.width)
        )
        if power.counts[-1] > 1:
            combined, in_last_frame = self._combine(pipe, pipe.register(total))
            self.latency, (value, done) = pipe.align(pipe.register(combined), in_last_frame)
            pipe = Pipeline(self.m, pipe.pulse(self.latency) & done, pipe.interval, "done")
            total = pipe.at(value, name="result")
        if power.offset is not None:
            total = self._in_decibels(pipe, total, power.offset)
        elif power.divides:
            finer = total.map(lambda v: v.shift_left(power.mean_bits))
            total = divide(pipe, finer, Value.cast(site.frames.combined), power.output.width - 1)
        self.latency += self.send(pipe, [total], constant(0))

    def _combine(self, pipe: Pipeline, square: Timed) -> tuple[Timed, Timed]:
        """Read, change and write back each bin. That takes four clocks, less than any frame."""
        m, takes, (size, count) = self.m, self._site.takes, self._site.frames
        word = unsigned(self._power.total_width)

        def bins(points: int) -> int:
            """Channels come a frame each, so their bins follow on as those of one long frame."""
            return (points // 2 + 1 if takes.paired else points) * takes.channels

        reads_at, last = square.ready - 2, size.table(m, "last_index", lambda n: bins(n) - 1)
        index = pipe.counter("index", bins(size.largest), reads_at, last)
        ends_frame = pipe.pulse(reads_at) & (index.value == last)
        in_last_frame = count_to(m, "frame", ends_frame, count)
        in_first_frame = Signal(init=1)
        with m.If(ends_frame):
            m.d.sync += in_first_frame.eq(in_last_frame)

        ram = Ram(m, "totals", word.width, bins(size.largest))
        first = pipe.at(in_first_frame, reads_at)
        so_far = pipe.then(
            "so_far", lambda old, new: Mux(new, 0, old), ram.read(pipe, index), first
        )
        if self._power.averages:
            combined = pipe.register(
                pipe.compute("combined", operator.add, so_far, square, shape=word)
            )
        else:
            higher = pipe.compute("is_higher", operator.gt, square, so_far)
            combined = pipe.compute("combined", Mux, higher, square, so_far, shape=word)
        time, (address, value) = pipe.align(index, combined)
        ram.write(pipe.pulse(time), address, value)
        return combined, pipe.at(in_last_frame, reads_at, registered=False, name="in_last_frame")

    def _in_decibels(self, pipe: Pipeline, total: Timed, usual: int) -> Timed:
        power, (size, count), word = self._power, self._site.frames, signed(DECIBELS.width)
        offset = size.table(self.m, "offset", lambda points: power.by_size.get(points, usual))
        if power.divides:  # this stands still, and has settled long before the first bin comes
            steady = Pipeline(self.m, Const(0), 1, "steady")
            of_count, _ = logarithm(steady, "count", constant(count, "count"))
            less = steady.compute("gain", operator.sub, constant(offset), of_count, shape=word)
            offset = steady.register(less).value
        level, not_zero = logarithm(pipe, "power", total)
        level = pipe.compute("level", operator.add, level, constant(offset), shape=word)
        return pipe.compute("code", Mux, not_zero, level, constant(LOWEST_CODE), shape=word)
