"""The pipelined FFT: radix 2^2 with single-path delay feedback, a sample every clock."""

from collections.abc import Sequence

from amaranth import Mux, Signal

from zoomfft.model.blocks.circle import unit_circle
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, twiddle_exponents
from zoomfft.model.estimate.bounds import Bound
from zoomfft.model.fixed import Format
from zoomfft.model.options import Rounding

from ..parts.circle import phasor, phasor_table
from ..parts.multiply import rotate
from ..parts.pipeline import Pipeline, Timed, constant
from ..parts.rounding import Requantizer
from ..parts.storage import table_latency
from ..parts.stream import Block, sample_layout
from .butterfly import Flow, butterfly

#: Twiddles that fit two block RAMs are listed as they are used, which needs no logic.
#: More are folded into an eighth of a turn.
_LISTED_BITS = 36 * 1024


class PipelinedFftBlock(Block):
    """Bins leave in `fft.arrival_order`, at least `interval` clocks apart."""

    def __init__(self, fft: PipelinedFft, bounds: Sequence[Bound], *, interval: int) -> None:
        super().__init__(
            sample_layout(fft.input.width, True), sample_layout(fft.output.width, True)
        )
        requantize = Requantizer(fft.rounding)
        words = iter(bounds)
        pipe = Pipeline(self.m, self.i.valid, interval)
        flow = Flow(pipe, [pipe.hold(part, 1) for part in self.receive(pipe)[0]])
        steps = fft.walk()
        followers = [stage for stage, _, _ in steps[1:]]
        for (stage, sums, rotation), following in zip(steps, [*followers, None], strict=True):
            self.latency += flow.z[0].ready - 1
            if following and not rotation:
                flow = butterfly(flow, stage, following, 0)
                continue
            bound = next(words)
            half = _half_step(sums, bound, fft.rounding)
            pipe, z, place, _ = butterfly(flow, stage, following, half)
            z = requantize(pipe, z, sums.fraction, bound, half_added=bool(half))
            if rotation and place:
                z = [pipe.settle(part) for part in z]
                twiddle = _twiddle(pipe, place, z[0].ready, fft.twiddle_fraction)
                fraction = rotation.operand.fraction + fft.twiddle_fraction
                drop = max(fraction - rotation.product.fraction - 2, 0)
                z = requantize(pipe, rotate(pipe, z, twiddle, drop), fraction - drop, next(words))
            flow = Flow(pipe, [pipe.hold(part, max(z[0].ready, z[1].ready)) for part in z])
        self.latency += self.send(flow.pipe, flow.z, constant(0))
        self.report(requantize.events)


def _half_step(sums: Format, bound: Bound, rounding: Rounding) -> int:
    """What the butterfly can add towards rounding its sums, if that is sure not to overflow."""
    drop = sums.fraction - bound.word.fraction
    nearest = rounding in (Rounding.HALF_TO_EVEN, Rounding.HALF_UP)
    return 1 << (drop - 1) if nearest and drop > 0 and sums.holds(bound.peak) else 0


def _twiddle(pipe: Pipeline, place: Timed, needed: int, fraction: int) -> list[Timed]:
    """The twiddle for each place in a block, if possible by clock `needed`."""
    block = 1 << len(place)
    if block * 2 * (fraction + 2) <= _LISTED_BITS:
        table = unit_circle(block, fraction)[twiddle_exponents(block)].tolist()
        # A place is cheaper to delay than a twiddle is.
        place = pipe.hold(place, max(needed - table_latency(block), 0))
        return phasor_table(pipe, place, table, fraction + 2)
    exponent = Signal(range(block))
    quarter, within = place.value[-2:], place.value[:-2]
    with pipe.m.If(pipe.pulse(0)):
        # The four quarters of a block step by 0, 2, 1 and 3.
        pipe.m.d.sync += exponent.eq(Mux(within.all(), 0, exponent + quarter[::-1]))
    return phasor(pipe, pipe.at(exponent), block, fraction)
