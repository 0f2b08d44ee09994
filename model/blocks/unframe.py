"""The frames of an inverse FFT become plain samples again, end to end."""

from dataclasses import dataclass

from ..fixed import Codes, Format, Values
from ..options import Content, Order
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description


@dataclass(frozen=True)
class Unframe(Block):
    name = "unframe"

    input: Format

    @property
    def output(self) -> Format:
        return self.input

    def gives(self, stream: Stream) -> Stream:
        history = stream.history
        require(
            stream.content == Content.SAMPLES and history.order == Order.NATURAL,
            'only the frames of an inverse FFT with order = "natural" are samples in time',
        )
        require(
            stream.channels == 1,
            "channels leave an FFT a frame each, and samples must be side by side. Make a core for "
            "each channel",
        )
        require(
            not history.padded,
            "frames that were filled up with zeros lie on no one time axis. Leave out the window's "
            "length, or the stages behind the FFTs",
        )
        return stream._replace(frame=None, history=history.begun_again())

    def model(self) -> "UnframeModel":
        return UnframeModel()

    def twin(self) -> "FloatUnframe":
        return FloatUnframe()

    def describe(self, stream: Stream) -> Description:
        return Description("", "frames end to end, as samples", {})


class UnframeModel:
    saturations = 0

    def process(self, codes: Codes) -> Codes:
        return codes.reshape(-1, 2)


class FloatUnframe:
    def process(self, values: Values) -> Values:
        return values.reshape(-1)
