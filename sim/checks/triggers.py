"""The check of a core with a trigger. In the other checks, a pulse comes before every beat."""

from collections.abc import Iterable

import numpy as np

from zoomfft.model.design.design import Design

from ..harness.control import config_beat
from ..harness.harness import Harness, Pace
from .cases import new_values, paces, restart, run_as_usual, word_with
from .check import BenchCheck, Length

#: Of the input's own clock, where it has one, in those of aclk.
_PERIODS = (0.31, 2.3)


class Triggers(BenchCheck):
    name, usual_length = "triggers", Length(48, 8)

    def why_not(self, design: Design) -> str | None:
        return None if design.trigger else "the core has no trigger"

    async def run(self, bench: Harness) -> None:
        bench.pins.starts_triggered.value = 0
        for _ in range(bench.job.rounds):
            await _untriggered(bench)
            await _around_the_end(bench)
            await _between_beats(bench)
            await _beside_settings(bench)
        for period in _PERIODS if bench.design.input_clock_frequency else ():
            await bench.set_input_clock(period)
            await _untriggered(bench)
            await _around_the_end(bench)
        bench.pins.starts_triggered.value = 1


def _beats(bench: Harness) -> int:
    """Of a capture."""
    assert bench.now.capture_length
    return bench.now.capture_length // bench.lanes


async def _play(bench: Harness, beats: int, pulses: Iterable[int] = ()) -> None:
    """So many beats of noise, with a pulse after those that have these numbers."""
    places, first = np.array(list(pulses), np.int64), 0
    for block in bench.signal(beats * bench.lanes):
        await bench.until(lambda: bench.block_is_played)
        numbers = first + np.arange(len(block)) // bench.lanes
        bench.offer(block, np.isin(numbers, places))
        first += len(block) // bench.lanes
    await bench.until(lambda: bench.block_is_played)


async def _as_usual(bench: Harness) -> None:
    await run_as_usual(bench)
    await _play(bench, bench.board.samples_to_pass // bench.lanes)


async def _untriggered(bench: Harness) -> None:
    """Nothing comes of samples before the first pulse, nor of a pulse before a reset."""
    for beats in (2, 0):
        await bench.reset(1)
        bench.follower.is_triggered = False
        await _play(bench, beats, [1])
        await bench.settle()
    await _as_usual(bench)
    await _play(bench, _beats(bench) + 3)
    await bench.drain()


async def _around_the_end(bench: Harness) -> None:
    """A second pulse: a beat too soon, just in time, a beat later, at once, and a long one."""
    beats = _beats(bench)
    for pace in (Pace(), paces(bench)[-1]):
        bench.set_pace(pace)
        for later in ([beats - 1], [beats], [beats + 1], [1], range(2, 5)):
            await _play(bench, max(later) + beats + 2, [0, *later])
        await bench.drain()


async def _between_beats(bench: Harness) -> None:
    """A pulse in a clock with no beat must wait for the next, through any stall."""
    beats = _beats(bench)
    await bench.settle()
    bench.pins.pulses_late.value = 1
    bench.set_pace(Pace(interval=bench.job.pace + 2, edge_stall=8))
    await _play(bench, 3 * beats + 2, [0, beats, *bench.random.integers(2 * beats, size=2)])
    await bench.drain()
    bench.pins.pulses_late.value = 0


async def _beside_settings(bench: Harness) -> None:
    """New ones between a pulse and its beat, and in a capture. A restart ends that."""
    config, beats = bench.design.config, _beats(bench)
    for played in (1, beats // 2 + 1) if config else ():
        await _play(bench, played, [0])
        await bench.control(config_beat(word_with(bench, **new_values(bench))))
        await _play(bench, beats + 1)
        if config.can_restart:
            await _play(bench, played, [0])
            await bench.control(restart(bench))
            await _as_usual(bench)
            await _play(bench, 2 * beats + 1, [beats])
    await bench.drain()


async def miss_a_trigger(bench: Harness) -> None:
    """For a check in which captures follow back to back."""
    await _play(bench, 3, [1, 2])
    await bench.send(bench.signal(bench.room(1)))
