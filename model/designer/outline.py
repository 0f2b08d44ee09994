"""An outline: a design with everything settled but its word lengths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from ..blocks.decimator import Decimator, Filter
from ..blocks.fft import Fft
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft, Rotation, flow_graph
from ..blocks.mixer import Mixer
from ..blocks.split import Split
from ..blocks.window import Shape, Weights, Window
from ..design import Design, Figures, Requested
from ..estimate.bounds import SQRT2, stage_gains
from ..estimate.response import amplitude, chain_gains, peak_gain
from ..fixed import Format
from ..options import Architecture, Core, Direction, Order, Rounding, Scaling

#: Fraction bits, by the name of the word or table that has them.
Bits = Mapping[str, int]

#: The oscillator's spurs are held this many dB below the dynamic range.
OSCILLATOR_MARGIN = 10


def _integer_bits(peak: float) -> int:
    """Bits above the binary point for `peak`, with a little room for rounding errors."""
    return math.ceil(math.log2(peak * 1.005))


def _word(integer_bits: int, fraction: int) -> Format:
    fraction = max(fraction, 3 - integer_bits)
    return Format(1 + integer_bits + fraction, fraction)


@dataclass(frozen=True)
class Outline:
    """Holds only what may change the output's bits: not order, direction or clocks."""

    core: Core
    input: Format
    input_complex: bool
    #: None without a mixer.
    word: int | None
    filters: tuple[Filter, ...]
    passband: float
    shape: Shape | None
    #: None without an FFT.
    size: int | None
    pipelined: bool
    input_order: Order
    scaling: Scaling | tuple[int, ...]
    rounding: Rounding
    dynamic_range: float
    output_width: int | None
    twiddle_width: int | None
    guard_bits: int | None

    @property
    def real_fft(self) -> bool:
        return self.core == Core.FFT and not self.input_complex

    @property
    def stages(self) -> int:
        """Butterfly stages. The split step stands in for the last of a real FFT's."""
        return (self.size or 1).bit_length() - 1 - self.real_fft

    @property
    def least_sine_fraction(self) -> int:
        return math.ceil((self.dynamic_range + OSCILLATOR_MARGIN) / 6.02)

    def free_words(self) -> dict[str, float]:
        """The words that the designer chooses, and how many more bits than others each may need."""
        stream = ["mixer"] * (self.word is not None)
        stream += [f"decimator {n}" for n in range(1, len(self.filters) + 1)]
        level = -math.log2(math.prod(fir.gain for fir in self.filters))
        words = dict.fromkeys(stream if self.size else stream[:-1], max(level, 0))
        words |= {"sine": 0} if self.word is not None else {}
        words |= {"weights": 0, "window": level + 1} if self.shape else {}
        if not self.size:
            return words
        words |= {"twiddle": 0} if self.twiddle_width is None else {}
        level += 1 + (self.shape is not None) + self._unshifted_stages()[0]
        if self.guard_bits is None:
            if self.pipelined:
                for s, stage in enumerate(flow_graph(1 << self.stages, self.input_order), 1):
                    if stage.twiddle_block:
                        words |= {f"operand {s}": level + s / 2, f"product {s}": level + s / 2}
            else:
                words["memory"] = level + self.stages / 2
            words |= {"half spectrum": level + self.stages / 2} if self.real_fft else {}
        return words

    def build(self, bits: Bits, output_width: int, fineness: float) -> Design:
        """The design with these word lengths, and an oscillator table for `fineness` dB."""
        blocks: dict[str, Any] = {}
        word = self.input
        source = SQRT2 if self.input_complex and self.word is not None else 1.0
        complex_stream = self.input_complex or self.word is not None
        last = None if self.size else len(self.filters)

        def stream_word(name: str, done: int, exact_fraction: int) -> Format:
            integer_bits = _integer_bits(source * peak_gain(self.filters[:done]))
            if done != last:
                return _word(integer_bits, min(bits[name], exact_fraction))
            if self.output_width and self.filters:
                # In a word of the user's choosing tones fit, and overshoot saturates.
                tone = source * math.prod(fir.gain for fir in self.filters)
                integer_bits = min(integer_bits, math.ceil(math.log2(tone / 1.005)))
            return Format(output_width, output_width - 1 - integer_bits)

        if self.word is not None:
            output = stream_word("mixer", 0, word.fraction + bits["sine"])
            blocks["mixer"] = self._mixer(output, bits["sine"], fineness)
            word = output
        decimators = []
        for n, fir in enumerate(self.filters, 1):
            output = stream_word(f"decimator {n}", n, word.fraction + fir.fraction)
            decimators.append(Decimator(word, complex_stream, output, fir, self.rounding))
            word = output
        peak = source * peak_gain(self.filters)
        weights = None
        if self.shape and self.size:
            weights = Weights.rounded(self.shape, self.size, bits["weights"])
            fraction = min(bits["window"], word.fraction + weights.fraction)
            output = _word(_integer_bits(peak * stage_gains(weights, 0)[0]), fraction)
            skip = _start_up(self.filters)
            blocks["window"] = Window(word, complex_stream, output, skip, weights, self.rounding)
            word = output
        if self.size:
            magnitude = peak if self.word is not None else peak * SQRT2
            peaks = [magnitude * gain for gain in stage_gains(weights, self.stages)]
            blocks |= self._transform(word, peaks, bits, output_width)
        return Design(
            name=f"{self.core}",
            core=self.core,
            sample_rate=1.0,
            input=self.input,
            input_complex=self.input_complex,
            passband=self.passband,
            clocks_per_sample=1,
            targets=Figures(None, None, None),
            requested=Requested(),
            notes=(),
            decimators=tuple(decimators),
            **blocks,
        )

    def _mixer(self, output: Format, sine_fraction: int, fineness: float) -> Mixer:
        assert self.word is not None
        # Between table points the tangent is off by half the angle squared.
        angle = math.sqrt(2 * amplitude(-fineness - OSCILLATOR_MARGIN))
        table_bits = min(max(math.ceil(math.log2(math.pi / angle)), 5), 16)
        return Mixer(
            input=self.input,
            input_complex=self.input_complex,
            output=output,
            word=self.word,
            table_bits=table_bits,
            correction_bits=min(max(sine_fraction - table_bits + 6, 5), 32 - table_bits),
            sine_fraction=sine_fraction,
            rounding=self.rounding,
        )

    def _unshifted_stages(self) -> list[int]:
        """Before each stage and after the last, how many halvings a schedule has yet to leave out."""
        count = self.stages + self.real_fft
        shifts = self.scaling if isinstance(self.scaling, tuple) else (1,) * count
        return list(accumulate((1 - shift for shift in reversed(shifts)), initial=0))[::-1]

    def _transform(
        self, word: Format, peaks: list[float], bits: Bits, output_width: int
    ) -> dict[str, Any]:
        """The FFT, and the split step if its input is real."""
        ranges = [_integer_bits(peak) for peak in peaks]
        to_come = self._unshifted_stages()
        if self.scaling == Scaling.FULL:
            output_range = ranges[-1]
            to_come = list(range(len(to_come)))[::-1]
        else:
            # A zoom core's word is made for tones; its filters' rare overshoot saturates.
            gain = chain_gains(self.filters, self.passband).highest / peak_gain(self.filters)
            nominal = _integer_bits(peaks[-1] * gain) if self.core == Core.ZOOM else 0
            output_range = nominal - to_come[0]
            if isinstance(self.scaling, tuple):
                before = word.width - word.fraction  # the input's integer bits, and one for sqrt 2
                ranges = [min(r, before - to_come[0] + to_come[s]) for s, r in enumerate(ranges)]
        output = Format(output_width, output_width - 1 - output_range)

        def fraction(name: str, stage: int) -> int:
            if self.guard_bits is None:
                return bits[name]
            return output.fraction + self.guard_bits - to_come[stage]

        bins = (
            _word(ranges[-1], fraction("half spectrum", self.stages)) if self.real_fft else output
        )
        twiddle_fraction = self.twiddle_width - 2 if self.twiddle_width else bits["twiddle"]
        shared: dict[str, Any] = {
            "input": word,
            "size": 1 << self.stages,
            "input_order": self.input_order,
            "order": Order.NATURAL,
            "direction": Direction.FORWARD,
            "twiddle_fraction": twiddle_fraction,
            "rounding": self.rounding,
        }
        fft: Fft
        if self.pipelined:
            rotations = []
            exact = word.fraction
            for s, stage in enumerate(flow_graph(1 << self.stages, self.input_order), 1):
                exact += 1
                if stage.twiddle_block:
                    operand = _word(ranges[s], min(fraction(f"operand {s}", s), exact))
                    exact = min(fraction(f"product {s}", s), operand.fraction + twiddle_fraction)
                    rotations.append(Rotation(operand, _word(ranges[s], exact)))
            fft = PipelinedFft(
                architecture=Architecture.PIPELINED,
                output=bins,
                rotations=tuple(rotations),
                **shared,
            )
        else:
            floating = self.scaling == Scaling.BLOCK
            # A pass drops 0 to 2 bits, so the range moves by one bit at most.
            ranges = [max(r - abs(s - t) for t, r in enumerate(ranges)) for s in range(len(ranges))]
            width = _word(ranges[-1], fraction("memory", self.stages)).width
            fractions = tuple(width - 1 - integer_bits for integer_bits in ranges)
            if floating:
                width = max(width, word.width, 8)
                first = word.fraction + width - word.width
                fractions = tuple(range(first, first + self.stages + 1))
                # At exponent 0 the output leaves out the word's top bit.
                kept = max(bins.width, output_width) if self.real_fft else output_width
                bins = Format(kept, fractions[-1] + 1 - (width - kept))
                output = Format(output_width, bins.fraction - (kept - output_width))
            fft = MemoryFft(
                architecture=Architecture.IN_PLACE,
                output=bins,
                word_width=width,
                fractions=fractions,
                block_floating=floating,
                **shared,
            )
        if not self.real_fft:
            return {"fft": fft}
        return {
            "fft": fft,
            "split": Split(bins, output, 2 * fft.size, twiddle_fraction, self.rounding),
        }


def _start_up(filters: tuple[Filter, ...]) -> int:
    """How many outputs reach back to before the first input sample."""
    reach, decimation = 0, 1
    for fir in filters:
        reach += (len(fir.taps) - 1) * decimation
        decimation *= fir.decimation
    return -(-reach // decimation)
