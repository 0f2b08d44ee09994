"""How a mark passes through a filter."""

from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import stream

from .pipeline import Pipeline, Timed, constant


def marked(pipe: Pipeline, source: stream.Interface, length: Value | int, time: int = 0) -> Timed:
    """Whether any of the last `length` samples had a mark. At `time`, the newest has come."""
    if not len(source.payload.tag):
        return constant(Cat())
    taps_to_pass = Signal(Value.cast(length).shape())
    with pipe.m.If(source.valid):
        passed = taps_to_pass - (taps_to_pass != 0)
        pipe.m.d.sync += taps_to_pass.eq(Mux(source.payload.tag, length, passed))
    return pipe.compute("is_tagged", lambda count: count != 0, pipe.at(taps_to_pass, time))
