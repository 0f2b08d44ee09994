"""Streams of samples, and the one place where back-pressure is handled."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from amaranth import (
    Cat,
    Elaboratable,
    EnableInserter,
    Fragment,
    Module,
    Mux,
    ResetInserter,
    Signal,
    Value,
    signed,
)
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.block import Link, Plan
from zoomfft.model.design.lanes import Fills
from zoomfft.model.streams.bounds import Bound
from zoomfft.model.streams.settings import Setting, Table
from zoomfft.model.streams.stream import Stream

from .frames import Frames, FrameSize
from .multiply import Multipliers
from .pipeline import Pipeline, Timed, constant, delayed

COMPONENTS: tuple[str, ...] = ("re", "im")


class Components(data.ArrayLayout):
    """I and Q (I alone if real) of each channel of each lane, side by side."""

    def __init__(self, width: int, is_complex: bool, channels: int = 1, lanes: int = 1) -> None:
        own = COMPONENTS[: 1 + is_complex]
        for what, count in ("ch", channels), ("lane", lanes):
            if count > 1:
                own = tuple(f"{what}{n}_{each}" for n in range(count) for each in own)
        self.names = own
        super().__init__(signed(width), len(self.names))


def sample_layout(
    width: int,
    is_complex: bool,
    tag_width: int = 0,
    channels: int = 1,
    lanes: int = 1,
    fills: Fills = (),
) -> data.StructLayout:
    """A beat's components, a tag that travels beside it and, if that varies, how many are new."""
    components = Components(width, is_complex, channels, lanes)
    new = {"new": lanes.bit_length()} if len(fills) > 1 else {}
    return data.StructLayout({"iq": components, "tag": tag_width} | new)


def iq_signal(layout: Components, name: str, *, reset_less: bool = False) -> Value:
    """A sample's components side by side, each a signal of its own."""
    return Cat(
        Signal(layout.elem_shape, name=f"{name}_{component}", reset_less=reset_less)
        for component in layout.names
    )


def setting_ports(settings: Iterable[Setting]) -> dict[str, wiring.Member]:
    """A block's inputs for its settings, and for what follows from them."""
    ports = {}
    for setting in settings:
        ports[setting.name] = In(setting.width)
        ports |= {f"{setting.name}_{column.name}": In(column.width) for column in setting.columns}
    return ports


def table_ports(table: Table | None) -> dict[str, wiring.Member]:
    """A block's inputs for writing its table, and for whether that has ever been done."""
    if not table:
        return {}
    return {
        "table_write": In(1),
        "table_address": In(range(max(len(table.reset), 2))),
        "table_value": In(signed(table.word.width)),
        "table_loaded": In(1),
    }


def restarted(component: Elaboratable, restart: Value | None) -> Elaboratable:
    """With a second reset, if there is one."""
    if restart is None:
        return component
    m = Module()
    m.submodules += component
    return ResetInserter(restart)(m)


class Context(NamedTuple):
    """All that a block's hardware is built from, beside the block's own parameters."""

    takes: Stream
    gives: Stream
    bounds: tuple[Bound, ...]
    plan: Plan
    #: The payloads of its input and its output.
    layouts: tuple[data.StructLayout, data.StructLayout]
    #: Of its input and its output.
    fills: tuple[Fills, Fills]
    #: Of a core without frames, the size and the count are 1.
    frames: Frames
    #: Each packet gives a frame. A block that must know of its end has a port `ends_packet`, which
    #: pulses with or after the packet's last beat, and before the next one.
    packets: bool
    multipliers: Multipliers
    #: The next blocks, if its plan `joins` them, with their bounds. Its output is the last one's.
    joined: tuple[tuple[Link, tuple[Bound, ...]], ...] = ()

    @property
    def framed(self) -> bool:
        return self.frames.size.largest > 1

    @property
    def uneven(self) -> bool:
        """Whether only some lanes of an output beat may be new."""
        return self.fills[1] != (self.gives.lanes,)


class Outlet(NamedTuple):
    """Where a filter gives its outputs. One's `overflow` comes with it, or since the one before."""

    gives: Stream
    valid: Value
    overflow: Value


class Block(wiring.Component):
    """Takes the stream `i` and gives the stream `o`, whose receiver must always be ready.

    Subclasses build their logic into `self.m` as they are constructed, so that `latency` is
    known at once: the clocks from the last input that an output needs, to that output.
    """

    #: What it does, and the whole comment over its Verilog module. Without that it gets none.
    job = ""
    about = ""

    def __init__(
        self,
        takes: data.Layout,
        gives: data.Layout,
        *,
        always_ready: bool = True,
        ports: Mapping[str, wiring.Member] | None = None,
    ) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(takes, always_ready=always_ready)),
                "o": Out(stream.Signature(gives, always_ready=True)),
                "overflow": Out(1),
                **(ports if ports else {}),
            }
        )
        self.m = Module()
        self.latency = 0
        #: `latency` is that of the largest size. For each stride, this is how much less it is.
        self.latency_saved: Counter[int] = Counter()
        #: If one input gives several beats: the most clocks from the first of them to the last.
        self.tail = 0
        #: High with such an input.
        self.begins_burst: Value = self.i.valid
        #: Whether an output's I and Q are held in the clock after it, too.
        self.held = False
        #: If it does the work of several filters, one for each.
        self.outlets: list[Outlet] = []

    def add_latency(self, size: FrameSize, clocks: Callable[[int], int]) -> None:
        """Adds a latency that depends on the size: `clocks(points)`."""
        self.latency += clocks(size.largest)
        for each in size.choices:
            self.latency_saved[size.largest // each] += clocks(size.largest) - clocks(each)

    def receive(self, pipe: Pipeline, *, registered: bool = True) -> tuple[list[Timed], Timed]:
        named = zip(self.i.payload.iq, self.i.payload.iq.shape().names, strict=True)
        iq = [pipe.at(value, registered=registered, name=f"sample_{own}") for value, own in named]
        return iq, pipe.at(self.i.payload.tag, registered=registered, name="tag")

    def receive_new(self, pipe: Pipeline, context: Context) -> Timed | None:
        """How many lanes of the input beat are new, the highest ones; None if all always are."""
        fills = context.fills[0]
        if len(fills) > 1:
            return pipe.at(self.i.payload.new, name="new")
        return None if fills == (context.takes.lanes,) else constant(fills[0], "new")

    def send(
        self, pipe: Pipeline, iq: Sequence[Timed], tag: Timed, new: Timed | None = None
    ) -> int:
        """Put a sample out from registers. Returns how old the token is by then."""
        iq = [pipe.register(component) for component in iq]
        time, (*values, tag_value) = pipe.align(*iq, pipe.register(tag))
        if new and "new" in self.o.payload.shape().members:
            self.m.d.comb += self.o.payload.new.eq(pipe.hold(new, time).value)
        self.held = all(component.lasting_to(time + 1).until > time for component in iq)
        self.m.d.comb += [out.eq(v) for out, v in zip(self.o.payload.iq, values, strict=True)]
        self.m.d.comb += [self.o.payload.tag.eq(tag_value), self.o.valid.eq(pipe.pulse(time))]
        return time

    def send_at_once(self, iq: Iterable[Value]) -> None:
        """For a block with no registers: put these components out in the same clock."""
        self.m.d.comb += [out.eq(v) for out, v in zip(self.o.payload.iq, iq, strict=True)]
        if "new" in self.o.payload.shape().members:
            self.m.d.comb += self.o.payload.new.eq(self.i.payload.new)
        self.m.d.comb += [self.o.payload.tag.eq(self.i.payload.tag), self.o.valid.eq(self.i.valid)]

    def report(self, events: Sequence[Value]) -> None:
        self.m.d.comb += self.overflow.eq(Cat(events).any())

    def elaborate(self, platform: object) -> Module:
        return self.m


class Wires(Block):
    def __init__(self, layout: data.StructLayout, *, held: bool = False) -> None:
        super().__init__(layout, layout)
        self.held = held
        self.send_at_once(self.i.payload.iq)


class Series(Block):
    """Blocks end to end. Only the first may make its source wait."""

    def __init__(
        self,
        blocks: Mapping[str, Block],
        restarts: Mapping[str, Value | None] | None = None,
        overflow: Value | None = None,
    ) -> None:
        """An `overflow` is reported in place of the blocks' own."""
        first, last = (list(blocks.values())[end] for end in (0, -1))
        always_ready = first.i.signature.always_ready
        super().__init__(first.i.payload.shape(), last.o.payload.shape(), always_ready=always_ready)
        source = wiring.flipped(self.i)
        for name, block in blocks.items():
            self.m.submodules[name] = restarted(block, restarts.get(name) if restarts else None)
            wiring.connect(self.m, source, block.i)
            source = block.o
        wiring.connect(self.m, source, wiring.flipped(self.o))
        self.report([own.overflow for own in blocks.values()] if overflow is None else [overflow])
        self.latency = sum(block.latency for block in blocks.values())
        self.latency_saved = sum((block.latency_saved for block in blocks.values()), Counter())
        self.tail = sum(block.tail for block in blocks.values())
        self.held = last.held


class _Gated(EnableInserter):
    """One register cannot enable a whole chip in a clock. So a module that `is_region` gets a
    copy, which is loaded with the same `upcoming` value."""

    def __init__(self, enable: Signal, upcoming: Signal) -> None:
        super().__init__(enable)
        self._upcoming = upcoming

    def on_fragment(self, fragment: Fragment) -> Fragment:
        if not any(getattr(own, "is_region", False) for own in fragment.origins or ()):
            return super().on_fragment(fragment)
        enable = Signal(init=1, attrs={"unshared": 1})
        gated = EnableInserter.on_fragment(_Gated(enable, self._upcoming), fragment)
        gated.add_statements("sync", enable.eq(self._upcoming))
        return gated


class Stallable(wiring.Component):
    """Gives a block full back-pressure, by stopping its clock enable while its output waits.

    The enable comes from a register, so it is a clock late; a skid register catches the word
    that was under way. Inputs are let in at least `interval` of the block's own clocks apart.
    """

    def __init__(self, block: Block, interval: int, about: str = "") -> None:
        if about:
            self.about = (
                f"{about} The blocks stall together, by one clock enable, while the output waits."
            )
        self.enable = Signal(init=1)
        self._block = block
        self._interval = interval
        super().__init__(
            {
                "i": In(stream.Signature(block.i.payload.shape())),
                "o": Out(stream.Signature(block.o.payload.shape())),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        block, enable = self._block, self.enable

        frozen = Module()
        frozen.submodules.block = block
        rested = Signal(init=1)
        if self._interval > 1:
            taken = block.i.valid & block.i.ready
            frozen.d.sync += rested.eq(
                rested & ~taken | delayed(frozen, taken, self._interval - 1, "rests")
            )
        next_enable = Signal()
        m.d.comb += next_enable.eq(self.o.ready | ~self.o.valid)
        m.d.sync += enable.eq(next_enable)
        m.submodules.gated = _Gated(enable, next_enable)(frozen)

        layout = self.o.payload.shape()
        fields = (
            iq_signal(field.shape, "skid", reset_less=True)
            if name == "iq"
            else Signal(field.width, name=f"skid_{name}", reset_less=True)
            for name, field in layout
        )
        skid = Cat(fields)
        with m.If(enable):
            m.d.sync += skid.eq(block.o.payload)
        m.d.comb += [
            block.i.payload.eq(self.i.payload),
            block.i.valid.eq(self.i.valid & rested),
            self.i.ready.eq(enable & rested & block.i.ready),
            self.o.payload.eq(Mux(enable, block.o.payload, skid)),
            self.o.valid.eq(block.o.valid | ~enable),
            self.overflow.eq(block.overflow & enable),
        ]
        if block.held:  # then the frozen block still has them, and they need no catching
            m.d.comb += self.o.payload.iq.eq(block.o.payload.iq)
        return m
