"""The power detector."""

import operator

from amaranth import Mux, Signal, unsigned

from zoomfft.model.blocks.power import Power
from zoomfft.model.options import Detector

from ..parts.multiply import products
from ..parts.pipeline import Name, Pipeline, Timed, constant
from ..parts.storage import Ram
from ..parts.stream import Block, Site


class PowerBlock(Block):
    job = "Power detector: I^2 + Q^2 of each bin, exactly."

    def __init__(self, power: Power, site: Site) -> None:
        super().__init__(*site.layouts)
        # Channels come a frame each, so their bins follow on as those of one long frame.
        bins, interval = (site.takes.frame or 0) * site.takes.channels, site.takes.clocks
        pipe = Pipeline(self.m, self.i.valid, interval)
        iq, _ = self.receive(pipe)
        squares = products(pipe, {f"square_{x.name.component}": (x, x) for x in iq})
        square = pipe.compute(
            Name("power"), operator.add, *squares, shape=unsigned(2 * power.input.width)
        )
        if power.frames == 1:
            self.latency = self.send(pipe, [square], constant(0))
            return
        combined, in_last_frame = self._combine(pipe, pipe.register(square), power, bins)
        time, (value, done) = pipe.align(pipe.register(combined), in_last_frame)
        out = Pipeline(self.m, pipe.pulse(time) & done, interval, "done")
        self.latency = time + self.send(out, [out.at(value, name="result")], constant(0))

    def _combine(
        self, pipe: Pipeline, square: Timed, power: Power, bins: int
    ) -> tuple[Timed, Timed]:
        """Read, change and write back each bin. That takes four clocks, less than any frame."""
        m = self.m
        word = unsigned(power.output.width - 1)
        reads_at = square.ready - 2
        index = pipe.counter("index", bins, reads_at)
        frame = Signal(range(power.frames))
        in_last_frame = frame == power.frames - 1
        with m.If(pipe.pulse(reads_at) & (index.value == bins - 1)):
            m.d.sync += frame.eq(Mux(in_last_frame, 0, frame + 1))

        ram = Ram(m, "totals", word.width, bins)
        first = pipe.at(frame == 0, reads_at, registered=False, name="in_first_frame")
        so_far = pipe.then(
            "so_far", lambda old, new: Mux(new, 0, old), ram.read(pipe, index), first
        )
        if power.detector == Detector.AVERAGE:
            combined = pipe.register(
                pipe.compute("combined", operator.add, so_far, square, shape=word)
            )
        else:
            higher = pipe.compute("is_higher", operator.gt, square, so_far)
            combined = pipe.compute("combined", Mux, higher, square, so_far, shape=word)
        time, (address, value) = pipe.align(index, combined)
        ram.write(pipe.pulse(time), address, value)
        return combined, pipe.at(in_last_frame, reads_at, registered=False, name="in_last_frame")
