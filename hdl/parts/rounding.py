"""Rounding and saturation."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Value, signed

from zoomfft.model.options import Rounding
from zoomfft.model.streams.bounds import Bound

from .pipeline import Name, Pipeline, Timed, fit


def round_off(value: Value, drop: int, rounding: Rounding) -> Value:
    """`value` without its `drop` lowest bits. The result has room for a carry out of the top."""
    value = fit(value, signed(max(len(value), drop + 1)))
    if rounding == Rounding.FLOOR:
        return value.shift_right(drop)
    if rounding == Rounding.TOWARD_ZERO:
        return (value + value[-1].replicate(drop)).shift_right(drop)
    half_up = (value.shift_right(drop - 1) + 1).shift_right(1)
    if rounding == Rounding.HALF_UP:
        return half_up
    # A tie has gone up. Clearing the last bit brings it back down if that made it odd.
    tie = value[:drop] == 1 << (drop - 1)
    return Cat(half_up[0] & ~tie, half_up[1:]).as_signed()


def half_step(drop: int, rounding: Rounding) -> int:
    """What an earlier adder may add for `finish_rounding`; 0 if there is no such thing."""
    to_nearest = rounding in (Rounding.HALF_TO_EVEN, Rounding.HALF_UP)
    return 1 << (drop - 1) if to_nearest and drop > 0 else 0


def finish_rounding(value: Value, drop: int, rounding: Rounding) -> Value:
    """Round to nearest, for a value that an earlier adder has already given half a step."""
    was_tie = value[:drop] == 0 if rounding == Rounding.HALF_TO_EVEN else 0
    return Cat(value[drop] & ~Value.cast(was_tie), value[drop + 1 :]).as_signed()


def unwrapped(value: Value, half: int) -> Value:
    """With a bit more, for a value that fitted its word until `half` a step was added to it.

    That has left the lowest codes free, so any of those has wrapped round from the top.
    """
    return Cat(value, value[-1] & value[half.bit_length() - 1 : -1].any()).as_signed()


def rounds_up(value: Value, drop: int, rounding: Rounding) -> Value:
    """Whether `round_off` gives 1 more than the bits that it keeps. An adder's carry can add it."""
    value = fit(value, signed(max(len(value), drop + 1)))
    return {
        Rounding.FLOOR: Const(0),
        Rounding.TOWARD_ZERO: value[-1] & value[:drop].any(),
        Rounding.HALF_UP: value[drop - 1],
        Rounding.HALF_TO_EVEN: value[drop - 1] & Cat(value[: drop - 1], value[drop]).any(),
    }[rounding]


def saturate(value: Value, width: int) -> tuple[Value, Value]:
    """`value` held within `width` bits, and whether it was beyond them."""
    if len(value) <= width:
        return value, Const(0)
    beyond = value[width - 1 :].any() & ~value[width - 1 :].all()
    rail = Cat((~value[-1]).replicate(width - 1), value[-1])
    return Mux(beyond, rail, value[:width]).as_signed(), beyond


def sticky_shift(value: Value, drop: int) -> Value:
    """Drop low bits into a sticky bit: the last one left, which is set if any of them was.

    Kept two bits finer than its final word, the result rounds just as the exact one would.
    """
    assert drop < len(value) - 1, "the sign must stay apart from the sticky bit"
    return Cat(value[: drop + 1].any(), value[drop + 1 :]).as_signed() if drop else value


class Requantizer:
    """Rounds values into their words, and gathers a block's saturations into one signal."""

    def __init__(self, rounding: Rounding) -> None:
        self._rounding = rounding
        self.events: list[Value] = []

    def __call__(
        self,
        pipe: Pipeline,
        iq: Sequence[Timed],
        fraction: int,
        bound: Bound,
        *,
        half_added: bool = False,
        only_if: Timed | None = None,
    ) -> list[Timed]:
        """I and Q have `fraction` fraction bits. A safe bound spares the saturation logic.

        If only some tokens' values are used, `only_if` tells those, and no others raise an event.
        """
        word = signed(bound.word.width)
        drop = fraction - bound.word.fraction
        if half_added:
            iq = [
                pipe.then("rounded", lambda v: finish_rounding(v, drop, self._rounding), p)
                for p in iq
            ]
        elif drop > 0:
            iq = [
                pipe.compute("rounded", lambda v: round_off(v, drop, self._rounding), p) for p in iq
            ]
        else:
            iq = [component.map(lambda value: value.shift_left(-drop)) for component in iq]
        if bound.safe or all(len(component) <= word.width for component in iq):
            return [component.map(lambda value: fit(value, word)) for component in iq]
        beyond = pipe.compute(
            Name("overflows"), lambda *all: Cat(saturate(v, word.width)[1] for v in all).any(), *iq
        )
        beyond = pipe.register(beyond)
        event = beyond.value & pipe.pulse(beyond.ready)
        self.events.append(event & pipe.hold(only_if, beyond.ready).value if only_if else event)
        return [
            pipe.compute("saturated", lambda v: saturate(v, word.width)[0], p, shape=word)
            for p in iq
        ]
