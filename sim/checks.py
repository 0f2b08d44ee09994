"""The checks. Each begins with a core just reset, and raises `Mismatch` if it goes wrong."""

from collections.abc import Awaitable, Callable
from pathlib import Path

import numpy as np

from zoomfft.model.blocks.mixer import TURN
from zoomfft.model.fixed import Codes

from .axi import AxiDrivers
from .extremes import EXTREMES, worst_for_filters
from .harness import BLOCK, Harness, Pace
from .job import RECORDING_FILE, Outcome
from .scoreboard import Mismatch
from .stimuli import MAKERS, Maker, shaped


async def one_frame_then_silence(bench: Harness, outcome: Outcome) -> None:
    bench.set_pace(Pace(interval=bench.job.interval))
    await bench.send(_batches(bench, 1, MAKERS["two-tone"]))
    await bench.drain(silence=_long_silence(bench))
    bench.coverage.counts["silences"] += 1
    _judge_timing(bench, outcome)


async def full_rate(bench: Harness, outcome: Outcome) -> None:
    """Frames back to back at exactly the stated rate, as from an ADC."""
    bench.set_pace(Pace(interval=bench.job.interval))
    # A core that takes its frames in bursts needs a third before it has found its rhythm.
    frames = 3 if bench.job.rounds or not bench.design.clocks_per_sample else 2
    for name in ("noise", "rails", "tone")[:frames]:
        await bench.send(_batches(bench, 1, MAKERS[name]))
    await bench.drain()
    _judge_timing(bench, outcome)


async def extremes(bench: Harness, outcome: Outcome) -> None:
    """Each case drains before the next, so `event_overflow` is judged for each alone."""
    if not bench.job.rounds:
        count = bench.room(bench.job.batch)
        quarters = np.array_split(np.arange(count), 4)
        for places, maker in zip(quarters, EXTREMES, strict=False):
            await bench.send(_samples(bench, len(places), maker))
        await bench.drain()
    for maker in EXTREMES * bench.job.rounds:
        await bench.send(_batches(bench, 1, maker))
        await bench.drain()


async def worst_inputs(bench: Harness, outcome: Outcome) -> None:
    design = bench.design
    if design.mixer:
        # One step of an eighth of a turn lines both parts of a complex sample up with one axis.
        await bench.send(_samples(bench, 0), config=TURN // 8 * design.input_complex)
        await bench.send(_samples(bench, 1))
        await bench.settle()
        await bench.send(_samples(bench, 0), config=0)
    # Start well inside the first frame, where the window hides nothing.
    lead = (design.window.skip + (design.fft_size or 0) // 4) if design.window else 1
    await bench.send(_samples(bench, lead * design.decimation - bench.sent))
    await bench.send(shaped(design, worst_for_filters(design)))
    await bench.send(_samples(bench, bench.room(1)))
    await bench.drain()


async def gaps_and_stalls(bench: Harness, outcome: Outcome) -> None:
    paces = _paces(bench)
    if bench.job.rounds:
        for pace in paces:
            bench.set_pace(pace)
            await bench.send(_batches(bench, 1))
        # Long enough for every buffer to fill, and for the source to be made to wait.
        bench.set_pace(Pace(stall_odds=1, edge_stall=bench.job.latency + _batch_clocks(bench)))
        await bench.send(_samples(bench, bench.room(3)))
    await _send_roughly(bench, _batches(bench, 2 * bench.job.rounds or 1))
    bench.set_pace(paces[-1])
    await bench.drain()


async def config_changes(bench: Harness, outcome: Outcome) -> None:
    """New tunings or directions: before the first sample, around frame edges, and anywhere."""
    design, random = bench.design, bench.random
    limit = TURN if design.mixer else 2
    word = int(random.integers(1, limit))
    await bench.send(_samples(bench, 0), config=word)
    for case in range(6 * bench.job.rounds or 1):
        samples = _batches(bench, 1)
        # A config beat counts from the sample after the one that it goes in with.
        places = [random.integers(len(samples)), len(samples) - 1, len(samples) - 2, 0]
        cut = int(places[case % 6 % len(places)])
        if case % 6 != 5:  # the same word again is no change
            word = int(random.integers(limit)) if design.mixer else 1 - word
        bench.set_pace(_paces(bench)[-1] if case % 12 > 5 else Pace(interval=bench.job.pace))
        await bench.send(samples[:cut])
        if case % 6 == 4:
            await bench.send(samples[:0], config=word)
            await bench.send(samples[cut:])
        else:
            await bench.send(samples[cut:], config=word)
        if bench.job.rounds:
            # Leave frames that hold only one tuning, so that the flag is seen to fall.
            await bench.send(_batches(bench, 1 + case % 2))
    await bench.drain()


async def reset_in_mid_frame(bench: Harness, outcome: Outcome) -> None:
    """One clock of reset, with a frame half in, or with output under way or stalled."""
    design, random = bench.design, bench.random
    config = (TURN // 3 if design.mixer else 1) if bench.configurable else None
    for case in range(3 * bench.job.rounds or 1):
        count = bench.room(1) // 2 + 1
        if case % 3:
            count = bench.room(bench.job.batch) + int(random.integers(bench.samples_per_output))
        bench.set_pace(Pace(stall_odds=255, longest_stall=4) if case % 3 == 2 else Pace())
        await bench.send(_samples(bench, count, MAKERS["rails"]), config=config)
        await bench.settle()
        if case % 3:
            await bench.idle(int(random.integers(bench.job.latency + 1)))
        under_way = bench.board.pending or bench.room(1) != bench.samples_per_output
        await bench.reset(1)
        bench.set_pace(Pace())
        await bench.send(_batches(bench, 1))
        await bench.drain()
        bench.coverage.counts["resets"] += bool(under_way)


async def cocotbext_axi(bench: Harness, outcome: Outcome) -> None:
    """Other people's drivers, with their own random gaps and stalls, in place of the harness's."""
    async with AxiDrivers(bench) as drivers:
        samples = _batches(bench, 2 if bench.job.rounds else 1)
        await drivers.send(samples[: len(samples) // 2])
        if bench.configurable:
            await drivers.configure(TURN // 5 if bench.design.mixer else 1)
        await drivers.send(samples[len(samples) // 2 :])
        await drivers.drain()


async def recording(bench: Harness, outcome: Outcome) -> None:
    """The user's samples at the stated rate: first the whole frames, then what is left."""
    design = bench.design
    parts = 1 + design.input_complex
    length = Path(RECORDING_FILE).stat().st_size // (4 * parts)
    whole = length - (length - design.samples_for(1)) % bench.samples_per_output
    with Path(RECORDING_FILE).open("rb") as file:
        for end in sorted({whole, length}):
            bench.set_pace(Pace(interval=bench.job.interval))
            while count := min(end - bench.sent, BLOCK):
                codes = np.frombuffer(file.read(4 * parts * count), "<i4").astype(np.int64)
                await bench.send(shaped(design, codes.reshape(-1, parts)))
            await bench.drain(silence=_long_silence(bench) if end == length else 16)
    _judge_timing(bench, outcome)


CHECKS: dict[str, Callable[[Harness, Outcome], Awaitable[None]]] = {
    "one frame, then silence": one_frame_then_silence,
    "full rate": full_rate,
    "gaps and stalls": gaps_and_stalls,
    "extremes": extremes,
    "worst input for each filter": worst_inputs,
    "config changes": config_changes,
    "reset in mid-frame": reset_in_mid_frame,
    "cocotbext-axi": cocotbext_axi,
    "recording": recording,
}


def _samples(bench: Harness, count: int, maker: Maker = MAKERS["noise"]) -> Codes:
    return shaped(bench.design, maker(bench.design, count, bench.random))


def _batches(bench: Harness, count: int, maker: Maker = MAKERS["noise"]) -> Codes:
    return _samples(bench, bench.room(count * bench.job.batch), maker)


def _batch_clocks(bench: Harness) -> int:
    return bench.samples_per_output * bench.job.pace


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


async def _send_roughly(bench: Harness, samples: Codes) -> None:
    """In pieces of random length, each at its own pace."""
    paces = _paces(bench)
    cuts = np.sort(bench.random.integers(len(samples), size=4 + 4 * bench.job.rounds))
    for piece in np.split(samples, cuts):
        # The first two paces are slow, and have had their turn if there was time.
        bench.set_pace(paces[bench.random.integers(2, len(paces))])
        await bench.send(piece)


def _judge_timing(bench: Harness, outcome: Outcome) -> None:
    job, design = bench.job, bench.design
    outcome.latency = bench.count("latency")
    faults = []
    if outcome.latency != job.latency:
        faults.append(
            f"the latency is {outcome.latency} clocks, and the design states {job.latency}."
        )
    frames = bench.board.checked // len(design.bins) if design.fft else 0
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
