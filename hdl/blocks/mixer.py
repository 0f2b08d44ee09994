"""The mixer and its NCO."""

import operator
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

from amaranth import Cat, Mux, Signal, Value, signed

from zoomfft.model.blocks.mixer import PHASE_WIDTH, Mixer

from ..parts.circle import phasor
from ..parts.lanes import by_lane
from ..parts.multiply import (
    Multipliers,
    add_with_carry,
    complex_multiply,
    products,
    scale,
    subtract_with_borrow,
)
from ..parts.pipeline import Name, Pipeline, Timed, about
from ..parts.rounding import Requantizer
from ..parts.stream import Block, Context, setting_ports


class MixerBlock(Block):
    """Each `tuning_word` is added to its phase as a sample is taken."""

    job = "Mixer: multiplies by exp(-j phase), from a table with a Taylor correction (the NCO)."

    def __init__(self, mixer: Mixer, context: Context) -> None:
        super().__init__(*context.layouts, ports=setting_ports(mixer.settings))
        pipe = Pipeline(self.m, self.i.valid, context.takes.clocks)
        sample, tag = self.receive(pipe)
        # A packet that gives a frame begins at phase 0.
        ends = self.i.payload.tag[-1] if context.packets else None
        lanes, multipliers = context.takes.lanes, context.multipliers
        by_centre = [self._phases(pipe, mixer, n, lanes, ends) for n in range(len(mixer.words))]
        phases = [[phase] for lane in zip(*by_centre, strict=True) for phase in lane]
        nco = partial(_nco, mixer, multipliers)
        ncos = pipe.share_as_planned("nco", nco, phases, mixer.ncos(context.takes))

        # One input may feed several centres, and one centre several inputs.
        inputs = by_lane(sample, context.takes.channels * lanes)
        channels = [
            pair
            for own, tuned in zip(by_lane(inputs, lanes), by_lane(ncos, lanes), strict=True)
            for pair in islice(zip(cycle(own), cycle(tuned)), context.gives.channels)
        ]
        fraction = mixer.input.fraction + mixer.sine_fraction
        if mixer.input_complex:
            drop = max(fraction - mixer.output.fraction - 2, 0)

            def mix(own: Pipeline, *operands: Timed) -> list[Timed]:
                return complex_multiply(own, "mixed", operands[:2], operands[2:], drop, multipliers)

            uses = [(*z, *nco) for z, nco in channels]
            results = pipe.share_as_planned("mixing", mix, uses, mixer.rotations(context.takes))
            mixed, fraction = [x for iq in results for x in iq], fraction - drop
        else:
            pairs = [(x, component) for (x,), nco in channels for component in nco]
            names = (f"mixed_{name}" for name in self.o.payload.iq.shape().names)
            mixed = products(pipe, dict(zip(names, pairs, strict=True)), multipliers)
        requantize = Requantizer(mixer.rounding)
        self.latency = self.send(pipe, requantize(pipe, mixed, fraction, context.bounds[0]), tag)
        self.report(requantize.events)

    def _phases(
        self, pipe: Pipeline, mixer: Mixer, centre: int, lanes: int, ends: Value | None
    ) -> list[Timed]:
        """The NCO's phase for each lane, of one centre."""
        own = {s.key: getattr(self, s.name) for s in mixer.settings if s.channel in (None, centre)}
        suffix = f"_ch{centre}" * bool(mixer.other_words)
        why = about("It starts half a table step ahead, so its top bits name the nearest point.")
        start = 1 << (PHASE_WIDTH - mixer.table_bits - 1)
        name = "accumulator" if mixer.phases else "phase"
        total = Signal(PHASE_WIDTH, init=start, attrs=why, name=name + suffix)
        now = pipe.at(total)
        if mixer.phases:
            now = pipe.then("resynced", lambda phase: Mux(own["resync"], start, phase), now)
        word = pipe.at(own["tuning_word"], name=f"step{suffix}")
        following = now.value + word.value.shift_left(lanes.bit_length() - 1)
        with self.m.If(self.i.valid):
            self.m.d.sync += total.eq(following if ends is None else Mux(ends, start, following))
        if mixer.phases:
            offset = pipe.at(own["phase"], name=f"offset{suffix}")
            now = pipe.compute("turned", operator.add, now, offset, shape=total.shape())
        found = [pipe.register(now)]
        for lane in range(1, lanes):
            # Lane k is k tuning words ahead: an earlier lane's phase, plus 2^shift words.
            shift, own_name = lane.bit_length() - 1, Name.of(f"phase{suffix}").in_lane(lane, lanes)
            words = pipe.hold(word, (earlier := found[lane - (1 << shift)]).ready)
            words = words.map(partial(Value.shift_left, amount=shift))
            onward = pipe.compute(own_name, operator.add, earlier, words, shape=total.shape())
            found.append(pipe.register(onward))
        return found


def _nco(mixer: Mixer, multipliers: Multipliers, pipe: Pipeline, phase: Timed) -> list[Timed]:
    """The nearest table point, with a first-order Taylor correction for the angle left over."""
    table_bits, bits, drop = mixer.table_bits, mixer.correction_bits, mixer.correction_drop
    index = phase.map(lambda p: p[-table_bits:], "point_index")
    re, im = map(pipe.register, phasor(pipe, "point", index, 1 << table_bits, mixer.sine_fraction))

    def left_over(p: Value) -> Value:
        below = p[-table_bits - bits : -table_bits]
        return Cat(below[:-1], ~below[-1]).as_signed()  # takes the half step off again

    cycles = pipe.then("left_over", left_over, phase)
    angle = scale(pipe, "angle", cycles, mixer.radians_per_turn).map(
        lambda v: v[bits : 2 * bits].as_signed()
    )
    slopes = [component.map(lambda v: v.shift_right(mixer.slope_drop)) for component in (im, re)]
    towards_re, towards_im = products(
        pipe,
        {"correction_re": (slopes[0], angle), "correction_im": (slopes[1], angle)},
        multipliers,
    )

    # The highest bit dropped from a correction rounds it, as the adder's carry.
    def moved(combine: Callable[..., Value]) -> Callable[[Value, Value], Value]:
        return lambda point, by: combine(point, by.shift_right(drop), by.shift_right(drop - 1)[0])

    sine = signed(mixer.sine_fraction + 2)
    return [
        pipe.compute("nco_re", moved(add_with_carry), re, towards_re, shape=sine),
        pipe.compute("nco_im", moved(subtract_with_borrow), im, towards_im, shape=sine),
    ]
