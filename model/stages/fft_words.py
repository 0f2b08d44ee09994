"""From an FFT's scaling and word lengths to its blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from ..blocks.block import Block
from ..blocks.fft import Fft
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft, Rotation, flow_graph
from ..blocks.pairing import Pairing
from ..blocks.split import Split
from ..fixed import Format
from ..options import Architecture, Direction, Order, Rounding, Scaling
from ..streams.bounds import SQRT2
from .outline import integer_bits, word_of

#: Fraction bits, by the name of the word or table that has them.
Bits = Mapping[str, int]


@dataclass(frozen=True)
class FftWords:
    #: Samples in a frame, in rising order. There is just one unless that is set at run time.
    sizes: tuple[int, ...]
    real: bool
    pipelined: bool
    input_order: Order
    scaling: Scaling | tuple[int, ...]
    rounding: Rounding
    twiddle_width: int | None
    guard_bits: int | None
    #: Of a pipelined FFT.
    radix: int = 4

    @property
    def size(self) -> int:
        return self.sizes[-1]

    @property
    def varies(self) -> bool:
        return len(self.sizes) > 1

    @property
    def graph_order(self) -> Order:
        return Order.NATURAL if self.varies else self.input_order

    def unused_stages(self, size: int) -> int:
        return (self.size // size).bit_length() - 1

    @property
    def stages(self) -> int:
        """Butterfly stages. The split step stands in for the last of a real FFT's."""
        return self.size.bit_length() - 1 - self.real

    @property
    def tone_shortfall(self) -> int:
        """Bits by which a tone must be under full scale, if a schedule shifts less than 1/N."""
        if not isinstance(self.scaling, tuple):
            return 0
        growth = self._growth_to_come()
        return growth[0] - min(growth)

    def faint_fraction(self, source: Format, output_width: int) -> int:
        """The fraction bits that a word in front of this FFT needs for faint signals.

        Block floating point keeps their accuracy, so nothing may round them coarsely first. It
        holds a sample in about two bits more than the output. Two more make up for the window's
        rounding and its loss of signal.
        """
        if self.scaling != Scaling.BLOCK:
            return 0
        guard_bits = 2 if self.guard_bits is None else self.guard_bits
        return max(source.fraction, output_width - 1 + guard_bits) + 2

    def free(self, level: float) -> dict[str, float]:
        """The `extra` bits of each free word in it, for a signal `level` bits under full scale."""
        words = {"twiddle": 0.0} if self.twiddle_width is None else {}
        if self.guard_bits is None:
            return words | {name: level + s / 2 for name, s in self._data_words().items()}
        return words

    def _data_words(self) -> dict[str, int]:
        """The words that data is rounded into, and after how many stages."""
        words = {"half spectrum": self.stages} if self.real else {}
        if not self.pipelined:
            return words | {"memory": self.stages}
        for s, stage in enumerate(flow_graph(1 << self.stages, self.graph_order), 1):
            words |= {f"operand {s}": s, f"product {s}": s} if stage.twiddles else {}
        return words

    def _growth_to_come(self) -> list[int]:
        """Before each stage and after the last: halvings that the scaling will yet leave out."""
        usual = 0 if self.scaling == Scaling.FULL else 1
        count = self.stages + self.real
        shifts = self.scaling if isinstance(self.scaling, tuple) else (usual,) * count
        return list(accumulate((1 - shift for shift in reversed(shifts)), initial=0))[::-1]

    def _growth_bits(self, name: str, stage: int) -> int:
        """Bits that make up for the growth of a word's error through stages that do not halve.

        Each such stage doubles its power. A memory FFT has one width for all its passes.
        """
        to_come = self._growth_to_come()
        if name == "memory" and self.scaling == Scaling.FULL:
            return 0  # its range does not shrink, so every pass has the output's fraction
        growth = sum(
            4.0**left * 2.0 ** (s - self.stages)
            for s, left in enumerate(to_come[: self.stages + 1])
        )
        bits = max(round(math.log2(growth / 2) / 2), 0)
        return bits if name == "memory" else min(bits, max(to_come[stage], 0))

    def largest_bin(self, peaks: list[float]) -> float:
        """For any input. The two real samples of a pair do not add up as an I and a Q can."""
        return peaks[-1] / SQRT2 if self.real else peaks[-1]

    def output(
        self, peaks: list[float], nominal_range: int, width: int | None, fraction: int | None
    ) -> Format:
        """Of this width, or else this fraction. At 1/N it has `nominal_range` integer bits."""
        top = nominal_range - self._growth_to_come()[0]
        if self.scaling == Scaling.FULL:
            top = integer_bits(peaks[-1])
        if width is not None:
            return Format(width, width - 1 - top)
        assert fraction is not None
        return word_of(top, fraction)

    def build(self, word: Format, output: Format, peaks: list[float], bits: Bits) -> list[Block]:
        """`peaks` bound each stage's values."""
        ranges = [integer_bits(peak) for peak in peaks]
        to_come, output_width = self._growth_to_come(), output.width
        if isinstance(self.scaling, tuple):
            first = word.width - word.fraction  # the input's integer bits, and one for sqrt 2
            ranges = [min(r, first - to_come[0] + to_come[s]) for s, r in enumerate(ranges)]

        fractions = {}
        for name, stage in self._data_words().items():
            like_output = output.fraction - to_come[stage]
            if self.guard_bits is None:
                # No word is coarser than both ends, so that a constant goes through exactly.
                fractions[name] = max(bits[name], min(word.fraction, like_output))
            else:
                fractions[name] = like_output + self.guard_bits + self._growth_bits(name, stage)
        twiddle_fraction = (
            self.twiddle_width - 2 if self.twiddle_width else min(bits["twiddle"], 40)
        )
        fields: dict[str, Any] = {
            "input": word,
            "output": word_of(ranges[-1], fractions["half spectrum"]) if self.real else output,
            "size": 1 << self.stages,
            "input_order": self.input_order,
            "order": Order.NATURAL,
            "direction": Direction.FORWARD,
            "twiddle_fraction": twiddle_fraction,
            "rounding": self.rounding,
        }
        if self.varies:
            fields["sizes"] = tuple(size >> self.real for size in self.sizes)
            fields["point_samples"] = 1 + self.real
        fft: Fft
        if self.pipelined:
            fft = self._pipelined(fields, ranges, fractions)
        elif self.scaling == Scaling.BLOCK:
            fft = self._floating(
                fields, word_of(ranges[-1], fractions["memory"]).width, output_width
            )
            output = Format(output_width, fft.output.fraction - fft.output.width + output_width)
        else:
            fft = self._in_memory(fields, ranges, fractions["memory"])
        if not self.real:
            return [fft]
        split = Split(fft.output, output, self.size, twiddle_fraction, self.rounding)
        return [Pairing(word), fft, split]

    def _pipelined(self, fields: dict[str, Any], ranges: list[int], fractions: Bits) -> Fft:
        rotations, word = [], fields["input"]
        exact = word.fraction
        for s, stage in enumerate(flow_graph(1 << self.stages, self.graph_order), 1):
            exact += 1
            if stage.twiddles:
                operand = word_of(ranges[s], min(fractions[f"operand {s}"], exact))
                exact = operand.fraction + fields["twiddle_fraction"]
                top, fraction = ranges[s], min(fractions[f"product {s}"], exact)
                if s <= self.unused_stages(self.sizes[0]):  # a smaller size brings the input here
                    top = max(top, word.width - 1 - word.fraction)
                    fraction = max(fraction, word.fraction)
                rotations.append(Rotation(operand, word_of(top, fraction)))
                exact = rotations[-1].product.fraction
        architecture = Architecture.PIPELINED
        return PipelinedFft(
            architecture=architecture, rotations=tuple(rotations), radix=self.radix, **fields
        )

    def _in_memory(self, fields: dict[str, Any], ranges: list[int], fraction: int) -> Fft:
        ranges = [max(ranges)] * len(ranges) if self.varies else ranges
        # A pass drops 0 to 2 bits, so the range moves by one bit at most.
        ranges = [max(r - abs(s - t) for t, r in enumerate(ranges)) for s in range(len(ranges))]
        width = word_of(ranges[-1], fraction).width
        return MemoryFft(
            architecture=Architecture.IN_PLACE,
            word_width=width,
            fractions=tuple(width - 1 - bits for bits in ranges),
            block_floating=False,
            **fields,
        )

    def _floating(self, fields: dict[str, Any], width: int, output_width: int) -> Fft:
        """The formats are those of exponent 0, where no pass has dropped a bit."""
        word = fields["input"]
        width = max(width, word.width, 8)
        first = word.fraction + width - word.width
        last = first + self.stages
        # At exponent 0 the output leaves out the word's top bit.
        kept = max(fields["output"].width, output_width)
        fields["output"] = Format(kept, last + 1 - (width - kept))
        return MemoryFft(
            architecture=Architecture.IN_PLACE,
            word_width=width,
            fractions=tuple(range(first, last + 1)),
            block_floating=True,
            **fields,
        )
