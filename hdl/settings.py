"""The registers behind the config stream, made from the settings that the blocks declare."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.parts.settings import Applies, Config


class Settings(wiring.Component):
    """Has an output for each setting: its value for the sample on offer at the core's input."""

    def __init__(self, config: Config, frame: int | None) -> None:
        self._config, self._frame = config, frame
        super().__init__(
            {
                "config": In(stream.Signature(config.width, always_ready=True)),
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
            offered = self.config.payload.bit_select(self._config.lows[setting.name], setting.width)
            with m.If(self.config.valid):
                m.d.sync += held.eq(offered)
            if setting.applies == Applies.NEXT_FRAME:
                by_frame.append((getattr(self, setting.name), held))
            else:
                m.d.comb += getattr(self, setting.name).eq(held)
                changes.append(offered != held)
        if by_frame:
            values, wanted = (Cat(signals) for signals in zip(*by_frame, strict=True))
            m.d.comb += self.tag.eq(Cat(values, self._hold_for_frame(m, values, wanted)))
        else:
            m.d.comb += self.tag.eq(self._first_after(m, self.config.valid & Cat(changes).any()))
        return m

    def _first_after(self, m: Module, change: Value) -> Value:
        """Whether the sample on offer is the first after a change, but not the first of all."""
        begun, retuned = Signal(), Signal()
        with m.If(self.taken):
            m.d.sync += [begun.eq(1), retuned.eq(0)]
        with m.If(change & (begun | self.taken)):
            m.d.sync += retuned.eq(1)
        return retuned

    def _hold_for_frame(self, m: Module, values: Value, wanted: Value) -> Value:
        """Keeps `values` as `wanted` was when the frame began. Returns whether the frame ends."""
        current, within_frame = Signal(len(wanted)), Signal()
        index = Signal(range(self._frame or 0))
        m.d.comb += values.eq(Mux(within_frame, current, wanted))
        with m.If(self.taken):
            m.d.sync += [index.eq(index + 1), within_frame.eq(~index.all()), current.eq(values)]
        return index.all()
