"""Rounds the exact result of the block before it into its stage's output word."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..cost.products import Cost
from ..fixed import Codes, Exact, Format
from ..options import Content, Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, frame_noise, sample_noise
from ..streams.stream import Stream
from .block import Block, Description, RoundedModel
from .offset_binary import Unchanged


@dataclass(frozen=True)
class Rounder(Block):
    name, restarts = "rounder", False

    input: Format
    output: Format
    rounding: Rounding

    def model(self) -> "RounderModel":
        return RounderModel(self.input.width, self.input.fraction, self.output, self.rounding)

    def twin(self) -> Unchanged:
        return Unchanged()

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        error = envelope.error + SQRT2 * self.output.step
        return (Bound(self.output, envelope.signal + error),), envelope._replace(error=error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        """A power's rounding is no noise on the bins. It limits the weakest tone that shows."""
        count, fraction = 1 + stream.complex, self.input.fraction
        if stream.baseband:
            yield sample_noise(tone, count, fraction, self.output, self.rounding)
        elif stream.content != Content.POWERS:
            kind = Kind.OUTPUT if stream.history.transforms else Kind.FRAME
            yield frame_noise(tone, kind, count, {fraction: 1}, self.output, self.rounding)

    def cost(self, stream: Stream) -> Cost:
        return Cost(logic=2 * self.output.width * stream.components * stream.lanes)

    def describe(self, stream: Stream) -> Description:
        details = f"from {self.input.width} to {self.output.width} bits, {self.rounding}"
        return Description("", details, {})


class RounderModel(RoundedModel):
    """y[n] = quantise(x[n])"""

    def exact(self, codes: Codes) -> Exact:
        return codes
