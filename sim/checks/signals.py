"""The checks. Each begins with a core just reset, and raises `Mismatch` if it goes wrong."""

from collections.abc import Awaitable, Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from zoomfft.model.blocks.mixer import TURN
from zoomfft.model.fixed import Codes
from zoomfft.model.streams.settings import Applies

from ..harness.axi import AxiDrivers
from ..harness.control import config_beat
from ..harness.harness import BLOCK, Harness, Pace
from ..harness.waiting import outputs_after, samples_before
from ..run.job import RECORDING_FILE, Outcome, usual_point
from ..stimuli import MAKERS, shaped
from . import packets as packet_checks
from . import registers as register_checks
from . import restarts as restart_checks
from .cases import (
    batch_or_less,
    batches,
    judge_timing,
    long_silence,
    lose_beats,
    new_values,
    paces,
    restart,
    restart_settings,
    run_as_usual,
    word_with,
)
from .extremes import EXTREMES, MIXED_INPUTS, Excerpt, worst_for_filters
from .ties import find_ties


async def one_frame_then_silence(bench: Harness, outcome: Outcome) -> None:
    if not bench.job.opens_at_reset:
        await run_as_usual(bench)
    bench.set_pace(Pace(interval=bench.job.interval))
    await bench.send(batches(bench, 1, MAKERS["two-tone"]))
    await bench.drain(silence=long_silence(bench))
    bench.coverage.counts["silences"] += 1
    judge_timing(bench, outcome)


async def cocotbext_axi(bench: Harness, outcome: Outcome) -> None:
    """The mixed test, through other people's drivers with their own random gaps and stalls."""
    async with AxiDrivers(bench) as drivers:
        await _play_mixed_test(bench, drivers)


async def mixed_test(bench: Harness, outcome: Outcome) -> None:
    bench.set_pace(Pace(gap_odds=16, longest_gap=4, stall_odds=64, longest_stall=3, edge_stall=2))
    await _play_mixed_test(bench, bench)


async def full_rate(bench: Harness, outcome: Outcome) -> None:
    """Frames back to back at exactly the stated rate, as from an ADC."""
    await run_as_usual(bench)
    bench.set_pace(Pace(interval=bench.job.interval))
    for name in ("noise", "rails", "tone") * bench.job.rounds:
        await bench.send(batches(bench, 1, MAKERS[name]))
    await bench.drain()
    judge_timing(bench, outcome)


async def gaps_and_stalls(bench: Harness, outcome: Outcome) -> None:
    await run_as_usual(bench)
    choices = paces(bench)
    for pace in choices:
        bench.set_pace(pace)
        await bench.send(batches(bench, 1))
    # Long enough for every buffer to fill, and for the source to be made to wait.
    frame_clocks = bench.samples_per_output * bench.job.pace
    bench.set_pace(Pace(edge_stall=bench.job.latency + 2 * frame_clocks))
    await bench.send(bench.signal(bench.room(3)))
    for _ in range(2 * bench.job.rounds):
        count = bench.room(bench.job.batch)
        for length in np.diff([0, *np.sort(bench.random.integers(count, size=3)), count]).tolist():
            bench.set_pace(choices[bench.random.integers(len(choices))])
            await bench.send(bench.signal(length))
    await bench.drain()


async def overruns(bench: Harness, outcome: Outcome) -> None:
    """A source that cannot wait. In the other checks, `event_overrun` is held to silence."""
    await run_as_usual(bench)
    await lose_beats(bench)
    await bench.drain()


async def extremes(bench: Harness, outcome: Outcome) -> None:
    """Each case drains before the next, so `event_overflow` is judged for each alone."""
    await run_as_usual(bench)
    for maker in EXTREMES * bench.job.rounds:
        await bench.send(batches(bench, 1, maker))
        await bench.drain()


async def rounding_ties(bench: Harness, outcome: Outcome) -> None:
    await run_as_usual(bench)
    if bench.design.history.mixed:
        await bench.configure(word_with(bench, tuning_word=0, phase=0))
    await _play_excerpts(bench, bench, find_ties(bench.now, bench.random))
    await bench.send(batches(bench, 1))
    await bench.drain()


async def config_changes(bench: Harness, outcome: Outcome) -> None:
    """Settings that restart nothing: before the first sample, around frame edges, and anywhere."""
    await run_as_usual(bench)
    config, random = bench.design.config, bench.random
    await bench.configure(word_with(bench, **new_values(bench)))
    # A beat that is checked first, or that goes through registers, lands some clocks later.
    lands_late = bool(restart_settings(bench) or bench.bus)
    for case in range(5 * bench.job.rounds):
        bench.set_pace(paces(bench)[-1] if case // 5 % 2 else Pace(interval=bench.job.pace))
        count = bench.room(bench.job.batch)
        # A config beat counts from the sample after the one that it goes in with.
        anywhere = int(random.integers(count))
        cut = [count - bench.lanes, count - 2 * bench.lanes, 0, anywhere, anywhere][case % 5]
        hold = lands_late and case % 5 < 3
        # The same word again is no change.
        changes = new_values(bench, only_one=case % 2 == 1) if case % 5 != 4 else {}
        cut += hold * bench.lanes
        await bench.send(bench.signal(cut))
        beat = config_beat(word_with(bench, **changes))
        await bench.send(bench.signal(count - cut), beat, hold=hold)
        # Leave frames that hold only one tuning, so that their flag is seen to fall.
        await bench.send(batches(bench, 1 + case % 2))
    for name in config.named(Applies.ONCE):
        await _play_commands(bench, name)
    if bench.job.hold:
        bench.set_pace(Pace(interval=bench.job.pace))
        slow = [setting for setting in config if setting.hold]
        for flips in (0, -1):
            held = {s.name: (bench.values[s.name] ^ flips) % (1 << s.width) for s in slow}
            count = bench.room(1 + bench.job.hold // bench.samples_per_output)
            beat = config_beat(word_with(bench, **held))
            await bench.send(bench.signal(count, MAKERS["rails"]), beat)
    await bench.drain()


async def _play_commands(bench: Harness, name: str) -> None:
    """A command acts once: beside a sample, twice over, and with a beat behind it that has none."""
    bench.set_pace(Pace(interval=bench.job.pace))
    for bits, hold in [([1], False), ([1, 1], False), ([1, 0], True)]:
        beats = [beat for bit in bits for beat in config_beat(word_with(bench, **{name: bit}))]
        await bench.send(batches(bench, 1), beats, hold=hold)


async def reset_in_mid_frame(bench: Harness, outcome: Outcome) -> None:
    """One clock of reset: with a frame half in, with one being worked on, and in a stall."""
    random, latency = bench.random, bench.job.latency
    for case in range(3 * bench.job.rounds):
        await run_as_usual(bench)
        count = bench.room(bench.job.batch) if case % 3 else bench.room(1) // 2 + 1
        count += int(random.integers(bench.samples_per_output // 2 + 1))
        beat = config_beat(word_with(bench, **new_values(bench))) if bench.design.config else []
        await bench.send(bench.signal(count, MAKERS["rails"]), beat)
        await bench.settle()
        if case % 3 == 1:
            await bench.idle(int(random.integers(latency + 1)))
        elif case % 3 == 2:
            bench.set_pace(Pace(stall_odds=256, longest_stall=8, edge_stall=2 * latency + 8))
            await bench.idle(latency + 2)
        await bench.reset(1)
        bench.set_pace(Pace())
        await bench.send(batch_or_less(bench))
        await bench.drain()


async def recording(bench: Harness, outcome: Outcome) -> None:
    """The user's samples at the stated rate: first the whole frames, then what is left."""
    design, length = bench.design, bench.job.recorded
    assert length is not None
    shape = (design.channels,) * (design.channels > 1) + (1 + design.input_complex,)
    length -= length % bench.lanes
    whole = samples_before(design, outputs_after(design, length))
    whole = length - length % design.packet_length if design.packet_length else whole
    bench.final_sample = length
    with Path(RECORDING_FILE).open("rb") as file:
        for end in sorted({whole, length}):
            bench.set_pace(Pace(interval=bench.job.interval))
            while count := min(end - bench.sent, BLOCK):
                codes = np.fromfile(file, np.dtype(("<i4", shape)), count).astype(np.int64)
                await bench.send([shaped(design, codes)])
            await bench.drain(silence=long_silence(bench) if end == length else 16)
    judge_timing(bench, outcome)


#: These names are in the JSON output, so they never change. "medley" is the mixed test.
CHECKS: dict[str, Callable[[Harness, Outcome], Awaitable[None]]] = {
    "one frame, then silence": one_frame_then_silence,
    "medley, by cocotbext-axi": cocotbext_axi,
    "medley": mixed_test,
    "full rate": full_rate,
    "gaps and stalls": gaps_and_stalls,
    "overruns": overruns,
    "extremes": extremes,
    "rounding ties": rounding_ties,
    "config changes": config_changes,
    "reset in mid-frame": reset_in_mid_frame,
    "restarts": restart_checks.restarts,
    "each setting": restart_checks.each_setting,
    "packets": packet_checks.packets,
    "tables": restart_checks.tables,
    "refusals": restart_checks.refusals,
    "registers": register_checks.registers,
    "recording": recording,
}


async def _play_mixed_test(bench: Harness, driver: Harness | AxiDrivers) -> None:
    """A little of everything in two frames, since a large core may have time for no more."""
    design, batch = bench.design, bench.job.batch
    usual = usual_point(design).values
    if design.config:
        await driver.configure(word_with(bench, **new_values(bench), **usual))
    await driver.send(bench.signal(min(bench.room(batch) // 2 + 1, 500)))
    await bench.settle()
    await driver.reset(1)
    if usual:
        await driver.configure(word_with(bench, **usual))
    if design.history.filters:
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
    design = bench.design
    if design.history.mixed:
        # One step of an eighth of a cycle lines a complex sample's I and Q up with one axis.
        step = TURN // 8 // bench.lanes * design.input_complex
        await driver.configure(word_with(bench, tuning_word=step, phase=0))
        await driver.send(bench.signal(bench.lanes))
        await driver.configure(word_with(bench, tuning_word=0))
    await _play_excerpts(bench, driver, worst_for_filters(bench.now))


async def _play_excerpts(
    bench: Harness, driver: Harness | AxiDrivers, excerpts: Iterable[Excerpt]
) -> None:
    stream = bench.now.stream
    # Start well inside the first frame, where the window hides nothing.
    lead = (
        stream.history.skipped + stream.history.weights.size // 4 if stream.history.weights else 1
    )
    await driver.send(bench.signal(lead * stream.history.decimation - bench.position))
    for samples, phase, period in excerpts:
        if bench.now.packet_length and bench.room(1) < len(samples) + period - 1:
            await driver.send(bench.signal(bench.room(1)))  # a new packet would cut it in two
        await driver.send(bench.signal((phase + 1 - len(samples) - bench.position) % period))
        await driver.send(_in_every_channel(bench, samples))


def _in_every_channel(bench: Harness, samples: Codes) -> Iterator[Codes]:
    channels = bench.design.channels
    for block in np.split(samples, range(BLOCK, len(samples), BLOCK)):
        yield shaped(bench.design, np.stack([block] * channels, 1) if channels > 1 else block)
