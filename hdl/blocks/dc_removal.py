"""DC removal."""

import operator

from amaranth import Cat, Signal, Value, signed
from amaranth.lib.wiring import In

from zoomfft.model.blocks.dc_removal import DcRemoval
from zoomfft.model.cost.products import signed_digits

from ..parts.pipeline import Name, Pipeline, about
from ..parts.stream import Block, Context


class DcRemovalBlock(Block):
    job = "DC removal: takes away the mean, which follows the sum of the outputs."

    def __init__(self, block: DcRemoval, context: Context) -> None:
        super().__init__(*context.layouts, ports={"ends_packet": In(1)} if context.packets else {})
        m, pipe = self.m, Pipeline(self.m, self.i.valid, context.takes.clocks)
        samples, tag = self.receive(pipe, registered=False)
        width, outputs = block.output.width, []
        why = about(f"The mean, with {block.shift} more fraction bits than the output.")
        for sample in samples:
            x = pipe.register(sample.map(lambda value: value.shift_right(block.drop)))
            name = str(Name("total", sample.name.component))
            total = Signal(signed(width - 1 + block.shift), init=block.start, name=name, attrs=why)
            mean = pipe.at(total.shift_right(block.shift), x.ready, name="mean")
            y = pipe.then("difference", lambda a, b: a - b, x, mean, shape=signed(width))
            with m.If(pipe.pulse(x.ready)):
                m.d.sync += total.eq(_leaked(total, y.value, block.factor))
            if context.packets:
                with m.If(Pipeline(m, self.ends_packet, 1, "packet_ended").pulse(x.ready)):
                    m.d.sync += total.eq(block.start)
            outputs.append(y)
        self.latency = self.send(pipe, outputs, tag)


def _leaked(total: Value, y: Value, factor: int) -> Value:
    """total + factor y, for a factor of 1, or of a power of two and 1 more or less.

    The low bits of y pass by the factor's adder, which also keeps synthesis from merging the two.
    """
    if factor == 1:
        return total + y
    (sign, _), (_, shift) = signed_digits(factor)
    combine = operator.add if sign > 0 else operator.sub
    return combine(total, Cat(y[:shift], combine(y.shift_right(shift), y)).as_signed())
