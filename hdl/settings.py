"""The registers behind the config stream, made from the settings that the blocks declare."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.parts.settings import Applies, Config


class Settings(wiring.Component):
    """Has an output for each setting: its value for the sample on offer at the core's input."""

    def __init__(self, config: Config, frame: int | None) -> None:
        self._config, self._frame = config, frame
        offered = data.StructLayout({setting.name: setting.width for setting in config})
        super().__init__(
            {
                "config": In(stream.Signature(offered, always_ready=True)),
                "taken": In(1),
                # A mark for that sample, and whether it ends a frame. The mark is the setting
                # that applies by frame, or else says that a setting has just changed.
                "tag": Out(2),
                **{setting.name: Out(setting.width) for setting in config},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        changes, by_frame = [], []
        for setting in self._config:
            held = Signal(setting.width, init=setting.reset, name=f"held_{setting.name}")
            offered = self.config.payload[setting.name]
            with m.If(self.config.valid):
                m.d.sync += held.eq(offered)
            if setting.applies == Applies.NEXT_FRAME:
                by_frame.append((getattr(self, setting.name), held))
            else:
                m.d.comb += getattr(self, setting.name).eq(held)
                changes.append(offered != held)
        index = Signal(range(self._frame or 0))
        with m.If(self.taken):
            m.d.sync += index.eq(index + 1)
        if by_frame:
            ((mark, wanted),) = by_frame
            assert len(mark) + len(changes) == 1, "the tag has one bit to tell a frame by"
            self._hold_for_frame(m, mark, wanted, index.all())
        else:
            mark = self._first_after(m, self.config.valid & Cat(changes).any())
        m.d.comb += self.tag.eq(Cat(mark, index.all()))
        return m

    def _first_after(self, m: Module, change: Value) -> Value:
        """Whether the sample on offer is the first after a change, but not the first of all."""
        begun = Signal()
        retuned = Signal()
        with m.If(self.taken):
            m.d.sync += [begun.eq(1), retuned.eq(0)]
        with m.If(change & (begun | self.taken)):
            m.d.sync += retuned.eq(1)
        return retuned

    def _hold_for_frame(self, m: Module, value: Value, wanted: Value, ends_frame: Value) -> None:
        """Keeps `value` as `wanted` was when the frame began."""
        current = Signal(len(wanted))
        within_frame = Signal()
        m.d.comb += value.eq(Mux(within_frame, current, wanted))
        with m.If(self.taken):
            m.d.sync += [within_frame.eq(~ends_frame), current.eq(value)]
