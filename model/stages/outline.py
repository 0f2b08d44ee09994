"""An outline is a stage with everything decided but its word lengths.

It offers the words whose lengths are free, and builds its blocks for any that the search tries.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..blocks.block import Block
from ..dsp.filters import Ratio
from ..fixed import Format
from ..options import Rounding
from ..streams.stream import Stream

#: The name of a stage's output among its free words.
OUTPUT = "output"


def integer_bits(peak: float) -> int:
    """Bits above the binary point for `peak`, with a little room for rounding errors."""
    return math.ceil(math.log2(peak * 1.005))


def word_of(integer_bits: int, fraction: int) -> Format:
    fraction = max(fraction, 3 - integer_bits)
    return Format(1 + integer_bits + fraction, fraction)


class FreeWord(NamedTuple):
    """A word or a table whose fraction bits the search chooses."""

    #: How many more it may need than one for each 6 dB of the target.
    extra: float = 0
    least: int = 4
    #: The search shortens these first: words of plain samples, which run at the highest rates.
    holds_samples: bool = False


class Peaks(NamedTuple):
    """The most that a stream holds, rounding aside. See `Envelope` for what is bounded."""

    any_input: float
    tone: float
    #: The whole bits of gain that the user's taps and blocks have brought. Free words are counted
    #: without them, so a power of two in a gain moves binary points and changes no bit.
    gain_bits: int = 0

    def times(self, gain: float) -> "Peaks":
        return Peaks(self.any_input * gain, self.tone * gain, self.gain_bits)


class Words(NamedTuple):
    """What the search has chosen for one stage."""

    #: Fraction bits, by the name of the free word.
    bits: Mapping[str, int]
    #: Of its output, in place of fraction bits: the user's, or that of the core's output.
    width: int | None
    #: Of its input.
    peaks: Peaks
    #: The fraction bits that a later stage wants for faint signals, and those of the core's input.
    faint_fraction: int
    input_fraction: int
    #: Tables load through one port, so each that can be loaded is at least this wide.
    table_width: int = 0

    def inner(self, name: str, peaks: Peaks, exact_fraction: int, decimation: Ratio = 1) -> Format:
        """The free word for such values, behind so much `decimation` in all."""
        # Two bits under the input's own rounding noise, which the filters thin out.
        thinned = int(decimation).bit_length() // 2
        least = min(self.faint_fraction, self.input_fraction + 2 + thinned)
        fraction = max(self.bits[name], least) - peaks.gain_bits
        return word_of(integer_bits(peaks.any_input), min(fraction, exact_fraction))

    def output(self, peaks: Peaks, exact_fraction: int, decimation: Ratio = 1) -> Format:
        """The same for the stage's output."""
        if self.width is None:
            return self.inner(OUTPUT, peaks, exact_fraction, decimation)
        return Format(self.width, self.width - 1 - integer_bits(peaks.any_input))


def word_for_tones(width: int, peaks: Peaks) -> Format:
    """In a word of the user's choosing, tones fit and overshoot saturates."""
    top = min(integer_bits(peaks.any_input), math.ceil(math.log2(peaks.tone / 1.005)))
    return Format(width, width - 1 - top)


class WidthLimit(NamedTuple):
    width: int
    #: For a refusal: what sets the limit, and how to raise it if one can.
    cause: str
    cure: str | None = None


@dataclass(frozen=True, kw_only=True)
class Outline(ABC):
    """The defaults are those of a stage with a gain of 1, which rounds only its output."""

    #: As the user gave them.
    output_width: int | None
    rounding: Rounding

    def free_words(self, level: float) -> dict[str, FreeWord]:
        """For a test tone that reaches it `level` bits under full scale."""
        return {OUTPUT: FreeWord(max(level, 0), holds_samples=True)}

    @abstractmethod
    def build(self, stream: Stream, words: Words) -> list[Block]:
        """Its blocks, for this input. A `TooWideError` makes the search try shorter words."""

    def peaks(self, stream: Stream, taken: Peaks) -> Peaks:
        """Of its output."""
        return taken

    def knowing(self, in_passband: NDArray[np.bool]) -> Self:
        """Once all stages are outlined, and so the core's clean bins after reset are known."""
        return self

    def alternatives(self, *, few_multipliers: bool) -> list[Self]:
        """The ways to build it. The designer keeps the cheapest that is fast enough."""
        return [self]

    @property
    def plain(self) -> Self | None:
        """Without the choices that must change no bit, since the words are sized for this one.

        None if the stage has no bearing on them.
        """
        return self

    # What it tells the other stages, and the search.

    @property
    def tone_loss(self) -> float:
        """In bits: how much weaker it makes the test tone, or needs it to be."""
        return 0

    @property
    def spreading_loss(self) -> float:
        """The same for the mean power of its output alone, as when a DFT empties most bins."""
        return 0

    def faint_fraction(self, core_input: Format, output_width: int) -> int:
        """The fraction bits that it wants in the words ahead of it."""
        return 0

    @property
    def input_limit(self) -> WidthLimit | None:
        """If it cannot take a word of any width."""
        return None

    @property
    def width(self) -> int | None:
        """Of its output, if that is not free."""
        return self.output_width

    @property
    def least_width(self) -> int:
        """Of its output, where that is the core's and the user has not chosen it."""
        return 0

    @property
    def holds_any_input(self) -> bool:
        """Whether none of its words may saturate, because the user has chosen none."""
        return self.output_width is None

    @property
    def pins(self) -> dict[str, int]:
        """The user's keys that fix words inside it."""
        return {}

    @property
    def unpinned(self) -> tuple[Self, float | None]:
        """With ample words in their place; and the dB that its free words may then cost."""
        return self, None

    # What it tells the finished design.

    @property
    def may_slow_input(self) -> bool:
        """Whether the core may take more clocks a sample for its sake, where none were given."""
        return True

    @property
    def centers(self) -> tuple[float, ...]:
        """As they were asked for: the frequencies that it moves to 0 Hz."""
        return ()

    @property
    def narrows_band(self) -> bool:
        """Whether a span or a resolution ahead of it says nothing about its output."""
        return False

    @property
    def resets(self) -> dict[str, int]:
        """Its settings after reset. It builds for the values that need the longest words."""
        return {}

    @property
    def design_fields(self) -> dict[str, Any]:
        return {}
