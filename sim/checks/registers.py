"""The check of a core's AXI4-Lite registers, through cocotbext-axi's master."""

from zoomfft.hdl.bus.ports import ADDRESS_BITS, ports
from zoomfft.hdl.registers import WORD_BYTES, Access, Response
from zoomfft.model.design.design import Design
from zoomfft.model.options import Control

from ..harness.axi import Master, Read, Write
from ..harness.control import RegisterModel, config_beat, table_beats
from ..harness.harness import STALLED, Harness, Pace
from ..scoreboard import Mismatch, event_counts
from ..stimuli import MAKERS
from .cases import (
    batch_or_less,
    batches,
    fill_up,
    lose_beats,
    paces,
    refuses_beats,
    restart,
    restart_settings,
    run_as_usual,
    word_with,
)
from .check import BenchCheck, Length
from .triggers import miss_a_trigger


class Registers(BenchCheck):
    """The harness judges each write's response, and holds the output to what was applied."""

    name, usual_length = "registers", Length(12, 12)

    def why_not(self, design: Design) -> str | None:
        return None if design.control == Control.AXI_LITE else "the core has no registers"

    async def run(self, bench: Harness) -> None:
        driver = _Driver(bench)
        await driver.expect({name: register.reset for name, register in driver.bus.map.items()})
        await run_as_usual(bench)
        for _ in range(min(bench.job.rounds, 2)):
            await driver.reads_and_writes()
            await driver.events()
            await driver.status()


class _Driver:
    def __init__(self, bench: Harness) -> None:
        assert bench.bus
        self.bus: RegisterModel = bench.bus
        self._bench, self._master = bench, Master(bench)
        self._cleared = dict.fromkeys(self._happened(), 0)

    def _happened(self) -> dict[str, int]:
        bench = self._bench
        return {
            "overflow": bench.count("overflows"),
            "overrun": bench.count("lost"),
            "dropped": bench.count("drops"),
            "write_error": self.bus.errors,
        } | event_counts(bench.board)

    def _flags(self, register: str, **flags: bool) -> int:
        return sum(flags[field.name] << field.low for field in self.bus.map[register].fields)

    def _write(self, name: str, word: int) -> Write:
        return Write(self.bus.map[name].offset, word.to_bytes(WORD_BYTES, "little"))

    async def expect(self, words: dict[str, int], *, flowing: bool = False) -> None:
        reads = [Read(self.bus.map[name].offset) for name in words]
        answers = await self._master.run(reads, flowing=flowing)
        for (name, wanted), (response, word) in zip(words.items(), answers, strict=True):
            if (response, word) != (Response.OKAY, wanted):
                raise Mismatch(
                    f"the register {name} reads {word:#x} with s_axi_rresp {response}, and should "
                    f"read {wanted:#x} with OKAY."
                )

    async def reads_and_writes(self) -> None:
        """All at once and in any order, while samples flow."""
        bench, random, mapped = self._bench, self._bench.random, self.bus.map
        offsets, identifier = {register.offset for register in mapped.values()}, mapped["id"]
        # Each address bit, which a decoder might ignore, and the gaps in the map.
        near = {max(offsets) ^ 1 << bit for bit in range(2, ADDRESS_BITS)}
        unmapped = sorted({*near, *range(0, max(offsets) + 8, WORD_BYTES)} - offsets)
        targets = [
            r.offset for r in mapped.values() if r.access in (Access.READ, Access.READ_WRITE)
        ]
        accesses: list[Read | Write] = [*map(Read, unmapped), *[Read(identifier.offset)] * 8]
        for offset in targets + unmapped:
            first = int(random.integers(WORD_BYTES))
            some = int(random.integers(1, WORD_BYTES + 1 - first))
            accesses.append(Write(offset, random.bytes(WORD_BYTES)))
            accesses.append(Write(offset + first, random.bytes(some)))
        if "table" in mapped:  # too wide for a tap, and not whole
            accesses += [self._write("table", 1 << 30), Write(mapped["table"].offset, b"\1")]
        accesses = [accesses[n] for n in random.permutation(len(accesses))]

        bench.set_pace(paces(bench)[-1])
        answers = await self._master.run(accesses, flowing=True)
        for access, (response, word) in zip(accesses, answers, strict=True):
            bench.coverage.note("bus errors", response == Response.SLVERR)
            known = access.address == identifier.offset
            wanted = (Response.OKAY, identifier.reset) if known else (Response.SLVERR, word)
            if isinstance(access, Read) and (response, word) != wanted:
                right = f"{identifier.reset:#x} with OKAY" if known else "SLVERR"
                raise Mismatch(
                    f"a read at {access.address:#x} gave {word:#x} with s_axi_rresp {response}, "
                    f"and should give {right}."
                )
        await self.expect(dict(self.bus.staged), flowing=True)
        # Nothing that was written may show before `apply`.
        await bench.send(batches(bench, 1))
        if bench.design.config:
            await self._master.control(restart(bench), flowing=True)
            await self.expect(dict(self.bus.staged), flowing=True)
            await bench.send(batch_or_less(bench))
            await bench.drain()
            await run_as_usual(bench)

    async def events(self) -> None:
        """Each stays set until a 1 is written to it, and the others stay as they are."""
        bench, table = self._bench, self._bench.design.config.table
        if bench.design.reports_overrun and refuses_beats(bench.design):
            await lose_beats(bench)
        if bench.design.free_running:
            await fill_up(bench)
            bench.set_pace(Pace())
            await bench.drain()
            await self.expect({"dropped": bench.count("drops")})
        if bench.design.trigger:
            await miss_a_trigger(bench)
        elif bench.now.packet_length:
            for length in (2, bench.samples_per_output + 1):
                await bench.send_packet(length)
        if names := restart_settings(bench):
            await self._master.control(config_beat(word_with(bench, **{names[0]: 0})))
        elif table:
            await self._master.control(table_beats([0] * (len(table.reset) + 1)))
        await bench.send(batches(bench, 1, MAKERS["square"]))
        await bench.drain()
        fields = self.bus.map["events"].fields
        for n in [*bench.random.permutation(len(fields)), 0]:
            happened = self._happened()
            flags = {name: count > self._cleared[name] for name, count in happened.items()}
            has_last = "m_axis_data_tlast" in ports(bench.design)
            frames = bench.lasts if has_last else bench.board.checked
            await self.expect({"events": self._flags("events", **flags), "frames": frames})
            await self._master.run([self._write("events", 1 << fields[n].low)])
            self._cleared[fields[n].name] = happened[fields[n].name]

    async def status(self) -> None:
        """A driver can set the core up, and see `restarting` fall, before its sink is ready."""
        bench, config = self._bench, self._bench.design.config
        bench.set_pace(STALLED)
        await bench.send(bench.signal(bench.room(1)))
        await bench.idle(bench.job.latency + bench.job.pace + 4)
        await bench.until(lambda: bool(bench.count("sink_tvalid")))
        waiting = self._flags("status", restarting=False, stalled=True, draining=False)
        await self.expect({"status": waiting})
        if config.can_restart:
            await bench.interrupt(restart(bench))
            begun = bench.count("clocks")
            ((_, status),) = await self._master.run([Read(self.bus.map["status"].offset)])
            is_early = bench.count("clocks") - begun < bench.job.restart
            if is_early and status != self._flags(
                "status", restarting=True, stalled=True, draining=True
            ):
                raise Mismatch(
                    f"the register status reads {status:#x} as a restart begins in a stall."
                )
            await bench.idle(bench.job.restart)
            waiting = self._flags("status", restarting=False, stalled=True, draining=True)
            await self.expect({"status": waiting})
            await self._master.control(restart(bench))
        bench.set_pace(paces(bench)[-1])
        await bench.send(batch_or_less(bench))
        await bench.drain()
        await self.expect({"status": 0})
        await run_as_usual(bench)
