"""The Python half of the harness: it tells harness.v.jinja what to play, and checks what comes out.

The model is fed what the core was seen to take, so a config beat counts from wherever it landed.
"""

import faulthandler
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from zoomfft.model import options
from zoomfft.model.fixed import Codes
from zoomfft.model.lanes import outputs_after, part_fills_a_beat, samples_before
from zoomfft.model.packets import whole_packets

from .control import Control, Kind, RegisterModel, config_beat, signed
from .coverage import Coverage
from .files import Files, write_anew
from .job import PROGRESS_FILE, Job
from .scoreboard import Mismatch, Scoreboard
from .stimuli import MAKERS, Maker, pieces

#: Samples in one file, which bounds the memory that a run of any length needs.
BLOCK = 1 << 15
#: Logic that loops on itself stops the simulator's clock. This much real time ends the run.
FROZEN_SECONDS = 120
#: The longest from a slave's look at its core to its response.
_RESPONSE_CLOCKS = 16

RULES = {
    1: "m_axis_data_tvalid was not low in reset, or in the clock after it",
    2: "a tready, or m_axis_data_tvalid, was X or Z",
    3: "event_overflow was X or Z",
    4: "m_axis_data_tvalid fell before its beat was taken",
    5: "tdata, tuser, tlast or tid held X or Z while m_axis_data_tvalid was high",
    6: "tdata, tuser, tlast or tid changed while the beat was stalled",
    7: "event_config_invalid was X or Z",
    8: "event_config_invalid was high, over 3 clocks after any config beat or table",
    9: "a ready, a valid or a valid response of s_axi was X or Z",
    10: "a response on s_axi changed, or was withdrawn, before it was taken",
    11: "s_axi_rvalid was high with no read to answer",
    12: "event_tlast_unexpected or event_tlast_missing was X or Z",
}
#: Events that pulse once for each cause: the name of their count, and that cause.
_EVENTS = {
    "event_config_invalid": ("refusals", "config beats and tables that are not allowed"),
    "event_tlast_unexpected": ("short_packets", "packets that were too short"),
    "event_tlast_missing": ("long_packets", "packets that were too long"),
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
        self.design, self.lanes = job.design, job.design.samples_per_clock
        #: Totals over the harness's life, through any resets.
        self.samples = self.beats = self.frames = 0
        self.bad_beat_clock: int | None = None
        self._block, self._script = self.count("block"), self.count("script")
        self._logged = self.count("logged")
        #: The most clocks that filling a packet has been able to take.
        self._longest_fill = 0
        self._begin_again()
        pins.dice.value = int(random.integers(1 << 63))
        self._files = Files(job.design, random)

    @property
    def patience(self) -> int:
        """A user's core may be far slower than ours without being wrong."""
        job = self.job
        usual = job.latency + job.interval + job.restart + self._longest_fill + 100
        return 2 * usual if job.generated else 8 * usual + 2000

    def _begin_again(self) -> None:
        design = self.design
        self.board = Scoreboard(design)
        self.bus = RegisterModel(design) if design.control == options.Control.AXI_LITE else None
        #: The settings in force.
        self.values = dict(design.config.resets)
        #: Since reset: samples handed over, those that the model has had, and beats with `tlast`.
        self.sent = self._modelled = self.lasts = 0
        #: Of the first two, those up to the last with `tlast`, where a packet gives a frame.
        self._sent_end = self._modelled_end = 0
        self._waiting: list[tuple[Codes, NDArray[np.bool]]] = []
        #: Samples that wait for more to fill their beat.
        self._spare: list[Codes] = []
        self._overflows = self._saturations = 0
        self._dropped_frame = False
        self._start_afresh(waits=0)

    def _start_afresh(self, waits: int) -> None:
        """The filters begin with the next sample that the model gets."""
        #: The design at the decimation, size and count of frames in force.
        self.now = self.design.at_point(self.design.config.point(self.values))
        self._start, self._waits = self._modelled, waits
        self.first_beat = self.board.checked + self.board.pending
        self.pins.first_beat.value = self.first_beat
        self.pins.first_output_needs.value = self._start + samples_before(self.now.links, 1)
        self.pins.frame_edge.value = self._start + self.now.samples_for(1)
        self.pins.frame_bins.value = self.now.stream.beats * bool(self.now.fft_size)
        self.pins.samples_per_frame.value = self.samples_per_output

    def count(self, counter: str) -> int:
        return int(getattr(self.pins, counter).value)

    @property
    def position(self) -> int:
        """Samples handed over since reset, the last restart, or the last packet with a frame."""
        return self.sent + sum(map(len, self._spare)) - max(self._start, self._sent_end)

    @property
    def waits(self) -> int:
        """Clocks for which the source has been made to wait since then."""
        return self.count("waits") - self._waits

    def room(self, outputs: int) -> int:
        """The samples still to send for this many more whole outputs."""
        if length := self.now.packet_length:
            return (self.position // length + outputs) * length - self.position
        done = outputs_after(self.now.links, self.position)
        return samples_before(self.now.links, done + outputs) - self.position

    @property
    def samples_per_output(self) -> int:
        return self.now.samples_for(2) - self.now.samples_for(1)

    def _is_frame_edge(self, sample: int) -> bool:
        """Of the samples that were sent, or of those that were modelled."""
        if length := self.now.packet_length:
            end = self._sent_end if sample == self.sent else self._modelled_end
            return not 0 < sample - max(self._start, end) < length
        outputs = outputs_after(self.now.links, sample - self._start)
        return outputs > 0 and sample - self._start == samples_before(self.now.links, outputs)

    def set_pace(self, pace: Pace) -> None:
        for name, value in asdict(pace).items():
            getattr(self.pins, name).value = value

    async def reset(self, clocks: int) -> None:
        """Whatever is under way is lost, in the core and in the model alike."""
        under_way = self.board.pending or (self.position and not self._is_frame_edge(self.sent))
        restarting = self.board.restarts and not self.position and not self.count("source_tready")
        self.pins.resetn.value = 0
        self._begin_again()
        self.coverage.reset(interrupted=bool(under_way), restarting=bool(restarting))
        await self.idle(clocks)
        self.pins.resetn.value = 1

    def signal(self, count: int, maker: Maker = MAKERS["noise"]) -> Iterable[Codes]:
        """So many samples, made a block at a time."""
        return pieces(self.now, maker, count, self.random, BLOCK)

    async def send(
        self, blocks: Iterable[Codes], controls: Sequence[Control] = (), *, hold: bool = False
    ) -> None:
        """Play the samples. The `controls` begin beside the first, or with `hold` go ahead of it.

        Returns as the last goes on offer, so that the next call can follow without a gap.
        """
        await self.until(lambda: self.block_is_played)
        self._begin_script(controls, waits=True, holds=hold)
        for block in blocks:
            self.offer(block)
            await self.until(lambda: self.block_is_played)
        await self.until(self._script_is_played)

    async def send_packet(self, beats: int, *, ends: bool = True) -> None:
        """So many beats of noise, with `tlast` on the last if it `ends`, and on no other."""
        length, self._spare = beats * self.lanes, []
        for block in self.signal(length):
            await self.until(lambda: self.block_is_played)
            lasts = np.zeros(len(block), np.bool)
            lasts[-1] = ends and not (length := length - len(block))
            self.offer(block, lasts)
        await self.until(lambda: self.block_is_played)

    def offer(self, block: Codes, lasts: NDArray[np.bool] | None = None) -> None:
        """Begin to play samples, once `block_is_played`."""
        if len(block := self.whole_beats(block)):
            self._files.write_samples(block, self.announce(block, lasts))
            self._block += 1
            self.pins.block.value = self._block
            self.pins.block_length.value = len(block) // self.lanes

    def whole_beats(self, samples: Codes) -> Codes:
        """Any samples that are left over go ahead of the next."""
        samples = np.concatenate([*self._spare, samples]) if self._spare else samples
        whole = len(samples) - len(samples) % self.lanes
        self._spare = [samples[whole:]] if whole < len(samples) else []
        return samples[:whole]

    async def interrupt(self, controls: Sequence[Control]) -> None:
        """Play controls at once, whatever the samples are doing."""
        self._begin_script(controls, waits=False, holds=False)
        await self.until(self._script_is_played)

    async def control(self, controls: Sequence[Control]) -> None:
        """Play controls on their own, after every sample so far."""
        await self.settle()
        await self.interrupt(controls)

    async def configure(self, word: int) -> None:
        await self.control(config_beat(word))

    def _begin_script(self, controls: Sequence[Control], *, waits: bool, holds: bool) -> None:
        if not controls:
            return
        controls = list(self.bus.writes_for(controls)) if self.bus else controls
        self._files.write_controls(controls)
        self._script += 1
        self.pins.script.value, self.pins.script_length.value = self._script, len(controls)
        self.pins.script_waits.value, self.pins.script_holds.value = waits, holds

    @property
    def block_is_played(self) -> bool:
        return self.count("loaded") == self._block and not self.count("unplayed")

    def _script_is_played(self) -> bool:
        return self.count("script_loaded") == self._script and not self.count("script_busy")

    def announce(self, samples: Codes, lasts: NDArray[np.bool] | None = None) -> NDArray[np.bool]:
        """Say what the core is about to be offered, by `offer` or by another driver.

        Returns each sample's `tlast`. Unless those are given, packets are whole where they give
        frames, and else of any length.
        """
        count, length = len(samples), self.now.packet_length
        if lasts is None and length:
            lasts = whole_packets(length, self.sent - max(self._start, self._sent_end), count)
        elif lasts is None and self.design.framing == options.Framing.PACKET:
            lasts = self.random.random(count) < 1 / (1 + self.now.decimation / self.lanes)
            lasts &= np.arange(1, count + 1) % self.lanes == 0
        elif lasts is None:
            lasts = np.zeros(count, np.bool)
        if length and lasts.any():
            self._sent_end = self.sent + 1 + int(np.flatnonzero(lasts)[-1])
        self._waiting.append((samples, lasts))
        self.sent += count
        return lasts

    async def settle(self, but: int = 0) -> None:
        """Wait until the core has taken all that was announced, `but` for so many samples."""
        self.pins.wake_taken.value = max(self.sent - but, 0)
        await self.until(lambda: self._modelled >= self.sent - but)

    async def drain(self, silence: int = 16) -> None:
        """Wait for every beat that is owed, and then through `silence` clocks for one too many."""
        await self.settle()
        self.pins.wake_beats.value = self.board.checked + self.board.pending
        await self.until(lambda: not self.board.pending)
        self.set_pace(Pace())
        await self.idle(silence)
        # In a frame that is not yet whole, the core may have come further than the model.
        if self._is_frame_edge(self.sent):
            self._judge_overflow()
        for event, (counter, what) in _EVENTS.items():
            if (pulses := self.count(counter)) != (expected := getattr(self.board, counter)):
                raise Mismatch(
                    f"{event} has been high for {pulses} clocks, after {expected} {what}."
                )
        self.coverage.confirm()

    async def idle(self, clocks: int) -> None:
        end = self.count("clocks") + clocks
        while self.count("clocks") < end:
            await self._run(end - self.count("clocks"))

    async def until(self, done: Callable[[], bool]) -> None:
        seen, since = None, 0
        while not done():
            now = [self.count(counter) for counter in ("taken", "beats", "controls", "stalls")]
            if now != seen:
                seen, since = now, self.count("clocks")
            elif self.count("clocks") - since >= self.patience:
                self._fail_on_hang()
            await self._run(self.job.stride)

    async def _run(self, clocks: int) -> None:
        """Let the simulator run for at most this long, then check what happened."""
        faulthandler.dump_traceback_later(FROZEN_SECONDS, exit=True, file=2)
        self.pins.wake_clocks.value = self.count("clocks") + min(clocks, self.job.stride)
        await self.pins.attention.value_change
        if self.count("logged") > self._logged:
            self._logged = self.count("logged")
            for taken, control in self._files.read_controls():
                self._follow(control, taken)
        self._feed_model(self.count("taken"))
        self._check_beats()
        if rule := self.count("broken_rule"):
            raise Mismatch(f"{RULES[rule]}, after {self.board.checked} good beats.")
        write_anew(PROGRESS_FILE, b"%d" % self.count("clocks"))

    def _follow(self, seen: Control, taken: int) -> None:
        """Tell the model of a control that the core took after so many samples."""
        beat: Control | None = seen
        if self.bus:
            # A restart is surely over once a sample has been taken, but the response comes later.
            fresh = (
                bool(self.board.restarts) and taken - self._start <= _RESPONSE_CLOCKS * self.lanes
            )
            beat = self.bus.observe(seen, may_be_restarting=fresh)
        if beat and beat.kind == Kind.CONFIG:
            self._feed_model(taken)
            self._follow_config(beat.word)
        elif beat and (table := self.design.config.table):
            refusals, code = self.board.refusals, signed(beat.word, table.word.width)
            self.board.reload([code], last=beat.kind == Kind.TABLE_LAST)
            self.coverage.note("refused tables", self.board.refusals - refusals)

    def _follow_config(self, word: int) -> None:
        board = self.board
        refusals, restarts, table = board.refusals, board.restarts, board.waiting_table
        board.configure(word)
        if board.refusals > refusals:
            self.coverage.note("refused values")
            return
        self.values = self.design.config.unpack(word)
        if board.restarts > restarts:
            part_way = self._modelled > self._start and not self._is_frame_edge(self._modelled)
            self._dropped_frame |= (part_way and bool(self.design.fft_size)) or self._holds_back()
            self.coverage.note("restarts part way", part_way)
            owed = board.checked + board.pending > self.count("beats")
            self.coverage.note("restarts with output owed", owed)
            self._start_afresh(self.count("waits"))
            self.coverage.restart(self.now, table)
        self.coverage.configure(self.values)

    def _feed_model(self, taken: int) -> None:
        while count := taken - self._modelled:
            samples, lasts = self._waiting.pop(0)
            if count < len(samples):
                self._waiting.insert(0, (samples[count:], lasts[count:]))
            samples, lasts = samples[:count], lasts[:count]
            before = self.board.short_packets, self.board.long_packets
            self.board.expect(samples, lasts)
            self.coverage.observe(samples, lasts)
            self.coverage.note("short packets", short := self.board.short_packets - before[0])
            self.coverage.note("long packets", self.board.long_packets - before[1])
            if short:
                self._longest_fill = max(
                    self._longest_fill, self.samples_per_output * self.job.pace
                )
            if lasts.any():
                self._modelled_end = self._modelled + 1 + int(np.flatnonzero(lasts)[-1])
            self._modelled += len(samples)
            self.samples += len(samples)

    def _check_beats(self) -> None:
        if self.count("beats") == self.board.checked:
            return
        tdata, tuser, tlast, tid, clocks = self._files.read_beats()
        before = self.board.checked
        try:
            self.board.check_all(list(zip(tdata, tuser, tlast, strict=True)), tid)
        except Mismatch:
            now = self.count("clocks")
            self.bad_beat_clock = now - (now - int(clocks[self.board.checked - before])) % (1 << 16)
            raise
        finally:
            lasts = sum(tlast[: self.board.checked - before])
            self.beats += self.board.checked - before
            self.frames += lasts
            self.lasts += lasts
            self.coverage.note("packets", lasts)

    def _fail_on_hang(self) -> None:
        wait = f"Nothing moved for over {self.patience:,} clocks."
        if not self._script_is_played() or not (self._modelled < self.sent or self.board.pending):
            what = "a write to its registers" if self.bus else "a config beat"
            what += " or a table" * bool(self.design.config.table and not self.bus)
            raise Mismatch(f"hang: the core does not take {what}. {wait}")
        if self._modelled < self.sent:
            raise Mismatch(f"hang: the core does not take sample {self._modelled}. {wait}")
        try:
            self.board.finish()
        except Mismatch as missing:
            raise Mismatch(f"{missing} {wait}") from None

    def _holds_back(self) -> bool:
        """Whether the model has rounded a sample that, in the core, still waits for its beat."""
        stream, since = (
            self.now.stream,
            max(self._start, self._modelled_end * bool(self.now.packet_length)),
        )
        in_window = stream.skipped % stream.lanes and "window" in self.design.config.tables
        return bool(in_window) or part_fills_a_beat(self.now.links, self._modelled - since)

    def _judge_overflow(self) -> None:
        """Events in one clock merge and re and im may pulse apart, so the counts need not agree.

        Nor can they be judged across a frame that a restart dropped, which the core had begun on;
        nor where loaded taps may saturate on the end of one packet and the start of the next.
        """
        self._dropped_frame |= bool(self.now.packet_length and "taps" in self.design.config.tables)
        self._dropped_frame |= self._holds_back()
        pulses = self.count("overflows") - self._overflows
        saturations = self.board.saturations - self._saturations
        if bool(pulses) != bool(saturations) and not self._dropped_frame:
            raise Mismatch(
                f"event_overflow was high for {pulses} clocks while the model saturated "
                f"{saturations} values, up to beat {self.board.checked}."
            )
        self._overflows += pulses
        self._saturations += saturations
        self.coverage.counts["saturation"] += saturations * (not self._dropped_frame)
        self._dropped_frame = self._holds_back()
