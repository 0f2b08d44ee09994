"""How a tag passes through a filter."""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from zoomfft.model.streams.stream import Stream

from .lanes import beats_of
from .pipeline import Name, Pipeline, Timed, about, constant
from .stream import Block, Context


def marks_each_lane(carried: Stream) -> bool:
    """Otherwise a beat has one mark, that of its first sample, as it had at the core's input."""
    history = carried.history
    return bool(history.earlier) or not history.path.memoryless


def marked(pipe: Pipeline, block: Block, reach: Value | int, time: int = 0) -> Timed:
    """Whether any of the last `reach` samples had the lowest bit of its tag set.

    At `time`, the newest has come. A mark reaches as far as the taps do.
    """
    if not len(block.o.payload.tag):
        return constant(Cat())
    taps_to_pass = Signal(Value.cast(reach).shape())
    with pipe.m.If(block.i.valid):
        passed = taps_to_pass - (taps_to_pass != 0)
        pipe.m.d.sync += taps_to_pass.eq(Mux(block.i.payload.tag[0], reach, passed))
    return pipe.compute("is_tagged", lambda count: count != 0, pipe.at(taps_to_pass, time))


def marked_lanes(pipe: Pipeline, block: Block, context: Context, reach: Value | int) -> list[Timed]:
    """Like `marked`, for each lane of a beat, from clock 1.

    `marked` needs only a counter. Here a mark may also come from an earlier lane of the same beat.
    """
    m, tag, lanes = pipe.m, block.i.payload.tag, context.takes.lanes
    new = beats_of(block.i, lanes, context.fills[0]).new
    if marks_each_lane(context.takes):
        marks = Cat(tag[n] & (new >= lanes - n) for n in range(lanes))
    else:
        marks = Cat(tag[0], Const(0, lanes - 1))
    why = about("How far into this beat the marks of earlier ones reach.")
    # The 6 bits are for a sign, and for subtracting up to 16 lanes.
    left = Signal(signed(len(Value.cast(reach)) + 6), name="marked_for", attrs=why)
    from_lane_0 = left if context.fills[0] == (lanes,) else left + lanes - new
    following = Mux(from_lane_0 > lanes, from_lane_0 - lanes, 0)
    for lane in range(lanes):
        following = Mux(marks[lane], reach - (lanes - lane), following)
    with m.If(pipe.pulse(0)):
        m.d.sync += left.eq(following)
    found = []
    for lane in range(lanes):
        near = Cat(marks[n] & ((lane - n) < reach) for n in range(lane + 1)).any()
        name = Name("is_tagged").in_lane(lane, lanes)
        found.append(pipe.at(near | (from_lane_0 > lane), registered=False, name=name))
    return list(map(pipe.register, found))
