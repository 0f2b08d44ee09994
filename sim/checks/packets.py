"""The check of a core whose input has `tlast`."""

import math

from zoomfft.model.design.design import Design
from zoomfft.model.options import Framing

from ..harness.control import config_beat
from ..harness.harness import Harness, Pace
from ..run.job import Job
from .cases import batch_or_less, batches, new_values, paces, restart, run_as_usual, word_with
from .check import BenchCheck, Length


class Packets(BenchCheck):
    name = "packets"

    def why_not(self, design: Design) -> str | None:
        return None if design.framing == Framing.PACKET else "the input has no tlast"

    def length(self, job: Job) -> Length:
        return Length(32, 12) if job.design.packet_length else Length(4, 16)

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        if bench.now.packet_length:
            await _giving_frames(bench)
        else:
            await _of_any_length(bench)


def _beats_per_filtered_sample(bench: Harness) -> int:
    return math.ceil(1 / bench.now.history.ratio / bench.lanes)


async def _of_any_length(bench: Harness) -> None:
    """Each gives all its outputs, with `tlast` on the last, and needs no later one to push it."""
    period = _beats_per_filtered_sample(bench)
    lengths = [4 * period, 1, period, 1, 1, period + 1, 2 * period - 1, 3, 13]
    for length in lengths:
        await bench.send_packet(length)
        await bench.drain()
    for pace in [Pace(), paces(bench)[-1]] * bench.job.rounds:
        bench.set_pace(pace)
        for length in bench.random.permutation(2 * lengths).tolist():
            await bench.send_packet(length)
        await bench.drain()


async def _giving_frames(bench: Harness) -> None:
    """Short and long ones among whole ones, each of which must find the core as new."""
    whole, random = bench.samples_per_output // bench.lanes, bench.random
    period = _beats_per_filtered_sample(bench)
    for pace in [Pace(), paces(bench)[-1]] * bench.job.rounds:
        bench.set_pace(pace)
        # The frame has its last sample a period before a whole packet ends.
        edges = [1, 1, whole - 1, whole, whole + 1, 2 * whole, whole - period, whole + 1, 2]
        for length in [*edges, int(random.integers(1, whole)), whole]:
            await bench.send_packet(length)
        await bench.drain()
    bench.set_pace(Pace())
    for length, ends in [(2, True), (whole + 2, False)]:
        await _while_filling_or_cutting(bench, length, ends=ends)


async def _while_filling_or_cutting(bench: Harness, length: int, *, ends: bool) -> None:
    """A new setting is for the next packet. A restart waits for the frame, and reset does not."""
    config = bench.design.config
    if config:
        await bench.send_packet(length, ends=ends)
        await bench.control(config_beat(word_with(bench, **new_values(bench))))
        await bench.send_packet(3)
        await bench.send(batches(bench, 1))
    if config.can_restart:
        await bench.send_packet(length, ends=ends)
        await bench.control(restart(bench))
        await bench.send(batch_or_less(bench))
        await bench.drain()
        await run_as_usual(bench)
    await bench.send_packet(length, ends=ends)
    await bench.settle()
    await bench.reset(1)
    await run_as_usual(bench)
    await bench.send(batches(bench, 1))
    await bench.drain()
