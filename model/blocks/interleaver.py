"""The interleaver: channels that came side by side leave in turn, a sample or a frame each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..cost.products import Cost
from ..fixed import Format
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description, Plan, TooSlowError
from .offset_binary import Unchanged
from .window import SLOWEST_FRAMES


@dataclass(frozen=True)
class Interleaver(Block):
    """It changes no sample, so the models, which are of one channel, do without it."""

    name = "interleaver"

    input: Format
    #: Samples in each channel's turn.
    frame: int

    @property
    def output(self) -> Format:
        return self.input

    def at(self, values: Mapping[str, int]) -> "Interleaver":
        return replace(self, frame=values.get("fft_size", self.frame))

    def for_channel(self, channel: int) -> None:
        return None

    def gives(self, stream: Stream) -> Stream:
        require(stream.channels > 1, "one channel needs no interleaver")
        return stream._replace(in_turn=True, rate=stream.rate * stream.channels)

    def check_rest(self, given: Stream, last: Stream) -> None:
        require(
            self.frame == (last.history.fft_size or 1),
            "channels must leave in turn, a sample or a frame each",
        )

    def model(self) -> Unchanged:
        return Unchanged()

    def twin(self) -> Unchanged:
        return Unchanged()

    def plans(self, stream: Stream) -> list[Plan]:
        cure = (
            "Make separate cores, or give this one a faster clock (more clocks_per_sample, or "
            "fewer samples_per_clock)"
        )
        cure += " or more decimation." if stream.history.filters else "."
        if stream.lanes > 1:
            raise TooSlowError(
                f"one output cannot carry {stream.channels} channels that each give several "
                f"samples a clock. {cure}"
            )
        if stream.bursts or stream.clocks < stream.channels:
            raise TooSlowError(
                f"one output cannot carry {stream.channels} channels that each give a sample every "
                f"{stream.clocks} {'clocks' if stream.clocks > 1 else 'clock'}. {cure}"
            )
        bits = stream.components * self.input.width
        if self.frame == 1:
            return [Plan(Cost(logic=bits), 1)]
        interval = min(stream.clocks // stream.channels, SLOWEST_FRAMES)
        return [Plan(Cost(logic=bits + 80, memory_bits=2 * self.frame * bits), interval)]

    def describe(self, stream: Stream) -> Description:
        text = (
            f"{stream.channels} channels in turn, a {'frame' if self.frame > 1 else 'sample'} each"
        )
        return Description(text, text, {})
