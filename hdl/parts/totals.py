"""A total for each place of a frame, over several frames."""

from collections.abc import Callable, Sequence

from amaranth import Mux, Shape, Signal, Value

from .frames import count_to
from .pipeline import Name, Pipeline, Timed
from .storage import Ram
from .stream import Context

#: From a RAM's address to its word, in a register.
_READ_CLOCKS = 2


def over_frames(
    pipe: Pipeline,
    context: Context,
    count: Value | int,
    values: Sequence[Timed],
    word: Shape,
    combine: Callable[[Timed, Timed], Timed],
) -> tuple[list[Timed], Timed]:
    """For each of a beat's values, its total so far; and whether its frame is the last of `count`.

    It reads, changes and writes back each beat. That takes four clocks, less than any frame.
    """
    m, takes, size = pipe.m, context.takes, context.frames.size

    def bins(points: int) -> int:
        """Channels come a frame each, so their bins follow on as those of one long frame."""
        beats = points // takes.lanes
        return (beats // 2 + 1 if takes.history.paired else beats) * takes.channels

    ready = max(_READ_CLOCKS, *(pipe.register(value).ready for value in values))
    reads_at, last = ready - _READ_CLOCKS, size.table(m, "last_index", lambda n: bins(n) - 1)
    index = pipe.counter("index", bins(size.largest), reads_at, last)
    ends_frame = pipe.pulse(reads_at) & (index.value == last)
    in_last_frame = count_to(m, "frame", ends_frame, count)
    in_first_frame = Signal(init=1)
    with m.If(ends_frame):
        m.d.sync += in_first_frame.eq(in_last_frame)

    first, found = pipe.at(in_first_frame, reads_at), []
    for value in values:
        ram = Ram(m, str(Name("totals", value.name.component)), word.width, bins(size.largest))
        stored = ram.read(pipe, index)
        so_far = pipe.then("so_far", lambda old, new: Mux(new, 0, old), stored, first, shape=word)
        combined = combine(so_far, pipe.hold(value, ready))
        time, (address, total) = pipe.align(index, combined)
        ram.write(pipe.pulse(time), address, total)
        found.append(combined)
    return found, pipe.at(in_last_frame, reads_at, registered=False, name="in_last_frame")
