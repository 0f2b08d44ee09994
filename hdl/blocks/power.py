"""The power detector."""

import operator

from amaranth import Mux, Signal, unsigned

from zoomfft.model.blocks.power import Power
from zoomfft.model.options import Detector

from ..parts.multiply import products
from ..parts.pipeline import Pipeline, Timed, constant
from ..parts.storage import Ram
from ..parts.stream import Block, Site


class PowerBlock(Block):
    def __init__(self, power: Power, site: Site) -> None:
        super().__init__(*site.layouts)
        bins, interval = site.takes.frame or 0, site.takes.clocks
        pipe = Pipeline(self.m, self.i.valid, interval)
        iq, _ = self.receive(pipe)
        squares = products(pipe, [(component, component) for component in iq])
        square = pipe.compute(operator.add, *squares, shape=unsigned(2 * power.input.width))
        if power.frames == 1:
            self.latency = self.send(pipe, [square], constant(0))
            return
        combined, in_last_frame = self._combine(pipe, pipe.register(square), power, bins)
        time, (value, done) = pipe.align(pipe.register(combined), in_last_frame)
        out = Pipeline(self.m, pipe.pulse(time) & done, interval)
        self.latency = time + self.send(out, [out.at(value)], constant(0))

    def _combine(
        self, pipe: Pipeline, square: Timed, power: Power, bins: int
    ) -> tuple[Timed, Timed]:
        """Read, change and write back each bin. That takes four clocks, less than any frame."""
        m = self.m
        word = unsigned(power.output.width - 1)
        reads_at = square.ready - 2
        index = pipe.counter(bins, reads_at)
        frame = Signal(range(power.frames))
        in_last_frame = frame == power.frames - 1
        with m.If(pipe.pulse(reads_at) & (index.value == bins - 1)):
            m.d.sync += frame.eq(Mux(in_last_frame, 0, frame + 1))

        ram = Ram(m, word.width, bins)
        first = pipe.at(frame == 0, reads_at, registered=False)
        so_far = pipe.then(lambda old, new: Mux(new, 0, old), ram.read(pipe, index), first)
        if power.detector == Detector.AVERAGE:
            combined = pipe.register(pipe.compute(operator.add, so_far, square, shape=word))
        else:
            higher = pipe.compute(operator.gt, square, so_far)
            combined = pipe.compute(Mux, higher, square, so_far, shape=word)
        time, (address, value) = pipe.align(index, combined)
        ram.write(pipe.pulse(time), address, value)
        return combined, pipe.at(in_last_frame, reads_at, registered=False)
