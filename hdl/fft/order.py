"""Orders of bins as wiring, and the buffer that changes a stream from one order to another."""

from collections.abc import Callable

from amaranth import Array, Cat, Mux, Signal, Value

from zoomfft.model.options import Order

from ..parts.pipeline import Pipeline, Sequencer, Timed, constant
from ..parts.storage import Ram, halves
from ..parts.stream import Block, sample_layout


def bin_at(index: Value, *orders: Order) -> Value:
    """The bin at an index in a frame; with several orders, each in turn. Each undoes itself."""
    # On a list of bits, as Amaranth would copy a nested expression once for every bit.
    bits = list(index)
    for order in orders:
        if order == Order.CENTERED:
            bits[-1] = ~bits[-1]
        elif order == Order.REVERSED:
            bits.reverse()
    return Cat(bits)


def wanted_bin(pipe: Pipeline, count: Timed, order: Order | None) -> Timed:
    """The bin to put out next. With no order, the split step's: 0, 1, -1, 2, -2 ... 0."""
    if order:
        return count.map(lambda index: bin_at(index, order))
    return pipe.compute("wanted_bin", lambda n: (Mux(n[0], n[1:], ~n[1:]) + 1)[: len(n) - 1], count)


class ReorderBlock(Block):
    """Holds one frame: each word is written where the last frame's has just been read.

    The split step reads every word twice, so for it (`order` None) there are two frames.
    """

    def __init__(
        self, width: int, size: int, arrival: Order, order: Order | None, *, interval: int
    ) -> None:
        super().__init__(sample_layout(width, True), sample_layout(width, True))
        m = self.m
        layouts = _layouts(arrival, order)
        ram = Ram(m, "frame", 2 * width, size if order else 2 * size)

        def address(pipe: Pipeline, name: str, index: Timed, frame_done: Value) -> Timed:
            frame = Signal(range(len(layouts)), name=f"{name}_layout")
            with m.If(frame_done):
                m.d.sync += frame.eq(frame + 1)
            return pipe.compute(
                f"{name}_address",
                lambda f, p: Value.cast(Array(layout(p) for layout in layouts)[f]),
                pipe.at(frame),
                index,
            )

        writer = Pipeline(m, self.i.valid, 1, "write")
        index = writer.counter("write_index", size)
        frame_in = self.i.valid & index.value.all()
        # Writes run two clocks late, so each falls just after the read of the word it replaces.
        word = writer.at(Value.cast(self.i.payload.iq), name="word")
        late = [writer.hold(t, 2).value for t in (address(writer, "write", index, frame_in), word)]
        ram.write(writer.pulse(2), *late)

        reads = Sequencer(m, frame_in, size if order else 2 * size, interval, "read")
        reader = Pipeline(m, reads.tick, 1, "read")
        source = wanted_bin(reader, reader.at(reads.index), order)
        source = source.map(lambda number: bin_at(number, arrival))
        word = reader.register(
            ram.read(reader, address(reader, "read", source, reads.tick & reads.last))
        )
        #: From the frame's last word.
        self.latency = 1 + self.send(reader, halves(word, "bin"), constant(0))
        wanted = f"{order} order" if order else "the order 0, 1, -1, 2, -2 ... of the split step"
        self.about = (
            f"Reorder buffer: turns frames of {size} bins from {arrival} order into {wanted}.\n"
            f"In and out: {width}-bit complex.\n"
            f"Latency: {self.latency} clocks from a frame's last bin."
        )


def _layouts(arrival: Order, order: Order | None) -> list[Callable[[Value], Value]]:
    """For each frame in turn, the address of the word that arrives at a given index."""
    if not order:
        return [lambda index: Cat(index, 0), lambda index: Cat(index, 1)]

    def layout(frame: int) -> Callable[[Value], Value]:
        return lambda index: bin_at(index, *[order, arrival] * frame)

    # A reversal or a swap of halves undoes itself; both together take four frames to.
    return [layout(frame) for frame in range(2 if Order.NATURAL in (arrival, order) else 4)]
