"""How long a core takes, from the latencies and periods of its sections."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from zoomfft.model.blocks.block import Link
from zoomfft.model.blocks.select import Select
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.buffer import BUFFER_LATENCY, frame_clocks

from .restart import restart_clocks
from .sections import FrameSection, Section, Unclocked


@dataclass(frozen=True)
class Timing:
    """In clocks, with a sink that is always ready."""

    #: From the handshake of the last sample that the first output needs, to that output's tvalid.
    #: Behind a buffer, that output is a whole frame or packet, and this is the most.
    latency: int
    #: From one frame to the next (for power without packets, from one FFT to the next); None
    #: without frames. Behind samples that an FFT gave, it is the mean.
    clocks_per_frame: int | None
    #: After taking a sample, the core is ready for the next one this many clocks later.
    input_interval: int
    #: A restart ends when the output has not been valid for so long; None if there are none.
    restart: int | None = None
    #: Where the rate rises and every input comes on time: the clocks from each output beat of a
    #: channel to its next. None if they vary, and for any other core.
    output_interval: int | None = None


def timing_of(design: Design, sections: Sequence[Section], beat_clocks: int) -> Timing:
    """`design` is at the settings in question. Its beats come at least `beat_clocks` apart."""
    history, config, last = design.history, design.config, sections[-1]
    stride, period = 1, None
    if isinstance(last, FrameSection):
        assert design.fft_size
        stride = last.size.largest // design.fft_size
        if design.clocks_per_sample:
            samples = design.packet_length if design.packet_length else history.hop / history.ratio
            period = int(samples * design.clocks_per_sample // design.samples_per_clock)
        else:
            period = last.periods[stride] * (history.combined if design.packet_length else 1)
    first = latency(sections, stride) + _within_frames(design, sections)
    first += _within_bursts(design, sections)
    if design.buffered:
        first += set_clocks(design, sections, beat_clocks) + BUFFER_LATENCY
        first -= 0 if design.bus_width else 1
    return Timing(
        first,
        period,
        next(own.interval for own in sections if not isinstance(own.component, Unclocked)),
        restart_clocks(silence(design, sections), config.table) if config.can_restart else None,
        _output_interval(design, last),
    )


def set_clocks(design: Design, sections: Sequence[Section], beat_clocks: int) -> int:
    """From an output's first beat to its last on any channel, at most."""
    last, channels = sections[-1], design.output_channels
    inner = (own.built[-1].context.gives for own in sections[:-1] if isinstance(own, FrameSection))
    clocks = sum(frame_clocks(frames, frames.clocks) + frames.clocks for frames in inner)
    clocks += sum(own.tail for own in sections)  # a packet may end anywhere in a burst
    turn = beat_clocks
    if isinstance(last, FrameSection):
        first = next(own for own in sections if isinstance(own, FrameSection))
        takes = first.built[0].context.takes
        coming = first.size.largest // takes.lanes * takes.clocks
        turn = max(*first.periods.values(), *last.periods.values(), coming)
    return clocks + (channels - 1) * turn + frame_clocks(design.stream, beat_clocks)


def _output_interval(design: Design, last: Section) -> int | None:
    """Beats are even if the fewest clocks between two are also the mean."""
    if design.input_clock_frequency:  # samples that cross over come unevenly
        return None
    if design.buffered and design.packet_size:  # a packet is stored whole, and leaves at once
        return None
    if (
        not design.raises_rate
        or design.fft_size
        or design.history.earlier
        or not design.clocks_per_sample
    ):
        return None
    given = [own.context.gives for own in last.built if not own.link.gives.in_turn][-1]
    mean = (
        design.clocks_per_sample * given.lanes / (design.samples_per_clock * design.history.ratio)
    )
    return given.clocks if given.clocks == mean else None


def latency(sections: Sequence[Section], stride: int = 1) -> int:
    """To the first beat of each frame on the way."""
    return sum(section.latency - section.latency_saved[stride] for section in sections)


def _within_frames(design: Design, sections: Sequence[Section]) -> int:
    """What follows an FFT also waits for the beats of a frame up to the last that it needs."""
    clocks = done = 0
    for section in sections[:-1]:
        done += len(section.built)
        if isinstance(section, FrameSection):
            link, context, _ = section.built[-1]
            frames = context.gives
            beat = (_inputs_for_a_beat(design.links[done:], design) - 1) // frames.lanes
            if isinstance(link.block, Select):
                clocks += link.block.departure(context.takes, beat % frames.beats)
            else:
                clocks += beat % frames.beats * frames.clocks
    return clocks


def _within_bursts(design: Design, sections: Sequence[Section]) -> int:
    """The last sample that the first output needs may not be the first of its burst."""
    clocks = 0
    for index, built in enumerate(own for section in sections for own in section.built):
        link = design.links[index]
        if link.resamples:
            inputs = _inputs_for_a_beat(design.links[index:], design) - 1
            earlier = link.block.outputs_for(link.takes, inputs - inputs % link.takes.lanes)
            place = _inputs_for_a_beat(design.links[index + 1 :], design) - 1 - earlier
            clocks += place // link.gives.lanes * built.context.gives.clocks
        elif link.block.batch > 1:
            newest = (_inputs_for_a_beat(design.links[index + 1 :], design) - 1) * link.decimation
            clocks += int(newest) % link.block.batch * built.context.takes.clocks
    return clocks


def _inputs_for_a_beat(links: Sequence[Link], design: Design) -> int:
    def outputs_for(count: int) -> int:
        for link in links:
            count = link.block.outputs_for(link.takes, count)
        return count

    last = design.stream
    return bisect_left(range(1 << 62), last.frame if last.frame else last.lanes, key=outputs_for)


def silence(design: Design, sections: Sequence[Section]) -> int:
    """While these first sections hold what an output needs, it is never idle for so long."""
    clocks = 0
    for section in sections:
        if isinstance(section, FrameSection):
            clocks += _backlog(design, section, clocks)
        clocks += section.latency + section.tail
    # Stalled sections start again a clock late.
    return clocks + 2 * max(len(sections), 2)


def _backlog(design: Design, section: FrameSection, ahead: int) -> int:
    """How much longer than the latency the output may be idle while frames wait for this FFT."""
    channels, takes = design.output_channels, section.built[0].context.takes
    # Frames that add to a power, or go on to a filter, may all pass and give no output.
    is_unseen = (
        design.history.combined > 1
        or bool(design.config.allowed("power_frames"))
        or section.built[-1].link.name != design.links[-1].name
    )
    queued = section.queued + ahead + section.latency - section.transform_latency
    longest = 0
    for stride, period in section.periods.items():
        beats = section.size.largest // stride // section.lanes
        if channels > 1:  # they wait in the interleaver too, and leave at its pace
            period = max(period, (beats >> takes.history.paired) * takes.clocks)
        waiting = 2 * channels + -(-queued // beats) if is_unseen else 0
        longest = max(longest, (1 + waiting) * period)
    return longest


def frames_under_way(sections: Sequence[Section]) -> int:
    """The most frames that can be whole ahead of these FFTs, and not yet have left the last."""
    count = 0
    for section in sections:
        if isinstance(section, FrameSection):
            lanes = section.built[0].context.takes.lanes
            # After a stall, frames go through an FFT as fast as it takes them.
            count += max(latency([section], n) // period for n, period in section.periods.items())
            count += section.queue_depth * lanes // section.size.choices[0] + 3
    return count
