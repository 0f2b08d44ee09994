"""DC removal."""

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
            leaked = pipe.then("leaked", lambda value: _times(value, block.factor), y)
            with m.If(pipe.pulse(x.ready)):
                m.d.sync += total.eq(total + leaked.value)
            if context.packets:
                with m.If(Pipeline(m, self.ends_packet, 1, "packet_ended").pulse(x.ready)):
                    m.d.sync += total.eq(block.start)
            outputs.append(y)
        self.latency = self.send(pipe, outputs, tag)


def _times(value: Value, factor: int) -> Value:
    """For a factor of 1, or of a power of two and 1 more or less, on one adder."""
    if factor == 1:
        return value
    (sign, _), (_, shift) = signed_digits(factor)
    if sign < 0:
        return value.shift_left(shift) - value
    return Cat(value[:shift], value + value.shift_right(shift)).as_signed()
