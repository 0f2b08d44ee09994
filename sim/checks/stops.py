"""The check of `runtime.enable`."""

from zoomfft.model.design.design import Design

from ..harness.control import Control, config_beat
from ..harness.harness import BLOCK, STALLED, Harness, Pace
from ..stimuli import MAKERS, made
from .cases import batch_or_less, new_values, paces, restart, run_as_usual, word_with
from .check import BenchCheck, Length


class Stops(BenchCheck):
    """Nothing from before a stop may leave after it, and what follows must be a fresh start."""

    name, usual_length = "stops", Length(20, 16)

    def why_not(self, design: Design) -> str | None:
        return None if design.can_stop else "the core has no runtime.enable"

    async def run(self, bench: Harness) -> None:
        for _ in range(bench.job.rounds):
            for case in (_under_a_stall, _anywhere, _for_one_clock, _around_a_restart):
                await run_as_usual(bench)
                await case(bench)
            # Reset enables the core.
            await bench.control(_enable(bench, 0))
            await bench.reset(1)
            await _then_fresh(bench, [])


def _enable(bench: Harness, value: int, delay: int = 0) -> list[Control]:
    return config_beat(word_with(bench, enable=value, **new_values(bench)), delay)


async def _then_fresh(bench: Harness, controls: list[Control]) -> None:
    await bench.control(controls)
    bench.set_pace(paces(bench)[-1])
    await bench.send(batch_or_less(bench))
    await bench.drain()


async def _under_a_stall(bench: Harness) -> None:
    """With part of an output gone and every buffer full. The sink stays away until the start."""
    job = bench.job
    await bench.send(bench.signal(bench.room(1)))
    await bench.settle()
    await bench.idle(job.latency + 2)
    bench.set_pace(STALLED)
    more = min(3 * max(bench.room(1), bench.samples_per_output) + bench.lanes, BLOCK)
    bench.offer(made(bench.now, MAKERS["rails"], more, bench.random))
    await bench.idle(job.latency + more * job.pace // bench.lanes)
    await bench.interrupt(_enable(bench, 0))
    await _then_fresh(bench, _enable(bench, 1))


async def _anywhere(bench: Harness) -> None:
    """Samples keep coming through the stop and the start."""
    job, random = bench.job, bench.random
    for pace in (Pace(), paces(bench)[-1]):
        bench.set_pace(pace)
        await bench.send(bench.signal(bench.room(1) + int(random.integers(bench.room(1)))))
        delays = random.integers(job.latency + 2, size=2).tolist()
        flowing = bench.signal(bench.lanes * (sum(delays) // job.pace + 16))
        await bench.send(flowing, _enable(bench, 0, delays[0]) + _enable(bench, 1, delays[1]))
        await _then_fresh(bench, [])


async def _for_one_clock(bench: Harness) -> None:
    """As an output is on its way, and with a sample right behind."""
    await bench.send(bench.signal(bench.room(1) + bench.lanes))
    await bench.send(bench.signal(bench.lanes), _enable(bench, 0) + _enable(bench, 1), hold=True)
    await _then_fresh(bench, [])


async def _around_a_restart(bench: Harness) -> None:
    """A stop in a restart, and a restart in a stop. New settings and tables must outlast both."""
    if not bench.design.config.can_restart:
        return
    stated, table = bench.job.restart, bench.design.config.table
    # A table is copied in a restart's last clocks.
    for delay in (0, stated - (len(table.reset) // 2 if table else 2)):
        await bench.send(bench.signal(bench.lanes))
        await bench.control(restart(bench))
        await bench.control(_enable(bench, 0, delay))
        await _then_fresh(bench, _enable(bench, 1))
    await bench.control(_enable(bench, 0))
    await bench.control(restart(bench))
    await _then_fresh(bench, _enable(bench, 1))
