"""A core with what comes first at its input: the input's own clock, and the trigger's latch."""

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.design.design import Design

from ..core.core import Core
from ..core.overrun import watch_input
from ..core.triggers import with_trigger
from ..parts.pipeline import about
from .buffered import BufferedCore
from .crossing import LONGEST_CROSSING, Crossing, crossing_depth


class InputStage(wiring.Component):
    """It has the members of a `Core`, for the ports of its own design.

    With an `input_clock_frequency`, `i` and `trigger` are in the domain `s_axis`.
    """

    def __init__(self, design: Design, core: Core | BufferedCore) -> None:
        self._design, self._core = design, core
        self.timing, self.bare = core.timing, core.bare
        fields = {name: own.shape for name, own in core.i.payload.shape() if name != "triggered"}
        members = {**core.signature.members, "i": In(stream.Signature(data.StructLayout(fields)))}
        if design.trigger:
            members["trigger"] = In(1)
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, design, core = Module(), self._design, self._core
        m.submodules.core = core
        for name, member in core.signature.members.items():
            if member.is_signature and name not in ("i", "config"):
                wiring.connect(m, wiring.flipped(getattr(self, name)), getattr(core, name))
            elif member.flow == Out and name not in ("overrun", "crossed"):
                m.d.comb += getattr(self, name).eq(getattr(core, name))
        if design.config:
            self._pass_config(m)
        if design.input_clock_frequency:
            crossing = Crossing(
                self.i.payload.shape(), core.i.payload.shape(), crossing_depth(design)
            )
            m.submodules.crossing = crossing
            wiring.connect(m, wiring.flipped(self.i), crossing.i)
            wiring.connect(m, crossing.o, core.i)
            m.d.comb += crossing.trigger.eq(self.trigger if design.trigger else 0)
            m.d.comb += self.crossed.eq(core.i.valid & core.i.ready)
            overrun = crossing.overrun
        else:
            m.d.comb += core.i.payload.eq(with_trigger(m, self.i, self.trigger))
            m.d.comb += [core.i.valid.eq(self.i.valid), self.i.ready.eq(core.i.ready)]
            overrun = watch_input(m, self.i)
        if design.reports_overrun:
            m.d.comb += self.overrun.eq(overrun)
        return m

    def _pass_config(self, m: Module) -> None:
        """After a stop, the next beat waits until the core has discarded all in the crossing."""
        core = self._core
        if core.flush is None or not self._design.input_clock_frequency:
            wiring.connect(m, wiring.flipped(self.config), core.config)
            return
        most = crossing_depth(self._design) + LONGEST_CROSSING
        why = about("At most so many beats from before a stop are still in the crossing.")
        stale = Signal(range(most + 1), attrs=why)
        with m.If(core.flush):
            m.d.sync += stale.eq(most)
        with m.Elif(core.i.ready & (stale != 0)):
            m.d.sync += stale.eq(stale - 1)
        is_clear = ~core.flush & (stale == 0)
        m.d.comb += [
            core.config.valid.eq(self.config.valid & is_clear),
            core.config.payload.eq(self.config.payload),
            self.config.ready.eq(core.config.ready & is_clear),
        ]
