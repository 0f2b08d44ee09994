"""Long division by a number that does not change, on as few subtractors as the clocks allow."""

from amaranth import Cat, Mux, Signal, Value

from zoomfft.model.cost.products import plan_division

from .pipeline import Pipeline, Timed, about


def divide(pipe: Pipeline, dividend: Timed, divisor: Value, width: int) -> Timed:
    """Unsigned and rounded down, for a quotient that is known to fit `width` bits.

    One word has the remainder on top. Below, the dividend moves out as the quotient moves in.
    """
    m, steps = pipe.m, plan_division(width, len(divisor), pipe.interval).steps

    def step(word: Value) -> Value:
        top = word[width - 1 :]
        less = Signal((top - divisor).shape(), name="remainder_less_divisor")
        m.d.comb += less.eq(top - divisor)
        return Cat(~less[-1], word[: width - 1], Mux(less[-1], top, less)[: len(divisor)])

    padding = width + len(divisor) - len(dividend)
    word = dividend.map(lambda v: Cat(v, *[0] * padding))
    for done in range(0, width, steps):
        if steps == 1:
            word = pipe.compute(f"division_{done + 1}", step, word)
            continue
        count = min(steps, width - done)
        why = about(f"Is loaded, and then takes {count} steps of the division, one a clock.")
        working = Signal(len(word), name=f"division_{done + count}", reset_less=True, attrs=why)
        m.d.sync += working.eq(Mux(pipe.pulse(word.ready), word.value, step(working)))
        word = pipe.at(working, word.ready + 1 + count)
    return word.map(lambda v: v[:width], "mean")
