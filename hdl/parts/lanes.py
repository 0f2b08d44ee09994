"""Lanes: several samples in a beat, the earliest lowest. Regrouping, decimating and summing."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple, TypeVar

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, unsigned
from amaranth.lib import stream

from zoomfft.model.design.lanes import Fills, decimated

from .adders import times
from .pipeline import Name, Pipeline, Timed, about, constant, one_hot
from .slots import tokens_ago

_Item = TypeVar("_Item")


def by_lane(components: Sequence[_Item], lanes: int) -> list[list[_Item]]:
    each = len(components) // lanes
    return [list(components[first : first + each]) for first in range(0, each * lanes, each)]


class Beats(NamedTuple):
    """The highest `new` words are new. The others mean nothing."""

    valid: Value
    words: Sequence[Value]
    new: Value | int
    fills: Fills


def beats_of(source: stream.Interface, lanes: int, fills: Fills) -> Beats:
    """With a word for each lane."""
    words = [Cat(own) for own in by_lane(list(source.payload.iq), lanes)]
    return Beats(source.valid, words, source.payload.new if len(fills) > 1 else fills[0], fills)


def _by_fill(new: Value | int, choices: Mapping[int, Value]) -> Value:
    *others, (_, chosen) = choices.items()
    for fill, value in others:
        chosen = Mux(new == fill, value, chosen)
    return chosen


def slide(m: Module, beats: Beats, length: int, name: str, size: int = 1) -> list[Value]:
    """The newest words, oldest first, from the next clock. `new` counts groups of `size`."""
    line: list[Value] = [Signal(len(beats.words[0]), name=f"{name}_{n}") for n in range(length)]
    moved = {fill: [*line, *beats.words[-fill * size :]][-length:] for fill in beats.fills}
    with m.If(beats.valid):
        for n, word in enumerate(line):
            m.d.sync += word.eq(_by_fill(beats.new, {fill: moved[fill][n] for fill in moved}))
    return line


def regroup(m: Module, beats: Beats, size: int, lead: int, groups: int = 1) -> tuple[Beats, int]:
    """Gathers words into groups of `size`, as if `lead` zeros had come first.

    Returns beats of the newest `groups`, whose `new` counts groups, and the latency from the input
    beat that completes one.
    """
    fills, count = decimated(beats.fills, size), size * groups
    if size == 1:
        return beats, 0
    if not lead and beats.fills == (count,):
        return beats._replace(new=groups, fills=fills), 0
    step = math.gcd(size, *beats.fills)
    left_overs = range(lead % step, min(beats.fills[-1], size), step)
    line = slide(m, beats, count + left_overs[-1], "gathered")
    why = about("The newest samples, which have not yet left in a beat.")
    waiting = Signal(range(size), init=lead, attrs=why)
    fewest = beats.fills[0] // size
    completed: Value = Const(fewest)
    left = waiting + (beats.new - fewest * size)
    for n in range(fewest + 1, fills[-1] + 1):
        reached = waiting >= n * size - beats.new
        completed = Mux(reached, n, completed)
        left = Mux(reached, waiting + (beats.new - n * size), left)
    full = Signal(name="gathered")
    m.d.sync += full.eq(beats.valid & (completed != 0))
    with m.If(beats.valid):
        m.d.sync += waiting.eq(left)
    new: Value | int = fills[0]
    if len(fills) > 1:
        new = Signal(range(groups + 1), name="groups")
        m.d.sync += new.eq(completed)
    if len(left_overs) == 1:
        return Beats(full, line[:count], new, fills), 1
    out = [Signal(len(line[0]), name=f"regrouped_{n}", reset_less=True) for n in range(count)]
    for n, word in enumerate(out):
        m.d.sync += word.eq(
            one_hot((waiting == over, line[n - count - over]) for over in left_overs)
        )
    return a_clock_later(m, Beats(full, out, new, fills), "regrouped"), 2


def a_clock_later(m: Module, beats: Beats, name: str) -> Beats:
    """But for the words, which are that late already."""
    valid = Signal(name=name)
    m.d.sync += valid.eq(beats.valid)
    if isinstance(beats.new, int):
        return beats._replace(valid=valid)
    new = Signal(len(beats.new), name=f"{name}_new")
    m.d.sync += new.eq(beats.new)
    return beats._replace(valid=valid, new=new)


def only_new(pipe: Pipeline, components: Sequence[Timed], lanes: int, new: Timed) -> list[Timed]:
    """With zeros in the other lanes, which then cannot saturate."""
    kept = []
    for lane, own in enumerate(by_lane(components, lanes)):
        is_new = pipe.compute(
            Name("is_new").in_lane(lane, lanes), operator.ge, new, constant(lanes - lane)
        )
        kept += [
            pipe.compute(
                x.name.detail("if_new"), Mux, is_new, x, constant(0), shape=x.value.shape()
            )
            for x in own
        ]
    return kept


def _chosen(*values: Value) -> Value:
    """From select, value, select, value and so on. A single value needs no multiplexer."""
    if len(values) == 2:
        return values[1]
    return one_hot(zip(values[::2], values[1::2], strict=True))


def downsample(
    pipe: Pipeline, lanes: Sequence[Sequence[Timed]], count: int, step: Value | int, unit: int = 1
) -> tuple[Timed, list[list[Timed]]]:
    """Samples 0, R, 2R... in beats of `count` lanes, where `step` is R x `unit`.

    Gives how many of them a token has, and the components of the lanes. The newest is highest.
    """
    time = max(pipe.register(x).ready for lane in lanes for x in lane)
    beat, early = len(lanes) * unit, max(time - 1, 0)
    distances = _distances(pipe, early, count, step, beat)

    def flag(name: Name, value: Value) -> Timed:
        return pipe.register(pipe.at(value, early, registered=False, name=name))

    kept, taken = [], []
    for slot, ahead in enumerate(distances):
        # With a fixed R, only some lanes ever have this one's sample.
        stride = math.gcd(len(lanes), count * step // unit) if isinstance(step, int) else 1
        first_lane = slot * step // unit % stride if isinstance(step, int) else 0
        candidates = range(first_lane, len(lanes), stride)
        hits = [flag(ahead.name.detail(f"is_{n}"), ahead.value == n * unit) for n in candidates]
        components = []
        for component in range(len(lanes[0])):
            name = Name("kept", lanes[0][component].name.without_lane).in_lane(slot, count)
            sources = (
                x
                for hit, n in zip(hits, candidates, strict=True)
                for x in (hit, lanes[n][component])
            )
            shape = lanes[0][component].value.shape()
            components.append(pipe.register(pipe.compute(name, _chosen, *sources, shape=shape)))
        taken.append(flag(ahead.name.detail("is_here"), ahead.value < beat))
        kept.append(components)
    if count == 1:
        return taken[0], kept
    if isinstance(step, int) and count * step == beat:
        return constant(count), kept
    shape = unsigned(count.bit_length())
    new = pipe.compute(Name("new"), lambda *own: reduce(operator.add, own), *taken, shape=shape)
    return new, _newest_highest(pipe, kept, pipe.register(new))


def _newest_highest(pipe: Pipeline, lanes: list[list[Timed]], new: Timed) -> list[list[Timed]]:
    """From lanes that are filled in turn, round and round."""
    count = len(lanes)
    next_lane = Signal(range(count))
    with pipe.m.If(pipe.pulse(new.ready)):
        pipe.m.d.sync += next_lane.eq(next_lane + new.value)
    turn = pipe.at(next_lane, new.ready + 1)

    def turned(lane: int, component: int) -> Timed:
        own = lanes[lane][component]
        choices = (lanes[(lane + n) % count][component] for n in range(count))
        chosen = pipe.compute(
            own.name.detail("turned"), _nth, turn, *choices, shape=own.value.shape()
        )
        return pipe.register(chosen)

    return [[turned(lane, n) for n in range(len(lanes[0]))] for lane in range(count)]


def _nth(n: Value, *values: Value) -> Value:
    return Value.cast(Array(values)[n])


def _distances(pipe: Pipeline, time: int, count: int, step: Value | int, beat: int) -> list[Timed]:
    """For each lane of the output, how far ahead of this beat's first sample its next one lies."""

    def steps(n: int) -> Value | int:
        return step * n if isinstance(step, int) else times(step, n)

    m, period = pipe.m, steps(count)
    distances = []
    begun = Signal()
    with m.If(pipe.pulse(time)):
        m.d.sync += begun.eq(1)
    for slot in range(count):
        why = about("From the beat's first sample to the next one that this lane keeps.")
        name, first = str(Name("ahead").in_lane(slot, count)), steps(slot) if slot else 0
        own = Signal(Value.cast(period).shape(), name=name, attrs=why)
        if isinstance(first, int):
            own = now = Signal.like(own, name=name, init=first)
        else:
            now = Signal.like(own, name=f"next_{name}")
            m.d.comb += now.eq(Mux(begun, own, first))
        with m.If(pipe.pulse(time)):
            m.d.sync += own.eq(now + Mux(now < beat, period - beat, -beat))
        distances.append(pipe.at(now, time, registered=False))
    return distances


def new_samples_before(
    pipe: Pipeline, name: str, lanes: Sequence[Timed], new: Timed, forgets: Timed | None = None
) -> list[Timed]:
    """For each `new` lane of one component, the sample before. A token that `forgets` finds 0."""
    newest, shape = pipe.register(lanes[-1]), lanes[-1].value.shape()
    stored = Signal(shape, name=str(Name(name, newest.name.without_lane)))
    with pipe.m.If(pipe.pulse(newest.ready)):
        pipe.m.d.sync += stored.eq(newest.value)
    earlier = pipe.at(stored, newest.ready)
    if forgets:
        earlier = pipe.then(
            earlier.name.detail("kept"), Mux, forgets, constant(0), earlier, shape=shape
        )

    def before(lane: int) -> Timed:
        return pipe.then(
            Name(name, lanes[lane].name.component).detail("chosen"),
            lambda count, old, own: Mux(count == len(lanes) - lane, old, own),
            new,
            earlier,
            pipe.register(lanes[lane - 1]),
            shape=shape,
        )

    return [earlier, *map(before, range(1, len(lanes)))]


def samples_ago(
    pipe: Pipeline, name: str, lanes: Sequence[Timed], count: int, slots: int = 1
) -> list[list[Timed]]:
    """For each lane of one component, its samples of 1, 2... `count` ago. They begin as zeros.

    With several time `slots`, one beat ago is `slots` tokens ago.
    """
    line = list(lanes)
    beats = -(-count // len(lanes))
    pasts = [tokens_ago(pipe, name, x, beats * slots, reset=True) for x in lanes[-count:]]
    for beat in range(1, beats + 1):
        line = [past[beat * slots - 1] for past in pasts] + line
    indices = range(len(line) - len(lanes), len(line))
    return [[line[index - ago] for ago in range(1, count + 1)] for index in indices]


def running_sums(
    pipe: Pipeline, name: Name, lanes: Sequence[Timed], ends: Timed | None
) -> list[Timed]:
    """The total before a beat, and after each of its lanes. All wrap at the lanes' width.

    The total is zero after a token that `ends` a packet.
    """
    shape = lanes[0].value.shape()
    if len(lanes) == 1:
        x, total = pipe.register(lanes[0]), Signal(shape, name=str(name))
        clears = pipe.hold(ends, x.ready).value if ends else Const(0)
        with pipe.m.If(pipe.pulse(x.ready)):
            pipe.m.d.sync += total.eq(Mux(clears, 0, total + x.value))
        return [pipe.at(total, x.ready), pipe.at(total, x.ready + 1)]

    def add(what: str, a: Timed, b: Timed) -> Timed:
        return pipe.compute(name.detail(what), operator.add, a, b, shape=shape)

    evens, odds = lanes[::2], lanes[1::2]
    pairs = [add("pair", *pair) for pair in zip(evens, odds, strict=True)]
    *befores, last = running_sums(pipe, name, pairs, ends)
    steps = zip(befores, evens, strict=True)
    return [*(each for before, x in steps for each in (before, add("so_far", before, x))), last]
