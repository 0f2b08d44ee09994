"""The polyphase decimator.

The work for one output is spread over the D inputs that lead up to it, oldest samples first, so
the output follows the last of them with no further input. Each input sets off a few steps. In a
step every MAC (multiply-accumulate unit) adds a mirrored pair of samples, multiplies by their tap
and feeds the accumulator.
"""

import operator

from amaranth import Module, Mux, Signal, Value, signed, unsigned

from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.parts.filters import Filter
from zoomfft.model.parts.macs import FilterPlan, constant_tap

from ..parts.history import History, Schedule
from ..parts.marks import marked
from ..parts.multiply import add_up, products, scale
from ..parts.pipeline import Name, Pipeline, Sequencer, Timed
from ..parts.rounding import Requantizer
from ..parts.storage import Ram, as_signed, look_up, table_latency
from ..parts.stream import Block, Site, table_ports
from ..parts.turns import gathered


class DecimatorBlock(Block):
    """An output is tagged if any of the samples under its taps was."""

    job = "Decimator: an FIR filter that computes only the outputs that are kept."

    def __init__(self, stage: Decimator, site: Site) -> None:
        super().__init__(*site.layouts, ports=table_ports(stage.table))
        m, fir = self.m, stage.filter
        plan = stage.macs(site.takes)
        steps = fir.decimation * plan.input_steps

        sequencer = Sequencer(m, self.i.valid, plan.input_steps * plan.slots, plan.interval, "mac")
        pipe = Pipeline(m, sequencer.tick, plan.interval, "mac")
        slot = _slot(pipe, sequencer, plan.slots)
        # The very first sample completes an output, so the count starts in a period's last input.
        step = Signal(range(max(steps, 2)), init=steps - plan.input_steps)
        last = Signal(init=plan.input_steps == 1, name="last_step")
        step_done = sequencer.tick & _is_last(slot.value, plan.slots)
        with m.If(step_done):
            m.d.sync += step.eq(Mux(last, 0, step + 1))
            m.d.sync += last.eq(step == steps - 2 if steps > 1 else 1)

        schedules = [_schedules(fir, mac, steps) for mac in plan.macs]
        history = History(self.i, fir, plan, pipe, pipe.at(step), slot, step_done & last)
        samples = iter(history.read([port for ports in schedules for port in ports]))
        multiplied = [
            self._multiply(pipe, fir, mac, steps, history.step, [next(samples) for _ in ports])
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
        named = dict(zip(history.names, values, strict=True))
        totals, finished = _accumulate(m, stage, plan, pipe.pulse(time), named, is_last)
        time += 1

        out = Pipeline(m, pipe.pulse(time) & finished, plan.interval, "done")
        requantize = Requantizer(stage.rounding)
        exact = [out.at(total, lasting=plan.interval) for total in totals]
        iq = [
            out.register(p)
            for p in requantize(out, exact, stage.accumulator_fraction, site.bounds[0])
        ]
        self.report(requantize.events)
        reach = fir.length if site.framed else fir.decimation
        tag = out.at(pipe.hold(marked(pipe, self, reach), time).value, name="tag")
        if plan.slots > 1:
            is_last = _is_last(pipe.hold(slot, time).value, plan.slots)
            out, iq, tag, age = gathered(
                out, iq, tag, out.at(is_last, name="last_slot"), plan.slots
            )
            time += age
        time += self.send(out, iq, tag)
        last_step_begins = 1 + (plan.input_steps * plan.slots - 1) * plan.interval
        self.latency = last_step_begins + time

    def _multiply(
        self,
        pipe: Pipeline,
        fir: Filter,
        mac: tuple[int, ...],
        steps: int,
        step: Timed,
        samples: list[list[Timed]],
    ) -> list[Timed]:
        """One MAC's product for each of the components that it works on side by side."""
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
        if fir.loadable_width:
            taps = self._loadable(pipe, mac, steps, pipe.hold(step, max(needed - 2, 0)), taps)
        return products(pipe, {str(Name("product", x.name.component)): (x, taps) for x in operands})

    def _loadable(
        self, pipe: Pipeline, mac: tuple[int, ...], steps: int, step: Timed, built_in: Timed
    ) -> Timed:
        """A MAC's tap from its RAM, once that has been loaded. Tap k lies at k, round and round."""
        bits = max(steps - 1, 1).bit_length()
        ram = Ram(self.m, "loaded_taps", len(self.table_value), 1 << bits)
        own = (self.table_address >= mac[0]) & (self.table_address <= mac[-1])
        ram.write(self.table_write & own, self.table_address, self.table_value)
        newest = (mac[0] + steps - 1) % (1 << bits)
        address = pipe.compute("tap_address", lambda n: newest - n, step, shape=unsigned(bits))
        idle = steps - len(mac)
        loaded = pipe.compute("use_loaded", lambda n: self.table_loaded & (n >= idle), step)
        stored = ram.read(pipe, address).map(Value.as_signed)
        return pipe.then("chosen_tap", Mux, loaded, stored, built_in, shape=stored.value.shape())


def _slot(pipe: Pipeline, sequencer: Sequencer, slots: int) -> Timed:
    """Which of the components that share the MACs has its turn: I, then Q, channel by channel."""
    if slots.bit_count() > 1:
        return pipe.counter("slot", slots)
    return pipe.at(sequencer.index[: slots.bit_length() - 1], name="slot")


def _is_last(slot: Value, slots: int) -> Value:
    return slot.all() if slots.bit_count() == 1 else slot == slots - 1


def _accumulate(
    m: Module,
    stage: Decimator,
    plan: FilterPlan,
    when: Value,
    values: dict[str, Value],
    is_last: Value,
) -> tuple[list[Signal], Signal]:
    """The running totals, and whether they are those of a finished output."""
    finished = Signal()
    word = signed(stage.accumulator_width)
    totals = [Signal(word, name=str(Name("total", component))) for component in values]
    single_step = stage.filter.decimation * plan.input_steps == 1
    with m.If(when):
        m.d.sync += finished.eq(is_last)
        for total, value in zip(totals, values.values(), strict=True):
            so_far = 0 if single_step else Mux(finished, 0, total)
            for _ in range(plan.slots - 1):
                other_total = Signal(word, name=f"other_{total.name}")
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
