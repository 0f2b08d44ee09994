"""The CIC interpolator."""

import operator
from collections.abc import Sequence
from functools import partial

from amaranth import Mux, Signal, Value, signed

from zoomfft.model.blocks.cic_interpolator import CicInterpolator
from zoomfft.model.streams.bursts import Burst

from ..parts.lanes import running_sums, samples_ago
from ..parts.marks import marked
from ..parts.pipeline import Name, Pipeline, Sequencer, Timed, fit
from ..parts.rounding import Requantizer
from ..parts.stream import Block, Context


class CicInterpolatorBlock(Block):
    """An output is tagged if any of the samples that it depends on was."""

    job = (
        "CIC interpolator: combs, a register that holds each result for R outputs, and "
        "integrators. Every word is exact, and wide enough for any input."
    )

    def __init__(self, cic: CicInterpolator, context: Context) -> None:
        super().__init__(*context.layouts)
        m, burst, count = self.m, cic.burst(context.takes), context.takes.components
        self.tail = burst.tail
        slow = Pipeline(m, self.i.valid, context.takes.clocks)
        sample, _ = self.receive(slow)
        combed = [_combs(slow, sample[n::count], cic.order - 1) for n in range(count)]
        mark = slow.register(marked(slow, self, cic.reach, 1))
        time = max(mark.ready, *(x.ready for lanes in combed for x in lanes))

        beats = Sequencer(m, slow.pulse(time), burst.beats, burst.interval, "beat")
        fast = Pipeline(m, beats.tick, burst.interval, "beat")

        def held(x: Timed) -> Timed:
            name = Name("held", x.name.component) if x is not mark else Name("held_tag")
            kept = Signal(x.value.shape(), name=str(name), reset_less=True)
            with m.If(slow.pulse(time)):
                m.d.sync += kept.eq(slow.hold(x, time).value)
            return fast.at(kept, name=name)

        sums = []
        for lanes in combed:
            repeated = _repeated(fast, list(map(held, lanes)), fast.at(beats.index), burst)
            sums.append(_integrators(fast, repeated, cic.widths))
        exact = [x for lane in zip(*sums, strict=True) for x in lane]
        requantize = Requantizer(cic.rounding)
        rounded = requantize(fast, exact, cic.exact[1], context.bounds[0])
        self.report(requantize.events)
        tag = held(mark).map(lambda v: v.replicate(burst.given))
        self.latency = time + 1 + self.send(fast, rounded, tag)


def _combs(pipe: Pipeline, lanes: Sequence[Timed], count: int) -> list[Timed]:
    """For each lane of one component."""
    for stage in range(1, count + 1):
        lasts = samples_ago(pipe, f"comb_{stage}_last", lanes, 1)
        lanes = [
            pipe.register(
                pipe.compute(Name(f"comb_{stage}", x.name.component), operator.sub, x, last)
            )
            for x, (last,) in zip(lanes, lasts, strict=True)
        ]
    return list(lanes)


def _repeated(pipe: Pipeline, held: list[Timed], beat: Timed, burst: Burst) -> list[Timed]:
    """For each lane of the output, the input lane whose turn it is in this `beat`."""
    if len(held) == 1:
        return held * burst.given
    factor = burst.beats * burst.given // burst.taken

    def choose(lane: int, number: Value, chosen: Value, *later: Value) -> Value:
        for source, value in enumerate(later, 1):
            chosen = Mux(number >= -((lane - source * factor) // burst.given), value, chosen)
        return chosen

    name = Name("repeated", held[0].name.without_lane)
    return [
        pipe.compute(name.in_lane(lane, burst.given), partial(choose, lane), beat, *held)
        for lane in range(burst.given)
    ]


def _integrators(pipe: Pipeline, lanes: list[Timed], widths: Sequence[int]) -> list[Timed]:
    """For each lane of one component."""
    component = lanes[0].name.without_lane
    for stage, width in enumerate(widths, 1):
        lanes = [x.map(partial(fit, shape=signed(width))) for x in lanes]
        _, *sums = running_sums(pipe, Name(f"integrator_{stage}", component), lanes, None)
        lanes = list(map(pipe.register, sums))
    return lanes
