"""cocotbext-axi's source and sink on the core's ports, as a user's own bench would have them."""

import logging
from collections.abc import Iterator
from typing import Any

from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from zoomfft.model.fixed import Codes

from .harness import Harness
from .scoreboard import Scoreboard, pack_samples


class AxiDrivers:
    """The harness goes on watching. What the sink receives is checked a second time, apart."""

    def __init__(self, bench: Harness) -> None:
        self._bench = bench
        self._board = Scoreboard(bench.design)
        # They would log every frame in full.
        logging.getLogger(f"cocotb.{bench.pins._name}").setLevel(logging.ERROR)
        self._source = self._attach(AxiStreamSource, "source")
        self._config = self._attach(AxiStreamSource, "config")
        self._sink = self._attach(AxiStreamSink, "sink")
        # Few enough gaps in a long frame that the next one most likely follows without one.
        self._source.set_pause_generator(self._pauses(min(0.2, 200 / bench.samples_per_output)))
        self._sink.set_pause_generator(self._pauses(0.5))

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

    async def send(self, samples: Codes) -> None:
        self._board.expect(samples)
        self._bench.announce(samples)
        if len(samples):
            self._source.send_nowait(pack_samples(self._bench.design, samples))

    async def configure(self, word: int) -> None:
        await self._bench.settle()
        self._board.configure(word)
        self._bench.announce_config()
        self._config.send_nowait([word])
        await self._bench.settle()

    async def drain(self) -> None:
        await self._bench.drain()
        while not self._sink.empty():
            self._board.check_frame(self._sink.recv_nowait())
        self._board.finish()

    def _attach(self, driver: Any, prefix: str) -> Any:
        pins = self._bench.pins
        bus = AxiStreamBus.from_prefix(pins, prefix)
        return driver(bus, pins.external_clock, pins.resetn, reset_active_level=False, byte_lanes=1)

    def _pauses(self, share: float) -> Iterator[bool]:
        (random,) = self._bench.random.spawn(1)
        while True:
            yield from (random.random(1024) < share).tolist()
