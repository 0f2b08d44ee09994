"""How a tag passes through a filter."""

from amaranth import Cat, Mux, Signal, Value

from .pipeline import Pipeline, Timed, constant
from .stream import Block


def marked(pipe: Pipeline, block: Block, reach: Value | int, time: int = 0, step: int = 1) -> Timed:
    """Whether any of the last `reach` / `step` samples had the lowest bit of its tag set.

    At `time`, the newest has come. A mark reaches as far as the taps do. `tlast` reaches over one
    output period, and so moves to the next output.
    """
    if not len(block.o.payload.tag):
        return constant(Cat())
    taps_to_pass = Signal(Value.cast(reach).shape())
    with pipe.m.If(block.i.valid):
        passed = taps_to_pass - (taps_to_pass != 0 if step == 1 else Mux(taps_to_pass, step, 0))
        pipe.m.d.sync += taps_to_pass.eq(Mux(block.i.payload.tag[0], reach, passed))
    return pipe.compute("is_tagged", lambda count: count != 0, pipe.at(taps_to_pass, time))
