"""Pipelines that balance themselves.

A pulse starts a token down the pipeline, and every value knows in which clocks after that pulse
it is good. Combine two values, and the earlier one is delayed for you. Tokens come at least
`interval` clocks apart, so a register can hold a value that long, and one piece of hardware can
serve several uses in turn (`share`). Nothing here stalls: `stream.Stallable` freezes a whole
pipeline at once.

Logic comes in steps, such as an adder or a multiplier. A clock holds one of them, or under
`logic_depth` several, and a register goes wherever the next step would not fit.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value

from zoomfft.model.cost.products import TurnsPlan

#: A pulse delayed by more than this is timed by a counter, not by a shift register.
_LONGEST_SHIFT = 16
#: Up to so many bits, a counter of plain gates is smaller than a carry chain with its two ends.
_GATE_COUNTER = 10

_DEPTH = ContextVar("logic_depth", default=1)


@contextmanager
def logic_depth(steps: int) -> Iterator[None]:
    """The pipelines that are made inside put up to so many steps of logic in one clock."""
    token = _DEPTH.set(steps)
    try:
        yield
    finally:
        _DEPTH.reset(token)


class Name(NamedTuple):
    """A signal's name, such as `sum_d2_re`: the I component of the sum, two registers later."""

    meaning: str
    #: "re", "im" or nothing; with "lane1" or "ch2" ahead of that, where there are several.
    component: str = ""
    delay: int = 0

    @classmethod
    def of(cls, text: str) -> "Name":
        meaning, component = re.findall(r"^(.*?)((?:_lane\d+)?(?:_ch\d+)?(?:_re|_im)?)$", text)[0]
        return cls(meaning, component[1:])

    def after(self, sources: Sequence["Name"]) -> "Name":
        """What is made from I components alone is one too; likewise for Q, a channel or a lane."""
        words = []
        for pattern in (r"lane\d+", r"ch\d+", "re|im"):
            own = re.findall(pattern, self.component)
            theirs = {word for name in sources for word in re.findall(pattern, name.component)}
            if own:
                words += own
            elif len(theirs) == 1:
                words += theirs
        return self._replace(component="_".join(words))

    def __str__(self) -> str:
        words = self.meaning, f"d{self.delay}" if self.delay else "", self.component
        return "_".join(filter(None, words))

    @property
    def lane(self) -> "Name":
        """With only the lane for its component."""
        return self._replace(component="".join(re.findall(r"lane\d+", self.component)))

    @property
    def without_lane(self) -> str:
        """Its component, as it would be with one lane."""
        return re.sub(r"lane\d+_?", "", self.component)

    def in_lane(self, lane: int, lanes: int) -> "Name":
        if lanes == 1:
            return self
        return self._replace(component="_".join(filter(None, [f"lane{lane}", self.component])))

    def detail(self, word: str) -> "Name":
        """For a step on the way to this value."""
        return Name(f"{self.meaning}_{word}", self.component)


@dataclass(frozen=True, eq=False)
class Timed:
    """A value that is good from clock `ready` to clock `until` of each token."""

    value: Value
    ready: int
    until: float
    #: The steps of logic since the last register.
    depth: int
    name: Name
    #: Gives that register a clock enable, and returns how many clocks longer it is then good.
    stretch: Callable[[], float] | None = None

    def __len__(self) -> int:
        return len(self.value)

    @property
    def registered(self) -> bool:
        return not self.depth

    @property
    def from_now(self) -> "Timed":
        """For a pipeline whose token starts in the clock in which this is ready."""
        return replace(self, ready=0, until=0, stretch=None)

    def lasting_to(self, time: float) -> "Timed":
        """As near to `time` as can be had without another register."""
        if self.until >= time or not self.stretch:
            return self
        return replace(self, until=self.until + self.stretch(), stretch=None)

    def map(self, wiring: Callable[[Value], Value], name: str = "") -> "Timed":
        """For slices, shifts and concatenations, which take no time."""
        renamed = Name.of(name)._replace(delay=self.name.delay) if name else self.name
        return replace(self, value=wiring(self.value), name=renamed)


def constant(value: Value | int, name: str = "constant") -> Timed:
    """A value that does not change while tokens are in flight."""
    return Timed(Value.cast(value), 0, math.inf, depth=0, name=Name(name))


def about(text: str) -> dict[str, str]:
    """A signal's attributes, which put this comment over its declaration in the Verilog."""
    return {"about": text}


def fit(value: Value, shape: Shape) -> Value:
    """`value` cut or extended to `shape`, for one that is known to fit."""
    bits = (value | Const(0, Shape(shape.width, value.shape().signed)))[: shape.width]
    return bits.as_signed() if shape.signed else bits


def one_hot(choices: Iterable[tuple[Value, Value | int]]) -> Value:
    """Of pairs (select, value): the value whose select is high, or 0. At most one may be high."""
    return reduce(operator.or_, (Mux(select, value, 0) for select, value in choices))


def delayed(m: Module, pulse: Value, clocks: int, name: str) -> Value:
    """`pulse`, later. A long delay needs the pulses to be at least that far apart."""
    if clocks > _LONGEST_SHIFT:
        countdown = Signal(range(clocks), name=f"{name}_countdown")
        due = Signal(name=name)
        m.d.sync += countdown.eq(Mux(pulse, clocks - 1, _less_one(countdown)))
        m.d.sync += due.eq(countdown == 1)
        return due
    for left in reversed(range(clocks)):
        later = Signal(name=f"{name}_in_{left}" if left else name)
        m.d.sync += later.eq(pulse)
        pulse = later
    return pulse


class Pipeline:
    def __init__(self, m: Module, start: Value, interval: int, name: str = "valid") -> None:
        """Its pulses are called `name`, and `name_d3` when they are three clocks old."""
        self.m = m
        self.interval = interval
        #: The steps of logic that a clock holds.
        self.depth = _DEPTH.get()
        self._name = name
        self._pulses = {0: Signal(name=name)}
        m.d.comb += self._pulses[0].eq(start)
        self._copies: dict[tuple[int, int], tuple[Value, Timed]] = {}

    def pulse(self, time: int) -> Value:
        """High when a token is `time` clocks old."""
        while time not in self._pulses:
            known = max(earlier for earlier in self._pulses if earlier < time)
            gap = min(time - known, self.interval)
            gap = gap if gap > _LONGEST_SHIFT else 1
            name = str(Name(self._name, delay=known + gap))
            self._pulses[known + gap] = delayed(self.m, self._pulses[known], gap, name)
        return self._pulses[time]

    def has_pulse(self, time: int, pulse: Signal) -> None:
        """Logic that counts the clocks anyway has made that of `time`, which spares a counter."""
        self._pulses.setdefault(time, pulse)

    def at(
        self,
        value: Value,
        time: int = 0,
        *,
        lasting: int = 1,
        registered: bool = True,
        name: str | Name = "",
    ) -> Timed:
        """Bring in a value that is good at clock `time`. One that is no signal needs a `name`."""
        if not len(value):
            return constant(value)
        if isinstance(name, str):
            name = Name.of(name if name else value.name)
        return Timed(value, time, time + lasting - 1, int(not registered), name)

    def counter(self, name: str, count: int, time: int = 0, last: Value | int = 0) -> Timed:
        """Numbers the tokens from 0 to `count` - 1, or to a signal `last`, and then wraps."""
        gates = ""
        if 2 < count <= 1 << _GATE_COUNTER:
            gates = ", adding 1 by gates, which are smaller than a carry chain"
        index = Signal(
            range(max(count, 2)), name=name, attrs=about(f"Counts to {count - 1}{gates}.")
        )
        following = plus_one(index)
        if isinstance(last, Value):
            following = Mux(index == last, 0, following)
        elif count != 1 << len(index):
            following = Mux(index == count - 1, 0, following)
        with self.m.If(self.pulse(time)):
            self.m.d.sync += index.eq(following)
        return self.at(index, time)

    def compute(
        self,
        name: str | Name,
        logic: Callable[..., Value],
        *inputs: Timed,
        shape: Shape | None = None,
    ) -> Timed:
        """A step of logic, such as an adder or a multiplier."""
        return self._logic(name, logic, [self.with_room(timed) for timed in inputs], shape, 1)

    def then(
        self,
        name: str | Name,
        logic: Callable[..., Value],
        *inputs: Timed,
        shape: Shape | None = None,
    ) -> Timed:
        """A little more logic, such as a multiplexer, in the step that made its inputs."""
        return self._logic(name, logic, inputs, shape, 0)

    def wire(self, name: str, timed: Timed) -> Timed:
        """The same value under a name, for wiring that is too long to read twice."""
        named = Signal(timed.value.shape(), name=name)
        self.m.d.comb += named.eq(timed.value)
        return replace(timed, value=named, name=Name.of(name))

    def register(self, timed: Timed) -> Timed:
        return timed if timed.registered else self._copy(timed, timed.ready)

    def with_room(self, timed: Timed) -> Timed:
        """The same value, where the clock has room for another step of logic."""
        return timed if timed.depth < self.depth else self.register(timed)

    def hold(self, timed: Timed, time: int) -> Timed:
        """The same value, for use at clock `time`. If that is later, it is from a register."""
        return self.keep(self.register(timed) if time > timed.ready else timed, time)

    def keep(self, timed: Timed, time: int) -> Timed:
        """Like `hold`, but logic on steady inputs needs no register, if a step can follow."""
        assert time >= timed.ready
        if time > timed.ready:
            timed = self.with_room(timed)
        while (timed := timed.lasting_to(time)).until < time:
            timed = self._copy(timed, int(timed.until))
        return replace(timed, ready=time) if time > timed.ready else timed

    def own_copy(self, timed: Timed, time: int) -> Timed:
        """Like `hold`, in a register that no other reader shares, even after synthesis."""
        earlier = self.hold(timed, time - 1)
        name = earlier.name._replace(delay=earlier.name.delay + 1)
        flops = Signal(timed.value.shape(), name=str(name), reset_less=True, attrs={"unshared": 1})
        self.m.d.sync += flops.eq(earlier.value)
        return self.at(flops, time, name=name)

    def hold_still(self, timed: Timed, after: int, end: int) -> Timed:
        """The same value on one net, `with_room`, from the clock `after` + 1 to the clock `end`."""
        still = self.keep(timed, after).lasting_to(end)
        if still.depth < self.depth and still.until >= end:
            return still
        return self._copy(still, after).lasting_to(end)

    def align(self, *inputs: Timed) -> tuple[int, list[Value]]:
        """The first clock in which all are good, and their values then."""
        time = max(timed.ready for timed in inputs)
        return time, [self.hold(timed, time).value for timed in inputs]

    def share(
        self,
        name: str,
        build: Callable[..., Sequence[Timed]],
        uses: Sequence[Sequence[Timed]],
        clocks: int,
    ) -> list[Sequence[Timed]]:
        """Call `build(pipeline, *operands)` once, and run each use through it, `clocks` apart."""
        if len(uses) == 1:
            return [build(self, *uses[0])]
        assert len(uses) * clocks <= self.interval
        first = max(timed.ready - n * clocks for n, use in enumerate(uses) for timed in use)
        times = [first + n * clocks for n in range(len(uses))]
        slots = [self.pulse(time) for time in times]
        inner = Pipeline(self.m, reduce(operator.or_, slots), clocks, f"{name}_valid")
        operands = []
        for choices in zip(*uses, strict=True):
            if all(choice is choices[0] for choice in choices):
                # The same for every use, so it only has to stay put while they all read it.
                steady = self.hold_still(choices[0], first, times[-1] + clocks)
                ready = steady.ready - first if self.depth > 1 else 1  # as the others are
                operands.append(replace(steady, ready=ready, until=clocks, stretch=None))
            else:
                held = [self.keep(c, time) for c, time in zip(choices, times, strict=True)]
                components = {choice.name.component for choice in choices}
                own = Name(
                    f"{name}_{choices[0].name.meaning}",
                    "" if len(components) > 1 else components.pop(),
                )
                chosen = inner.at(_in_slots(slots, [each.value for each in held]), name=own)
                depth = 1 + max(each.depth for each in held)
                operands.append(inner.with_room(replace(chosen, depth=depth)))
        results = build(inner, *operands)
        return [
            [replace(r, ready=r.ready + time, until=r.until + time) for r in results]
            for time in times
        ]

    def share_as_planned(
        self,
        name: str,
        build: Callable[..., Sequence[Timed]],
        uses: Sequence[Sequence[Timed]],
        plan: TurnsPlan,
    ) -> list[Sequence[Timed]]:
        """Like `share`, with as many pieces of hardware as the plan needs."""
        groups = (uses[first : first + plan.uses] for first in range(0, len(uses), plan.uses))
        return [
            result for group in groups for result in self.share(name, build, group, plan.clocks)
        ]

    def _logic(
        self,
        name: str | Name,
        logic: Callable[..., Value],
        inputs: Sequence[Timed],
        shape: Shape | None,
        steps: int,
    ) -> Timed:
        if isinstance(name, str):
            name = Name.of(name).after([timed.name for timed in inputs])
        time = max(timed.ready for timed in inputs)
        held = [self.keep(timed, time) for timed in inputs]
        value = Value.cast(logic(*(timed.value for timed in held)))
        result = Signal(value.shape() if shape is None else shape, name=str(name))
        self.m.d.comb += result.eq(value)
        until = min(timed.until for timed in held)
        depth = max(steps + max(timed.depth for timed in held), 1)

        def stretch() -> float:
            return min(timed.lasting_to(math.inf).until for timed in held) - until

        can_stretch = depth < self.depth and all(t.stretch or t.until > until for t in held)
        return Timed(result, time, until, depth, name, stretch if can_stretch else None)

    def _copy(self, timed: Timed, time: int) -> Timed:
        """A register that has the value from clock `time` + 1.

        It loads on every clock unless it is asked to stretch, as clock enables are not free.
        """
        key = (id(timed.value), time)
        if key not in self._copies:
            name = timed.name._replace(delay=timed.name.delay + 1)
            flops = Signal(timed.value.shape(), name=str(name), reset_less=True)
            copy, loaded = Timed(flops, time + 1, timed.until + 1, 0, name), timed.value
            if self.interval > 1:
                load = Signal(init=1, name="load")
                loaded = Mux(load, loaded, flops)

                @cache
                def stretch() -> float:
                    self.m.d.comb += load.eq(self.pulse(time))
                    return time + self.interval - (timed.until + 1)

                if copy.until < time + self.interval:
                    copy = replace(copy, stretch=stretch)
            self.m.d.sync += flops.eq(loaded)
            # The value is kept so that its id stays its own.
            self._copies[key] = timed.value, copy
        return self._copies[key][1]


def plus_one(count: Value) -> Value:
    if len(count) > _GATE_COUNTER:
        return count + 1
    return count ^ Cat(count[:bit].all() for bit in range(len(count)))


def _less_one(count: Value) -> Value:
    """The same going down. It stops at 0."""
    if len(count) > _GATE_COUNTER:
        return count - (count != 0)
    return Mux(count != 0, ~plus_one(~count), 0)


def _in_slots(slots: Sequence[Value], values: Sequence[Value]) -> Value:
    """Each value in its time slot. Between slots it does not matter, so two need only one Mux."""
    choices: dict[int, tuple[Value, Value]] = {}
    for slot, value in zip(slots, values, strict=True):
        earlier = choices.get(id(value))
        choices[id(value)] = earlier[0] | slot if earlier else slot, value
    if len(choices) == 2:
        (_, first), (in_second, second) = choices.values()
        return Mux(in_second, second, first)
    return one_hot(choices.values())


class Sequencer:
    """A pulse on `start` sets off `count` ticks, `interval` clocks apart, from the next clock.

    With `strided`, a power of two and a mask of the bits below it, the index steps by that power
    of two, so there are fewer ticks. If `interval` is a fraction, it is their mean distance.
    """

    def __init__(
        self,
        m: Module,
        start: Value,
        count: int,
        interval: int | Fraction,
        name: str,
        strided: tuple[Value, Value] | None = None,
    ) -> None:
        self.tick = Signal(name=f"{name}_tick")
        #: During a tick, its number and whether it is the last.
        self.index = Signal(range(max(count, 2)), name=f"{name}_index")
        self.last = Signal(init=count == 1, name=f"{name}_last")
        again = 0
        if count > 1:
            again = delayed(m, self.tick & ~self.last, int(interval) - 1, f"{name}_again")
            if share := Fraction(interval) % 1:
                again = _some_late(m, again, share, start, name)
            stride, next_is_last = 1, self.index == count - 2
            if strided:
                stride, below = strided
                next_is_last = ((self.index | stride | below) == count - 1) & ~self.last
            with m.If(self.tick):
                m.d.sync += self.index.eq(Mux(self.last, 0, self.index + stride))
                m.d.sync += self.last.eq(next_is_last)
        m.d.sync += self.tick.eq(start | again)


def _some_late(m: Module, pulse: Value, share: Fraction, start: Value, name: str) -> Value:
    """That share of the pulses since `start`, evenly spread, comes a clock later."""
    step, whole = share.as_integer_ratio()
    owed = Signal(range(whole), name=f"{name}_owed", attrs=about(f"In 1/{whole} of a clock."))
    is_late = owed >= whole - step
    with m.If(start):
        m.d.sync += owed.eq(0)
    with m.Elif(pulse):
        m.d.sync += owed.eq(Mux(is_late, owed - (whole - step), owed + step))
    return pulse & ~is_late | delayed(m, pulse & is_late, 1, f"{name}_late")
