"""The checks of a core's streams, its arithmetic, and the settings that restart nothing."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Applies

from ..harness.control import config_beat
from ..harness.harness import BLOCK, Harness, Pace
from ..harness.waiting import outputs_after, samples_before, samples_per_output
from ..run.job import RECORDING_FILE, Job
from ..stimuli import MAKERS, shaped
from .cases import (
    batch_or_less,
    batches,
    free_settings,
    judge_timing,
    long_silence,
    lose_beats,
    new_values,
    paces,
    refuses_beats,
    report_timing,
    restart_settings,
    run_as_usual,
    word_with,
)
from .check import BenchCheck, Fitted, Length
from .extremes import EXTREMES
from .medley import play_excerpts
from .ties import find_ties, tie_links

#: The longest that Icarus holds one tuning word to see its low bits.
MAX_HOLD_CLOCKS = 8000


@dataclass(frozen=True)
class OneFrame(BenchCheck):
    name = "one frame, then silence"

    #: Whether it runs at the settings after reset, and not at the usual point.
    at_reset: bool = True

    def length(self, job: Job) -> Length:
        return Length(job.batches_at(job.design.point) if self.at_reset else 1, 2)

    def fitted(self, job: Job, seconds: float) -> Fitted:
        if self.length(job).batches <= 1 or self.seconds(job) <= seconds / 2:
            return Fitted(self)
        omission = (
            f"the first check ran at {job.usual.point}, and not at {job.design.point}, which "
            "follows reset"
        )
        return Fitted(OneFrame(at_reset=False), (omission,))

    async def run(self, bench: Harness) -> None:
        if not self.at_reset:
            await run_as_usual(bench)
        bench.set_pace(Pace(interval=bench.job.interval))
        await bench.send(batches(bench, 1, MAKERS["two-tone"]))
        await bench.drain(silence=long_silence(bench))
        bench.coverage.counts["silences"] += 1
        judge_timing(bench)


class FullRate(BenchCheck):
    """Frames back to back at exactly the stated rate, as from an ADC; and no gap for a DAC."""

    name, usual_length = "full rate", Length(3, 1)

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        bench.set_pace(Pace(interval=bench.job.interval))
        for name in ("noise", "rails", "tone") * bench.job.rounds:
            await bench.send(batches(bench, 1, MAKERS[name]))
        await bench.drain()
        judge_timing(bench)
        stated, pause = bench.job.output_interval, bench.count("longest_pause")
        if stated and pause != stated:
            fault = f"output beats are up to {pause} clocks apart, and the design states {stated}."
            report_timing(bench, [fault])


class GapsAndStalls(BenchCheck):
    name = "gaps and stalls"

    def length(self, job: Job) -> Length:
        """Each channel's frame meets the long stall."""
        more = 12 * (job.design.output_channels - 1) if job.design.stream.frame else 0
        return Length(20 + more, 5)

    async def run(self, bench: Harness) -> None:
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
            cuts = np.sort(bench.random.integers(count, size=3))
            for length in np.diff([0, *cuts, count]).tolist():
                bench.set_pace(choices[bench.random.integers(len(choices))])
                await bench.send(bench.signal(length))
        await bench.drain()


class Overruns(BenchCheck):
    """A source that cannot wait. In the other checks, `event_overrun` is held to silence."""

    name, usual_length = "overruns", Length(5, 4)

    def why_not(self, design: Design) -> str | None:
        if not refuses_beats(design):
            return "the core takes a beat in every clock"
        return None if design.reports_overrun else "the core has no event_overrun"

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        await lose_beats(bench)
        await bench.drain()


class Extremes(BenchCheck):
    """Each case drains before the next, so `event_overflow` is judged for each alone."""

    name, usual_length = "extremes", Length(11, 11)

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        for maker in EXTREMES * bench.job.rounds:
            await bench.send(batches(bench, 1, maker))
            await bench.drain()


class RoundingTies(BenchCheck):
    name, usual_length = "rounding ties", Length(9, 1)

    def why_not(self, design: Design) -> str | None:
        if tie_links(design):
            return None
        return "no FIR or window has only mixers and FIRs ahead of it"

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        if bench.design.config.with_key("tuning_word"):
            await bench.configure(word_with(bench, tuning_word=0, phase=0))
        await play_excerpts(bench, bench, find_ties(bench.now, bench.random))
        await bench.send(batches(bench, 1))
        await bench.drain()


@dataclass(frozen=True)
class ConfigChanges(BenchCheck):
    """Settings that restart nothing: before the first sample, around frame edges, and anywhere."""

    name, usual_length = "config changes", Length(12, 1)

    #: The most samples for which a tuning word is held.
    longest_hold: float = math.inf

    def why_not(self, design: Design) -> str | None:
        if free_settings(design):
            return None
        return "no setting changes without a restart"

    def fitted(self, job: Job, seconds: float) -> Fitted:
        hold, needed = MAX_HOLD_CLOCKS // job.pace, _hold(job.usual)
        step = samples_per_output(job.usual)  # a word is held for whole outputs
        held = (1 + hold // step) * step
        if job.simulator != "icarus" or held >= needed:
            return Fitted(self)
        omission = f"tuning words were held for {held:,} of {needed:,} samples"
        return Fitted(ConfigChanges(hold), (omission,))

    async def run(self, bench: Harness) -> None:
        await run_as_usual(bench)
        await bench.configure(word_with(bench, **new_values(bench)))
        for case in range(5 * bench.job.rounds):
            await _change_in_a_batch(bench, case)
        for name in bench.design.config.named(Applies.ONCE):
            await _play_commands(bench, name)
        if hold := min(_hold(bench.now), self.longest_hold):
            await _hold_each_bit(bench, int(hold))
        await bench.drain()


def _hold(design: Design) -> int:
    """Input samples after which a setting's lowest bit shows, as the phase has drifted."""
    holds = (
        math.ceil(setting.hold / link.takes.history.ratio)
        for link in design.links
        for setting in link.block.settings
    )
    return max(holds, default=0)


async def _change_in_a_batch(bench: Harness, case: int) -> None:
    bench.set_pace(paces(bench)[-1] if case // 5 % 2 else Pace(interval=bench.job.pace))
    count = bench.room(bench.job.batch)
    # A config beat counts from the sample after the one that it goes in with.
    anywhere = int(bench.random.integers(count))
    cut = [count - bench.lanes, count - 2 * bench.lanes, 0, anywhere, anywhere][case % 5]
    # A beat that is checked first, or that goes through registers, lands some clocks later.
    hold = bool(restart_settings(bench) or bench.bus) and case % 5 < 3
    if hold:
        cut += bench.lanes
    # The same word again is no change.
    changes = new_values(bench, only_one=case % 2 == 1) if case % 5 != 4 else {}
    await bench.send(bench.signal(cut))
    beat = config_beat(word_with(bench, **changes))
    await bench.send(bench.signal(count - cut), beat, hold=hold)
    # Leave frames that hold only one tuning, so that their flag is seen to fall.
    await bench.send(batches(bench, 1 + case % 2))


async def _hold_each_bit(bench: Harness, samples: int) -> None:
    bench.set_pace(Pace(interval=bench.job.pace))
    slow = [setting for setting in bench.design.config if setting.hold]
    for flips in (0, -1):
        held = {s.name: (bench.values[s.name] ^ flips) % (1 << s.width) for s in slow}
        count = bench.room(1 + samples // bench.samples_per_output)
        beat = config_beat(word_with(bench, **held))
        await bench.send(bench.signal(count, MAKERS["rails"]), beat)


async def _play_commands(bench: Harness, name: str) -> None:
    """A command acts once: beside a sample, twice over, and with a beat behind it that has none."""
    bench.set_pace(Pace(interval=bench.job.pace))
    for bits, hold in [([1], False), ([1, 1], False), ([1, 0], True)]:
        beats = [beat for bit in bits for beat in config_beat(word_with(bench, **{name: bit}))]
        await bench.send(batches(bench, 1), beats, hold=hold)


class ResetInMidFrame(BenchCheck):
    """One clock of reset: with a frame half in, with one being worked on, and in a stall."""

    name, usual_length = "reset in mid-frame", Length(6, 5)

    async def run(self, bench: Harness) -> None:
        random, latency = bench.random, bench.job.latency
        for case in range(3 * bench.job.rounds):
            await run_as_usual(bench)
            count = bench.room(bench.job.batch) if case % 3 else bench.room(1) // 2 + 1
            count += int(random.integers(bench.samples_per_output // 2 + 1))
            beat = []
            if bench.design.config:
                beat = config_beat(word_with(bench, **new_values(bench)))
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


@dataclass(frozen=True)
class Recording(BenchCheck):
    """The user's samples at the stated rate: first the whole frames, then what is left."""

    name = "recording"

    samples: int

    def length(self, job: Job) -> Length:
        return Length(self.samples / job.batch_samples * job.interval / job.pace, 2)

    async def run(self, bench: Harness) -> None:
        design, length = bench.design, self.samples - self.samples % bench.lanes
        shape = [2 if design.input_complex else 1]
        if design.channels > 1:
            shape.insert(0, design.channels)
        if design.packet_length:
            whole = length - length % design.packet_length
        else:
            whole = samples_before(design, outputs_after(design, length))
        bench.final_sample = length
        with Path(RECORDING_FILE).open("rb") as file:
            for end in sorted({whole, length}):
                bench.set_pace(Pace(interval=bench.job.interval))
                while count := min(end - bench.sent, BLOCK):
                    codes = np.fromfile(file, np.dtype(("<i4", shape)), count)
                    await bench.send([shaped(design, codes.astype(np.int64))])
                await bench.drain(silence=long_silence(bench) if end == length else 16)
        judge_timing(bench)
