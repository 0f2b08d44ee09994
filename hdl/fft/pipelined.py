"""The pipelined FFT: radix 2^2 with single-path delay feedback, a sample every clock."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value, signed

from zoomfft.model.blocks.circle import unit_circle
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, Stage, twiddle_exponents
from zoomfft.model.estimate.bounds import Bound

from ..parts.circle import phasor, phasor_latency, phasor_table
from ..parts.multiply import rotate
from ..parts.pipeline import Pipeline, Timed, constant
from ..parts.rounding import Requantizer
from ..parts.storage import Ram, table_latency
from ..parts.stream import Block, sample_layout

#: Up to this many twiddles are listed as they are used; more are folded into an eighth of a turn.
_LISTED_TWIDDLES = 256


class PipelinedFftBlock(Block):
    """Bins leave in `fft.arrival_order`, at least `interval` clocks apart."""

    def __init__(self, fft: PipelinedFft, bounds: Sequence[Bound], *, interval: int) -> None:
        super().__init__(
            sample_layout(fft.input.width, True), sample_layout(fft.output.width, True)
        )
        requantize = Requantizer(fft.rounding)
        words = iter(bounds)
        pipe = Pipeline(self.m, self.i.valid, interval)
        z = [pipe.hold(part, 1) for part in self.receive(pipe)[0]]
        for stage, sums, rotation in fft.walk():
            self.latency += z[0].ready - 1
            pipe, z = _butterfly(pipe, z, stage)
            fraction = sums.fraction
            if rotation:
                z = [pipe.settle(part) for part in requantize(pipe, z, fraction, next(words))]
                twiddle = _twiddle(pipe, z[0].ready, stage.twiddle_block, fft.twiddle_fraction)
                fraction = rotation.operand.fraction + fft.twiddle_fraction
                drop = max(fraction - rotation.product.fraction - 2, 0)
                z = requantize(pipe, rotate(pipe, z, twiddle, drop), fraction - drop, next(words))
                z = [pipe.hold(part, max(z[0].ready, z[1].ready)) for part in z]
        self.latency += self.send(pipe, requantize(pipe, z, fraction, next(words)), constant(0))
        self.report(requantize.events)


def _butterfly(pipe: Pipeline, z: Sequence[Timed], stage: Stage) -> tuple[Pipeline, list[Timed]]:
    """The first half of each block waits in a delay line for the second half.

    As the second half comes, sums go out and differences take the waiting samples' places. The
    differences then follow by themselves, so a frame never needs the next one to push it out.
    The new pipeline's clock 0 is the clock before `z` is ready: the delay line is read ahead.
    """
    m = pipe.m
    ahead = z[0].ready - 1
    span_bits = stage.span.bit_length() - 1
    place = pipe.counter(max(2 * stage.span, stage.turn_block), ahead)
    second_half = place.map(lambda p: p[span_bits])

    emitted = Signal(span_bits + 1)
    emit = Signal()
    out = Pipeline(m, emit, pipe.interval)
    pairs = pipe.pulse(ahead) & second_half.value
    next_is_due = out.pulse(pipe.interval) if pipe.interval > 1 else 1
    m.d.comb += emit.eq(Mux(emitted[-1], next_is_due, pairs))
    with m.If(emit):
        m.d.sync += emitted.eq(emitted + 1)

    # Times -j, the imaginary part is -re: here ~re, and a carry into the adders.
    carry = constant(0)
    if stage.turn_block:
        carry = pipe.compute(lambda p: p[stage.turn_block.bit_length() - 3 :][:2].all(), place)
        z = [
            pipe.then(lambda turn, re, im: Mux(turn, im, re), carry, *z),
            pipe.then(lambda turn, re, im: Mux(turn, ~re, im), carry, *z),
        ]
    carries = [constant(0), carry]

    # The sum's second operand is zero while differences pass, which spares a multiplexer.
    pairing = pipe.settle(pipe.at(pairs, ahead, settled=False)).value & pipe.pulse(ahead + 1)
    word = signed(len(z[0]) + 1)
    waiting = Signal(2 * word.width, reset_less=True)
    sums, stored = [], []
    for n, (part, part_carry) in enumerate(zip(z, carries, strict=True)):
        a = waiting.word_select(n, word.width).as_signed()
        b, borrow, paired = (pipe.hold(t, ahead + 2).value for t in (part, part_carry, second_half))
        addend = Signal(signed(word.width), reset_less=True)
        m.d.sync += addend.eq(
            Mux(pairing, Cat(pipe.hold(part_carry, ahead + 1).value, part.value), 0)
        )
        total, kept = Signal(word), Signal(word)
        m.d.comb += total.eq((Cat(1, a).as_signed() + addend).shift_right(1))
        difference = (a.shift_left(1) - Cat(borrow, b).as_signed()).shift_right(1)
        m.d.comb += kept.eq(Mux(paired, difference, b))
        sums.append(out.at(total, 2, settled=False))
        stored.append(kept)

    writes = pipe.pulse(ahead + 2)
    if stage.span > 2:
        line = Ram(m, len(waiting), stage.span)
        line.write(writes, pipe.counter(stage.span, ahead + 2).value, Cat(stored))
        m.d.sync += waiting.eq(line.read(out, out.at(emitted[:-1])).value)
    else:
        _short_line(pipe, Cat(stored), waiting, writes, out.pulse(2), stage.span)
    return out, sums


def _short_line(
    pipe: Pipeline, word: Value, head: Signal, writes: Value, reads: Value, span: int
) -> None:
    """One or two registers, as a RAM could not turn a word round so quickly."""
    m = pipe.m
    if span == 2:
        tail = Signal.like(head, reset_less=True)
        with m.If(writes):
            m.d.sync += tail.eq(word)
        word, writes = tail, writes | reads
    with m.If(writes):
        m.d.sync += head.eq(word)


def _twiddle(pipe: Pipeline, needed: int, block: int, fraction: int) -> list[Timed]:
    """Each token's twiddle, looked up as late as will still have it ready at clock `needed`."""
    if block <= _LISTED_TWIDDLES:
        table = unit_circle(block, fraction)[twiddle_exponents(block)].tolist()
        place = pipe.counter(block, max(needed - table_latency(block), 0))
        return phasor_table(pipe, place, table, fraction + 2)
    time = max(needed - phasor_latency(block), 0)
    place = pipe.counter(block, time).value
    exponent = Signal(range(block))
    with pipe.m.If(pipe.pulse(time)):
        # The four quarters of a block step by 0, 2, 1 and 3.
        pipe.m.d.sync += exponent.eq(Mux(place[:-2].all(), Const(0), exponent + place[-2:][::-1]))
    return phasor(pipe, pipe.at(exponent, time), block, fraction)
