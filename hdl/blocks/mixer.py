"""The mixer and its NCO."""

from collections.abc import Callable

from amaranth import Cat, Signal, Value, signed
from amaranth.lib.wiring import In

from zoomfft.model.blocks.mixer import PHASE_WIDTH, Mixer

from ..parts.circle import phasor
from ..parts.multiply import add_with_carry, complex_multiply, products, scale, subtract_with_borrow
from ..parts.pipeline import Pipeline, Timed, about
from ..parts.rounding import Requantizer
from ..parts.stream import Block, Site


class MixerBlock(Block):
    """`tuning_word` is added to the phase as each sample is taken."""

    job = "Mixer: multiplies by exp(-j phase), from a table with a Taylor correction (the NCO)."

    def __init__(self, mixer: Mixer, site: Site) -> None:
        super().__init__(*site.layouts, ports={"tuning_word": In(PHASE_WIDTH)})
        pipe = Pipeline(self.m, self.i.valid, site.takes.clocks)
        sample, tag = self.receive(pipe)

        why = about("It starts half a table step ahead, so its top bits name the nearest point.")
        phase = Signal(PHASE_WIDTH, init=1 << (PHASE_WIDTH - mixer.table_bits - 1), attrs=why)
        with self.m.If(self.i.valid):
            self.m.d.sync += phase.eq(phase + self.tuning_word)
        nco = _nco(pipe, pipe.at(phase), mixer)

        fraction = mixer.input.fraction + mixer.sine_fraction
        if mixer.input_complex:
            drop = max(fraction - mixer.output.fraction - 2, 0)
            mixed, fraction = complex_multiply(pipe, "mixed", sample, nco, drop), fraction - drop
        else:
            mixed = products(
                pipe, {"mixed_re": (sample[0], nco[0]), "mixed_im": (sample[0], nco[1])}
            )
        requantize = Requantizer(mixer.rounding)
        self.latency = self.send(pipe, requantize(pipe, mixed, fraction, site.bounds[0]), tag)
        self.report(requantize.events)


def _nco(pipe: Pipeline, phase: Timed, mixer: Mixer) -> list[Timed]:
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
