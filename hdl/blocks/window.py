"""The window.

With several taps, a RAM gives each sample those of whole frames before it: together, a column.
With overlap, a second RAM keeps the last frame of columns. A frame's last hop is new, and each of
those samples lets `hops` columns out. So a frame is out as soon as its last sample is in.
"""

from amaranth import Cat, Mux, Signal, Value, unsigned

from zoomfft.model.blocks.window import Window
from zoomfft.model.parts.windows import LOADED

from ..parts.frames import Indices
from ..parts.multiply import add_up, products
from ..parts.pipeline import Name, Pipeline, Sequencer, Timed, about, constant
from ..parts.position import Position
from ..parts.rounding import Requantizer
from ..parts.storage import Ram, as_signed, look_up, look_up_mirrored
from ..parts.stream import Block, Site, table_ports


class WindowBlock(Block):
    job = "Window: drops the filters' start-up, then multiplies each frame by its coefficients."

    def __init__(self, window: Window, site: Site) -> None:
        super().__init__(*site.layouts, ports=table_ports(window.table))
        self._window, self._size = window, site.frames.size
        m, marks = self.m, len(self.o.payload.tag) // 2
        starts_again = site.packets and bool(site.gives.lead)
        position = Position(m, self.i.valid, site.gives, site.frames, packets=starts_again)
        if window.taps == window.hops == 1:
            pipe = Pipeline(m, self.i.valid & position.running, site.takes.clocks)
            sample, tag = self.receive(pipe)
            indices, column = self._size.indices(pipe, "index"), [sample]
            mark = tag.map(lambda v: v[:marks])
        else:
            newest = Cat(self.i.payload.iq, self.i.payload.tag[:marks])
            pipe, indices, word = self._columns(newest, position, site)
            column, mark = self._apart(word, len(newest), marks)

        exact, fraction = column[0], window.input.fraction
        if window.multiplies:
            exact, fraction = self._weighed(pipe, column, indices.high), window.product_fraction
        requantize = Requantizer(window.rounding)
        rounded = requantize(pipe, exact, fraction, site.bounds[0])
        tag = constant(Cat())
        if marks:  # frames begin here, so from here on the tag also tells each one's last sample
            tag = pipe.compute(
                "framed_tag", lambda own, n: Cat(own, self._size.is_last(n)), mark, indices.low
            )
        self.latency += self.send(pipe, rounded, tag)
        self.report(requantize.events)

    def _columns(
        self, newest: Value, position: Position, site: Site
    ) -> tuple[Pipeline, Indices, Timed]:
        """A token for each sample of each frame, with the oldest of its column lowest in a word."""
        m, window, size = self.m, self._window, self._size
        taken = Pipeline(m, self.i.valid, site.takes.clocks, "taken")
        place, column = size.counter(taken, "place"), taken.at(newest, name="newest")
        if window.taps > 1:
            history = Ram(m, "history", (window.taps - 1) * len(newest), size.largest)
            column = taken.then("column", Cat, taken.register(history.read(taken, place)), column)
            time, (address, word) = taken.align(place, column)
            history.write(taken.pulse(time), address, word[len(newest) :])
        time, (word, running) = taken.align(column, taken.at(position.running))
        self.latency += time
        if window.hops == 1:
            pipe = Pipeline(m, taken.pulse(time) & running, site.takes.clocks)
            return pipe, size.indices(pipe, "index"), pipe.at(word, name="column")

        columns, address = Ram(m, "columns", len(word), size.largest), taken.hold(place, time).value
        columns.write(taken.pulse(time), address, word)
        why = about("Where the frame begins: a frame less a hop behind the first new column.")
        first = Signal(size.bits, reset_less=True, attrs=why)
        begins = taken.hold(taken.at(position.begins_hop, name="begins_hop"), time).value
        with m.If(taken.pulse(time) & begins):
            m.d.sync += first.eq(address + size.divided(window.hops).value)
        interval = site.gives.clocks
        repeats = Sequencer(m, taken.pulse(time) & running, window.hops, interval, "repeat")
        self.latency += 1 + (window.hops - 1) * interval
        pipe = Pipeline(m, repeats.tick, interval)
        indices = size.indices(pipe, "index")
        source = pipe.compute(
            "column_address",
            lambda start, n: size.wrapped(start + n),
            pipe.at(first),
            indices.low,
            shape=unsigned(size.bits),
        )
        return pipe, indices, pipe.register(columns.read(pipe, source))

    def _apart(self, word: Timed, each: int, marks: int) -> tuple[list[list[Timed]], Timed]:
        """Each tap's components, and whether any of its samples has a mark."""
        names, width = self.i.payload.iq.shape().names, self._window.input.width

        def component(tap: int, n: int) -> Timed:
            low = tap * each + n * width
            return word.map(lambda v: v[low : low + width].as_signed(), f"tap_{tap}_{names[n]}")

        column = [[component(t, n) for n in range(len(names))] for t in range(self._window.taps)]
        return column, word.map(lambda v: v[each - 1 :: each].any()[:marks], "mark")

    def _weighed(self, pipe: Pipeline, column: list[list[Timed]], index: Timed) -> list[Timed]:
        window, coefficients = self._window, self._coefficients(pipe, index)
        pairs = {
            f"windowed{self._suffix(tap)}_{x.name.component}": (x, coefficient)
            for tap, coefficient in enumerate(coefficients)
            for x in column[tap]
        }
        each, count = products(pipe, pairs), len(column[0])
        return [
            add_up(
                pipe,
                Name("folded", x.name.component),
                [(1, product, 0) for product in each[n::count]],
                window.product_width,
            )
            for n, x in enumerate(column[0])
        ]

    def _suffix(self, tap: int) -> str:
        return f"_{tap}" * (self._window.taps > 1)

    def _coefficients(self, pipe: Pipeline, index: Timed) -> list[Timed]:
        weights = self._window.weights
        rows, fraction = weights.codes.reshape(-1, weights.size).tolist(), weights.fraction
        names = [f"coefficient{self._suffix(tap)}" for tap in range(len(rows))]
        what = "The window's" if len(rows) == 1 else "One tap's"
        if weights.shape.name == LOADED:
            holds = f"{what} weights, with {fraction} fraction bits."
            found = [
                look_up(pipe, n, index, row, holds) for n, row in zip(names, rows, strict=True)
            ]
        else:
            holds = f"{what} first half, with {fraction} fraction bits."
            found = [
                look_up_mirrored(pipe, name, index, row[: weights.size // 2 + 1], holds)
                for name, row in zip(names, rows, strict=True)
            ]
            # A tap's second half is the first half of its mirror image, backwards.
            mirrored = index.map(lambda n: n[-1], "in_second_half")
            found = [
                own if own is other else pipe.compute(f"{name}_chosen", Mux, mirrored, other, own)
                for name, own, other in zip(names, found, reversed(found), strict=True)
            ]
        found = list(map(as_signed, found))
        if weights.loadable_width:
            return [self._loadable(pipe, tap, index, own) for tap, own in enumerate(found)]
        return found

    def _loadable(self, pipe: Pipeline, tap: int, index: Timed, built_in: Timed) -> Timed:
        """From a RAM, once that has been loaded."""
        bits, suffix = self._size.bits, self._suffix(tap)
        ram = Ram(self.m, f"loaded_weights{suffix}", len(self.table_value), self._size.largest)
        own = self.table_write & (self.table_address[bits:] == tap)
        ram.write(own, self.table_address[:bits], self.table_value)
        stored = ram.read(pipe, pipe.hold(index, max(built_in.ready - 1, 0))).map(Value.as_signed)
        loaded = constant(self.table_loaded, "use_loaded")
        return pipe.compute(
            f"chosen_weight{suffix}", Mux, loaded, stored, built_in, shape=stored.value.shape()
        )
