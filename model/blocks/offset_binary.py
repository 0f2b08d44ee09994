"""Offset-binary input: the port carries x + 2^(width-1), as many converters give it."""

from dataclasses import dataclass
from typing import Any

from ..fixed import Format
from ..options import Coding
from ..streams.stream import Stream
from .block import Block, Description


@dataclass(frozen=True)
class OffsetBinary(Block):
    name, input_coding, restarts = "coding", Coding.OFFSET_BINARY, False

    input: Format

    @property
    def output(self) -> Format:
        return self.input

    def model(self) -> "Unchanged":
        return Unchanged()

    def twin(self) -> "Unchanged":
        return Unchanged()

    def describe(self, stream: Stream) -> Description:
        zero = 1 << (self.input.width - 1)
        return Description("from offset binary", f"offset binary: {zero} is 0", {"zero": zero})


class Unchanged:
    """y[n] = x[n]. A model is given x itself, whatever the port makes of it."""

    saturations = 0

    def process(self, samples: Any) -> Any:
        return samples
