"""A little of everything in two frames, since a large core may have time for no more."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from zoomfft.model.dsp.path import TURN
from zoomfft.model.fixed import Codes

from ..harness.axi import AxiDrivers
from ..harness.harness import BLOCK, Harness, Pace
from ..harness.waiting import arrivals
from ..run.job import Job
from ..run.points import usual_point
from ..stimuli import MAKERS, shaped
from .cases import batch_or_less, new_values, restart, word_with
from .check import BenchCheck, Length
from .extremes import MIXED_INPUTS, Excerpt, known_filters, worst_for_filters

#: cocotbext-axi runs Python on every clock.
_AXI_CLOCKS_A_SECOND = 12_000


class Medley(BenchCheck):
    name = "medley"

    def length(self, job: Job) -> Length:
        return Length(4.3 if job.design.config.can_restart else 2.3, 1)

    async def run(self, bench: Harness) -> None:
        bench.set_pace(
            Pace(gap_odds=16, longest_gap=4, stall_odds=64, longest_stall=3, edge_stall=2)
        )
        await _play_medley(bench, bench)


class MedleyByCocotbext(Medley):
    """Through other people's drivers, with their own random gaps and stalls."""

    name = "medley, by cocotbext-axi"

    def seconds(self, job: Job) -> float:
        return super().seconds(job) + self.clocks(job) / _AXI_CLOCKS_A_SECOND

    async def run(self, bench: Harness) -> None:
        async with AxiDrivers(bench) as drivers:
            await _play_medley(bench, drivers)


async def _play_medley(bench: Harness, driver: Harness | AxiDrivers) -> None:
    design, batch = bench.design, bench.job.batch
    usual = usual_point(design).values
    if design.config:
        await driver.configure(word_with(bench, **new_values(bench), **usual))
    await driver.send(bench.signal(min(bench.room(batch) // 2 + 1, 500)))
    await bench.settle()
    await driver.reset(1)
    if usual:
        await driver.configure(word_with(bench, **usual))
    if known_filters(design):
        await _play_worst_inputs(bench, driver)
    first, second, shares = bench.room(batch), bench.room(2 * batch), len(MIXED_INPUTS)
    for n, maker in enumerate(MIXED_INPUTS):
        if maker is MIXED_INPUTS[-1] and design.config:
            await driver.configure(design.config.pack(inverse=1, **usual))
        await driver.send(bench.signal((first + shares - 1 - n) // shares, maker))
    await driver.send(bench.signal(second - first, MAKERS["square"]))
    if design.config.can_restart:
        await driver.control(restart(bench))
        await driver.send(batch_or_less(bench))
    await driver.drain()


async def _play_worst_inputs(bench: Harness, driver: Harness | AxiDrivers) -> None:
    if bench.design.mixer:
        turning = {"tuning_word": 0, "phase": 0} | _eighth_turn(bench)
        await driver.configure(word_with(bench, **turning))
        await driver.send(bench.signal(bench.lanes))
        await driver.configure(word_with(bench, tuning_word=0))
    await play_excerpts(bench, driver, worst_for_filters(bench.now))


def _eighth_turn(bench: Harness) -> dict[str, int]:
    """Tuning words with which the first beat turns the first mixer by an eighth of a cycle.

    That lines a complex sample's I and Q up with one axis.
    """
    design = bench.now
    steps = next(n for link, n in arrivals(design, bench.lanes) if link.block is design.mixer)
    if not (design.mixer and design.input_complex and steps):
        return {}
    words = design.config.with_key("tuning_word")
    return {word.name: TURN // 8 // steps for word in words if word.stage == design.mixer.stage}


async def play_excerpts(
    bench: Harness, driver: Harness | AxiDrivers, excerpts: Iterable[Excerpt]
) -> None:
    history = bench.now.histories[0]
    # Start well inside the first frame, where the window hides nothing.
    lead = history.skipped + history.weights.size // 4 if history.weights else 1
    await driver.send(bench.signal(math.ceil(lead * history.decimation) - bench.position))
    for samples, phase, period in excerpts:
        if bench.now.packet_length and bench.room(1) < len(samples) + period - 1:
            await driver.send(bench.signal(bench.room(1)))  # a new packet would cut it in two
        await driver.send(bench.signal((phase + 1 - len(samples) - bench.position) % period))
        await driver.send(_in_every_channel(bench, samples))


def _in_every_channel(bench: Harness, samples: Codes) -> Iterator[Codes]:
    channels = bench.design.channels
    for block in np.split(samples, range(BLOCK, len(samples), BLOCK)):
        yield shaped(bench.design, np.stack([block] * channels, 1) if channels > 1 else block)
