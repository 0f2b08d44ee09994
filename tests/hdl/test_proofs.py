"""Proofs with Yosys's SAT solver, on the real components. Each is also shown a planted bug."""

import pytest
from amaranth import Cat, Module, Mux, Signal, signed

from formal import PROVEN, REFUTED, claim, stalled, with_bug
from zoomfft.hdl.core.sections import Queue
from zoomfft.hdl.parts.pipeline import Pipeline
from zoomfft.hdl.parts.rounding import (
    finish_rounding,
    round_off,
    rounds_up,
    saturate,
    sticky_shift,
    unwrapped,
)
from zoomfft.hdl.parts.stream import Block, Stallable, sample_layout
from zoomfft.model.options import Rounding

# Streams


def watch(m, i, o, *, capacity, patience):
    """Claim that `o` gives exactly what `i` took, in order. Returns how many beats are owed.

    The oldest beat owed must be on offer within `patience` clocks, so none is lost at the end.
    """
    taken, given = i.valid & i.ready, o.valid & o.ready
    owed = Signal(range(capacity + 2))
    beats = [Signal(len(i.payload.as_value())) for _ in range(capacity)]
    m.d.sync += owed.eq(owed + taken - given)
    for index, (beat, behind) in enumerate(zip(beats, [*beats[1:], 0], strict=True)):
        with m.If(taken & (owed - given == index)):
            m.d.sync += beat.eq(i.payload)
        with m.Elif(given):
            m.d.sync += beat.eq(behind)
    claim(m, owed <= capacity)
    claim(m, (owed > 0) & (o.payload.as_value() == beats[0]), when=o.valid)

    # While a stall lasts nothing is given, so the claim above also holds the data still.
    claim(m, o.valid, when=stalled(m, o))

    waited = Signal(range(patience + 2))
    m.d.sync += waited.eq(Mux((owed > 0) & ~o.valid, waited + 1, 0))
    claim(m, waited <= patience)
    return owed


def free_pins(component):
    return [component.i.valid, component.i.payload.as_value(), component.o.ready]


class Conveyor(Block):
    """Carries samples down a real `Pipeline`, and counts its own clocks since the last one."""

    def __init__(self, latency, interval, own_ready):
        layout = sample_layout(4, False, tag_width=1)
        super().__init__(layout, layout, always_ready=not own_ready)
        taken = self.i.valid & self.i.ready
        pipe = Pipeline(self.m, taken, interval)
        iq, tag = self.receive(pipe)
        self.latency = self.send(pipe, [pipe.hold(component, latency) for component in iq], tag)
        self.in_flight = sum(pipe.pulse(age) for age in range(1, latency + 1))
        self.since = Signal(range(interval + 1), init=interval)
        self.m.d.sync += self.since.eq(Mux(taken, 1, self.since + (self.since < interval)))


def stallable_bench(latency, interval, own_ready, stallable=Stallable):
    m = Module()
    block = Conveyor(latency, interval, own_ready)
    m.submodules.dut = dut = stallable(block, interval)
    inputs = free_pins(dut)
    if own_ready:
        # Any block's ready is one of the ways in which a free input can behave.
        inputs.append(willing := Signal())
        m.d.comb += block.i.ready.eq(willing)
    owed = watch(m, dut.i, dut.o, capacity=latency + 1, patience=latency)
    was_stalled = stalled(m, dut.o)

    # Inputs come the interval apart, and nothing but that, a stall or the block holds them up.
    claim(m, block.since <= interval)
    claim(m, dut.i.ready == (block.since == interval) & block.i.ready & ~was_stalled)
    # Where every beat is: this is what lets the induction close.
    claim(m, owed == block.in_flight + was_stalled)
    return m, inputs


@pytest.mark.parametrize(
    ("latency", "interval", "own_ready"),
    [
        (1, 1, False),
        (3, 1, False),
        (3, 2, False),
        (2, 5, False),
        (2, 12, False),  # long enough to be timed by a counter
        (2, 1, True),
        (3, 3, True),
        pytest.param(6, 1, True, marks=pytest.mark.long),
        pytest.param(6, 4, True, marks=pytest.mark.long),
    ],
)
def test_stallable_keeps_every_beat(prove, latency, interval, own_ready):
    assert prove(*stallable_bench(latency, interval, own_ready)) == PROVEN


STALLABLE_BUGS = {
    "drops a beat": ("block.o.valid | ~enable", "block.o.valid & enable"),
    "changes data in a stall": ("Mux(enable, block.o.payload, skid)", "block.o.payload"),
    "loses data in a stall": ("if block.held:", "if True:"),
    "ignores the sink": ("self.o.ready | ~self.o.valid", "1"),
    "repeats a beat": ("self.i.valid & rested", "self.i.valid"),
    "rests a clock too few": ("self._interval - 1", "self._interval - 2"),
    "ignores the block's ready": ("enable & rested & block.i.ready", "enable & rested"),
}


@pytest.mark.parametrize("bug", STALLABLE_BUGS)
def test_stallable_proof_finds(prove, bug):
    faulty = with_bug(Stallable, *STALLABLE_BUGS[bug])
    # With a longer interval the block's own register holds the data, and hides those bugs.
    interval = 1 if bug.endswith("in a stall") else 3
    assert prove(*stallable_bench(2, interval, True, faulty)) == REFUTED


def queue_bench(depth, queue=Queue):
    m = Module()
    m.submodules.dut = dut = queue(sample_layout(3, False), depth)
    owed = watch(m, dut.i, dut.o, capacity=dut.depth, patience=1)
    claim(m, dut.i.ready, when=owed < depth - 1)
    stored = (dut.written - dut.read)[: len(dut.read)]
    claim(m, owed == stored + dut.o.valid)  # lets the induction close
    return m, free_pins(dut)


@pytest.mark.parametrize("depth", [2, 3, pytest.param(5, marks=pytest.mark.long)])
def test_queue_keeps_every_beat(prove, depth):
    assert prove(*queue_bench(depth)) == PROVEN


QUEUE_BUGS = {
    "ignores the sink": "reads.pulse(0).eq(written != read)",
    "takes a beat when full": "self.i.ready.eq(1)",
}


@pytest.mark.parametrize("bug", QUEUE_BUGS)
def test_queue_proof_finds(prove, bug):
    faulty = with_bug(Queue, "return m", f"m.d.comb += {QUEUE_BUGS[bug]}; return m")
    assert prove(*queue_bench(3, faulty)) == REFUTED


# Arithmetic


def is_rounded(result, value, drop, rounding):
    """The definition of each mode, as bounds on the error. It shares nothing with the hardware."""
    step, half = 1 << drop, 1 << (drop - 1)
    error = value - result * step
    return {
        Rounding.FLOOR: (error >= 0) & (error < step),
        Rounding.TOWARD_ZERO: (abs(error) < step) & (abs(result * step) <= abs(value)),
        Rounding.HALF_UP: (error >= -half) & (error < half),
        Rounding.HALF_TO_EVEN: (abs(error) < half) | (abs(error) == half) & ~result[0],
    }[rounding]


def arithmetic_bench(cases, fact):
    """Claim `fact(value, *rest)` for each (width, *rest), and every signed value of that width."""
    m = Module()
    values = [Signal(signed(width), name=f"value_{n}") for n, (width, *_) in enumerate(cases)]
    facts = [fact(value, *rest) for value, (_, *rest) in zip(values, cases, strict=True)]
    claim(m, Cat(facts).all())
    return m, values


def rounding_bench(rounding, cases, rounder=round_off):
    return arithmetic_bench(
        cases,
        lambda value, drop: is_rounded(rounder(value, drop, rounding), value, drop, rounding),
    )


# (width, bits dropped)
SMALL = [(width, drop) for width in range(1, 6) for drop in range(1, width + 2)]
REAL = [(17, 1), (24, 2), (35, 17)]
WIDEST = [(42, 18), (63, 1), (63, 39)]


@pytest.mark.parametrize("cases", [SMALL + REAL, pytest.param(WIDEST, marks=pytest.mark.long)])
@pytest.mark.parametrize("rounding", Rounding)
def test_round_off_is_its_definition(prove, rounding, cases):
    assert prove(*rounding_bench(rounding, cases)) == PROVEN


ROUNDING_BUGS = {
    Rounding.FLOOR: ("return value.shift_right(drop)", "return value[drop:]"),
    Rounding.TOWARD_ZERO: ("value[-1].replicate(drop)", "value[-1].replicate(drop + 1)"),
    # The carry out of the top is lost: only the largest values show it.
    Rounding.HALF_UP: ("return half_up", "return half_up[:-1].as_signed()"),
    Rounding.HALF_TO_EVEN: ("half_up[0] & ~tie", "half_up[0]"),
}


@pytest.mark.parametrize("rounding", Rounding)
def test_rounding_proof_finds_a_bug(prove, rounding):
    faulty = with_bug(round_off, *ROUNDING_BUGS[rounding])
    assert prove(*rounding_bench(rounding, [(35, 17)], faulty)) == REFUTED


def with_half_added(finisher):
    return lambda value, drop, rounding: finisher(value + (1 << (drop - 1)), drop, rounding)


@pytest.mark.parametrize("rounding", [Rounding.HALF_TO_EVEN, Rounding.HALF_UP])
def test_half_a_step_and_then_finish_rounding_is_one_rounding(prove, rounding):
    assert (
        prove(*rounding_bench(rounding, SMALL + REAL, with_half_added(finish_rounding))) == PROVEN
    )


def test_finishing_proof_finds_a_missed_tie(prove):
    faulty = with_half_added(with_bug(finish_rounding, "value[:drop] == 0", "value[1:drop] == 0"))
    assert prove(*rounding_bench(Rounding.HALF_TO_EVEN, [(24, 2)], faulty)) == REFUTED


@pytest.mark.parametrize("rounding", Rounding)
def test_a_carry_completes_the_rounding(prove, rounding):
    def rounder(value, drop, rounding):
        return value.shift_right(drop) + rounds_up(value, drop, rounding)

    assert prove(*rounding_bench(rounding, SMALL + REAL, rounder)) == PROVEN


def test_a_sum_that_half_a_step_has_wrapped_is_recovered(prove):
    def is_recovered(value, drop):
        half = 1 << (drop - 1)
        return unwrapped((value + half)[: len(value)], half) == value + half

    cases = [(width, drop) for width, drop in SMALL + REAL if drop < width - 1]
    assert prove(*arithmetic_bench(cases, is_recovered)) == PROVEN


def saturation_bench(saturator=saturate):
    def is_clamped(value, width):
        low, high = -1 << (width - 1), (1 << (width - 1)) - 1
        result, beyond = saturator(value, width)
        assert len(result) <= width
        clamped = Mux(value < low, low, Mux(value > high, high, value))
        return (result == clamped) & (beyond == (value < low) | (value > high))

    small = [(width, kept) for width in range(1, 8) for kept in range(2, 8)]
    return arithmetic_bench([*small, (17, 16), (26, 24), (40, 18), (63, 48)], is_clamped)


def test_saturate_is_its_definition(prove):
    assert prove(*saturation_bench()) == PROVEN


def test_saturation_proof_finds_a_bug(prove):
    faulty = with_bug(saturate, "~value[width - 1 :].all()", "~value[width:].all()")
    assert prove(*saturation_bench(faulty)) == REFUTED


def sticky_bench(cases, shift=sticky_shift):
    """A case is a width, the bits dropped into the sticky bit, and those that rounding drops."""

    def rounds_as_the_exact_value(value, early, late):
        shifted = shift(value, early)
        return Cat(
            is_rounded(round_off(shifted, late, mode), value, early + late, mode)
            for mode in Rounding
        ).all()

    return arithmetic_bench(cases, rounds_as_the_exact_value)


# The sticky bit must lie below the sign bit.
STICKY_CASES = [(5, early, late) for early in range(4) for late in (2, 3)] + [(35, 15, 2)]


@pytest.mark.parametrize(
    "cases", [STICKY_CASES, pytest.param([(63, 30, 2)], marks=pytest.mark.long)]
)
def test_sticky_bit_then_round_is_one_rounding(prove, cases):
    assert prove(*sticky_bench(cases)) == PROVEN


def test_sticky_bit_proof_finds_a_forgotten_bit(prove):
    faulty = with_bug(sticky_shift, "value[: drop + 1]", "value[1 : drop + 1]")
    assert prove(*sticky_bench([(35, 15, 2)], faulty)) == REFUTED


def test_sticky_bit_proof_finds_that_one_spare_bit_is_too_few(prove):
    assert prove(*sticky_bench([(35, 15, 1)])) == REFUTED
