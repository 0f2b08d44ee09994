"""Some places of each frame.

Places that only rise are let through as they come. Any others wait in a RAM of two halves, and
begin to leave once the last of them is in. Each value's tag is its place.
"""

from amaranth import Array, Cat, Signal, Value

from zoomfft.model.blocks.select import Select

from ..parts.pipeline import Pipeline, Sequencer, Timed, about
from ..parts.storage import Ram, halves, look_up
from ..parts.stream import Block, Context


class SelectBlock(Block):
    job = "Select: passes on some places of each frame, unchanged."

    def __init__(self, select: Select, context: Context) -> None:
        super().__init__(*context.layouts)
        self._select, self._takes = select, (takes := context.takes)
        pipe = Pipeline(self.m, self.i.valid, takes.clocks)
        samples, index = self.receive(pipe)[0], pipe.counter("index", takes.beats)
        beats = {place // takes.lanes for place in select.places}
        mask = [int(beat in beats) for beat in range(takes.beats)]
        kept = pipe.register(look_up(pipe, "is_kept", index, mask, "Whether a beat is kept."))
        if select.stores(takes):
            wait, out, samples, place = self._stored(pipe, samples, index, kept, max(beats))
            self.latency = takes.arrival(max(beats)) + wait + self.send(out, samples, place)
            return
        time, (is_kept, *values) = pipe.align(kept, index, *samples)
        out = Pipeline(self.m, pipe.pulse(time) & is_kept, takes.clocks, "kept")
        place, *samples = (
            out.at(value, name=own.name)
            for value, own in zip(values, [index, *samples], strict=True)
        )
        self.latency = takes.arrival(min(beats)) + time + self.send(out, samples, place)

    def _stored(
        self, pipe: Pipeline, samples: list[Timed], index: Timed, kept: Timed, final: int
    ) -> tuple[int, Pipeline, list[Timed], Timed]:
        """The clocks from the `final` beat to the first token of a pipeline, and its values."""
        m, select, takes = self.m, self._select, self._takes
        bits, lane_bits = select.address_bits(takes), takes.lanes.bit_length() - 1
        is_final = pipe.register(pipe.compute("is_final", lambda n: n == final, index))
        pace, start = select.pace(takes), pipe.pulse(is_final.ready) & is_final.value
        leaving = Sequencer(m, start, len(select.places), pace, "leaving")
        out, wait = Pipeline(m, leaving.tick, int(pace), "leaving"), is_final.ready + 1

        holds = "The place that each output is taken from."
        place = out.register(look_up(out, "place", out.at(leaving.index), select.places, holds))
        place = place.map(lambda n: Cat(n, *[0] * (bits + lane_bits - len(n))))
        emptying = Signal(attrs=about("The half of the RAM that is being read."))
        with m.If(leaving.tick & leaving.last):
            m.d.sync += emptying.eq(~emptying)
        half = out.hold(out.at(emptying), place.ready).value
        source = Cat(place.value[lane_bits : lane_bits + bits], half)

        # Written a clock before the first read, so the last read ends before the half fills again.
        time = max(wait + place.ready - 1, kept.ready)
        is_kept, ends, address, *beat = (
            pipe.hold(own, time).value for own in (kept, is_final, index, *samples)
        )
        filling = Signal(attrs=about("The half of the RAM that is being written."))
        with m.If(pipe.pulse(time) & ends):
            m.d.sync += filling.eq(~filling)
        ram = Ram(m, "frames", len(Cat(beat)), 2 << bits)
        ram.write(pipe.pulse(time) & is_kept, Cat(address[:bits], filling), Cat(beat))
        word = out.register(ram.read(out, out.at(source, place.ready, name="address")))

        def of_lane(stored: Value, number: Value) -> Value:
            each = len(stored) // takes.lanes
            lanes = Array(stored.word_select(lane, each) for lane in range(takes.lanes))
            return Value.cast(lanes[number[:lane_bits]])

        if takes.lanes > 1:
            word = out.register(out.compute("chosen", of_lane, word, place))
        return wait, out, halves(word, "value", takes.components), place
