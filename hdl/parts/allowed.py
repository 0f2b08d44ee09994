"""Whether a value is among those allowed, and where."""

import operator
from collections.abc import Sequence

from amaranth import Cat, Const, Value, unsigned

from zoomfft.model.streams.runs import runs

from .multiply import scale
from .pipeline import Pipeline, Timed, constant, one_hot
from .storage import as_signed


def find(pipe: Pipeline, value: Timed, allowed: Sequence[int]) -> tuple[Timed, Timed]:
    """Whether `value` is one of `allowed`, and if so its index among them."""
    hits, indices, before = [], [], 0
    for run in runs(allowed):
        if len(run) == 1:
            hit = pipe.compute(f"is_{run[0]}", Const(run[0]).__eq__, value)
            index = constant(before)
        else:
            hit, steps = _in_run(pipe, value, run)
            index = (
                pipe.compute("place", operator.add, steps, constant(before)) if before else steps
            )
        hits.append(hit)
        indices.append(index)
        before += len(run)

    def chosen(*both: Value) -> Value:
        return one_hot(zip(both[: len(hits)], both[len(hits) :], strict=True))

    row = unsigned((before - 1).bit_length())
    return (
        pipe.register(pipe.compute("is_allowed", lambda *each: Cat(each).any(), *hits)),
        pipe.register(pipe.compute("row", chosen, *hits, *indices, shape=row)),
    )


def _in_run(pipe: Pipeline, value: Timed, run: range) -> tuple[Timed, Timed]:
    """No divider is needed. Modulo a power of two, an odd step has an inverse: a product with that
    gives the quotient of a multiple, and of any other value something too large."""
    width, twos = len(value), (run.step & -run.step).bit_length() - 1
    above = pipe.register(pipe.compute("above", lambda v: v - run[0], value, shape=unsigned(width)))
    steps = above.map(lambda v: v[twos:])
    if (odd := run.step >> twos) > 1:
        inverse = pow(odd, -1, 1 << len(steps))
        steps = scale(pipe, "steps", as_signed(steps), inverse).map(lambda v: v[: width - twos])
    hit = pipe.compute("is_in_run", lambda v, n: (v[:twos] == 0) & (n < len(run)), above, steps)
    return hit, steps
