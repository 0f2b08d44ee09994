"""1-bit input, as from a microphone's or a converter's pulse-density modulator (PDM)."""

from dataclasses import dataclass

from ..fixed import Format
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description
from .offset_binary import Unchanged


@dataclass(frozen=True)
class Pdm(Block):
    """The port carries 0 and 1. A model is given -1 and +1, which are full scale."""

    name, restarts = "coding", False

    input: Format

    def __post_init__(self) -> None:
        require(self.input == Format(1, 0), "a PDM stream has one bit")

    @property
    def output(self) -> Format:
        return Format(2, 0)

    def model(self) -> Unchanged:
        return Unchanged()

    def twin(self) -> Unchanged:
        return Unchanged()

    def describe(self, stream: Stream) -> Description:
        return Description("from PDM", "PDM: 0 is -1, and 1 is +1", {})
