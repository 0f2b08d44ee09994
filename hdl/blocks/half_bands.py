"""Half-bands that can be bypassed.

The filters stand in a row, and the output is taken behind the last one in use. The rest of a core
counts on a fixed latency. So a sample then waits in a queue for as long as the others would take.
"""

from itertools import pairwise

from amaranth import Cat, Const, Signal, Value
from amaranth.utils import ceil_log2

from zoomfft.model.blocks.half_bands import HalfBands
from zoomfft.model.design.lanes import Fills, decimated
from zoomfft.model.streams.stream import Stream

from ..parts.lanes import beats_of
from ..parts.pipeline import Pipeline, about, one_hot
from ..parts.storage import Ram
from ..parts.stream import Block, Context, sample_layout, setting_ports
from .decimator import DecimatorBlock
from .rounder import RounderBlock


class HalfBandsBlock(Block):
    job = "Half-bands: filters by 2 in a row. The last few are bypassed, as the decimation needs."

    def __init__(self, stage: HalfBands, context: Context) -> None:
        super().__init__(*context.layouts, ports=setting_ports(stage.settings))
        m, counts = self.m, stage.ladder.counts
        # Each list has the bypass at 0, and then the filters.
        streams = stage.streams(context.takes)
        fills = [decimated(context.fills[0], 1 << n) for n in range(len(streams))]
        parts = self._parts(stage, context, streams, fills)
        self.report([part.overflow for part in parts.values()])

        in_use = Cat(Const(1), self.decimation_half_bands, Const(0))
        chosen = {n: Signal(name=f"ends_behind_{n}") for n in counts}
        m.d.comb += [own.eq(in_use[n] & ~in_use[n + 1]) for n, own in chosen.items()]
        for n, part in parts.items():
            source = parts[n - 1].o if n > 1 else self.i
            runs = in_use[n] if n else chosen[0]
            m.d.comb += [part.i.payload.eq(source.payload), part.i.valid.eq(source.valid & runs)]

        # The bypass stands beside the first filter, and is always the quicker.
        ages = {n: sum(parts[k].latency for k in range(min(n, 1), n + 1)) for n in parts}
        leaves = {n: parts[n].o.valid & chosen[n] for n in counts}
        due, clocks = leaves[counts[0]], streams[counts[0]].clocks
        for earlier, n in pairwise(counts):
            waiting = Pipeline(m, due, clocks, f"passes_{n}")
            due = waiting.pulse(ages[n] - ages[earlier]) | leaves[n]

        beats = ((chosen[n], self._beat(parts[n], streams[n], fills[n])) for n in counts)
        depth = (ages[counts[-1]] - ages[counts[0]]) // clocks + 3
        queued = self._queue(Cat(leaves.values()).any(), one_hot(beats), due, clocks, depth)
        self.latency = ages[counts[-1]] + queued

    def _parts(
        self, stage: HalfBands, context: Context, streams: list[Stream], fills: list[Fills]
    ) -> dict[int, Block]:
        has_tag = bool(len(self.o.payload.tag))
        layouts = [context.layouts[0]] + [
            sample_layout(
                stage.output.width,
                stage.complex,
                own.lanes if has_tag else 0,
                own.channels,
                own.lanes,
                filled,
            )
            for own, filled in zip(streams[1:], fills[1:], strict=True)
        ]
        parts: dict[int, Block] = {}
        bounds = list(context.bounds)
        if 0 in stage.ladder.counts:
            takes, tag = context.takes, len(self.i.payload.tag)
            rounded = sample_layout(
                stage.output.width, stage.complex, tag, takes.channels, takes.lanes, fills[0]
            )
            own = context._replace(bounds=(bounds.pop(0),), layouts=(layouts[0], rounded))
            parts[0] = self.m.submodules.bypass = RounderBlock(stage.bypass, own)
            parts[0].about = "Bypass: only rounds, for when no half-band is in use."
        for n, (decimator, bound) in enumerate(zip(stage.decimators, bounds, strict=True), 1):
            own = context._replace(
                takes=streams[n - 1],
                gives=streams[n],
                bounds=(bound,),
                layouts=(layouts[n - 1], layouts[n]),
                fills=(fills[n - 1], fills[n]),
            )
            parts[n] = self.m.submodules[f"filter_{n}"] = part = DecimatorBlock(decimator, own)
            part.about = (
                f"{part.job}\nHere: {decimator.describe(own.takes).details}.\n"
                f"Latency: {part.latency}, in clocks from the last input that an output needs."
            )
        return parts

    def _beat(self, part: Block, gives: Stream, fills: Fills) -> Value:
        """A part's output as this block's. Its lanes are the highest, as those are the newest."""
        given, out = part.o.payload, self.o.payload
        iq, tag = Value.cast(given.iq), Value.cast(given.tag)
        spare = len(Value.cast(out.iq)) - len(iq)
        fields = [Const(0, spare), iq]
        if len(out.tag):
            unused = spare * gives.lanes // len(iq)
            fields += [Const(0, unused), tag, Const(0, gives.lanes - len(tag))]
        if "new" in out.shape().members:
            fields.append(Value.cast(beats_of(part.o, gives.lanes, fills).new))
        return Cat(fields)

    def _queue(self, writes: Value, beat: Value, due: Value, clocks: int, depth: int) -> int:
        """Stores each beat, and puts the oldest out when one is `due`. Returns the latency."""
        m, bits = self.m, ceil_log2(depth)
        ram = Ram(m, "queue", len(Value.cast(self.o.payload)), 1 << bits)
        stores = Pipeline(m, writes, clocks, "stores")
        why = about("The output of the last half-band in use.")
        chosen = Signal(len(Value.cast(self.o.payload)), name="chosen", attrs=why)
        m.d.comb += chosen.eq(beat)
        word = stores.register(stores.at(chosen, registered=False))
        place = stores.counter("newest", 1 << bits, word.ready)
        ram.write(stores.pulse(word.ready), place.value, word.value)
        reads = Pipeline(m, due, clocks, "due")
        oldest = reads.register(ram.read(reads, reads.counter("oldest", 1 << bits, word.ready + 1)))
        m.d.comb += [self.o.payload.eq(oldest.value), self.o.valid.eq(reads.pulse(oldest.ready))]
        return oldest.ready
