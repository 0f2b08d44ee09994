"""Magnitude and phase, by CORDIC."""

from functools import partial
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value, signed, unsigned

from zoomfft.model.blocks.polar import Polar
from zoomfft.model.streams.bounds import Bound

from ..parts.adders import add_up
from ..parts.lanes import by_lane, only_new
from ..parts.multiply import Multipliers, scale_each
from ..parts.pipeline import Name, Pipeline, Timed, fit, plus_one
from ..parts.rounding import Requantizer, half_step
from ..parts.storage import as_signed, look_up
from ..parts.stream import Block, Context


class PolarBlock(Block):
    job = (
        "Polar: magnitude and phase by CORDIC. y is doubled in each turn, and only its size is "
        "used, so every turn goes the same way and `flipped` tells which way that really is."
    )

    def __init__(self, polar: Polar, context: Context) -> None:
        super().__init__(*context.layouts)
        pipe = Pipeline(self.m, self.i.valid, context.takes.clocks)
        iq, tag = self.receive(pipe)
        new = self.receive_new(pipe, context)
        if new and not context.bounds[0].safe:
            iq = only_new(pipe, iq, context.takes.lanes, new)
        requantize, fraction = Requantizer(polar.rounding), polar.vector_fraction
        cordic, samples = partial(_cordic, polar, context.multipliers), by_lane(iq, len(iq) // 2)
        results: list[Timed] = []
        for magnitude, angle, is_zero in pipe.share_as_planned(
            "cordic", cordic, samples, polar.cordics(context.takes)
        ):
            results += requantize(
                pipe, [magnitude], fraction + polar.factor_fraction, context.bounds[0]
            )
            wraps, half_added = Bound(polar.phase_word, 0), bool(_half_step(polar))
            (phase,) = requantize(pipe, [angle], polar.angle_width, wraps, half_added=half_added)
            results.append(pipe.then("phase", lambda z, own: Mux(z, 0, own), is_zero, phase))
        self.latency = self.send(pipe, results, tag, new)
        self.report(requantize.events)


class _Vector(NamedTuple):
    x: Timed
    y: Timed
    flipped: Timed


def _half_step(polar: Polar) -> int:
    """Of the output's phase, if that is rounded to the nearest. It costs nothing to begin there."""
    return half_step(polar.angle_width - polar.output.width, polar.rounding)


def _size(value: Value) -> Value:
    """By one's complement, which needs no adder."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def _in_half_steps(size: Value, turn: int) -> Value:
    """What a turn adds to x, with one more bit to round by."""
    return Cat(0, size)[2 * turn :]


def _grown(x: Value, half_steps: Value) -> Value:
    return (Cat(1, x) + half_steps)[1 : len(x) + 1]


def _doubled(difference: Value, like: Value) -> Value:
    return Cat(0, difference[: len(like) - 1]).as_signed()


def _cordic(
    polar: Polar, multipliers: Multipliers, pipe: Pipeline, re: Timed, im: Timed
) -> list[Timed]:
    """The magnitude and the phase, not yet rounded; and whether the vector is zero."""
    shift, width = polar.vector_fraction - polar.input.fraction, polar.x_width
    re, im = (own.map(lambda value: value.shift_left(shift)) for own in (re, im))
    is_left = re.map(lambda value: value[-1], "is_left")
    vector = _Vector(
        pipe.then(Name("x"), _size, re, shape=unsigned(width)),
        im.map(lambda value: fit(value, signed(width + 2)), "y"),
        is_left,
    )
    parts, start = [], polar.lowest_angle + _half_step(polar)
    for turns, is_loop in polar.runs(pipe.interval):
        vector, part = (_looped if is_loop else _unrolled)(polar, pipe, vector, turns, start)
        parts.append((1, as_signed(part), 0))
        start = 0
    total = add_up(pipe, Name("angle"), parts, polar.angle_width)

    def in_its_half(angle: Value, left: Value) -> Value:
        angle = fit(angle, signed(polar.angle_width))
        return Cat(angle[:-1], angle[-1] ^ left).as_signed()

    x = pipe.register(vector.x)
    (magnitude,) = scale_each(pipe, {"magnitude": as_signed(x)}, polar.factor, multipliers)
    is_zero = pipe.register(pipe.compute("is_zero", lambda value: value == 0, x))
    return [magnitude, pipe.compute("whole_angle", in_its_half, total, is_left), is_zero]


def _unrolled(
    polar: Polar, pipe: Pipeline, vector: _Vector, turns: range, start: int
) -> tuple[_Vector, Timed]:
    """Each turn has adders of its own. Also returns `start`, plus what they add to the phase."""
    (x, y, flipped), flips = vector, []
    for turn in turns:
        x, y, flipped = map(pipe.register, (x, y, flipped))
        size = pipe.then(f"y_size_{turn}", _size, y)
        flipped = pipe.then(f"flipped_{turn}", lambda was, v: was ^ v[-1], flipped, y)
        flips.append(flipped)
        y = pipe.then(f"y_{turn + 1}", lambda s, v, old: _doubled(s - v, old), size, x, y)
        if turn < polar.growing_turns:
            x = pipe.then(f"x_{turn + 1}", _grown, x, size.map(partial(_in_half_steps, turn=turn)))
    name, angles = f"angle_{turns[0]}_to_{turns[-1]}", polar.angles[turns.start : turns.stop]
    table = [
        start + sum(angle for bit, angle in enumerate(angles) if not index >> bit & 1)
        for index in range(1 << len(turns))
    ]
    holds = f"What turns {turns[0]} to {turns[-1]} add to the phase, by which were flipped."
    part = look_up(pipe, name, pipe.then(f"{name}_flips", Cat, *flips), table, holds)
    return _Vector(x, y, flipped), part


def _looped(
    polar: Polar, pipe: Pipeline, vector: _Vector, turns: range, start: int
) -> tuple[_Vector, Timed]:
    """The same on one set of adders. A turn that adds to x takes a first clock to shift."""
    m, prefix, angles = pipe.m, f"loop_{turns[0]}_", polar.angles[turns.start : turns.stop]
    clocks, growing = len(polar.clocks_of(turns)), sum(n < polar.growing_turns for n in turns)
    begin, loaded = pipe.align(*vector)
    x, y, flipped = (
        Signal(value.shape(), name=prefix + name, reset_less=True)
        for name, value in zip(_Vector._fields, loaded, strict=True)
    )
    angle = Signal(range(start, start + sum(angles) + 1), name=f"{prefix}angle", reset_less=True)
    turn = Signal(range(len(turns)), name=f"{prefix}turn", reset_less=True)
    # Entries that are never read repeat the first half, so that few bits depend on all of `turn`.
    half = 1 << (len(turn) - 1)
    table = [*angles, *angles[len(turns) - half : half]]
    holds = "What each turn adds to the phase, unless it is flipped."
    step = look_up(pipe, f"{prefix}step", pipe.at(turn), table, holds).value

    size = Signal(len(y) - 1, name=f"{prefix}y_size")
    shifts, adds, ends = (Signal(name=prefix + name) for name in ("shifts", "adds", "ends"))
    is_last = turn == len(turns) - 1
    next_grows = (Const((1 << growing) - 1 >> 1, len(turns)) >> turn)[0]
    m.d.comb += size.eq(_size(y))
    m.d.sync += [
        shifts.eq(adds & next_grows),
        adds.eq(shifts | adds & ~next_grows & ~is_last),
        ends.eq(adds & is_last),
    ]
    with m.If(adds):
        m.d.sync += [y.eq(_doubled(size - x, y)), flipped.eq(flipped ^ y[-1])]
        m.d.sync += turn.eq(plus_one(turn))
        with m.If(flipped == y[-1]):
            m.d.sync += angle.eq(angle + step)
    if growing:
        first, grows = _in_half_steps(size, turns[0]), Signal(name=f"{prefix}grows")
        # The shift's last choice comes after the register, as synthesis makes less of two parts.
        coarse = Signal(len(first), name=f"{prefix}coarse_half_steps", reset_less=True)
        half_steps = Signal(len(first), name=f"{prefix}half_steps")
        m.d.sync += coarse.eq(first >> Cat(Const(0, 2), turn[1 : max(growing - 1, 1).bit_length()]))
        m.d.comb += half_steps.eq(Mux(turn[0], coarse[2:], coarse))
        m.d.sync += grows.eq(shifts)
        with m.If(grows):
            m.d.sync += x.eq(_grown(x, half_steps))
    with m.If(pipe.pulse(begin)):
        m.d.sync += [own.eq(value) for own, value in zip((x, y, flipped), loaded, strict=True)]
        m.d.sync += [turn.eq(0), angle.eq(start), (shifts if growing else adds).eq(1)]
    pipe.has_pulse(begin + clocks + 1, ends)
    done = partial(pipe.at, time=begin + clocks + 1, lasting=pipe.interval - clocks)
    return _Vector(done(x), done(y), done(flipped)), done(angle)
