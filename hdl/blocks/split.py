"""The split step, the last of a real FFT."""

import operator

from amaranth import Cat, Mux, Signal, signed

from zoomfft.model.blocks.split import Split

from ..parts.circle import phasor
from ..parts.lanes import by_lane
from ..parts.multiply import complex_multiply
from ..parts.pipeline import Name, Pipeline, Timed, about, constant
from ..parts.rounding import Requantizer
from ..parts.slots import tokens_ago
from ..parts.stream import COMPONENTS, Block, Context

_QUARTER_ON = about("It starts a quarter of a cycle on, which is the factor -j.")


class SplitBlock(Block):
    job = "Split step: makes the spectrum of real samples from the FFT of their pairs."

    def __init__(self, split: Split, context: Context) -> None:
        super().__init__(*context.layouts)
        self._split, self._context, self._requantize = split, context, Requantizer(split.rounding)
        self.latency = self._in_turn() if context.takes.lanes == 1 else self._side_by_side()
        self.report(self._requantize.events)

    def _in_turn(self) -> int:
        """Takes Z[0], then Z[k] and Z[-k] for each k from 1 to N/2 - 1, then Z[0] again."""
        m, split, context, size = self.m, self._split, self._context, self._context.frames.size
        index = Signal(range(split.size))
        alone = Signal(init=1)  # Z[0] is its own mirror
        exponent = Signal(
            range(split.size), init=split.size // 4, name="twiddle_exponent", attrs=_QUARTER_ON
        )
        before = [
            Signal.like(x, name=f"before_{own}", reset_less=True)
            for x, own in zip(self.i.payload.iq, COMPONENTS, strict=True)
        ]
        with m.If(self.i.valid):
            m.d.sync += [index.eq(index + 1), alone.eq(size.filled(index)[1:].all())]
            m.d.sync += Cat(before).eq(self.i.payload.iq)
            with m.If(~index[0]):
                m.d.sync += exponent.eq(exponent + size.stride)
            with m.Elif(alone):
                m.d.sync += exponent.eq(exponent.init)

        pipe = Pipeline(m, self.i.valid & (alone | ~index[0]), context.takes.clocks)
        mirror, tag = self.receive(pipe)
        z = [
            pipe.at(Mux(alone, now, earlier), registered=False, name=f"z_{own}")
            for now, earlier, own in zip(self.i.payload.iq, before, COMPONENTS, strict=True)
        ]
        return self.send(pipe, self._bin(pipe, z, mirror, pipe.at(exponent)), tag)

    def _side_by_side(self) -> int:
        """Takes beat c of Z, and above it beat -1 - c. Two of those make a beat of the output.

        Bin N/2 follows in a beat of its own, in a clock that the next frame leaves free.
        """
        m, split, lanes = self.m, self._split, self._context.takes.lanes // 2
        pipe, size = Pipeline(m, self.i.valid, 1), self._context.frames.size.divided(2)
        bins = by_lane(self.receive(pipe)[0], 2 * lanes)
        beats = size.divided(lanes)
        indices = beats.indices(pipe, "index")
        is_first = pipe.at(indices.low.value == 0, registered=False, name="is_first")
        # Lane 0's mirror came a beat ago. Z[0] is its own.
        late = [tokens_ago(pipe, "late", x, 1, reset=False)[0] for x in bins[lanes]]
        mirrors = [
            [
                pipe.compute(f"mirror_{own}", Mux, is_first, *pair)
                for own, *pair in zip(COMPONENTS, bins[0], late, strict=True)
            ]
        ]
        mirrors += bins[:lanes:-1]
        found = []
        for lane, (z, mirror) in enumerate(zip(bins, mirrors, strict=False)):
            k = size.in_lane(indices, lane, lanes).high
            # A quarter of a cycle on, which is the factor -j.
            exponent = k.map(lambda n: Cat(n[:-1], ~n[-1], n[-1]), f"twiddle_exponent_lane{lane}")
            found += self._bin(pipe, z, mirror, exponent)
        # Its twiddle is j, so bin N/2 is (I - Q) / 2 of Z[0].
        real = pipe.compute(Name("last_bin"), operator.sub, *bins[0])
        (real,) = self._requantize(
            pipe, [real], split.input.fraction + 1, self._context.bounds[0], only_if=is_first
        )
        is_last = pipe.at(beats.is_last(indices.low.value), registered=False, name="is_last")
        is_odd = indices.low.map(lambda n: n[0], "is_odd")
        return self._paired_up(pipe, found, real, is_first, is_odd, is_last)

    def _paired_up(self, pipe: Pipeline, found: list[Timed], last_bin: Timed, *flags: Timed) -> int:
        m, word = self.m, signed(self._split.output.width)
        time, (real, is_first, is_odd, is_last, *values) = pipe.align(
            last_bin, *flags, *map(pipe.register, found)
        )
        kept = Signal(word, name="kept_last_bin", reset_less=True)
        ended = Signal()
        with m.If(pipe.pulse(time) & is_first):
            m.d.sync += kept.eq(real)
        # A frame's beats come without a gap.
        earlier = [pipe.hold(x, time + 1).value for x in found]
        m.d.sync += ended.eq(pipe.pulse(time) & is_last)
        out = Pipeline(m, pipe.pulse(time) & is_odd | ended, 1, "beat")
        iq = [
            out.at(Mux(ended, 0 if n else kept, value), registered=False, name=f"bin_{own}")
            for n, (value, own) in enumerate(
                zip(earlier + values, self.o.payload.iq.shape().names, strict=True)
            )
        ]
        return 1 + time + self.send(out, iq, constant(0))

    def _bin(
        self, pipe: Pipeline, z: list[Timed], mirror: list[Timed], exponent: Timed
    ) -> list[Timed]:
        split, context = self._split, self._context
        even = [
            pipe.compute("even_re", operator.add, z[0], mirror[0]),
            pipe.compute("even_im", operator.sub, z[1], mirror[1]),
        ]
        odd = [
            pipe.compute("odd_re", operator.sub, z[0], mirror[0]),
            pipe.compute("odd_im", operator.add, z[1], mirror[1]),
        ]

        twiddle = phasor(pipe, "twiddle", exponent, split.size, split.twiddle_fraction)
        drop = min(
            max(split.sum_fraction - split.output.fraction - 2, 0), split.twiddle_fraction - 1
        )
        lift = split.twiddle_fraction - drop
        sums = [
            pipe.compute("bin", lambda a, b: a.shift_left(lift) + b, *pair)
            for pair in zip(
                even,
                complex_multiply(pipe, "product", odd, twiddle, drop, context.multipliers),
                strict=True,
            )
        ]
        return self._requantize(pipe, sums, split.sum_fraction - drop, context.bounds[0])
