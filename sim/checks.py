"""The checks. Each begins with a core just reset, and raises `Mismatch` if it goes wrong."""

from collections.abc import Awaitable, Callable
from pathlib import Path

import numpy as np

from zoomfft.model.blocks.mixer import TURN
from zoomfft.model.fixed import Codes

from .axi import AxiDrivers
from .extremes import EXTREMES, MIXED_INPUTS, Excerpt, worst_for_filters
from .harness import BLOCK, Harness, Pace
from .job import RECORDING_FILE, Outcome
from .scoreboard import Mismatch
from .stimuli import MAKERS, Maker, made, shaped
from .ties import find_ties


async def one_frame_then_silence(bench: Harness, outcome: Outcome) -> None:
    bench.set_pace(Pace(interval=bench.job.interval))
    await bench.send(_batches(bench, 1, MAKERS["two-tone"]))
    await bench.drain(silence=_long_silence(bench))
    bench.coverage.counts["silences"] += 1
    _judge_timing(bench, outcome)


async def cocotbext_axi(bench: Harness, outcome: Outcome) -> None:
    """The mixed test, through other people's drivers with their own random gaps and stalls."""
    async with AxiDrivers(bench) as drivers:
        await _play_mixed_test(bench, drivers)


async def mixed_test(bench: Harness, outcome: Outcome) -> None:
    bench.set_pace(Pace(gap_odds=16, longest_gap=4, stall_odds=64, longest_stall=3, edge_stall=2))
    await _play_mixed_test(bench, bench)


async def full_rate(bench: Harness, outcome: Outcome) -> None:
    """Frames back to back at exactly the stated rate, as from an ADC."""
    bench.set_pace(Pace(interval=bench.job.interval))
    for name in ("noise", "rails", "tone") * bench.job.rounds:
        await bench.send(_batches(bench, 1, MAKERS[name]))
    await bench.drain()
    _judge_timing(bench, outcome)


async def gaps_and_stalls(bench: Harness, outcome: Outcome) -> None:
    paces = _paces(bench)
    for pace in paces:
        bench.set_pace(pace)
        await bench.send(_batches(bench, 1))
    # Long enough for every buffer to fill, and for the source to be made to wait.
    frame_clocks = bench.samples_per_output * bench.job.pace
    bench.set_pace(Pace(edge_stall=bench.job.latency + 2 * frame_clocks))
    await bench.send(_samples(bench, bench.room(3)))
    for _ in range(2 * bench.job.rounds):
        samples = _batches(bench, 1)
        for piece in np.split(samples, np.sort(bench.random.integers(len(samples), size=3))):
            bench.set_pace(paces[bench.random.integers(len(paces))])
            await bench.send(piece)
    await bench.drain()


async def extremes(bench: Harness, outcome: Outcome) -> None:
    """Each case drains before the next, so `event_overflow` is judged for each alone."""
    for maker in EXTREMES * bench.job.rounds:
        await bench.send(_batches(bench, 1, maker))
        await bench.drain()


async def rounding_ties(bench: Harness, outcome: Outcome) -> None:
    if bench.design.stream.mixed:
        await bench.configure(bench.design.config.pack(tuning_word=0))
    await _play_excerpts(bench, bench, find_ties(bench.design, bench.random))
    await bench.send(_samples(bench, bench.room(bench.job.batch)))
    await bench.drain()


async def config_changes(bench: Harness, outcome: Outcome) -> None:
    """New settings: before the first sample, around frame edges, and anywhere."""
    random = bench.random
    word = _new_word(bench, 0)
    await bench.configure(word)
    for case in range(5 * bench.job.rounds):
        bench.set_pace(_paces(bench)[-1] if case // 5 % 2 else Pace(interval=bench.job.pace))
        samples = _batches(bench, 1)
        # A config beat counts from the sample after the one that it goes in with.
        anywhere = random.integers(len(samples))
        cut = [len(samples) - 1, len(samples) - 2, 0, anywhere, anywhere][case % 5]
        if case % 5 != 4:  # the same word again is no change
            word = _new_word(bench, word)
        await bench.send(samples[:cut])
        await bench.send(samples[cut:], config=word)
        # Leave frames that hold only one tuning, so that their flag is seen to fall.
        await bench.send(_batches(bench, 1 + case % 2))
    if bench.job.hold:
        config = bench.design.config
        bench.set_pace(Pace(interval=bench.job.pace))
        for held in (word, word ^ config.pack(**{s.name: (1 << s.width) - 1 for s in config})):
            count = bench.room(1 + bench.job.hold // bench.samples_per_output)
            await bench.send(_samples(bench, count, MAKERS["rails"]), config=held)
    await bench.drain()


async def reset_in_mid_frame(bench: Harness, outcome: Outcome) -> None:
    """One clock of reset: with a frame half in, with one being worked on, and in a stall."""
    random, latency = bench.random, bench.job.latency
    for case in range(3 * bench.job.rounds):
        count = bench.room(bench.job.batch) if case % 3 else bench.room(1) // 2 + 1
        count += int(random.integers(bench.samples_per_output // 2 + 1))
        config = _new_word(bench, 0) if bench.configurable else None
        await bench.send(_samples(bench, count, MAKERS["rails"]), config=config)
        await bench.settle()
        if case % 3 == 1:
            await bench.idle(int(random.integers(latency + 1)))
        elif case % 3 == 2:
            bench.set_pace(Pace(stall_odds=256, longest_stall=8, edge_stall=2 * latency + 8))
            await bench.idle(latency + 2)
        await bench.reset(1)
        bench.set_pace(Pace())
        await bench.send(_batches(bench, 1))
        await bench.drain()


async def recording(bench: Harness, outcome: Outcome) -> None:
    """The user's samples at the stated rate: first the whole frames, then what is left."""
    design = bench.design
    components = 1 + design.input_complex
    length = bench.job.recorded
    assert length is not None
    whole = length - (length - design.samples_for(1)) % bench.samples_per_output
    with Path(RECORDING_FILE).open("rb") as file:
        for end in sorted({whole, length}):
            bench.set_pace(Pace(interval=bench.job.interval))
            while count := min(end - bench.sent, BLOCK):
                codes = np.frombuffer(file.read(4 * components * count), "<i4").astype(np.int64)
                await bench.send(shaped(design, codes.reshape(-1, components)))
            await bench.drain(silence=_long_silence(bench) if end == length else 16)
    _judge_timing(bench, outcome)


CHECKS: dict[str, Callable[[Harness, Outcome], Awaitable[None]]] = {
    "one frame, then silence": one_frame_then_silence,
    "medley, by cocotbext-axi": cocotbext_axi,
    "medley": mixed_test,
    "full rate": full_rate,
    "gaps and stalls": gaps_and_stalls,
    "extremes": extremes,
    "rounding ties": rounding_ties,
    "config changes": config_changes,
    "reset in mid-frame": reset_in_mid_frame,
    "recording": recording,
}


async def _play_mixed_test(bench: Harness, driver: Harness | AxiDrivers) -> None:
    """A little of everything in two frames, since a large core may have time for no more."""
    design = bench.design
    if bench.configurable:
        await driver.configure(_new_word(bench, 0))
    await driver.send(_samples(bench, min(bench.room(bench.job.batch) // 2 + 1, 500)))
    await bench.settle()
    await driver.reset(1)
    if design.stream.filters:
        await _play_worst_inputs(bench, driver)
    first, second = bench.room(bench.job.batch), bench.room(2 * bench.job.batch)
    pieces = np.array_split(np.arange(first), len(MIXED_INPUTS))
    for piece, maker in zip(pieces, MIXED_INPUTS, strict=True):
        if maker is MIXED_INPUTS[-1] and bench.configurable:
            await driver.configure(design.config.pack(inverse=1))
        await driver.send(_samples(bench, len(piece), maker))
    await driver.send(_samples(bench, second - first, MAKERS["square"]))
    await driver.drain()


async def _play_worst_inputs(bench: Harness, driver: Harness | AxiDrivers) -> None:
    design = bench.design
    if design.stream.mixed:
        # One step of an eighth of a cycle lines a complex sample's I and Q up with one axis.
        await driver.configure(design.config.pack(tuning_word=TURN // 8 * design.input_complex))
        await driver.send(_samples(bench, 1))
        await driver.configure(design.config.pack(tuning_word=0))
    await _play_excerpts(bench, driver, worst_for_filters(design))


async def _play_excerpts(
    bench: Harness, driver: Harness | AxiDrivers, excerpts: list[Excerpt]
) -> None:
    design = bench.design
    # Start well inside the first frame, where the window hides nothing.
    lead = design.stream.skipped + design.stream.weights.size // 4 if design.stream.weights else 1
    await driver.send(_samples(bench, lead * design.decimation - bench.sent))
    for samples, phase, period in excerpts:
        await driver.send(_samples(bench, (phase + 1 - len(samples) - bench.sent) % period))
        await driver.send(shaped(design, samples))


def _new_word(bench: Harness, old: int) -> int:
    """A config beat in which every setting differs from the `old` beat's."""
    config = bench.design.config
    flips = {s.name: int(bench.random.integers(1, 1 << s.width)) for s in config}
    return old ^ config.pack(**flips)


def _samples(bench: Harness, count: int, maker: Maker = MAKERS["noise"]) -> Codes:
    return made(bench.design, maker, count, bench.random)


def _batches(bench: Harness, count: int, maker: Maker = MAKERS["noise"]) -> Codes:
    return _samples(bench, bench.room(count * bench.job.batch), maker)


def _long_silence(bench: Harness) -> int:
    return bench.job.latency + 2 * bench.job.pace + 16


def _paces(bench: Harness) -> list[Pace]:
    """Gaps count from when the core could take a sample, or a folded core would never see one."""
    pace = bench.job.pace
    return [
        Pace(interval=pace + 1),
        Pace(interval=pace + 4, edge_stall=1),
        Pace(stall_odds=256),
        Pace(gap_odds=4, longest_gap=min(bench.job.latency, 60), stall_odds=8, longest_stall=40),
        Pace(gap_odds=64, longest_gap=2 * pace, stall_odds=100, longest_stall=3, edge_stall=3),
    ]


def _judge_timing(bench: Harness, outcome: Outcome) -> None:
    job, design = bench.job, bench.design
    outcome.latency = bench.count("latency")
    faults = []
    if outcome.latency != job.latency:
        faults.append(
            f"the latency is {outcome.latency} clocks, and the design states {job.latency}."
        )
    frames = bench.board.checked // len(design.bins) if design.fft_size else 0
    if frames >= (2 if design.clocks_per_sample else 3):
        outcome.period = bench.count("period")
        if outcome.period != job.period:
            faults.append(f"frames are {outcome.period} clocks apart, and should be {job.period}.")
    if design.clocks_per_sample and bench.count("waits"):
        faults.append(
            f"s_axis_data_tready made the source wait, at a sample every {job.interval} clocks "
            "and with a ready sink."
        )
    if faults and job.generated:
        raise Mismatch(faults[0])
    outcome.notes += [fault for fault in faults if fault not in outcome.notes]
