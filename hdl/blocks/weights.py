"""A weight for each place of a frame."""

import operator

from amaranth import Mux, Value

from zoomfft.model.blocks.weights import Weighting

from ..parts.lanes import by_lane
from ..parts.multiply import products
from ..parts.pipeline import Name, Pipeline, Timed, constant
from ..parts.storage import Ram, as_signed, look_up
from ..parts.stream import COMPONENTS, Block, Context, table_ports


class WeightingBlock(Block):
    job = "Weights: multiplies each place of a frame by its own weight."

    def __init__(self, block: Weighting, context: Context) -> None:
        super().__init__(*context.layouts, ports=table_ports(block.table))
        self._block, self._takes = block, (takes := context.takes)
        pipe = Pipeline(self.m, self.i.valid, takes.clocks)
        (samples, tag), index = self.receive(pipe), pipe.counter("index", takes.beats)
        pairs = {}
        for lane, sample in enumerate(by_lane(samples, takes.lanes)):
            for part in range(1 + block.complex):
                weight = self._weight(pipe, index, lane, part)
                for x in sample:
                    pairs[str(Name(f"times_{'iq'[part]}", x.name.component))] = x, weight
        exact = products(pipe, pairs, context.multipliers)
        if block.complex:
            shape, each = self.o.payload.iq.shape().elem_shape, by_lane(exact, takes.lanes)
            exact = [
                pipe.compute(
                    Name("weighted", own).in_lane(lane, takes.lanes), way, *pair, shape=shape
                )
                for lane, (re_i, im_i, re_q, im_q) in enumerate(each)
                for own, way, *pair in (
                    ("re", operator.sub, re_i, im_q),
                    ("im", operator.add, re_q, im_i),
                )
            ]
        self.latency = self.send(pipe, exact, tag)

    def _weight(self, pipe: Pipeline, index: Timed, lane: int, part: int) -> Timed:
        block, (lanes, beats) = self._block, (self._takes.lanes, self._takes.beats)
        suffix = COMPONENTS[part] if block.complex else ""
        name = Name("weight", suffix).in_lane(lane, lanes)
        codes = block.codes[lane::lanes, part].tolist()
        count = len(codes)  # a real FFT's last beat has lanes to spare
        codes += [0] * (beats - count)
        holds = f"The weights, with {block.word.fraction} fraction bits."
        built_in = as_signed(look_up(pipe, str(name), index, codes, holds))
        if not block.table:
            return built_in
        apart = lanes.bit_length() - 1 + block.complex
        ram = Ram(self.m, str(name.detail("loaded")), len(self.table_value), beats)
        is_own = self.table_address[:apart] == (lane << block.complex) + part if apart else 1
        ram.write(self.table_write & is_own, self.table_address[apart:], self.table_value)
        stored = pipe.register(ram.read(pipe, index).map(Value.as_signed))
        loaded = constant(self.table_loaded, "use_loaded")
        if count < beats:  # nothing is ever loaded for those
            loaded = pipe.compute(
                name.detail("is_loaded"), lambda on, n: on & (n < count), loaded, index
            )
        shape = stored.value.shape()
        return pipe.compute(name.detail("chosen"), Mux, loaded, stored, built_in, shape=shape)
