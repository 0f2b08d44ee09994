"""The polyphase decimator.

The work for one output is spread over the D inputs that lead up to it, oldest samples first, so
the output follows the last of them with no further input. Each input sets off a few steps. In a
step every MAC (multiply-accumulate unit) adds a mirrored pair of samples, multiplies by their tap
and feeds the accumulator.
"""

import operator

from amaranth import Cat, Module, Mux, Signal, Value, signed

from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.parts.filters import Filter
from zoomfft.model.parts.macs import FilterPlan, constant_tap

from ..parts.history import History, Schedule
from ..parts.multiply import add_up, products, scale
from ..parts.pipeline import Name, Pipeline, Sequencer, Timed, constant
from ..parts.rounding import Requantizer
from ..parts.storage import as_signed, look_up, table_latency
from ..parts.stream import Block, Site


class DecimatorBlock(Block):
    """An output is tagged if any of the samples under its taps was."""

    job = "Decimator: an FIR filter that computes only the outputs that are kept."

    def __init__(self, stage: Decimator, site: Site) -> None:
        super().__init__(*site.layouts)
        m, fir = self.m, stage.filter
        plan = stage.macs(site.takes)
        steps = fir.decimation * plan.input_steps

        sequencer = Sequencer(m, self.i.valid, plan.input_steps * plan.slots, plan.interval, "mac")
        pipe = Pipeline(m, sequencer.tick, plan.interval, "mac")
        slot = pipe.at(sequencer.index[: plan.slots - 1], name="slot")  # I, then Q
        # The very first sample completes an output, so the count starts in a period's last input.
        step = Signal(range(max(steps, 2)), init=steps - plan.input_steps)
        last = Signal(init=plan.input_steps == 1, name="last_step")
        step_done = sequencer.tick & slot.value.all()
        with m.If(step_done):
            m.d.sync += step.eq(Mux(last, 0, step + 1))
            m.d.sync += last.eq(step == steps - 2 if steps > 1 else 1)

        schedules = [_schedules(fir, mac, steps) for mac in plan.macs]
        history = History(self.i, fir, plan, pipe, pipe.at(step), slot, step_done & last)
        samples = iter(history.read([port for ports in schedules for port in ports]))
        multiplied = [
            _multiply(pipe, fir, mac, steps, history.step, [next(samples) for _ in ports])
            for mac, ports in zip(plan.macs, schedules, strict=True)
        ]
        sums = [
            pipe.register(
                add_up(
                    pipe,
                    Name("step_sum", addends[0].name.component),
                    [(1, p, 0) for p in addends],
                    stage.accumulator_width,
                )
            )
            for addends in zip(*multiplied, strict=True)
        ]

        time, (is_last, *values) = pipe.align(pipe.at(last), *sums)
        totals, finished = _accumulate(m, stage, plan, pipe.pulse(time), values, is_last)
        time += 1

        out = Pipeline(m, pipe.pulse(time) & finished, plan.interval, "done")
        requantize = Requantizer(stage.rounding)
        exact = [out.at(total, lasting=plan.interval) for total in totals]
        iq = [
            out.register(p)
            for p in requantize(out, exact, stage.accumulator_fraction, site.bounds[0])
        ]
        self.report(requantize.events)
        tag = out.at(pipe.hold(self._tagged(pipe, fir), time).value, name="tag")
        if plan.slots == 2:
            time += self._send_pair(
                out, iq[0], out.at(pipe.hold(slot, time).value, name="done_slot"), tag
            )
        else:
            time += self.send(out, iq, tag)
        last_step_begins = 1 + (plan.input_steps * plan.slots - 1) * plan.interval
        self.latency = last_step_begins + time

    def _send_pair(self, pipe: Pipeline, component: Timed, slot: Timed, tag: Timed) -> int:
        """Where I and Q have a time slot each: keep I until Q follows."""
        done, (im, is_im, tag_value) = pipe.align(component, slot, tag)
        re = Signal.like(im, name="result_re", reset_less=True)
        with self.m.If(pipe.pulse(done)):
            self.m.d.sync += re.eq(im)
        out = Pipeline(self.m, pipe.pulse(done) & is_im, 1, "pair_done")
        return done + self.send(
            out, [out.at(re), out.at(im, name="result_im")], out.at(tag_value, name="tag")
        )

    def _tagged(self, pipe: Pipeline, fir: Filter) -> Timed:
        if not len(self.i.payload.tag):
            return constant(Cat())
        taps_to_pass = Signal(range(len(fir.taps) + 1))
        with self.m.If(self.i.valid):
            passed = taps_to_pass - (taps_to_pass != 0)
            self.m.d.sync += taps_to_pass.eq(Mux(self.i.payload.tag, len(fir.taps), passed))
        return pipe.compute("is_tagged", lambda count: count != 0, pipe.at(taps_to_pass))


def _accumulate(
    m: Module, stage: Decimator, plan: FilterPlan, when: Value, values: list[Value], is_last: Value
) -> tuple[list[Signal], Signal]:
    """The running totals, and whether they are those of a finished output."""
    finished = Signal()
    names = ["total_re", "total_im"] if len(values) == 2 else ["total"]
    totals = [Signal(signed(stage.accumulator_width), name=name) for name in names]
    single_step = stage.filter.decimation * plan.input_steps == 1
    with m.If(when):
        m.d.sync += finished.eq(is_last)
        for total, value in zip(totals, values, strict=True):
            so_far = 0 if single_step else Mux(finished, 0, total)
            if plan.slots == 2:
                other_total = Signal.like(total, name="other_total")
                m.d.sync += other_total.eq(so_far)
                so_far = other_total
            m.d.sync += total.eq(so_far + value)
    return totals, finished


def _schedules(fir: Filter, mac: tuple[int, ...], steps: int) -> list[Schedule]:
    """For each step, the tap whose sample a MAC reads; then that tap's mirror, if it has one."""
    own: Schedule = [None] * (steps - len(mac)) + list(reversed(mac))
    far_end = len(fir.taps) - 1
    mirror = [None if k is None or 2 * k == far_end else far_end - k for k in own]
    return [own, mirror] if fir.symmetry and mirror[-1] is not None else [own]


def _multiply(
    pipe: Pipeline,
    fir: Filter,
    mac: tuple[int, ...],
    steps: int,
    step: Timed,
    samples: list[list[Timed]],
) -> list[Timed]:
    """One MAC's product for each of the I and Q components that it works on side by side."""
    operands = samples[0]
    if len(samples) == 2:
        fold = operator.add if fir.symmetry > 0 else operator.sub
        operands = [pipe.compute("folded", fold, *pair) for pair in zip(*samples, strict=True)]
    if (tap := constant_tap(fir, mac)) is not None:
        return [scale(pipe, "product", operand, tap) for operand in operands]
    table = [0] * (steps - len(mac)) + [fir.taps[k] for k in reversed(mac)]
    # The step's number is cheaper to delay than the tap is.
    needed = max(operands[0].ready + 1 - table_latency(steps), 0)
    holds = f"One multiplier's tap for each step, with {fir.fraction} fraction bits."
    taps = as_signed(look_up(pipe, "tap", pipe.hold(step, needed), table, holds))
    return products(pipe, {str(Name("product", x.name.component)): (x, taps) for x in operands})
