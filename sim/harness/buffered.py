"""What a bench must know of a core with a buffer: how to pace it, and what it has dropped."""

from collections import deque
from itertools import islice
from typing import Any, NamedTuple

from zoomfft.hdl.bus.ports import ports
from zoomfft.hdl.core.core import longest_restart
from zoomfft.model.bus_format import HEADER, Layout
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.options import Framing


class Pacing(NamedTuple):
    """A free-running core that is fed like this makes no beat wait, and drops nothing.

    It may be faster than the design's own rate, which saves clocks that would be idle.
    """

    #: Clocks from one input beat to the next, at least; and so many more after a `tlast`.
    spacing: int
    packet_gap: int
    #: After a control, so many beats come at the design's own rate, to outlast a restart.
    slow_beats: int
    #: Where each packet gives a frame, none comes for so many clocks instead. After a short one,
    #: none comes for the time of a whole one.
    restart_gap: int
    #: The most clocks that the sink may stall, until `tvalid` is next low.
    stall_limit: int


def pacing(design: Design) -> Pacing | None:
    """None for a source that waits."""
    if not design.free_running:
        return None
    folding, clocks = fold(design), design.clocks_per_sample
    assert folding.buffer
    assert clocks
    assert design.max_stall is not None
    buffer, spacing = folding.buffer, folding.pace
    while (limit := buffer.longest_stall(spacing)) is None or (
        2 * limit < design.max_stall * spacing // clocks
    ):
        spacing = min(2 * spacing, clocks)
    gap = 0
    if design.bus_width and design.framing == Framing.PACKET and not design.fft_size:
        gap = buffer.framing + buffer.parts * design.output_channels
    slow_beats, restart_gap = design.restart_samples // design.samples_per_clock, 0
    if design.turns_packets_away and design.config.can_restart:
        restart_gap = longest_restart(design) + 2
    return Pacing(spacing, gap, slow_beats, restart_gap, limit)


def frame_beats(design: Design) -> int:
    """At the output, for one frame of one channel."""
    if not (design.bus_width and design.stream.frame):
        return design.stream.beats
    layout = Layout.of(design)
    return layout.padded(layout.size(design.stream.frame)) // layout.bus_bytes


def keeps_pace(design: Design) -> bool:
    """Whether a ready sink takes the output as fast as the chain can give it."""
    if not design.bus_width or design.free_running:
        return True
    buffer = fold(design).buffer
    assert buffer
    return buffer.keeps_up and (design.framing == Framing.CONTINUOUS or bool(design.fft_size))


class Drops:
    """Takes out of the expected beats the frames or packets whose numbers the core has passed over.

    In each, one beat has the attribute `number`. Any beats ahead of that are the same in all.
    """

    def __init__(self, design: Design) -> None:
        #: Pulses of `event_dropped` whose frame or packet is not known yet.
        self.unplaced = 0
        self._is_packed = bool(design.bus_width)
        #: The beats ahead of the one with the number, and where it lies in that.
        self.lead, self._low, self._width = 0, 0, 0
        if design.bus_width:
            kind, offset = HEADER["number"], HEADER["mark"].itemsize + HEADER["signature"].itemsize
            self.lead, self._low = divmod(8 * offset, design.bus_width)
            self._width = 8 * kind.itemsize
        elif design.free_running:
            (field,) = (f for f in ports(design)["m_axis_data_tuser"].fields if f.name == "number")
            self._low, self._width = field.low, field.width

    def skip(self, expected: deque[Any], tdata: int, tuser: int) -> None:
        """Ahead of this beat."""
        if not self.unplaced or expected[0].number is None:
            return
        number = (tdata if self._is_packed else tuser) >> self._low
        missing = (number - expected[0].number) % (1 << self._width)
        if missing <= self.unplaced and self._numbered(expected, missing + 1)[missing:]:
            for _ in range(self._numbered(expected, missing + 1)[missing]):
                expected.popleft()
            self.unplaced -= missing

    def trim(self, expected: deque[Any]) -> None:
        """If all that have not begun to leave must be the dropped ones."""
        places = self._numbered(expected, self.unplaced + 1) if self.unplaced else []
        if places and len(places) == self.unplaced and places[0] >= self.lead:
            for _ in range(len(expected) - places[0] + self.lead):
                expected.pop()
            self.unplaced = 0

    @staticmethod
    def _numbered(expected: deque[Any], most: int) -> list[int]:
        """The places of the first so many beats that have a number."""
        return list(islice((n for n, own in enumerate(expected) if own.number is not None), most))
