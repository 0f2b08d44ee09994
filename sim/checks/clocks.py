"""The check of an input that has its own clock. In the other checks, that is the same as aclk."""

from zoomfft.model.design.design import Design

from ..harness.control import config_beat
from ..harness.harness import BLOCK, STALLED, Harness, Pace
from ..run.job import Job
from ..scoreboard import Mismatch
from ..stimuli import MAKERS, made
from .cases import (
    batch_or_less,
    batches,
    new_values,
    paces,
    report_timing,
    restart,
    run_as_usual,
    word_with,
)
from .check import BenchCheck, Length

#: Periods of the input's clock, in those of aclk: far shorter, all but equal, and far longer.
_PERIODS = (0.2137, 1.0031, 3.7119)
#: More beats than the crossing, the harness and any queue behind them hold.
_AMPLE_BEATS = 64


class TwoClocks(BenchCheck):
    name = "two clocks"

    def why_not(self, design: Design) -> str | None:
        return None if design.input_clock_frequency else "the input has no clock of its own"

    def length(self, job: Job) -> Length:
        return Length(3 + sum(6 * max(period / job.pace, 1) for period in _PERIODS), 16)

    async def run(self, bench: Harness) -> None:
        await _at_the_stated_rate(bench)
        for period in _PERIODS * min(bench.job.rounds, 2):
            await bench.set_input_clock(period * bench.random.uniform(0.999, 1.001))
            await _through_input_resets(bench)
            await _reset_while_full(bench, stops_clock=bool(bench.random.integers(2)))
            await _reset_in_a_reset(bench)
            if bench.design.reports_overrun and not bench.design.free_running:
                await _lose_a_beat(bench)
            bench.coverage.counts["clock ratios"] += 1


async def _at_the_stated_rate(bench: Harness) -> None:
    """A beat in every clock of the input's, which is all but as fast as the core can be."""
    if not bench.design.clocks_per_sample:
        return
    await bench.set_input_clock(bench.job.interval * 1.0013)
    await run_as_usual(bench)
    bench.set_pace(Pace())
    await bench.send(batches(bench, 3))
    await bench.drain()
    if bench.count("port_waits"):
        fault = "s_axis_data_tready made a source on its own clock wait, with a ready sink."
        report_timing(bench, [fault])


async def _through_input_resets(bench: Harness) -> None:
    """They lose no beat and repeat none, beside gaps, stalls and new settings."""
    design, before = bench.design, bench.count("input_resets")
    await run_as_usual(bench)
    bench.pins.resets_input.value = 1
    bench.set_pace(paces(bench)[-1])
    beat = config_beat(word_with(bench, **new_values(bench))) if design.config else []
    await bench.send(batches(bench, 1), beat)
    await bench.send(bench.signal(_AMPLE_BEATS * bench.lanes))
    await bench.send(batch_or_less(bench), restart(bench) if design.config.can_restart else [])
    await bench.drain()
    bench.pins.resets_input.value = 0
    bench.coverage.counts["input resets"] += bench.count("input_resets") - before


async def _fill(bench: Harness) -> None:
    """Stall the core, and offer beats until the crossing is full, if the core ever refuses any."""
    await run_as_usual(bench)
    bench.set_pace(STALLED)
    await bench.send(bench.signal(bench.room(1)))
    beats = bench.job.latency + _AMPLE_BEATS + 4 * bench.samples_per_output // bench.lanes
    bench.offer(made(bench.now, MAKERS["rails"], min(beats * bench.lanes, BLOCK), bench.random))
    await bench.idle(int(beats * max(bench.job.pace, bench.input_period)))


async def _reset_while_full(bench: Harness, *, stops_clock: bool) -> None:
    """Nothing from before may come out, even if the input's clock is away for long."""
    await _fill(bench)
    bench.pins.clock_stopped.value = stops_clock
    await bench.idle(8)
    await bench.reset(1)
    bench.set_pace(Pace())
    await bench.idle(40 if stops_clock else 0)
    bench.pins.clock_stopped.value = 0
    await run_as_usual(bench)
    await bench.send(batch_or_less(bench))
    await bench.drain()


async def _reset_in_a_reset(bench: Harness) -> None:
    """The second comes at any time while the first is handed over, or just after."""
    handover = int(10 + 12 * bench.input_period)
    for wait in bench.random.integers(1, handover, size=6).tolist():
        bench.offer(made(bench.now, MAKERS["noise"], _AMPLE_BEATS * bench.lanes, bench.random))
        await bench.idle(wait)
        await bench.reset(1)
    await run_as_usual(bench)
    await bench.send(batch_or_less(bench))
    await bench.drain()


async def _lose_a_beat(bench: Harness) -> None:
    """Its event must reach aclk, however short a clock of the input's is."""
    await _fill(bench)
    spoilt = bench.count("spoilt")
    bench.pins.hasty.value = 1
    await bench.idle(int(4 + 4 * bench.input_period))
    bench.pins.hasty.value = 0
    await bench.idle(int(2 + 2 * bench.input_period))
    bench.set_pace(Pace())
    await bench.drain()
    if bench.count("spoilt") > spoilt and not bench.count("overruns"):
        raise Mismatch("event_overrun did not pulse for a beat that was lost on s_axis_aclk.")
