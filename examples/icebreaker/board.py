"""A spectrum analyser for the iCEBreaker: a PDM microphone in, the core's packets out of the UART.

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
from amaranth.lib import io, stream, wiring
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


class Transmitter(wiring.Component):
    """A UART: 8 data bits, no parity and one stop bit. A word's lowest byte goes first."""

    i: In(stream.Signature(32))
    tx: Out(1, init=1)

    def __init__(self, clocks_per_bit: int) -> None:
        super().__init__()
        self._clocks_per_bit = clocks_per_bit

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wait = Signal(range(self._clocks_per_bit))
        characters = Cat(
            Cat(Const(0, 1), self.i.payload.word_select(n, 8), Const(1, 1)) for n in range(4)
        )
        # The bits still to send. The stop bit is a 1, so this is 0 only when all have gone.
        bits = Signal(len(characters))
        m.d.comb += self.i.ready.eq(bits == 0)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += bits.eq(characters)
        m.d.sync += wait.eq(Mux(wait == 0, self._clocks_per_bit - 1, wait - 1))
        with m.If((wait == 0) & (bits != 0)):
            m.d.sync += [self.tx.eq(bits[0]), bits.eq(bits >> 1)]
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
        m.submodules.uart = transmitter = Transmitter(round(platform.default_clk_frequency / BAUD))

        # The pins' registers delay `clk` and `dat` by a clock each. So at phase 2 the core gets
        # the bit that was on the pin just as the microphone's clock rose.
        period = round(platform.default_clk_frequency / design.sample_rate)
        phase = Signal(range(period))
        m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        m.d.comb += [
            clk.o.eq((phase != 0) & (phase <= period // 2)),
            core.i.payload.re.eq(dat.i),
            core.i.valid.eq(phase == 2),
        ]

        # On a bus of 32 bits, every byte of every word counts.
        m.d.comb += [
            transmitter.i.payload.eq(core.o.payload.data),
            transmitter.i.valid.eq(core.o.valid),
            core.o.ready.eq(transmitter.i.ready),
            tx.o.eq(transmitter.tx),
        ]

        # The red LED stays on once a spectrum is dropped or a value saturates.
        with m.If(core.dropped | core.overflow):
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
