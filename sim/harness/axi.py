"""cocotbext-axi's drivers on the core's ports, as a user's own bench would have them."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cocotb
import numpy as np
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiStreamBus, AxiStreamSink, AxiStreamSource

from zoomfft.hdl.bus.ports import DATA_BITS, ports
from zoomfft.hdl.registers import WORD_BYTES
from zoomfft.model.fixed import Codes

from ..scoreboard import Mismatch, Scoreboard, pack_samples
from ..stimuli import MAKERS, made
from .control import Control, Kind, config_beat
from .harness import BLOCK, Harness

#: Clocks between two looks at whether the master is done, and the most that one access may take.
_POLL_CLOCKS, _ACCESS_CLOCKS = 16, 200


class Read(NamedTuple):
    address: int


class Write(NamedTuple):
    #: Of the first byte, which need not be a word's.
    address: int
    data: bytes


def _pauses(bench: Harness, share: float) -> Iterator[bool]:
    (random,) = bench.random.spawn(1)
    while True:
        yield from (random.random(1024) < share).tolist()


def _silence(bench: Harness) -> None:
    """The drivers would log every frame in full."""
    logging.getLogger(f"cocotb.{bench.pins._name}").setLevel(logging.ERROR)


class Master:
    """An AXI4-Lite master, with random stalls on all five channels."""

    def __init__(self, bench: Harness) -> None:
        self._bench, pins = bench, bench.pins
        _silence(bench)
        bus = AxiLiteBus.from_prefix(pins, "master")
        self._master = AxiLiteMaster(bus, pins.external_clock, pins.resetn, False)
        writes, reads = self._master.write_if, self._master.read_if
        for channel in (writes.aw_channel, writes.w_channel, reads.ar_channel):
            channel.set_pause_generator(_pauses(bench, 0.6))
        for channel in (writes.b_channel, reads.r_channel):
            channel.set_pause_generator(_pauses(bench, 0.7))

    async def run(
        self, accesses: Sequence[Read | Write], *, flowing: bool = False
    ) -> list[tuple[int, int]]:
        """Queue them all at once. Returns each one's response, and the word that it read.

        If `flowing`, the harness plays noise meanwhile.
        """
        bench = self._bench
        bench.pins.external_bus.value = 1
        tasks = [cocotb.start_soon(self._access(access)) for access in accesses]
        end = bench.count("clocks") + bench.patience + _ACCESS_CLOCKS * len(accesses)
        while not all(task.done() for task in tasks):
            if bench.count("clocks") > end:
                raise Mismatch("hang: the core does not answer a read or a write on s_axi.")
            if flowing and bench.block_is_played:
                count = (4 * _POLL_CLOCKS // bench.job.pace + 1) * bench.lanes
                bench.offer(made(bench.now, MAKERS["noise"], count, bench.random))
            await bench.idle(_POLL_CLOCKS)
        bench.pins.external_bus.value = 0
        return [task.result() for task in tasks]

    async def control(self, controls: Sequence[Control], *, flowing: bool = False) -> None:
        assert self._bench.bus
        pairs = (
            divmod(write.word, 1 << DATA_BITS) for write in self._bench.bus.writes_for(controls)
        )
        writes = [Write(address, word.to_bytes(WORD_BYTES, "little")) for address, word in pairs]
        await self.run(writes, flowing=flowing)

    async def _access(self, access: Read | Write) -> tuple[int, int]:
        if isinstance(access, Write):
            return int((await self._master.write(*access)).resp), 0
        answer = await self._master.read(access.address, WORD_BYTES)
        return int(answer.resp), int.from_bytes(answer.data, "little")


class AxiDrivers:
    """The harness goes on watching. What the sink receives is checked a second time, apart."""

    def __init__(self, bench: Harness) -> None:
        self._bench = bench
        self._board = Scoreboard(bench.design)
        _silence(bench)
        self._source = self._attach(AxiStreamSource, "source")
        self._config = self._attach(AxiStreamSource, "config")
        self._reload = self._attach(AxiStreamSource, "reload")
        self._sink = self._attach(AxiStreamSink, "sink")
        self._master = Master(bench) if bench.bus else None
        # Few enough gaps in a long frame that the next one most likely follows without one.
        self._source.set_pause_generator(_pauses(bench, min(0.2, 200 / bench.samples_per_output)))
        if not bench.design.free_running:
            self._sink.set_pause_generator(_pauses(bench, 0.5))

    async def __aenter__(self) -> "AxiDrivers":
        self._bench.pins.external.value = 1
        await self.reset(2)
        return self

    async def __aexit__(self, *error: object) -> None:
        self._bench.pins.external.value = 0

    async def reset(self, clocks: int) -> None:
        await self._bench.reset(clocks)
        self._sink.clear()
        self._board = Scoreboard(self._bench.design)

    async def send(self, blocks: Iterable[Codes]) -> None:
        for samples in filter(len, map(self._bench.whole_beats, blocks)):
            await self._bench.settle(but=BLOCK)
            design, lasts = self._bench.design, self._bench.announce(samples)
            self._board.expect(samples, False if design.trigger else lasts)
            words = pack_samples(design, samples)
            for n in np.flatnonzero(lasts) // design.samples_per_clock:
                words[n] |= 1 << ports(design)["s_axis_data_tdata"].width
            self._source.send_nowait(words)

    async def configure(self, word: int) -> None:
        await self.control(config_beat(word))

    async def control(self, controls: Sequence[Control]) -> None:
        """A whole table or none, and then a config beat."""
        bench, (*table, beat) = self._bench, controls
        assert beat.kind == Kind.CONFIG
        await bench.settle()
        if codes := [entry.word for entry in table]:
            self._board.reload(codes)
        self._board.configure(beat.word)
        if self._master:
            await self._master.control(controls)
            return
        if codes:
            width = ports(bench.design)["s_axis_reload_tdata"].width
            await self._pass(self._reload, [code % (1 << width) for code in codes])
        await self._pass(self._config, [beat.word])

    async def _pass(self, source: Any, words: list[int]) -> None:
        count = self._bench.count("controls") + len(words)
        source.send_nowait(words)
        await self._bench.until(lambda: self._bench.count("controls") == count)

    async def drain(self) -> None:
        bench = self._bench
        await bench.drain()
        while not self._sink.empty():
            self._board.check_frame(self._sink.recv_nowait())
        # The sink keeps the beats of a packet to itself until its end.
        if bench.design.fft_size or "m_axis_data_tlast" not in ports(bench.design):
            self._board.finish()

    def _attach(self, driver: Any, prefix: str) -> Any:
        pins = self._bench.pins
        bus = AxiStreamBus.from_prefix(pins, prefix)
        attached = driver(
            bus, pins.external_clock, pins.resetn, reset_active_level=False, byte_lanes=1
        )
        if self._bench.job.is_netlist and driver is AxiStreamSource:
            bus.tdata.value = 0  # or it is X until the first beat
        return attached
