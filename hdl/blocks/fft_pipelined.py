"""The pipelined FFT: radix 2^2 with single-path delay feedback, a sample every clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from amaranth import Cat, Module, Mux, Signal, Value, signed

from zoomfft.model.blocks.fft import FftPlan
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, Rotation, Stage, Twiddles
from zoomfft.model.fixed import Format
from zoomfft.model.options import Rounding
from zoomfft.model.parts.bounds import Bound
from zoomfft.model.parts.circle import unit_circle

from ..fft.butterfly import Flow, butterfly
from ..fft.order import ReorderBlock
from ..parts.circle import phasor, phasor_table
from ..parts.frames import FrameSize
from ..parts.multiply import complex_multiply
from ..parts.pipeline import Name, Pipeline, Timed, constant, fit
from ..parts.rounding import Requantizer
from ..parts.storage import table_latency
from ..parts.stream import COMPONENTS, Block, Series, Site, sample_layout

#: Twiddles that fit two block RAMs are listed as they are used, which needs no logic.
#: More are folded into an eighth of a cycle.
_LISTED_BITS = 36 * 1024

#: From the FFT's input to the stage at which it enters, where the size changes at run time.
_ENTRY_CLOCKS = 2

_Step = tuple[Stage, Format, Rotation | None]


class PipelinedFftBlock(Series):
    """The stages, and a buffer if the bins are wanted in another order than they leave those."""

    job = "FFT: radix 2^2 with single-path delay feedback, a module for each stage."

    def __init__(self, fft: PipelinedFft, site: Site) -> None:
        assert isinstance(site.plan, FftPlan)
        clocks, order = site.plan.butterfly_clocks, None if site.takes.paired else fft.order
        size, blocks = site.frames.size.divided(1 + site.takes.paired), dict[str, Block]()
        if fft.input_order != fft.graph_order:
            blocks["input_reorder"] = ReorderBlock(
                fft.input.width, size, fft.input_order, fft.graph_order, interval=clocks
            )
        blocks["stages"] = _Stages(fft, size, site.bounds, interval=clocks)
        if order != fft.arrival_order:
            blocks["reorder"] = ReorderBlock(
                fft.output.width, size, fft.arrival_order, order, interval=site.gives.clocks
            )
        super().__init__(blocks)
        # With each buffer, a whole frame follows its first word at the FFT's pace.
        self.add_latency(size, lambda points: (len(blocks) - 1) * (points - 1) * clocks)
        #: By stride: with samples always waiting, the clocks from one frame to the next.
        self.periods = {size.largest // points: points * clocks for points in size.choices}


class _Stages(Block):
    """Bins leave in `fft.arrival_order`, at least `interval` clocks apart."""

    def __init__(
        self, fft: PipelinedFft, size: FrameSize, bounds: Sequence[Bound], *, interval: int
    ) -> None:
        super().__init__(
            sample_layout(fft.input.width, True), sample_layout(fft.output.width, True)
        )
        words, events = iter(bounds), []
        pipe = Pipeline(self.m, self.i.valid, interval)
        flow = source = Flow(pipe, [pipe.hold(component, 1) for component in self.receive(pipe)[0]])
        steps = fft.walk()
        followers = [stage for stage, _, _ in steps[1:]]
        for n, (step, following) in enumerate(zip(steps, [*followers, None], strict=True), 1):
            self.m.submodules[f"fft_stage_{n}"] = m = Module()
            requantize = Requantizer(fft.rounding)
            flow, points, enters = self._handed_on(flow, m), 2 * step[0].span, None
            if size.varies and points in size.choices:
                enters = size.equals(points)
                flow = _with_entry(flow, source, enters, fft, step[0], first=n == 1)
                self.latency += _ENTRY_CLOCKS if n == 1 else 1
                self.sooner[size.largest // points] = self.latency - _ENTRY_CLOCKS
            flow = _stage(flow, fft, step, following, words, requantize, enters)
            m.about = _about(n, step, flow, None if following else fft.output)
            m.about += f"\nAt {points} points, the input enters here." * (enters is not None)
            events.append(Signal(name="overflow"))
            m.d.comb += events[-1].eq(Cat(requantize.events).any())
        flow = self._handed_on(flow, self.m)
        self.latency += self.send(flow.pipe, flow.z, constant(0))
        self.report(events)

    def _handed_on(self, flow: Flow, receiver: Module) -> Flow:
        """Through ports, into a new pipeline whose clock 0 is the one before `z` is ready."""
        pipe, ahead = flow.pipe, flow.z[0].ready - 1
        self.latency += ahead

        def carried(value: Value, name: str) -> Signal:
            out, into = (Signal(value.shape(), name=f"{end}_{name}") for end in "oi")
            pipe.m.d.comb += out.eq(value)
            self.m.d.comb += into.eq(out)
            return into

        def moved(timed: Timed, port: str, name: Name) -> Timed:
            value, ready = carried(timed.value, port), timed.ready - ahead
            return replace(timed, value=value, ready=ready, until=timed.until - ahead, name=name)

        onward = Pipeline(receiver, carried(pipe.pulse(ahead), "valid"), pipe.interval)
        z = [moved(x, own, Name("sample", own)) for x, own in zip(flow.z, COMPONENTS, strict=True)]
        index = flow.sample_index and moved(
            pipe.hold(flow.sample_index, ahead), "index", Name("index")
        )
        return Flow(onward, z, index, flow.negated_bit)


def _with_entry(
    flow: Flow, source: Flow, enters: Value, fft: PipelinedFft, stage: Stage, *, first: bool
) -> Flow:
    """The stage before, or where the size `enters` here, the FFT's own input."""
    m, word = flow.pipe.m, fft.entry(2 * stage.span)
    arrives = Signal()
    entering = source.pipe.pulse(_ENTRY_CLOCKS - 1) & enters
    m.d.sync += arrives.eq(entering if first else entering | flow.pipe.pulse(0))
    pipe, z = Pipeline(m, arrives, flow.pipe.interval, "entry"), []
    for own, x, earlier in zip(COMPONENTS, source.z, flow.z, strict=True):
        value = source.pipe.hold(x, _ENTRY_CLOCKS + 1).value
        value = fit(value.shift_left(word.fraction - fft.input.fraction), signed(word.width))
        chosen = Signal(signed(word.width), name=f"chosen_{own}")
        m.d.comb += chosen.eq(
            value if first else Mux(enters, value, flow.pipe.hold(earlier, 2).value)
        )
        z.append(pipe.at(chosen, 1, registered=False))
    if not stage.turn_block:
        return Flow(pipe, z)
    index = _first_half(pipe, pipe.counter("index", stage.turn_block), enters)
    return Flow(pipe, z, index, flow.negated_bit)


def _first_half(pipe: Pipeline, index: Timed, enters: Value) -> Timed:
    """A size that enters between the two stages of a pair has only the first half of a block."""
    return pipe.wire(f"{index.name}_in_block", index.map(lambda n: Cat(n[:-1], n[-1] & ~enters)))


def _stage(
    flow: Flow,
    fft: PipelinedFft,
    step: _Step,
    following: Stage | None,
    words: Iterator[Bound],
    requantize: Requantizer,
    enters: Value | None,
) -> Flow:
    stage, sums, multiply = step
    if following and not multiply:
        return butterfly(flow, stage, following, 0)
    bound = next(words)
    half = _half_step(sums, bound, fft.rounding)
    pipe, z, index, _ = butterfly(flow, stage, following, half)
    z = requantize(pipe, z, sums.fraction, bound, half_added=bool(half))
    if multiply and index:
        z = [pipe.register(component) for component in z]
        index = index if enters is None else _first_half(pipe, index, enters)
        twiddle = _twiddle(pipe, index, z[0].ready, fft.twiddle_fraction)
        fraction = multiply.operand.fraction + fft.twiddle_fraction
        drop = max(fraction - multiply.product.fraction - 2, 0)
        product = complex_multiply(pipe, "product", z, twiddle, drop)
        z = requantize(pipe, product, fraction - drop, next(words))
    return Flow(pipe, [pipe.hold(component, max(z[0].ready, z[1].ready)) for component in z])


def _about(number: int, step: _Step, flow: Flow, final: Format | None) -> str:
    stage, sums, multiply = step
    out = multiply.product if multiply else final or sums
    steps = ["a multiply by -j for a quarter of the samples"] * bool(stage.turn_block)
    steps += [f"a butterfly between samples {stage.span} apart"]
    steps += [
        f"the twiddles of a {stage.twiddles and stage.twiddles.points}-point transform"
    ] * bool(multiply)
    negated = " Its differences leave negated, and the next stage restores them."
    return (
        f"FFT stage {number}: {', then '.join(steps)}.{negated * (flow.negated_bit is not None)}\n"
        f"In: {sums.width - 1}-bit complex with {sums.fraction - 1} fraction bits.\n"
        f"Out: {out.width}-bit complex with {out.fraction} fraction bits, counted as halved.\n"
        "Each valid comes one clock ahead of its sample.\n"
        f"Latency: {flow.z[0].ready - 1}, in clocks from the second sample of a pair."
    )


def _half_step(sums: Format, bound: Bound, rounding: Rounding) -> int:
    """What the butterfly can add towards rounding its sums, if that is sure not to overflow."""
    drop = sums.fraction - bound.word.fraction
    nearest = rounding in (Rounding.HALF_TO_EVEN, Rounding.HALF_UP)
    return 1 << (drop - 1) if nearest and drop > 0 and sums.holds(bound.peak) else 0


def _twiddle(pipe: Pipeline, index: Timed, needed: int, fraction: int) -> list[Timed]:
    """The twiddle for each index in a block, if possible by clock `needed`."""
    block = 1 << len(index)
    if block * 2 * (fraction + 2) <= _LISTED_BITS:
        table = unit_circle(block, fraction)[Twiddles(block).exponents].tolist()
        # An index is cheaper to delay than a twiddle is.
        index = pipe.hold(index, max(needed - table_latency(block), 0))
        return phasor_table(pipe, "twiddle", index, table, fraction + 2)
    exponent = Signal(range(block))
    quarter, within = index.value[-2:], index.value[:-2]
    with pipe.m.If(pipe.pulse(0)):
        # The four quarters of a block step by 0, 2, 1 and 3.
        pipe.m.d.sync += exponent.eq(Mux(within.all(), 0, exponent + quarter[::-1]))
    return phasor(pipe, "twiddle", pipe.at(exponent), block, fraction)
