"""What the player drives, beat by beat: a reset, the samples, and zeros to push them out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from zoomfft.hdl.bus.ports import ports
from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes
from zoomfft.model.support.errors import ZoomfftError

from ..harness.waiting import samples_per_output
from .wiring import Drive, Wiring, input_frame, outputs_for

#: Beats of reset, and idle ones after it for a core that can be told to wait.
RESET_BEATS, SETTLING_BEATS = 16, 8
#: The player counts clocks in VHDL's integers. A trace with a row for each is held in memory.
MOST_CLOCKS, MOST_ROWS = 1 << 30, 1 << 25


class Script(NamedTuple):
    #: A row of bytes for each beat: the player's `drive`, the highest byte first.
    beats: NDArray[np.uint8]
    #: The run ends when so many beats are played, and so many outputs counted.
    least: int
    outputs: int


def pace(wiring: Wiring) -> int:
    """Clocks from one beat to the next. A core with a ready is offered all that it takes."""
    side = wiring.ports.input
    if side.clocks_per_sample:
        return side.clocks_per_sample
    if side.ready or not (side.valid or wiring.ports.enable):
        return 1
    return wiring.design.clocks_per_sample or 1


def flush_samples(design: Design) -> int:
    """The zeros that always follow a signal: more than a pipeline and its buffers hold."""
    return 4 * samples_per_output(design) + 256


def patience(design: Design) -> int:
    """Clocks without a move that make a hang. One slow butterfly gets through a frame in fewer."""
    size = design.fft_size or 1
    return 20_000 + 16 * size * size.bit_length()


def make_script(wiring: Wiring, codes: Codes, random: Generator | None = None) -> Script:
    """`codes` are (n, components). With `random`, the source and the sink pause where they may."""
    design, port_map, side = wiring.design, wiring.ports, wiring.ports.input
    delayed = (port_map.stated.delay or 0) / design.history.ratio
    flushed = len(codes) + flush_samples(design) + math.ceil(delayed)
    frame = input_frame(design) // side.lanes
    needed = -(-flushed // side.lanes)
    # Only a core that is slow to answer gets these further ones.
    count = needed + patience(design) // pace(wiring) + side.lead + frame
    _check_length(wiring, count * (pace(wiring) + side.gap // max(frame, 1)))

    pauses = np.zeros(count, np.int64)
    if frame:
        pauses[frame::frame] = side.gap
    if random and side.valid and side.ready and not side.lead:
        pauses += _bursts(random, count)
    start = side.lead + (RESET_BEATS if port_map.reset else 0)
    if side.valid or port_map.strobed:
        start += SETTLING_BEATS
    places = start + np.arange(count) + np.cumsum(pauses)

    beats = np.zeros((places[-1] + 1, wiring.drive_width // 8), np.uint8)
    beats[:, :-1] = _sample_bytes(wiring, codes[:0], 1)
    beats[places, :-1] = _sample_bytes(wiring, codes, count)
    flags = beats[:, -1]
    flags[:] = Drive.READY.mask | Drive.ENABLE.mask
    if port_map.strobed:
        flags[start - side.lead - SETTLING_BEATS : start - side.lead] ^= Drive.ENABLE.mask
    if port_map.reset:
        flags[:RESET_BEATS] |= Drive.RESET.mask
    flags[places] |= Drive.VALID.mask
    flags[(places[::frame] if frame else places[:1]) - side.lead] |= Drive.FIRST.mask
    if frame:
        flags[places[frame - 1 :: frame]] |= Drive.LAST.mask
    if random and port_map.output.ready and not port_map.strobed:
        flags[_bursts(random, len(flags)) > 0] ^= Drive.READY.mask
    return Script(beats, int(places[needed - 1]) + 1, _outputs(wiring, flushed))


def _check_length(wiring: Wiring, clocks: int) -> None:
    ports = wiring.ports
    always_given = bool(ports.output.valid) if ports.strobed else wiring.counts_frames
    if clocks > (limit := MOST_ROWS if always_given or ports.input.gap else MOST_CLOCKS):
        raise ZoomfftError(
            f"the run would take {clocks:,} clocks, and the limit is {limit:,}. Give the port map "
            "the least input.clocks_per_sample and input.gap that the core needs."
        )


def _bursts(random: Generator, count: int) -> Codes:
    """Ones in runs of up to 16, about a third of the time."""
    runs = np.repeat(random.random(count) < 1 / 3, random.integers(1, 17, count))
    return runs[:count].astype(np.int64)


def _outputs(wiring: Wiring, samples: int) -> int:
    outputs, side = outputs_for(wiring.design, samples), wiring.ports.output
    if wiring.counts_frames:
        return outputs
    if not side.valid:
        return 0
    return outputs * wiring.frame_beats if wiring.frame_beats else outputs // side.lanes


def _sample_bytes(wiring: Wiring, codes: Codes, beats: int) -> NDArray[np.uint8]:
    """So many beats, with zeros behind the codes, and as Q of a real sample."""
    side = wiring.ports.input
    padded = np.zeros((beats * side.lanes, 2 if side.im else 1), np.int64)
    padded[: len(codes), : codes.shape[1]] = codes
    coding = ports(wiring.design)["s_axis_data_tdata"].fields[0]
    words = ((padded + coding.offset) >> coding.shift).reshape(beats, -1)[:, ::-1]
    whole = np.ascontiguousarray(words, ">i4").view(np.uint8).reshape(beats, -1, 4)
    return whole[:, :, -wiring.input_bytes :].reshape(beats, -1)
