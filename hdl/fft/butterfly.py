"""One stage of the pipelined FFT: a butterfly with its single-path delay feedback.

The first half of each block waits in a delay line for the second half. As the second half comes,
sums go out and differences take the waiting samples' places. The differences then follow by
themselves, so a frame never needs the next one to push it out.

There is no multiplexer after the adders. Instead each adder's second operand comes from a register
that is cleared when it should not count, which costs an FPGA nothing:

    out = waiting + (new if paired)         kept = new - (waiting if paired)

That keeps the differences negated. The next stage needs a multiplexer anyway to multiply by
-j, and negates there as required: to restore them, and to get its own the right way round.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from zoomfft.model.blocks.fft_pipelined import Stage

from ..parts.multiply import add_with_carry, subtract_with_borrow
from ..parts.pipeline import Pipeline, Timed, constant
from ..parts.storage import Ram
from ..parts.stream import COMPONENTS, Components, iq_signal

#: Up to this many words wait in registers, as a RAM could not give them back so quickly.
_SHORT_LINE = 2


class Flow(NamedTuple):
    """The stream between two stages."""

    pipe: Pipeline
    z: Sequence[Timed]
    #: Each token's index in its block, if the stage before has counted it.
    sample_index: Timed | None = None
    #: The bit of the index that is set where `z` is negated.
    negated_bit: int | None = None


def butterfly(flow: Flow, stage: Stage, following: Stage | None, bias: int) -> Flow:
    """The new pipeline's clock 0 is the clock before `z` is ready: the line is read ahead.

    `bias` is added to every output, at no cost: a first-half sample gets it in place of a partner.
    """
    pipe, m = flow.pipe, flow.pipe.m
    ahead = flow.z[0].ready - 1
    span_bit = stage.span.bit_length() - 1
    index = pipe.hold(flow.sample_index or pipe.counter("index", 2 * stage.span, ahead), ahead)
    pairs = Signal()
    m.d.comb += pairs.eq(pipe.pulse(ahead) & index.value[span_bit])
    leaves_negated = following is not None and following.turn_block > 0

    # This count addresses the line, and tells the twiddles or the next stage where they are.
    block = max(
        2 * stage.span,
        stage.twiddles.block if stage.twiddles else 0,
        following.turn_block if following else 0,
    )
    emit = Signal()
    out = Pipeline(m, emit, pipe.interval, "emit")
    emitted = out.counter("emitted", block)
    next_is_due = out.pulse(pipe.interval) if pipe.interval > 1 else 1
    m.d.comb += emit.eq(Mux(emitted.value[span_bit], next_is_due, pairs))

    new, carries = (flow.z, [constant(0)] * 2) if leaves_negated else _signed(flow, stage, index)
    word = signed(len(new[0]) + 1)
    pairing = Signal()
    m.d.sync += pairing.eq(pairs)

    def if_paired(masked: Value, value: Value, otherwise: int = 0) -> Value:
        m.d.sync += masked.eq(Mux(pairing, value, otherwise))
        return masked

    both = Components(word.width, True, 1)
    kept, waiting = iq_signal(both, "kept"), iq_signal(both, "waiting", reset_less=True)
    writes = pipe.pulse(ahead + 2)
    both_biases = bias | bias << word.width
    if stage.span > _SHORT_LINE:
        line = Ram(m, "delay_line", len(kept), stage.span)
        # A short address is cheaper to delay, and a long one to count again.
        address = index if span_bit <= 4 else pipe.counter("write_index", stage.span, ahead + 2)
        line.write(writes, pipe.hold(address, ahead + 2).value[:span_bit], kept)
        oldest = line.read(out, emitted.map(lambda count: count[:span_bit])).value
        m.d.sync += waiting.eq(oldest)
        partner = if_paired(iq_signal(both, "partner", reset_less=True), oldest, both_biases)
    else:
        next_to_leave = _short_line(m, stage.span, kept, waiting, writes, out.pulse(2))
        now = pipe.hold(index, ahead + 2).value
        next_pairs = now[span_bit] ^ now[:span_bit].all()
        partner = Cat(Signal(word, name=f"partner_{own}", init=bias) for own in COMPONENTS)
        with m.If(writes):
            m.d.sync += partner.eq(Mux(next_pairs, next_to_leave, both_biases))

    z = []
    for n, own in enumerate(COMPONENTS):
        a, masked_a = (pair.word_select(n, word.width).as_signed() for pair in (waiting, partner))
        b, carry = (pipe.hold(timed, ahead + 2).value for timed in (new[n], carries[n]))
        masked_b = Signal(signed(len(new[n])), name=f"paired_{own}", reset_less=True)
        if_paired(masked_b, new[n].value)
        if leaves_negated:
            total, rest = a + masked_b, b - masked_a
        else:
            borrow = Signal(name=f"borrow_{own}", reset_less=True)
            total = subtract_with_borrow(a, masked_b, if_paired(borrow, carries[n].value))
            rest = add_with_carry(masked_a, b, carry)
        m.d.comb += kept.word_select(n, word.width).eq(rest)
        z.append(out.then("sum", lambda v: v, out.at(total, 2, name=f"sum_{own}"), shape=word))
    return Flow(out, z, emitted, span_bit if leaves_negated else None)


def _signed(flow: Flow, stage: Stage, index: Timed) -> tuple[list[Timed], list[Timed]]:
    """The true input, times -j where it should be, and negated in a block's second half.

    A negated component is given inverted, with the carry that completes the negation.
    """
    pipe = flow.pipe

    def times_minus_j(p: Value) -> Value:
        return p[stage.turn_block.bit_length() - 3 :][:2].all() if stage.turn_block else Const(0)

    def negate_re(p: Value) -> Value:
        second_half = p[stage.span.bit_length() - 1]
        return second_half if flow.negated_bit is None else second_half ^ p[flow.negated_bit]

    controls = {
        "times_minus_j": times_minus_j,
        "negate_re": negate_re,
        "negate_im": lambda p: negate_re(p) ^ times_minus_j(p),
    }
    swap, *negate = (pipe.register(pipe.then(*control, index)) for control in controls.items())

    def choose(swapped: Value, minus: Value, own: Value, other: Value) -> Value:
        return Mux(swapped, other, own) ^ minus.as_signed()

    re, im = flow.z
    iq = [
        pipe.then("true_re", choose, swap, negate[0], re, im),
        pipe.then("true_im", choose, swap, negate[1], im, re),
    ]
    return iq, negate


def _short_line(
    m: Module, span: int, word: Value, head: Value, writes: Value, reads: Value
) -> Value:
    """A line of one or two registers, whose head moves up as soon as it has been used.

    Returns the word that the head takes next.
    """
    if span == 2:
        tail = iq_signal(Components(len(head) // 2, True, 1), "tail", reset_less=True)
        with m.If(writes):
            m.d.sync += tail.eq(word)
        word, writes = tail, writes | reads
    with m.If(writes):
        m.d.sync += head.eq(word)
    return word
