"""A spectrum analyser for the iCEBreaker: a PDM microphone in, lines of hex out of the UART.

    python examples/icebreaker/board.py    # writes build/icebreaker/top.bin

It has been simulated from pin to pin, and has not run on a board.
"""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal
from amaranth.build import Attrs, Pins, Resource, Subsignal
from amaranth.lib import data, io, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out
from amaranth_boards.icebreaker import ICEBreakerPlatform

import zoomfft

REQUIREMENT = Path(__file__).with_name("microphone.toml")
BAUD = 115200

#: On PMOD 1A. Tie the microphone's channel select so that its data is good at the rising edge.
MICROPHONE = Resource(
    "microphone",
    0,
    Subsignal("clk", Pins("4", dir="o", conn=("pmod", 0))),
    Subsignal("dat", Pins("3", dir="i", conn=("pmod", 0))),
    Attrs(IO_STANDARD="SB_LVCMOS"),
)
#: One bin's level, or the end of a spectrum.
Entry = data.StructLayout({"level": 16, "newline": 1})


class Transmitter(wiring.Component):
    """A UART: 8 data bits, no parity and one stop bit."""

    i: In(stream.Signature(8))
    tx: Out(1, init=1)

    def __init__(self, clocks_per_bit: int) -> None:
        super().__init__()
        self._clocks_per_bit = clocks_per_bit

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wait = Signal(range(self._clocks_per_bit))
        # The bits still to send. The stop bit is a 1, so this is 0 only when all have gone.
        bits = Signal(10)
        m.d.comb += self.i.ready.eq(bits == 0)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += bits.eq(Cat(Const(0, 1), self.i.payload, Const(1, 1)))
        m.d.sync += wait.eq(Mux(wait == 0, self._clocks_per_bit - 1, wait - 1))
        with m.If((wait == 0) & (bits != 0)):
            m.d.sync += [self.tx.eq(bits[0]), bits.eq(bits >> 1)]
        return m


class HexPrinter(wiring.Component):
    """Turns each entry into four hex digits, or into a newline."""

    i: In(stream.Signature(Entry))
    o: Out(stream.Signature(8))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entry, printed = self.i.payload, Signal(2)
        digit = entry.level.word_select(~printed, 4)  # the highest first
        character = Mux(digit < 10, digit + ord("0"), digit + ord("a") - 10)
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.payload.eq(Mux(entry.newline, ord("\n"), character)),
            self.i.ready.eq(self.o.ready & (entry.newline | (printed == 3))),
        ]
        with m.If(self.o.valid & self.o.ready & ~entry.newline):
            m.d.sync += printed.eq(printed + 1)
        return m


class Analyser(Elaboratable):
    def __init__(self, design: zoomfft.Design) -> None:
        self._design = design

    def elaborate(self, platform: Any) -> Module:
        m, design = Module(), self._design
        microphone, uart = (platform.request(name, dir="-") for name in ("microphone", "uart"))
        m.submodules.clk = clk = io.FFBuffer("o", microphone.clk)
        m.submodules.dat = dat = io.FFBuffer("i", microphone.dat)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.submodules.led = led = io.Buffer("o", platform.request("led_r", dir="-"))

        m.submodules.core = core = zoomfft.component(design)
        # A stall would stop the whole core and lose samples, so a FIFO takes each spectrum at once.
        depth = int(design.in_passband.sum()) + 1
        m.submodules.fifo = fifo = SyncFIFOBuffered(width=Entry.size, depth=depth)
        m.submodules.printer = printer = HexPrinter()
        m.submodules.uart = transmitter = Transmitter(round(platform.default_clk_frequency / BAUD))

        # The pins' registers delay `clk` and `dat` by a clock each. So at phase 2 the core gets
        # the bit that was on the pin just as the microphone's clock rose.
        period = design.clocks_per_sample
        phase = Signal(range(period))
        m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        m.d.comb += [
            clk.o.eq((phase != 0) & (phase <= period // 2)),
            core.i.payload.re.eq(dat.i),
            core.i.valid.eq(phase == 2),
        ]

        # Only the clean bins are sent. The last bin is not clean, so it can stand for the newline.
        spectrum = core.o.payload
        m.d.comb += [
            fifo.w_data.eq(Cat(spectrum.re, spectrum.last)),
            fifo.w_en.eq(core.o.valid & (~spectrum.outside_passband | spectrum.last)),
            core.o.ready.eq(fifo.w_rdy),
            printer.i.payload.eq(fifo.r_data),
            printer.i.valid.eq(fifo.r_rdy),
            fifo.r_en.eq(printer.i.ready),
            tx.o.eq(transmitter.tx),
        ]
        wiring.connect(m, printer.o, transmitter.i)

        # The red LED stays on once a sample is lost or a value saturates.
        with m.If(core.overrun | core.overflow):
            m.d.sync += led.o.eq(1)
        return m


def build(folder: Path, *, do_build: bool = True) -> Any:
    """Makes `top.bin` in `folder`. Without `do_build`, it only returns Amaranth's plan."""
    tools = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for tool in ("yosys", "nextpnr-ice40", "icepack"):
        if program := shutil.which(f"yowasp-{tool}", path=tools):
            os.environ.setdefault(tool.upper().replace("-", "_"), program)
    platform = ICEBreakerPlatform()
    platform.add_resources([MICROPHONE])
    return platform.build(
        Analyser(zoomfft.load(REQUIREMENT)),
        build_dir=folder,
        do_build=do_build,
        synth_opts="-dsp -dffe_min_ce_use 4",
    )


if __name__ == "__main__":
    build(Path("build/icebreaker"))
    print("Wrote build/icebreaker/top.bin")
