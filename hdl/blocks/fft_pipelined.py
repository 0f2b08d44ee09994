"""The pipelined FFT: radix 2^2 with single-path delay feedback, a sample every clock."""

from collections.abc import Sequence

from amaranth import Mux, Signal

from zoomfft.model.blocks.fft import FftPlan
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, twiddle_exponents
from zoomfft.model.fixed import Format
from zoomfft.model.options import Rounding
from zoomfft.model.parts.bounds import Bound
from zoomfft.model.parts.circle import unit_circle

from ..fft.butterfly import Flow, butterfly
from ..fft.order import ReorderBlock
from ..parts.circle import phasor, phasor_table
from ..parts.multiply import complex_multiply
from ..parts.pipeline import Pipeline, Timed, constant
from ..parts.rounding import Requantizer
from ..parts.storage import table_latency
from ..parts.stream import Block, Series, Site, sample_layout

#: Twiddles that fit two block RAMs are listed as they are used, which needs no logic.
#: More are folded into an eighth of a cycle.
_LISTED_BITS = 36 * 1024


class PipelinedFftBlock(Series):
    """The stages, and a buffer if the bins are wanted in another order than they leave those."""

    def __init__(self, fft: PipelinedFft, site: Site) -> None:
        assert isinstance(site.plan, FftPlan)
        clocks, order = site.plan.butterfly_clocks, None if site.takes.paired else fft.order
        blocks: dict[str, Block] = {"stages": _Stages(fft, site.bounds, interval=clocks)}
        if order != fft.arrival_order:
            blocks["reorder"] = ReorderBlock(
                fft.output.width, fft.size, fft.arrival_order, order, interval=site.gives.clocks
            )
            # It waits for the whole frame, whose bins follow the first at the FFT's pace.
            blocks["reorder"].latency += (fft.size - 1) * clocks
        super().__init__(blocks)
        #: With samples always waiting, the clocks from one frame to the next.
        self.period = fft.size * clocks


class _Stages(Block):
    """Bins leave in `fft.arrival_order`, at least `interval` clocks apart."""

    def __init__(self, fft: PipelinedFft, bounds: Sequence[Bound], *, interval: int) -> None:
        super().__init__(
            sample_layout(fft.input.width, True), sample_layout(fft.output.width, True)
        )
        requantize = Requantizer(fft.rounding)
        words = iter(bounds)
        pipe = Pipeline(self.m, self.i.valid, interval)
        flow = Flow(pipe, [pipe.hold(component, 1) for component in self.receive(pipe)[0]])
        steps = fft.walk()
        followers = [stage for stage, _, _ in steps[1:]]
        for (stage, sums, multiply), following in zip(steps, [*followers, None], strict=True):
            self.latency += flow.z[0].ready - 1
            if following and not multiply:
                flow = butterfly(flow, stage, following, 0)
                continue
            bound = next(words)
            half = _half_step(sums, bound, fft.rounding)
            pipe, z, index, _ = butterfly(flow, stage, following, half)
            z = requantize(pipe, z, sums.fraction, bound, half_added=bool(half))
            if multiply and index:
                z = [pipe.register(component) for component in z]
                twiddle = _twiddle(pipe, index, z[0].ready, fft.twiddle_fraction)
                fraction = multiply.operand.fraction + fft.twiddle_fraction
                drop = max(fraction - multiply.product.fraction - 2, 0)
                z = requantize(
                    pipe, complex_multiply(pipe, z, twiddle, drop), fraction - drop, next(words)
                )
            flow = Flow(
                pipe, [pipe.hold(component, max(z[0].ready, z[1].ready)) for component in z]
            )
        self.latency += self.send(flow.pipe, flow.z, constant(0))
        self.report(requantize.events)


def _half_step(sums: Format, bound: Bound, rounding: Rounding) -> int:
    """What the butterfly can add towards rounding its sums, if that is sure not to overflow."""
    drop = sums.fraction - bound.word.fraction
    nearest = rounding in (Rounding.HALF_TO_EVEN, Rounding.HALF_UP)
    return 1 << (drop - 1) if nearest and drop > 0 and sums.holds(bound.peak) else 0


def _twiddle(pipe: Pipeline, index: Timed, needed: int, fraction: int) -> list[Timed]:
    """The twiddle for each index in a block, if possible by clock `needed`."""
    block = 1 << len(index)
    if block * 2 * (fraction + 2) <= _LISTED_BITS:
        table = unit_circle(block, fraction)[twiddle_exponents(block)].tolist()
        # An index is cheaper to delay than a twiddle is.
        index = pipe.hold(index, max(needed - table_latency(block), 0))
        return phasor_table(pipe, index, table, fraction + 2)
    exponent = Signal(range(block))
    quarter, within = index.value[-2:], index.value[:-2]
    with pipe.m.If(pipe.pulse(0)):
        # The four quarters of a block step by 0, 2, 1 and 3.
        pipe.m.d.sync += exponent.eq(Mux(within.all(), 0, exponent + quarter[::-1]))
    return phasor(pipe, pipe.at(exponent), block, fraction)
