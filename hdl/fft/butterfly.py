"""One stage of the pipelined FFT: a butterfly with its single-path delay feedback.

The first half of each block waits in a delay line for the second half. As the second half comes,
sums go out and differences take the waiting samples' places. The differences then follow by
themselves, so a frame never needs the next one to push it out.

There is no multiplexer after the adders. Instead each adder's second operand comes from a register
that is cleared when it should not count, which costs an FPGA nothing:

    out = waiting + (new if paired)         kept = new - (waiting if paired)

That keeps the differences negated. The next stage needs a multiplexer anyway to multiply by
-j, and negates there as required: to restore them, and to get its own the right way round.

A twiddle multiply leaves the 1 that rounds a product up to these adders, as their carry. Then
`kept` subtracts one too many. So where they would be cleared, the partner is -1 and the new sample
is 1, which gives that back.

Each lane has a delay line of its own, so many times shorter, and all share one control. Where the
span is less than the lanes, both samples are in the same beat, and nothing waits.
"""

import operator
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

from amaranth import Const, Module, Mux, Signal, Value, signed

from zoomfft.model.blocks.fft_pipelined import Stage

from ..parts.adders import add_with_carry, subtract_with_borrow, subtract_with_carry
from ..parts.lanes import by_lane
from ..parts.pipeline import Name, Pipeline, Timed, constant
from ..parts.storage import Ram
from ..parts.stream import COMPONENTS, Components, iq_signal

#: Up to this many words wait in registers, as a RAM could not give them back so quickly.
_SHORT_LINE = 2
#: From this many they are in block RAM, which is far off and has time to reach only one register.
#: A partner's register is a copy of that, so differences are made a clock after sums.
_LONG_LINE = 32
#: Synthesis gives a RAM of fewer words no block, though on an ECP5 32 words take 5 LUTs a bit.
_BLOCK_DEPTH = 64
#: With one lane and up to this many, the partner is cleared by a gate. That trades two flip-flops a
#: bit for a LUT, as far as is needed to use about as many of each.
_GATED_LINE = 64


class Flow(NamedTuple):
    """The stream between two stages."""

    pipe: Pipeline
    #: I and Q of each lane.
    z: Sequence[Timed]
    #: Each token's index in its block, if the stage before has counted it.
    sample_index: Timed | None = None
    #: The bit of the index that is set where `z` is negated.
    negated_bit: int | None = None
    #: By its place in `z`: whether a component that has only been rounded down `rounds_up`.
    ups: Mapping[int, Timed] = {}

    @property
    def lanes(self) -> int:
        return len(self.z) // 2

    def aligned(self) -> "Flow":
        """With all of `z` ready in one clock."""
        ready = max(component.ready for component in self.z)
        return self._replace(
            z=[self.pipe.hold(component, ready) for component in self.z],
            ups={n: self.pipe.hold(up, ready) for n, up in self.ups.items()},
        )

    def rounds_up(self, n: int) -> Timed:
        """What that component lacks."""
        return self.ups.get(n, constant(0))

    @property
    def names(self) -> tuple[str, ...]:
        return Components(1, True, lanes=self.lanes).names


def butterfly(flow: Flow, stage: Stage, following: Stage | None, bias: int) -> Flow:
    """The new pipeline's clock 0 is the clock before `z` is ready: the line is read ahead.

    `bias` is added to every output, at no cost: a first-half sample gets it in place of a partner.
    """
    pipe, m, span = flow.pipe, flow.pipe.m, stage.span // flow.lanes
    if not span:
        return _across_lanes(flow, stage, bias)
    ahead = flow.z[0].ready - 1
    span_bit = span.bit_length() - 1
    index = pipe.hold(flow.sample_index or pipe.counter("index", 2 * span, ahead), ahead)
    pairs = Signal()
    m.d.comb += pairs.eq(pipe.pulse(ahead) & index.value[span_bit])
    leaves_negated = bool(following and following.turn_block and following.span >= flow.lanes)

    # This count addresses the line, and tells the twiddles or the next stage where they are.
    block = max(
        2 * stage.span,
        stage.twiddles.block if stage.twiddles else 0,
        following.turn_block if following else 0,
    )
    emit = Signal()
    out = Pipeline(m, emit, pipe.interval, "emit")
    emitted = out.counter("emitted", block // flow.lanes)
    next_is_due = out.pulse(pipe.interval) if pipe.interval > 1 else 1
    m.d.comb += emit.eq(Mux(emitted.value[span_bit], next_is_due, pairs))

    new, negates, starts = list(flow.z), list[Timed](), [bias] * len(flow.z)
    if leaves_negated:
        starts = [-1 if n in flow.ups else 0 for n in range(len(new))]
    else:
        new, negates = _signed(flow, stage, index)
    word = signed(len(new[0]) + 1)
    pairing = Signal()
    m.d.sync += pairing.eq(pairs)

    def if_paired(masked: Value, value: Value, otherwise: int = 0) -> Value:
        m.d.sync += masked.eq(Mux(pairing, value, otherwise))
        return masked

    both = Components(word.width, True, lanes=flow.lanes)
    kept, waiting = iq_signal(both, "kept"), iq_signal(both, "waiting", reset_less=True)
    partner = iq_signal(both, "partner", reset_less=True)
    is_long, is_gated = span >= _LONG_LINE, span <= _GATED_LINE and flow.lanes == 1
    written = ahead + (3 if is_long and not is_gated else 2)
    writes = pipe.pulse(written)
    unpaired = sum(own % (1 << word.width) << n * word.width for n, own in enumerate(starts))
    if span > _SHORT_LINE:
        line = Ram(m, "delay_line", len(kept), max(span, _BLOCK_DEPTH) if is_long else span)
        # A short address is cheaper to delay than to count again.
        address = pipe.counter("write_index", span, written) if is_long else index
        line.write(writes, pipe.hold(address, written).value[:span_bit], kept)
        # LUT RAM is near, so there the register of its read port can be the word that waits.
        is_direct = is_gated and not is_long
        place = out.hold(emitted, int(is_direct)).map(lambda count: count[:span_bit])
        oldest = line.read(out, place).value
        m.d["comb" if is_direct else "sync"] += waiting.eq(oldest)
        if is_gated or is_long:
            paired = Signal()
            m.d.sync += paired.eq(pairing)
            m.d["comb" if is_gated else "sync"] += partner.eq(Mux(paired, waiting, unpaired))
        else:
            if_paired(partner, oldest, unpaired)
    else:
        next_to_leave = _short_line(m, both, span, kept, waiting, writes, out.pulse(2))
        now = pipe.hold(index, ahead + 2).value
        next_pairs = now[span_bit] ^ now[:span_bit].all()
        # Set in the clock after reset, and not by it, so that its own clearing costs nothing.
        just_reset = Signal(init=1)
        m.d.sync += just_reset.eq(0)
        with m.If(writes | just_reset):
            m.d.sync += partner.eq(Mux(next_pairs & ~just_reset, next_to_leave, unpaired))

    z = []
    for n, own in enumerate(both.names):
        a, masked_a = (pair.word_select(n, word.width).as_signed() for pair in (waiting, partner))
        b = pipe.hold(new[n], written).value
        masked_b = Signal(signed(len(new[n])), name=f"paired_{own}", reset_less=True)
        if_paired(masked_b, new[n].value, int(leaves_negated and n in flow.ups))
        up, masked_up = pipe.hold(flow.rounds_up(n), written).value, Const(0)
        if n in flow.ups:
            masked_up = Signal(name=f"paired_up_{own}", reset_less=True)
            if_paired(masked_up, flow.ups[n].value)
        if not leaves_negated:
            carry = pipe.hold(negates[n], written).value
            borrow = if_paired(Signal(name=f"borrow_{own}", reset_less=True), negates[n].value)
            total = subtract_with_borrow(a, masked_b, borrow ^ masked_up)
            rest = add_with_carry(masked_a, b, carry ^ up)
        elif n in flow.ups:
            total = add_with_carry(a, masked_b, masked_up)
            rest = subtract_with_carry(b, masked_a, up)
        else:
            total, rest = a + masked_b, b - masked_a
        m.d.comb += kept.word_select(n, word.width).eq(rest)
        z.append(out.then("sum", lambda v: v, out.at(total, 2, name=f"sum_{own}"), shape=word))
    return Flow(out, z, emitted, span_bit if leaves_negated else None)


def _signed(flow: Flow, stage: Stage, index: Timed) -> tuple[list[Timed], list[Timed]]:
    """The true input, times -j where it should be, and negated in a block's second half.

    A negated component is given inverted, with the carry that completes the negation.
    """
    pipe, span_bit = flow.pipe, (stage.span // flow.lanes).bit_length() - 1

    def negate_re(p: Value) -> Value:
        return p[span_bit] if flow.negated_bit is None else p[span_bit] ^ p[flow.negated_bit]

    @cache
    def controls(lane_matches: bool) -> list[Timed]:
        def times_minus_j(p: Value) -> Value:
            return _minus_j_by_beat(stage, flow.lanes, p) if lane_matches else Const(0)

        logic = {
            "times_minus_j": times_minus_j,
            "negate_re": negate_re,
            "negate_im": lambda p: negate_re(p) ^ times_minus_j(p),
        }
        return [pipe.register(pipe.then(*control, index)) for control in logic.items()]

    iq, carries = [], []
    for lane, (re, im) in enumerate(by_lane(flow.z, flow.lanes)):
        swap, *negate = controls(_minus_j_by_lane(stage, flow.lanes, lane))
        iq.append(pipe.then("true_re", swapped_and_inverted, swap, negate[0], re, im))
        iq.append(pipe.then("true_im", swapped_and_inverted, swap, negate[1], im, re))
        carries += negate
    return iq, carries


def swapped_and_inverted(swap: Value, minus: Value, own: Value, other: Value) -> Value:
    """One component of a multiply by a power of -j, but for the 1 that completes a negation."""
    return Mux(swap, other, own) ^ minus.as_signed()


def _minus_j_by_lane(stage: Stage, lanes: int, lane: int) -> bool:
    """A sample is multiplied by -j if the top two bits of its index in the block are set.

    This tests those of the two that lie in the lane's number.
    """
    bits = 3 * stage.turn_block // 4 % lanes
    return bool(stage.turn_block) and lane & bits == bits


def _minus_j_by_beat(stage: Stage, lanes: int, index: Value) -> Value:
    """The same test, for those of the two bits that lie in the beat's index."""
    bits = 3 * stage.turn_block // 4 // lanes
    return index[max(bits.bit_length() - 2, 0) : bits.bit_length()].all() if bits else Const(1)


def _across_lanes(flow: Flow, stage: Stage, bias: int) -> Flow:
    """The butterflies of a stage whose pairs of samples lie in one beat."""
    pipe, lanes, z = flow.pipe, flow.lanes, list(flow.z)
    for upper in (lane for lane in range(lanes) if not lane & stage.span):
        a, b = (flow.z[2 * lane :][:2] for lane in (upper, upper + stage.span))
        word = signed(len(a[0]) + 1)
        minus_j = _minus_j_by_lane(stage, lanes, upper + stage.span)
        early, carries = (
            [flow.rounds_up(2 * lane + n) for n in range(2)] for lane in (upper, upper + stage.span)
        )
        if bias:
            a = [
                pipe.compute("biased", lambda v, up: v + (up + bias), *pair, shape=word)
                for pair in zip(a, early, strict=True)
            ]
        elif 2 * upper in flow.ups:  # an adder takes only one carry
            a = [
                pipe.compute("rounded", operator.add, x, up, shape=x.value.shape())
                for x, up in zip(a, early, strict=True)
            ]
        negated = [False, False]
        if minus_j and stage.turn_block > lanes:
            assert flow.sample_index
            logic = partial(_minus_j_by_beat, stage, lanes)
            swap = pipe.register(pipe.then("times_minus_j", logic, flow.sample_index))
            carries = [constant(0), swap]
            b = [
                pipe.then(f"true_{own}", swapped_and_inverted, swap, carries[n], b[n], b[1 - n])
                for n, own in enumerate(COMPONENTS)
            ]
        elif minus_j:
            b, negated = b[::-1], [False, True]
        for n in range(2):
            ways = [add_with_carry, subtract_with_borrow]
            if negated[n]:
                ways.reverse()
            for lane, way in zip((upper, upper + stage.span), ways, strict=True):
                name = Name("sum", flow.names[2 * lane + n])
                z[2 * lane + n] = pipe.compute(name, way, a[n], b[n], carries[n], shape=word)
    index = None
    if stage.twiddles and stage.twiddles.block > lanes:
        index = pipe.counter("index", stage.twiddles.block // lanes)
    return Flow(pipe, z, index).aligned()


def _short_line(
    m: Module, layout: Components, span: int, word: Value, head: Value, writes: Value, reads: Value
) -> Value:
    """A line of one or two registers, whose head moves up as soon as it has been used.

    Returns the word that the head takes next.
    """
    if span == 2:
        tail = iq_signal(layout, "tail", reset_less=True)
        with m.If(writes):
            m.d.sync += tail.eq(word)
        word, writes = tail, writes | reads
    with m.If(writes):
        m.d.sync += head.eq(word)
    return word
