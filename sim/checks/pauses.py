"""The checks of a core whose source is free-running. In every check, it must refuse no beat."""

import math
from dataclasses import replace

from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.limits import JITTER

from ..harness.harness import Harness, Pace
from ..run.job import Job
from ..run.points import usual_point
from .cases import batch_or_less, batches, fill_up, most_samples, restart, run_as_usual, run_at
from .check import BenchCheck, Length

#: The sink stalls whenever it can, which leaves its pauses to the harness's limit.
_UNWILLING = Pace(edge_stall=1 << 30)


class _FreeRunning(BenchCheck):
    def why_not(self, design: Design) -> str | None:
        return None if design.free_running else "the source waits"


def _longest_pause(job: Job) -> int:
    """At the job's interval. At the design's own, that is `max_stall`."""
    buffer = fold(job.design).buffer
    assert buffer
    limit = buffer.longest_stall(job.interval)
    assert limit is not None
    return limit


def _batches_in_pause(job: Job) -> float:
    return _longest_pause(job) / job.interval * job.pace / job.batch_clocks


class ShortPauses(_FreeRunning):
    """The longest pause that may lose nothing, from each output's first beat; also with jitter."""

    name = "pauses that lose nothing"

    def length(self, job: Job) -> Length:
        runs = (2 if job.design.takes_jitter else 1) * (2 if job.usual.point.fft_size else 1)
        return Length(runs * (2 * _batches_in_pause(job) + 5) * job.interval / job.pace, runs)

    async def run(self, bench: Harness) -> None:
        usual = usual_point(bench.design)
        largest = usual.but(fft_size=bench.design.largest.point.fft_size)
        for point in dict.fromkeys([usual, largest]):
            await run_at(bench, point)
            if bench.room(1) <= most_samples(bench):
                for bunch in (1, JITTER) if bench.design.takes_jitter else (1,):
                    await self._play(bench, bunch)

    async def _play(self, bench: Harness, bunch: int) -> None:
        job, pause = bench.job, _longest_pause(bench.job)
        stalls = bench.count("stalls")
        bench.set_pace(_UNWILLING)
        bench.throttle(spacing=job.interval, bunch=bunch, stall_limit=pause)
        in_pause = math.ceil(pause / job.interval) * bench.lanes
        await bench.send(bench.signal(bench.room(1) + 2 * in_pause))
        await bench.send(batches(bench, 3))
        await bench.drain(silence=(JITTER + 2) * job.interval if bunch > 1 else 16)
        bench.coverage.counts["longest pauses"] += bench.count("stalls") - stalls >= pause
        bench.coverage.counts["bunches"] += bunch > 1


class LongPauses(_FreeRunning):
    """What leaves must be the model's, and what does not must be counted."""

    name = "pauses that drop"

    def length(self, job: Job) -> Length:
        return Length(4 * _batches_in_pause(job) + 45, 8)

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        job, random = bench.job, bench.random
        output_clocks = bench.room(1) // bench.lanes * job.pace
        for case in range(3 * job.rounds):
            if case % 3:  # from part way through an output
                bench.set_pace(Pace(stall_odds=128, longest_stall=3))
                await bench.send(bench.signal(bench.room(1) + int(random.integers(bench.room(1)))))
            await fill_up(bench)
            # Room comes back part way through one that is coming in.
            await bench.send(bench.signal(int(random.integers(bench.room(1)))))
            if case % 3 == 2 and bench.design.config.can_restart:
                await bench.control(restart(bench))
            # A sink that is slow enough to keep the buffer about full.
            slow = Pace(stall_odds=32, longest_stall=max(output_clocks // 4, 8))
            bench.set_pace(replace(slow if case % 3 == 1 else Pace(), is_unlimited=True))
            for _ in range(4):
                await bench.send(batch_or_less(bench))
            await bench.drain()
            await bench.send(batch_or_less(bench))
            await bench.drain()
            await run_as_usual(bench)
        if bench.design.turns_packets_away:
            await _turn_away(bench)


async def _turn_away(bench: Harness) -> None:
    """Whole packets follow a short one at once, and then a restart."""
    for restarts in (False, True) if bench.design.config.can_restart else (False,):
        bench.set_pace(Pace(is_unlimited=True))
        await bench.send(batches(bench, 2))
        if restarts:
            await bench.settle()
            bench.throttle(whole_beats=0)
            await bench.control(restart(bench))
        bench.throttle(whole_beats=0)
        if not restarts:
            await bench.send_packet(2)
        for _ in range(
            3 + (bench.job.latency + 2 * bench.job.restart) // int(bench.job.batch_clocks)
        ):
            await bench.send(batches(bench, 1))
        await bench.drain()
        bench.leave_time_for_packets()
        await bench.send(batches(bench, 1))
        await bench.drain()
