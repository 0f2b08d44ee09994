"""What the proofs share. `prove` itself is a fixture."""

import inspect

from amaranth import Assert, Assume, Mux, Signal, Value

PROVEN, REFUTED = "proven", "refuted"


def with_bug(component, right, wrong):
    """A function or class, compiled again with one piece of its source replaced."""
    source = inspect.getsource(component)
    assert source.count(right) == 1, f"{component.__name__} has changed: plant this bug anew"
    names = dict(vars(inspect.getmodule(component)))
    exec(source.replace(right, wrong), names)
    return names[component.__name__]


def claim(m, fact, *, when=1):
    with m.If(when):
        m.d.comb += Assert(fact)


def assume(m, fact, *, when=1):
    with m.If(when):
        m.d.comb += Assume(fact)


def before(m, value, init=0):
    """As it was in the last clock."""
    held = Signal(len(value), init=init)
    m.d.sync += held.eq(value)
    return held


def clocks_of(m, condition, limit):
    """For how many clocks on end, up to the last one, `condition` has held. It stops at `limit`."""
    count = Signal(range(limit + 1))
    m.d.sync += count.eq(Mux(condition, count + (count < limit), 0))
    return count


def stalled(m, stream):
    """Whether a beat was offered in the last clock, and not taken."""
    return before(m, stream.valid & ~stream.ready)


def holds_still(m, stream):
    """Whether a beat that was stalled is still on offer, unchanged."""
    payload = Value.cast(stream.payload)
    # Keeping only a stalled beat leaves a search fewer states to visit.
    kept = before(m, Mux(stream.valid & ~stream.ready, payload, 0))
    return ~stalled(m, stream) | stream.valid & (payload == kept)
