"""The check of a core whose input has `tlast`."""

from ..harness.control import config_beat
from ..harness.harness import Harness, Pace
from ..run.job import Outcome
from .cases import batch_or_less, batches, new_values, paces, restart, run_as_usual, word_with


async def packets(bench: Harness, outcome: Outcome) -> None:
    await run_as_usual(bench)
    await (_giving_frames if bench.now.packet_length else _of_any_length)(bench)


async def _of_any_length(bench: Harness) -> None:
    """Each gives all its outputs, with `tlast` on the last, and needs no later one to push it."""
    period = -(-bench.now.decimation // bench.lanes)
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
    period = -(-bench.now.decimation // bench.lanes)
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
