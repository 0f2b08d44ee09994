"""The Python half of the harness: it tells harness.v.jinja what to play, and checks what comes out.

The model is fed what the core was seen to take, so a config beat counts from wherever it landed.
"""

import faulthandler
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from zoomfft.hdl.ports import ports
from zoomfft.model.fixed import Codes

from .coverage import Coverage
from .files import Files, write_anew
from .job import PROGRESS_FILE, Job
from .scoreboard import Mismatch, Scoreboard

#: Samples in one file, which bounds the memory that a run of any length needs.
BLOCK = 1 << 15
#: Logic that loops on itself stops the simulator's clock. This much real time ends the run.
FROZEN_SECONDS = 120

RULES = {
    1: "m_axis_data_tvalid was not low in reset, or in the clock after it",
    2: "a tready, or m_axis_data_tvalid, was X or Z",
    3: "event_overflow was X or Z",
    4: "m_axis_data_tvalid fell before its beat was taken",
    5: "tdata, tuser or tlast held X or Z while m_axis_data_tvalid was high",
    6: "tdata, tuser or tlast changed while the beat was stalled",
}


@dataclass(frozen=True)
class Pace:
    """How the source and the sink behave. Odds are out of 256, for each beat."""

    #: Clocks from the taking of one sample to the earliest taking of the next.
    interval: int = 1
    gap_odds: int = 0
    longest_gap: int = 1
    stall_odds: int = 0
    longest_stall: int = 1
    #: Clocks that the first and last beat of each frame must wait.
    edge_stall: int = 0


class Harness:
    def __init__(self, pins: Any, job: Job, coverage: Coverage, random: Generator) -> None:
        self.pins, self.job, self.coverage, self.random = pins, job, coverage, random
        self.design = job.design
        self.configurable = "s_axis_config_tdata" in ports(job.design)
        #: Totals over the harness's life, through any resets.
        self.samples = self.beats = self.frames = 0
        self.bad_beat_clock: int | None = None
        self._block = self.count("block")
        self._configs_sent = self._configs_seen = self.count("configs")
        self._begin_again()
        pins.dice.value = int(random.integers(1 << 63))
        self._files = Files(job.design, random)
        # A user's core may be far slower than ours without being wrong.
        usual = job.latency + job.interval + 100
        self._patience = 2 * usual if job.generated else 8 * usual + 2000

    def _begin_again(self) -> None:
        self.board = Scoreboard(self.design)
        #: Samples since reset that were handed over, and that the model has had.
        self.sent = self._modelled = 0
        self._waiting = np.zeros((0, 2) if self.design.input_complex else 0, np.int64)
        self._overflows = self._saturations = 0

    def count(self, counter: str) -> int:
        return int(getattr(self.pins, counter).value)

    def room(self, outputs: int) -> int:
        """The samples still to send for this many more whole outputs."""
        first, step = self.design.samples_for(1), self.samples_per_output
        done = (self.sent - first) // step + 1 if self.sent >= first else 0
        return self.design.samples_for(done + outputs) - self.sent

    @property
    def samples_per_output(self) -> int:
        return self.design.samples_for(2) - self.design.samples_for(1)

    @property
    def _at_frame_edge(self) -> bool:
        return self.sent >= self.design.samples_for(1) and self.room(1) == self.samples_per_output

    def set_pace(self, pace: Pace) -> None:
        for name, value in asdict(pace).items():
            getattr(self.pins, name).value = value

    async def reset(self, clocks: int) -> None:
        """Whatever is under way is lost, in the core and in the model alike."""
        under_way = bool(self.board.pending or (self.sent and not self._at_frame_edge))
        self.pins.resetn.value = 0
        self._configs_sent = self._configs_seen
        self._begin_again()
        self.coverage.reset(interrupted=under_way)
        await self.idle(clocks)
        self.pins.resetn.value = 1

    async def send(self, samples: Codes, *, config: int | None = None) -> None:
        """Play the samples, with `config` on offer beside the first.

        Returns as the last goes on offer, so that the next call can follow without a gap.
        """
        for first in range(0, len(samples) or config is not None, BLOCK):
            block = samples[first : first + BLOCK]
            self._files.write_samples(block)
            self._block += 1
            self.pins.block.value = self._block
            self.pins.block_length.value = len(block)
            self.pins.block_configures.value = config is not None
            self.pins.block_word.value = config or 0
            self.announce(block)
            if config is not None:
                self.announce_config()
            await self._until(self._block_is_played)
            config = None

    async def configure(self, word: int) -> None:
        """A config beat on its own, after every sample so far."""
        await self.settle()
        await self.send(self._waiting[:0], config=word)

    def _block_is_played(self) -> bool:
        played = self.count("loaded") == self._block and not self.count("unplayed")
        return played and self._configs_seen == self._configs_sent

    def announce(self, samples: Codes) -> None:
        """Say what the core is about to be offered, by `send` or by another driver."""
        self._waiting = np.concatenate([self._waiting, samples])
        self.sent += len(samples)

    def announce_config(self) -> None:
        self._configs_sent += 1

    async def settle(self) -> None:
        """Wait until the core has taken all that was announced."""
        self.pins.wake_taken.value = self.sent
        await self._until(
            lambda: self._modelled == self.sent and self._configs_seen == self._configs_sent
        )

    async def drain(self, silence: int = 16) -> None:
        """Wait for every beat that is owed, and then through `silence` clocks for one too many."""
        await self.settle()
        self.pins.wake_beats.value = self.board.checked + self.board.pending
        await self._until(lambda: not self.board.pending)
        self.set_pace(Pace())
        await self.idle(silence)
        # In a frame that is not yet whole, the core may have come further than the model.
        if self._at_frame_edge:
            self._judge_overflow()
        self.coverage.confirm()

    async def idle(self, clocks: int) -> None:
        end = self.count("clocks") + clocks
        while self.count("clocks") < end:
            await self._run(end - self.count("clocks"))

    async def _until(self, done: Callable[[], bool]) -> None:
        seen, since = None, 0
        while not done():
            now = [self.count(counter) for counter in ("taken", "beats", "configs", "stalls")]
            if now != seen:
                seen, since = now, self.count("clocks")
            elif self.count("clocks") - since >= self._patience:
                self._fail_on_hang()
            await self._run(self.job.stride)

    async def _run(self, clocks: int) -> None:
        """Let the simulator run for at most this long, then check what happened."""
        faulthandler.dump_traceback_later(FROZEN_SECONDS, exit=True, file=2)
        self.pins.wake_clocks.value = self.count("clocks") + min(clocks, self.job.stride)
        await self.pins.attention.value_change
        if self.count("configs") > self._configs_seen:
            self._configs_seen += 1
            self._feed_model(self.count("configured_after"))
            self.board.configure(self.count("configured_word"))
            self.coverage.configure(self.count("configured_word"))
        self._feed_model(self.count("taken"))
        self._check_beats()
        if rule := self.count("broken_rule"):
            raise Mismatch(f"{RULES[rule]}, after {self.board.checked} good beats.")
        write_anew(PROGRESS_FILE, b"%d" % self.count("clocks"))

    def _feed_model(self, taken: int) -> None:
        if count := taken - self._modelled:
            samples, self._waiting = self._waiting[:count], self._waiting[count:]
            self.board.expect(samples)
            self.coverage.observe(samples)
            self._modelled = taken
            self.samples += count

    def _check_beats(self) -> None:
        if self.count("beats") == self.board.checked:
            return
        tdata, tuser, tlast, clocks = self._files.read_beats()
        before = self.board.checked
        try:
            self.board.check_all(list(zip(tdata, tuser, tlast, strict=True)))
        except Mismatch:
            now = self.count("clocks")
            self.bad_beat_clock = now - (now - int(clocks[self.board.checked - before])) % (1 << 16)
            raise
        finally:
            self.beats += self.board.checked - before
            self.frames += sum(tlast[: self.board.checked - before])

    def _fail_on_hang(self) -> None:
        wait = f"Nothing moved for over {self._patience:,} clocks."
        if self._configs_seen < self._configs_sent:
            raise Mismatch(f"hang: the core does not take a config beat. {wait}")
        if self._modelled < self.sent:
            raise Mismatch(f"hang: the core does not take sample {self._modelled}. {wait}")
        try:
            self.board.finish()
        except Mismatch as missing:
            raise Mismatch(f"{missing} {wait}") from None

    def _judge_overflow(self) -> None:
        """Events in one clock merge and re and im may pulse apart, so the counts need not agree."""
        pulses = self.count("overflows") - self._overflows
        saturations = self.board.saturations - self._saturations
        if bool(pulses) != bool(saturations):
            raise Mismatch(
                f"event_overflow was high for {pulses} clocks while the model saturated "
                f"{saturations} values, up to beat {self.board.checked}."
            )
        self._overflows += pulses
        self._saturations += saturations
        self.coverage.counts["saturation"] += saturations
