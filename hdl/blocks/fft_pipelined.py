"""The pipelined FFT: radix 2^2 with single-path delay feedback, a beat every clock."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from amaranth import Cat, Module, Mux, Signal, Value, signed

from zoomfft.model.blocks.fft import FftPlan
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, Rotation, Stage
from zoomfft.model.fixed import Format
from zoomfft.model.options import Order, Rounding
from zoomfft.model.streams.bounds import Bound
from zoomfft.model.streams.stream import Stream

from ..fft.butterfly import Flow, butterfly
from ..fft.lane_order import LaneReorderBlock
from ..fft.order import ReorderBlock
from ..fft.twiddle import twiddle, twiddle_multiply_by_adders
from ..parts.frames import FrameSize
from ..parts.lanes import by_lane
from ..parts.multiply import complex_multiply, in_three_products, takes_three_products
from ..parts.pipeline import Name, Pipeline, Timed, constant, fit
from ..parts.rounding import Requantizer, half_step, rounds_up, sticky_shift, unwrapped
from ..parts.stream import Block, Context, Series, sample_layout

#: From the FFT's input to the stage at which it enters, where the size changes at run time.
_ENTRY_CLOCKS = 2

_Step = tuple[Stage, Format, Rotation | None]


class PipelinedFftBlock(Series):
    """The stages, and a buffer if the bins are wanted in another order than they leave those."""

    def __init__(self, fft: PipelinedFft, context: Context) -> None:
        assert isinstance(context.plan, FftPlan)
        clocks = context.plan.butterfly_clocks
        order = None if context.takes.history.paired else fft.order
        size = context.frames.size.divided(1 + context.takes.history.paired)
        blocks: dict[str, Block] = {}
        lanes = context.takes.lanes

        def buffer(word: Format, arrival: Order, order: Order | None, stream: Stream) -> Block:
            if stream.lanes > 1:
                return LaneReorderBlock(word.width, size, arrival, order, lanes)
            interval = clocks if stream is context.takes else stream.clocks
            return ReorderBlock(word.width, size, arrival, order, interval=interval)

        if fft.input_order != fft.graph_order:
            blocks["input_reorder"] = buffer(
                fft.input, fft.input_order, fft.graph_order, context.takes
            )
        blocks["stages"] = _Stages(fft, size.divided(lanes), context, context.plan)
        if order != fft.arrival_order:
            blocks["reorder"] = buffer(fft.output, fft.arrival_order, order, context.gives)
        super().__init__(blocks)
        paths = "single-path" if lanes == 1 else "multi-path"
        radix = f"2^{fft.radix.bit_length() - 1}"
        self.job = f"FFT: radix {radix} with {paths} delay feedback, a module for each stage."
        # With each buffer, a whole frame follows its first beat at the FFT's pace.
        self.add_latency(size, lambda points: (len(blocks) - 1) * (points // lanes - 1) * clocks)
        #: By stride: with samples always waiting, the clocks from one frame to the next.
        self.periods = {size.largest // n: n // lanes * clocks for n in size.choices}


class _Stages(Block):
    """Bins leave in `fft.arrival_order`, at the pace of the butterflies."""

    def __init__(
        self, fft: PipelinedFft, beats: FrameSize, context: Context, plan: FftPlan
    ) -> None:
        lanes = context.takes.lanes
        super().__init__(
            *(sample_layout(w.width, True, lanes=lanes) for w in (fft.input, fft.output))
        )
        self._fft, self._beats, self._lanes = fft, beats, lanes
        self._words = iter(context.bounds)
        self._by_adders, self._multipliers = plan.by_adders, context.multipliers
        pipe, events = Pipeline(self.m, self.i.valid, plan.butterfly_clocks), []
        flow = source = Flow(pipe, [pipe.hold(component, 1) for component in self.receive(pipe)[0]])
        steps = fft.walk()
        followers = [stage for stage, _, _ in steps[1:]]
        for n, (step, following) in enumerate(zip(steps, [*followers, None], strict=True), 1):
            self.m.submodules[f"fft_stage_{n}"] = m = Module()
            m.is_region = lanes > 1
            requantize, points = Requantizer(fft.rounding), 2 * step[0].span
            flow, enters = self._handed_on(flow, m), points in fft.sizes
            if enters:
                flow = self._with_entry(flow, source, step[0], first=n == 1)
                self.latency += _ENTRY_CLOCKS if n == 1 else 1
                self.latency_saved[fft.size // points] = self.latency - _ENTRY_CLOCKS
            flow = self._stage(flow, step, following, requantize)
            m.about = _about(n, step, flow, None if following else fft.output)
            if enters:
                m.about += f"\nAt {points} points, the input enters here."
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
        z = [moved(x, own, Name("sample", own)) for x, own in zip(flow.z, flow.names, strict=True)]
        index = None
        if flow.sample_index:
            index = moved(pipe.hold(flow.sample_index, ahead), "index", Name("index"))
        ups = {
            n: moved(up, f"rounds_up_{flow.names[n]}", Name("rounds_up", flow.names[n]))
            for n, up in flow.ups.items()
        }
        return Flow(onward, z, index, flow.negated_bit, ups)

    def _with_entry(self, flow: Flow, source: Flow, stage: Stage, *, first: bool) -> Flow:
        """The stage before, or at the size that enters here, the FFT's own input."""
        m, fft, word = flow.pipe.m, self._fft, self._fft.entry(2 * stage.span)
        enters = self._beats.equals(2 * stage.span // flow.lanes)
        arrives = Signal()
        entering = source.pipe.pulse(_ENTRY_CLOCKS - 1) & enters
        m.d.sync += arrives.eq(entering if first else entering | flow.pipe.pulse(0))
        pipe, z = Pipeline(m, arrives, flow.pipe.interval, "entry"), []
        for own, x, earlier in zip(flow.names, source.z, flow.z, strict=True):
            value = source.pipe.hold(x, _ENTRY_CLOCKS + 1).value
            value = fit(value.shift_left(word.fraction - fft.input.fraction), signed(word.width))
            chosen = Signal(signed(word.width), name=f"chosen_{own}")
            m.d.comb += chosen.eq(
                value if first else Mux(enters, value, flow.pipe.hold(earlier, 2).value)
            )
            z.append(pipe.at(chosen, 1, registered=False))
        ups = {
            n: pipe.at(~enters & flow.pipe.hold(up, 2).value, 1, registered=False, name=up.name)
            for n, up in flow.ups.items()
        }
        if not stage.turn_block:
            return Flow(pipe, z, ups=ups)
        index = self._in_frame(pipe, pipe.counter("index", stage.turn_block // flow.lanes), 4)
        return Flow(pipe, z, index, flow.negated_bit)

    def _in_frame(self, pipe: Pipeline, index: Timed, radix: int) -> Timed:
        """A size that enters among the stages of one `radix` has only the first part of a block."""
        block = 1 << len(index)
        if not any(block // radix < size < block for size in self._beats.choices):
            return index
        low = len(index) - (radix.bit_length() - 2)
        used = self._beats.mask[max(low, 0) : len(index)]
        own = index.map(lambda n: Cat(n[: max(low, 0)], n[max(low, 0) :] & used))
        return pipe.wire(f"{index.name}_in_block", own)

    def _stage(
        self, flow: Flow, step: _Step, following: Stage | None, requantize: Requantizer
    ) -> Flow:
        (stage, sums, multiply), lanes = step, flow.lanes
        if following and not multiply:
            return butterfly(flow, stage, following, 0)
        bound = next(self._words)
        drop = sums.fraction - bound.word.fraction
        half = half_step(drop, self._fft.rounding) if drop < sums.width - 1 else 0
        pipe, z, index, *_ = butterfly(flow, stage, following, half)
        if half and bound.peak > sums.limit - sums.step:
            z = [pipe.then("unwrapped", partial(unwrapped, half=half), x) for x in z]
        z = requantize(pipe, z, sums.fraction, bound, half_added=bool(half))
        if not (multiply and stage.twiddles):
            return Flow(pipe, z).aligned()
        in_block = self._in_frame(pipe, index, stage.twiddles.radix) if index else constant(Cat())
        operands, z, ups = by_lane(z, lanes), [], dict[int, Timed]()
        product = next(self._words)
        for lane, iq in enumerate(operands):
            exact, fraction = self._times_twiddles(
                pipe, list(map(pipe.register, iq)), in_block, stage, bound, lane
            )
            rounded, lacking = self._rounded(pipe, exact, fraction, product, requantize)
            ups |= dict(enumerate(lacking, len(z)))
            z += rounded
        return Flow(pipe, z, index, ups=ups).aligned()

    def _rounded(
        self, pipe: Pipeline, z: list[Timed], fraction: int, bound: Bound, requantize: Requantizer
    ) -> tuple[list[Timed], list[Timed]]:
        """A product in its word. If that cannot overflow, it is only rounded down, and comes with
        the carry by which the next butterfly completes that."""
        drop, rounding = fraction - bound.word.fraction, self._fft.rounding
        if drop <= 0 or not bound.safe:
            if (spare := max(drop - 2, 0)) > 0:
                z = [pipe.then("product_sticky", partial(sticky_shift, drop=spare), x) for x in z]
            return requantize(pipe, z, fraction - spare, bound), []
        floors = [x.map(lambda v: fit(v.shift_right(drop), signed(bound.word.width))) for x in z]
        if rounding == Rounding.FLOOR:
            return floors, []
        return floors, [
            pipe.then("rounds_up", lambda v: rounds_up(v, drop, rounding), x) for x in z
        ]

    def _times_twiddles(
        self,
        pipe: Pipeline,
        z: Sequence[Timed],
        index: Timed,
        stage: Stage,
        operand: Bound,
        lane: int,
    ) -> tuple[list[Timed], int]:
        """One lane times its twiddles, exactly, and the fraction bits of that."""
        twiddles, bits, lanes = stage.twiddles, self._fft.twiddle_fraction, self._lanes
        assert twiddles
        if (stage.span, lane) in self._by_adders:
            exponents = twiddles.of_lane(lane, lanes)
            z, gained = twiddle_multiply_by_adders(
                pipe, z, index, twiddles.points, bits, exponents, safe=operand.safe
            )
            return z, operand.word.fraction + gained
        three = takes_three_products(pipe, len(z[0]), bits + 2, self._multipliers)
        w = twiddle(pipe, index, z[0].ready, twiddles, bits, lane, lanes, as_factors=three)
        multiply = in_three_products if three else complex_multiply
        return multiply(pipe, "product", z, w, 0, self._multipliers), operand.word.fraction + bits


def _about(number: int, step: _Step, flow: Flow, final: Format | None) -> str:
    stage, sums, multiply = step
    out = sums if final is None else final
    if multiply:
        out = multiply.product
    steps = [f"a butterfly between samples {stage.span} apart"]
    if stage.turn_block:
        steps.insert(0, "a multiply by -j for a quarter of the samples")
    if stage.twiddles:
        steps.append(f"the twiddles of a {stage.twiddles.points}-point transform")
    left = ""
    if flow.negated_bit is not None:
        left = " Its differences leave negated, and the next stage restores them."
    if flow.ups:
        left = " Its products leave rounded down, and the next stage completes that."
    return (
        f"FFT stage {number}: {', then '.join(steps)}.{left}\n"
        f"In: {sums.width - 1}-bit complex with {sums.fraction - 1} fraction bits.\n"
        f"Out: {out.width}-bit complex with {out.fraction} fraction bits, counted as halved.\n"
        "Each valid comes one clock ahead of its sample.\n"
        f"Latency: {flow.z[0].ready - 1}, in clocks from the second sample of a pair."
    )
