"""The mixer and its NCO."""

import operator
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

from amaranth import Cat, Mux, Signal, Value, signed

from zoomfft.model.blocks.mixer import PHASE_WIDTH, Mixer

from ..parts.circle import phasor
from ..parts.multiply import add_with_carry, complex_multiply, products, scale, subtract_with_borrow
from ..parts.pipeline import Pipeline, Timed, about
from ..parts.rounding import Requantizer
from ..parts.stream import Block, Site, setting_ports


class MixerBlock(Block):
    """Each `tuning_word` is added to its phase as a sample is taken."""

    job = "Mixer: multiplies by exp(-j phase), from a table with a Taylor correction (the NCO)."

    def __init__(self, mixer: Mixer, site: Site) -> None:
        super().__init__(*site.layouts, ports=setting_ports(mixer.settings))
        pipe = Pipeline(self.m, self.i.valid, site.takes.clocks)
        sample, tag = self.receive(pipe)
        # A packet that gives a frame begins at phase 0.
        ends = self.i.payload.tag[-1] if site.packets and site.framed else None
        phases = [[self._phase(pipe, mixer, n, ends)] for n in range(len(mixer.words))]
        ncos = pipe.in_turns("nco", partial(_nco, mixer), phases, mixer.ncos(site.takes))

        # One input may feed several centres, and one centre several inputs.
        step = 1 + mixer.input_complex
        inputs = [sample[n : n + step] for n in range(0, len(sample), step)]
        channels = list(islice(zip(cycle(inputs), cycle(ncos)), site.gives.channels))
        fraction = mixer.input.fraction + mixer.sine_fraction
        if mixer.input_complex:
            drop = max(fraction - mixer.output.fraction - 2, 0)

            def rotate(own: Pipeline, *operands: Timed) -> list[Timed]:
                return complex_multiply(own, "mixed", operands[:2], operands[2:], drop)

            uses = [(*z, *nco) for z, nco in channels]
            results = pipe.in_turns("mixing", rotate, uses, mixer.rotations(site.takes))
            mixed, fraction = [part for result in results for part in result], fraction - drop
        else:
            pairs = [(x, part) for (x,), nco in channels for part in nco]
            names = (f"mixed_{name}" for name in self.o.payload.iq.shape().names)
            mixed = products(pipe, dict(zip(names, pairs, strict=True)))
        requantize = Requantizer(mixer.rounding)
        self.latency = self.send(pipe, requantize(pipe, mixed, fraction, site.bounds[0]), tag)
        self.report(requantize.events)

    def _phase(self, pipe: Pipeline, mixer: Mixer, centre: int, ends: Value | None) -> Timed:
        own = {s.key: getattr(self, s.name) for s in mixer.settings if s.channel in (None, centre)}
        suffix = f"_ch{centre}" * bool(mixer.other_words)
        why = about("It starts half a table step ahead, so its top bits name the nearest point.")
        start = 1 << (PHASE_WIDTH - mixer.table_bits - 1)
        name = "accumulator" if mixer.phases else "phase"
        total = Signal(PHASE_WIDTH, init=start, attrs=why, name=name + suffix)
        now = pipe.at(total)
        if mixer.phases:
            now = pipe.then("resynced", lambda phase: Mux(own["resync"], start, phase), now)
        following = now.value + own["tuning_word"]
        with self.m.If(self.i.valid):
            self.m.d.sync += total.eq(following if ends is None else Mux(ends, start, following))
        if not mixer.phases:
            return now
        offset = pipe.at(own["phase"], name=f"offset{suffix}")
        return pipe.register(pipe.compute("turned", operator.add, now, offset, shape=total.shape()))


def _nco(mixer: Mixer, pipe: Pipeline, phase: Timed) -> list[Timed]:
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
        pipe, {"correction_re": (slopes[0], angle), "correction_im": (slopes[1], angle)}
    )

    # The highest bit dropped from a correction rounds it, as the adder's carry.
    def moved(combine: Callable[..., Value]) -> Callable[[Value, Value], Value]:
        return lambda point, by: combine(point, by.shift_right(drop), by.shift_right(drop - 1)[0])

    sine = signed(mixer.sine_fraction + 2)
    return [
        pipe.compute("nco_re", moved(add_with_carry), re, towards_re, shape=sine),
        pipe.compute("nco_im", moved(subtract_with_borrow), im, towards_im, shape=sine),
    ]
