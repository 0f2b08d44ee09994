"""The hardware of a user's own block: its ports, and checks of it alone."""

from typing import Any, NamedTuple

from amaranth import Cat, ClockDomain, Elaboratable, Module, Signal, signed
from amaranth.back import rtlil
from amaranth.sim import Simulator

from zoomfft.model.blocks.own import Own
from zoomfft.model.own.classes import OwnBlockError, calling

from ..verilog.modules import write
from ..verilog.netlist import UnknownConstructError
from .stream import COMPONENTS

#: `i.valid` in the check of the latency: back to back, and with gaps.
_STROBES = [int(bit) for bit in "1000110111110010"] * 4


class Input(NamedTuple):
    valid: Signal
    last: Signal
    data: tuple[Signal, ...]


class Output(NamedTuple):
    valid: Signal
    data: tuple[Signal, ...]


class Instance(NamedTuple):
    module: Module
    i: Input
    o: Output


def instantiate(own: Own) -> Instance:
    def data(port: str, width: int, is_complex: bool) -> tuple[Signal, ...]:
        names = COMPONENTS[: 1 + is_complex]
        return tuple(Signal(signed(width), name=f"{port}_{name}") for name in names)

    taken = data("taken", own.input.width, own.input_complex)
    i = Input(Signal(name="taken_valid"), Signal(name="taken_last"), taken)
    o = Output(Signal(name="given_valid"), data("given", own.output.width, own.output_complex))
    made = own.instance()
    with calling(own.block, "hardware"):
        hardware = made.hardware(i, o)
    if not isinstance(hardware, Elaboratable):
        raise OwnBlockError(
            own.block,
            f"gives {repr(hardware)[:40]} from hardware. Return the Module that drives o from i.",
        )
    module = Module()
    module.may_collide = True  # its RAMs keep Amaranth's meaning in synthesis
    module.submodules.own = hardware
    return Instance(module, i, o)


def check_hardware(own: Own) -> None:
    """Refuses hardware that Amaranth or the Verilog writer would, or that has another latency."""
    alone = _Alone(own)
    with calling(own.block, "hardware"):  # only this finds second drivers and loops in comb
        rtlil.convert(alone.m, ports=alone.ports)
    try:
        alone = _Alone(own)
        write(alone.m, "alone", alone.ports)
    except UnknownConstructError as error:
        raise OwnBlockError(
            own.block,
            f"has hardware that zoomfft cannot write as Verilog: {error}. Build that part from "
            "other Amaranth constructs.",
        ) from None
    _check_latency(own)


class _Alone:
    """One copy, with a clock, and with inputs that are driven from outside it."""

    def __init__(self, own: Own) -> None:
        module, i, self.o = instantiate(own)
        self.m = m = Module()
        m.submodules.block = module
        m.domains.sync = domain = ClockDomain()
        self.valid, self.last = Signal(name="valid"), Signal(name="last")
        sample = Signal(len(Cat(i.data)), name="sample")
        m.d.comb += [i.valid.eq(self.valid), i.last.eq(self.last), Cat(i.data).eq(sample)]
        inputs = [self.valid, self.last, sample, domain.clk, domain.rst]
        self.ports = [*inputs, self.o.valid, *self.o.data]


def _check_latency(own: Own) -> None:
    alone, stated = _Alone(own), own.traits.latency
    due: list[int] = []
    seen: list[int] = []

    async def bench(sim: Any) -> None:
        taken = 0
        for clock, strobe in enumerate(_STROBES + [0] * (2 * stated + 64)):
            is_last = taken % own.traits.decimation == 0
            sim.set(alone.valid, strobe)
            sim.set(alone.last, is_last)
            if strobe and is_last:
                due.append(clock)
            if sim.get(alone.o.valid):
                seen.append(clock)
            taken += strobe
            await sim.tick()

    simulator = Simulator(alone.m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    if not seen or seen != [clock + seen[0] for clock in due]:
        strobe = "i.valid" if own.traits.decimation == 1 else "i.valid & i.last"
        raise OwnBlockError(
            own.block,
            f"has an o.valid that is not {strobe}, delayed. Drive it so, with a delay of "
            f"latency = {stated} clocks, even for samples in every clock.",
        )
    if seen[0] != stated:
        raise OwnBlockError(
            own.block,
            f"has latency = {stated}, but its o.valid follows i.valid by {seen[0]}. Set "
            f"latency = {seen[0]}, or change its hardware.",
        )
