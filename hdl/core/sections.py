"""A core's sections. The blocks of each stall together, so a sample's way through takes a fixed
number of the section's own clocks.

The first section takes samples, and may have no blocks. A new one begins at each FFT, and where
frames become samples again.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.blocks.fft import FftPlan
from zoomfft.model.design.design import Design
from zoomfft.model.options import Coding

from ..fft.transform import TransformBlock
from ..parts.pipeline import Pipeline, about, plus_one
from ..parts.storage import Ram
from ..parts.stream import Block, Series, Stallable, Wires, restarted
from .chain import Built, Chain
from .decimations import Decimations
from .packer import Packer, needs_packer
from .packets import Filler, Packets
from .start_up import heeded_overflow, saturates_in_start_up
from .triggers import Captures

#: From a write into a `Queue` to that word at its output.
_QUEUE_LATENCY = 2


class Section:
    #: A source waits so many clocks after each beat.
    interval: int
    component: "Stallable | Unclocked"

    def __init__(self, built: Sequence[Built], block: Block, suffix: str) -> None:
        self.built = built
        #: It tells the section's names from those of an earlier one of its kind.
        self.suffix = suffix
        self.latency: int = block.latency
        self.latency_saved: Counter[int] = block.latency_saved
        self.tail: int = block.tail
        #: What a beat passes through, in order, by their names in the Verilog.
        self.parts: dict[str, wiring.Component] = {}

    @property
    def i(self) -> stream.Interface:
        return next(iter(self.parts.values())).i


class SampleSection(Section):
    def __init__(
        self,
        built: Sequence[Built],
        blocks: Mapping[str, Block],
        restarts: Mapping[str, Value | None],
        interval: int,
        suffix: str,
        *,
        in_packets: bool,
    ) -> None:
        """`blocks` are those that were `built`, and any that the core puts among them."""
        self._restarts, self._overflow = restarts, None
        if in_packets and any(map(saturates_in_start_up, built)):
            self._overflow = Signal(name="overflow_in_frame")
        self._series = series = Series(blocks, restarts, self._overflow)
        super().__init__(built, series, suffix)
        self.interval = interval
        #: For each block, the clocks from the section's input to its own.
        sums = accumulate((block.latency for block in blocks.values()), initial=0)
        self.lags = dict(zip(blocks, sums, strict=False))
        self.packer = next((own for own in blocks.values() if isinstance(own, Packer)), None)
        self.passes_inside = any(isinstance(own, Gate) for own in blocks.values())
        #: High in the clocks that count for its blocks; and among those, where they give a beat.
        self.enable: Value
        self.gives: Value
        if series.latency:
            self.component = Stallable(series, interval, "The blocks that work sample by sample.")
            self.enable, self.gives = self.component.enable, self.component.enable & series.o.valid
        else:
            self.component = Unclocked(series)
            self.enable, self.gives = Const(1), self.component.o.valid & self.component.o.ready
        self.parts[f"samples{suffix}"] = self.component

    def end_packets(self, ends: Value, apart: int) -> None:
        """Tells the blocks that ask when a packet's last beat has come as far as they are.

        `ends` says so of the beat at the input. Packets end at least so many clocks `apart`.
        """
        series = self._series
        asking = [own for own in self.built if "ends_packet" in own.block.signature.members]
        if not asking and self._overflow is None:
            return
        pipe = Pipeline(series.m, series.i.valid & ends, apart, "packet_ends")
        series.m.d.comb += [
            own.block.ends_packet.eq(pipe.pulse(self.lags[own.name])) for own in asking
        ]
        if self._overflow is not None:
            restart = self._restarts[self.built[0].name]  # in packets, all blocks restart
            series.m.d.comb += self._overflow.eq(heeded_overflow(pipe, self.built, restart))


class FrameSection(Section):
    """An FFT and what follows it, behind a queue if it has to pause while samples keep coming."""

    def __init__(self, design: Design, chain: Chain, built: Sequence[Built], suffix: str) -> None:
        first, last = built[0].context, built[-1].context
        assert isinstance(first.plan, FftPlan)
        takes, is_last = chain.layout(first.takes), built[-1] is chain.built[-1]
        unselected = [own for own in built if not own.link.gives.history.selection]
        #: Of its whole frames.
        self.lanes = unselected[-1].context.gives.lanes
        transform = TransformBlock(
            design.largest,
            {own.name: own.block for own in built},
            last.gives,
            self.lanes,
            last.frames,
            (takes, None if is_last else chain.layout(last.gives)),
        )
        super().__init__(built, transform, suffix)
        self.interval = first.plan.input_clocks
        self.size = last.frames.size
        #: Of a frame that it takes, at the largest size.
        self.beats = first.gives.beats
        #: By stride: with samples always waiting, the clocks from one frame to the next.
        self.periods = transform.periods
        #: The beats that its queue is planned for, and those that it can hold.
        self.queued, self.queue_depth = first.plan.queue_depth, 0
        if self.queued:
            self.parts[f"queue{suffix}"] = queue = Queue(takes, self.queued)
            self.queue_depth = queue.depth
            self.latency += _QUEUE_LATENCY
        job = "The blocks that work frame by frame, and the labels of their bins."
        if transform.swaps:
            job += " Swapping I and Q on both sides of the FFT makes it the inverse."
        self.parts[f"frames{suffix}"] = self.component = Stallable(transform, self.interval, job)
        self.transform_latency = transform.latency


def cut_sections(
    design: Design,
    chain: Chain,
    pace: int,
    decimations: Decimations,
    packets: Packets | Captures | None,
    restart: Value | None,
    passes: Value | None,
) -> list[Section]:
    """A beat that `passes` goes no further than the blocks that run on through a restart."""

    def kind(built: Built) -> tuple[int, int]:
        history = built.link.gives.history
        return len(history.lineage), len(history.transforms)

    groups: dict[tuple[int, int], list[Built]] = {(1, 0): []}
    groups |= {own: list(group) for own, group in groupby(chain.built, kind)}
    sections: list[Section] = []
    for (segment, transforms), built in groups.items():
        if transforms:
            count = 1 + sum(isinstance(own, FrameSection) for own in sections)
            sections.append(FrameSection(design, chain, built, _suffix(count)))
            continue
        blocks = [(own.name, own.block) for own in built]
        if not blocks:
            blocks.append(("input", Wires(chain.layout(design.links[0].takes))))
        if isinstance(packets, Packets):
            index = int(design.input_coding != Coding.TWOS_COMPLEMENT or design.input.width == 1)
            ahead = blocks[0][1].o if index else blocks[0][1].i
            blocks.insert(index, ("filler", Filler(ahead.payload.shape(), packets.filling)))
        interval = built[0].context.takes.clocks if sections else pace
        if built and built[-1] is chain.built[-1] and needs_packer(design):
            index = sum(not own.link.gives.in_turn for own in built)
            lag = sum(block.latency + block.tail for _, block in blocks[:index])
            layout = blocks[index - 1][1].o.payload.shape()
            blocks.insert(index, ("packer", Packer(design, layout, decimations, lag, interval)))
        if passes is not None and not (sections or packets):
            index = sum(not own.link.restarts for own in built)
            if lag := sum(block.latency for _, block in blocks[:index]):
                layout = blocks[index - 1][1].o.payload.shape()
                blocks.insert(index, ("gate", Gate(layout, passes, lag)))
        if len(groups) == 1 and not any(block.latency for _, block in blocks):
            blocks.append(("output", Register(blocks[-1][1].o.payload.shape())))
        # Only the first section has blocks that run on. Later ones are reset whole.
        restarting = [own.name for own in built if own.link.restarts or packets]
        restarts = {} if sections else dict.fromkeys([*restarting, "packer"], restart)
        suffix, in_packets = _suffix(segment), bool(design.packet_length)
        sections.append(
            SampleSection(built, dict(blocks), restarts, interval, suffix, in_packets=in_packets)
        )
    return sections


def join_sections(
    m: Module, sections: Sequence[Section], afresh: Value | None, flush: Value | None
) -> None:
    """`afresh` resets all but the first, and `flush` that one."""
    source = None
    for section in sections:
        for name, part in section.parts.items():
            if source is None:
                m.submodules[name] = restarted(part, flush)
            else:
                m.submodules[name] = restarted(part, afresh)
                wiring.connect(m, source, part.i)
            source = part.o


def _suffix(number: int) -> str:
    return f"_{number}" if number > 1 else ""


class Gate(Block):
    """Keeps back each beat that `passes`, as that was when the beat entered `lag` clocks ago."""

    def __init__(self, layout: data.StructLayout, passes: Value, lag: int) -> None:
        super().__init__(layout, layout)
        passed = Signal(lag)
        self.m.d.sync += passed.eq(Cat(passes, passed))
        self.m.d.comb += self.o.payload.eq(self.i.payload)
        self.m.d.comb += self.o.valid.eq(self.i.valid & ~passed[-1])


class Register(Block):
    job = "Output register: the blocks are only wires, and no path may run from port to port."

    def __init__(self, layout: data.StructLayout) -> None:
        super().__init__(layout, layout)
        self.latency = 1
        self.m.d.sync += [self.o.payload.eq(self.i.payload), self.o.valid.eq(self.i.valid)]


class Unclocked(wiring.Component):
    """Blocks that take no clock hold no sample, and need no means to stall."""

    def __init__(self, block: Block) -> None:
        self._block = block
        takes, gives = (stream.Signature(end.payload.shape()) for end in (block.i, block.o))
        super().__init__({"i": In(takes), "o": Out(gives)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.block = block = self._block
        m.d.comb += [block.i.payload.eq(self.i.payload), self.o.payload.eq(block.o.payload)]
        m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]
        return m


class Queue(wiring.Component):
    def __init__(self, layout: data.Layout, depth: int) -> None:
        # One word waits in the output register, and the RAM behind it is a power of two.
        self.depth = (1 << max(depth - 2, 1).bit_length()) + 1
        self.about = (
            f"Queue: holds {depth} samples or more, unchanged, while the FFT is busy.\n"
            f"Latency: {_QUEUE_LATENCY} clocks when it is empty."
        )
        places, why = range(2 * (self.depth - 1)), about("An address, under a bit for the lap.")
        self.written, self.read = (Signal(places, name=n, attrs=why) for n in ("written", "read"))
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, size = self.i.payload.as_value(), self.depth - 1
        ram, written, read = Ram(m, "queue", len(word), size), self.written, self.read
        writes = self.i.valid & self.i.ready
        # With an interval, the RAM holds its word until the next token.
        reads = Pipeline(m, (written != read) & (self.o.ready | ~self.o.valid), 2, "reads")
        ram.write(writes, written[:-1], word)
        m.d.comb += [
            self.i.ready.eq(written != read ^ size),
            self.o.payload.eq(ram.read(reads, reads.at(read[:-1], name="oldest")).value),
        ]
        with m.If(writes):
            m.d.sync += written.eq(plus_one(written))
        with m.If(reads.pulse(0)):
            m.d.sync += read.eq(plus_one(read))
        m.d.sync += self.o.valid.eq(reads.pulse(0) | self.o.valid & ~self.o.ready)
        return m
