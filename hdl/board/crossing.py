"""Brings the input's beats from their own clock to the core's."""

from typing import NamedTuple

from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import AsyncFFSynchronizer, FFSynchronizer
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design
from zoomfft.model.limits import JITTER

from ..core.overrun import watch_input
from ..core.triggers import with_trigger
from ..parts.pipeline import about

#: The clock domain of the input port.
INPUT_DOMAIN = "s_axis"
#: Enough for a beat in every clock, while the pointers are on their way there and back.
_ROUND_TRIP = 16
#: In clocks of `sync`, for a beat that need not wait.
LONGEST_CROSSING = 4


class Paths(NamedTuple):
    """Every path between the clocks, by the names of its ends in the Verilog."""

    # Synthesis may merge a Gray code's top bit with the binary one's, so these name both.
    pointers: tuple[tuple[str, str], ...] = (
        ("produce_w_*", "produce_cdc_stage0"),
        ("consume_r_*", "consume_cdc_stage0"),
    )
    flags: tuple[tuple[str, str], ...] = (
        ("held_cdc_stage1", "emptying_cdc_stage0"),
        ("busy", "busy_cdc_stage0"),
    )
    #: To the asynchronous sets of a whole synchroniser.
    resets: tuple[tuple[str, str], ...] = (
        ("was_reset", "seen_cdc"),
        ("seen_cdc_stage3", "held_cdc"),
        ("emptying_cdc_stage1", "rst_cdc"),
    )
    memory: str = "storage"
    word_read: str = "r_port_data"


def crossing_depth(design: Design) -> int:
    """It also holds the beats that a free-running source brings early."""
    return 1 << (_ROUND_TRIP + (JITTER if design.takes_jitter else 0) - 1).bit_length()


class Crossing(wiring.Component):
    """`i` and `trigger` are in the `INPUT_DOMAIN`, and the rest in `sync`.

    Only the reset of `sync` empties it. That of the input closes `i`, and so loses no beat.
    """

    crosses_clocks = True

    def __init__(self, takes: data.StructLayout, gives: data.StructLayout, depth: int) -> None:
        """Where it `gives` a field more, that says whether the beat is `triggered`."""
        self._depth = depth
        self.about = (
            f"Crossing: a FIFO of {depth} beats from s_axis_aclk to aclk. A reset of aclk goes "
            "to the other side and back, so it works at any ratio, and with s_axis_aclk stopped.\n"
            f"Latency: 2 to {LONGEST_CROSSING} clocks of aclk."
        )
        ends = {"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))}
        super().__init__({**ends, "trigger": In(1), "overrun": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.write = write = ClockDomain(local=True)
        m.d.comb += write.clk.eq(ClockSignal(INPUT_DOMAIN))
        width = self.o.payload.shape().size
        m.submodules.fifo = fifo = AsyncFIFO(width=width + 2, depth=self._depth, r_domain="sync")
        busy, closed = self._hand_over_reset(m, write.rst, fifo.r_rst)
        beat = Signal(width)
        m.submodules.port = DomainRenamer("write")(port := Module())
        port.d.comb += beat.eq(with_trigger(port, self.i, self.trigger))

        # A loss is told through the FIFO, with a beat or without, so no ratio of clocks hides it.
        untold = Signal(attrs=about("A beat was lost, and the FIFO has had no room to say so."))
        port.d.sync += untold.eq(self._lost(port) | untold & ~fifo.w_rdy)
        passes = self.i.valid & ~closed
        m.d.comb += [
            self.i.ready.eq(fifo.w_rdy & ~closed),
            fifo.w_en.eq(passes | untold),
            fifo.w_data.eq(Cat(beat, passes, untold)),
        ]
        has_beat, tells_loss = fifo.r_data[-2:]
        has_entry = fifo.r_rdy & ~busy
        m.d.comb += [
            self.o.payload.eq(fifo.r_data),
            self.o.valid.eq(has_entry & has_beat),
            fifo.r_en.eq(has_entry & (self.o.ready | ~has_beat)),
        ]
        m.d.sync += self.overrun.eq(fifo.r_en & tells_loss)
        return m

    def _lost(self, m: Module) -> Value:
        begun = Signal(attrs=about("A beat has passed. Those before the first leave no gap."))
        m.d.sync += begun.eq(begun | self.i.valid & self.i.ready)
        offered = self.i.signature.create(path=("offered",))
        m.d.comb += [
            offered.valid.eq(self.i.valid & begun),
            offered.ready.eq(self.i.ready),
            offered.payload.eq(self.i.payload),
        ]
        return watch_input(m, offered)

    def _hand_over_reset(self, m: Module, emptying: Signal, emptied: Value) -> tuple[Value, Value]:
        """Drives `emptying`. Returns what keeps the FIFO's output shut, and what its input."""
        was_reset = Signal(init=1)
        why = about("From a reset until s_axis_aclk has had the edges to clear the write pointer.")
        unseen = Signal(attrs=why)
        held = Signal(attrs=about("And on until aclk has had the edges to see that pointer."))
        busy = Signal(init=1, attrs=about("And on until the read pointer has followed it."))
        was_busy = Signal()
        in_reset = Signal()
        m.d.sync += [was_reset.eq(0), busy.eq(was_reset | held | emptied)]
        m.d.comb += in_reset.eq(ResetSignal(INPUT_DOMAIN))
        # Two edges to synchronise `emptying`, one to act on it, and one for a late decision.
        m.submodules.seen_cdc = AsyncFFSynchronizer(
            was_reset, unseen, o_domain=INPUT_DOMAIN, stages=4
        )
        m.submodules.held_cdc = AsyncFFSynchronizer(unseen, held)
        m.submodules.emptying_cdc = FFSynchronizer(held, emptying, o_domain=INPUT_DOMAIN)
        m.submodules.busy_cdc = FFSynchronizer(
            busy, was_busy, o_domain=INPUT_DOMAIN, init=1, reset_less=False
        )
        return busy, was_busy | in_reset
