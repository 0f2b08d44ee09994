"""A core behind whose chain whole frames or packets wait for the sink."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold

from ..bus.ports import NUMBER_BITS
from ..core.core import Core, members
from ..core.overrun import watch_input
from ..parts.pipeline import about
from ..parts.stream import restarted
from .buffer import Buffer
from .cutter import Cutter
from .jitter import JitterQueue
from .outputs import Beats, Packed
from .turnstile import Turnstile


class BufferedCore(wiring.Component):
    """It has the members of a `Core`, for the ports of its own design."""

    def __init__(self, design: Design) -> None:
        self._design, self._core = design, Core(design)
        self.timing, self.bare = self._core.timing, self._core
        self.flush = self._core.flush
        super().__init__(members(design))

    def elaborate(self, platform: object) -> Module:
        m, design, core = Module(), self._design, self._core
        folding, own = fold(design), self.signature.members
        plan = folding.buffer
        assert plan
        m.submodules.core = core
        for name, member in core.signature.members.items():
            if name in ("i", "o", "restarting"):
                continue
            if member.is_signature:
                wiring.connect(m, wiring.flipped(getattr(self, name)), getattr(core, name))
            else:
                m.d.comb += getattr(self, name).eq(getattr(core, name))

        cutter = Cutter(design, core.o.payload.shape(), plan.beats_in_word)
        bits = 32 if design.bus_width else NUMBER_BITS
        buffer = Buffer(cutter.word, cutter.label, plan.depths, bits, drops=design.free_running)
        kind = Packed if design.bus_width else Beats
        output = kind(design, buffer.words.signature, buffer.labels.signature, self.o.signature)
        for name, part in {"cutter": cutter, "buffer": buffer, "output": output}.items():
            m.submodules[name] = restarted(part, core.flush)
        self._take_in(m, folding.pace, buffer)
        wiring.connect(m, core.o, cutter.i)
        wiring.connect(m, cutter.o, buffer.i)
        wiring.connect(m, buffer.words, output.words)
        wiring.connect(m, buffer.labels, output.labels)
        wiring.connect(m, output.o, wiring.flipped(self.o))
        runs = Const(1) if core.flush is None else ~core.flush
        m.d.comb += self.o.valid.eq(output.o.valid & runs)
        m.d.comb += cutter.settings.eq(core.stamp)
        if "dropped" in own:
            m.d.comb += self.dropped.eq(buffer.dropped & runs)
        if core.restart is not None:
            m.d.comb += cutter.restart.eq(core.restart)
            pieces = design.output_channels if design.bus_width and design.fft_size else 1
            m.submodules.draining = restarted(draining := Module(), core.flush)
            has_old = self._has_old(
                draining, cutter, buffer.kept, pieces, output.left, plan.depths.labels
            )
            m.d.comb += self.restarting.eq(core.restarting | has_old)
        return m

    def _take_in(self, m: Module, pace: int, buffer: Buffer) -> None:
        design, core, source = self._design, self._core, wiring.flipped(self.i)
        may_wait = design.takes_jitter and (pace > 1 or design.config.can_restart)
        if may_wait and not design.input_clock_frequency:  # else they wait in the crossing
            queue = JitterQueue(core.i.signature.flip())
            m.submodules.jitter = restarted(queue, core.stopped)
            wiring.connect(m, source, queue.i)
            source = queue.o
        if design.turns_packets_away:
            turnstile = Turnstile(core.i.signature.flip())
            m.submodules.turnstile = restarted(turnstile, core.stopped)
            m.d.comb += [
                turnstile.filling.eq(core.filling),
                turnstile.arrived.eq(buffer.i.valid & buffer.i.payload.ends_set),
                buffer.missed.eq(turnstile.missed),
            ]
            if core.restart is not None:
                m.d.comb += turnstile.restarting.eq(core.restarting)
                m.d.comb += turnstile.restart.eq(core.restart)
            wiring.connect(m, source, turnstile.i)
            source = turnstile.o
        wiring.connect(m, source, core.i)
        if design.reports_overrun:
            m.d.comb += self.overrun.eq(watch_input(m, self.i))

    def _has_old(
        self, m: Module, cutter: Cutter, kept: Value, pieces: int, left: Value, depth: int
    ) -> Value:
        """Whether anything from before the last restart is still to leave."""
        held = Signal(range(depth + 4), attrs=about("Pieces that are whole and have not left."))
        old = Signal.like(held, attrs=about("Those from before the last restart."))
        ending = Signal(attrs=about("The last piece before a restart is on its way in."))
        ended = Signal()
        m.d.sync += [
            ending.eq(cutter.cutting | ending & ~cutter.o.ready & cutter.o.valid),
            ended.eq(ending),
            held.eq(held + Mux(kept, pieces, 0) - left),
        ]
        with m.If(ended):
            m.d.sync += old.eq(held + Mux(kept, pieces, 0) - left)
        with m.Elif(left & (old != 0)):
            m.d.sync += old.eq(old - 1)
        return cutter.cutting | ending | ended | (old != 0)
