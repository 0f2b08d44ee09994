"""The registers behind the config stream, made from the settings that the blocks declare."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from zoomfft.model.streams.settings import ENABLE, Applies, Config, Setting

from ..parts.allowed import find
from ..parts.frames import FrameSize
from ..parts.pipeline import Pipeline, about, constant
from ..parts.storage import LOGIC_TABLE, look_up_in_banks
from ..parts.stream import setting_ports

_ENTRY_CLOCKS = 5


class Settings(wiring.Component):
    """Has an output for each setting: its value for the sample on offer at the core's input."""

    def __init__(self, config: Config, size: FrameSize) -> None:
        self._config, self._size = config, size
        if any(setting.allowed for setting in config):
            self.about = (
                "Settings: checks a config beat while it is on offer, then takes it, and holds "
                "each setting and what follows from it."
            )
        #: What the last good beat said, even of those that wait for a restart.
        self.held = {s.name: Signal(s.width, init=s.reset, name=f"held_{s.name}") for s in config}
        offered = data.StructLayout({setting.name: setting.width for setting in config})
        super().__init__(
            {
                "config": In(stream.Signature(offered)),
                # In the clock of a handshake: the beat is good, and needs a restart.
                "accepted": Out(1),
                "changed": Out(1),
                "refused": Out(1),
                "restart": In(1),
                # No beat is to be taken up yet.
                "must_wait": In(1),
                "taken": In(1),
                # A beat that counts for no frame, and only turns the mixers at the front.
                "passed": In(1),
                # The next sample will be the first of a packet that gives a frame.
                "between_packets": In(1),
                # A mark for that sample, and whether it ends a frame. The mark is the setting
                # that applies by frame, or else says that a setting has just changed.
                "tag": Out(2),
                **{name: port.flip() for name, port in setting_ports(config).items()},
            }
        )
        #: High for a clock as `enable` falls, if there is such a setting.
        self.flush = Signal(name="flush") if ENABLE.name in self.held else None
        #: What counts samples begins again.
        self.afresh = self.restart if self.flush is None else self.restart | self.flush

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rows = self._check(m)
        changes, restarts, by_frame = [], [], []
        for setting in self._config:
            held = self.held[setting.name]
            offered, output = self.config.payload[setting.name], getattr(self, setting.name)
            if setting.applies == Applies.ONCE:
                m.d.sync += held.eq(self.accepted & offered | held & ~self.taken & ~self.passed)
            else:
                with m.If(self.accepted):
                    m.d.sync += held.eq(offered)
            if setting.applies == Applies.NEXT_FRAME:
                by_frame.append((output, held))
            elif setting.applies == Applies.RESTART:
                self._from_restart(m, setting, held, rows[setting.name])
                restarts.append(offered != held)
            elif setting.applies == Applies.AT_ONCE:
                assert self.flush is not None
                m.d.comb += output.eq(held)
                m.d.sync += self.flush.eq(self.accepted & held & ~offered)
            else:
                m.d.comb += output.eq(held)
                changes.append(offered if setting.applies == Applies.ONCE else offered != held)
        if restarts:  # they have been on offer for some clocks, to be checked
            m.d.sync += self.changed.eq(Cat(restarts).any())
        index = Signal(self._size.bits)
        with m.If(self.taken):
            m.d.sync += index.eq(index + 1)
        with m.If(self.afresh):
            m.d.sync += index.eq(0)
        ends_frame = self._size.is_last(index)
        if by_frame:
            ((mark, wanted),) = by_frame
            assert len(mark) + len(changes) == 1, "the tag has one bit to tell a frame by"
            self.hold_for_frame(m, mark, wanted)
        else:
            mark = self._first_after(m, self.accepted & Cat(changes).any())
        m.d.comb += self.tag.eq(Cat(mark, ends_frame))
        return m

    def _check(self, m: Module) -> dict[str, Value]:
        """Drives the handshake. Gives, for each setting that has allowed values, which is on offer.

        A stream's payload stays as it is until it is taken, so samples need not wait for this.
        """
        config, limited = self.config, [setting for setting in self._config if setting.allowed]
        if not limited:
            m.d.comb += config.ready.eq(~self.must_wait)
            m.d.comb += self.accepted.eq(config.valid & ~self.must_wait)
            return {}
        checking = Signal()
        is_due = config.valid & (checking | ~self.must_wait)
        m.d.sync += checking.eq(is_due & ~config.ready)
        pipe = Pipeline(m, is_due & ~checking, 1, "check")
        found = {
            s.name: find(pipe, constant(config.payload[s.name], s.name), s.allowed) for s in limited
        }
        time, good = pipe.align(*(is_allowed for is_allowed, _ in found.values()))
        m.d.comb += config.ready.eq(pipe.pulse(time + 1))
        m.d.sync += self.accepted.eq(pipe.pulse(time) & Cat(good).all())
        m.d.sync += self.refused.eq(config.ready & ~self.accepted)
        return {name: row.value for name, (_, row) in found.items()}

    def _from_restart(self, m: Module, setting: Setting, held: Signal, offered_row: Value) -> None:
        """The blocks keep the old value, and what follows from it, until they restart."""
        first = setting.allowed.index(setting.reset)
        why = about("The value's place among those that are allowed.")
        row = Signal(len(offered_row), init=first, name=f"{setting.name}_row", attrs=why)
        with m.If(self.accepted):
            m.d.sync += row.eq(offered_row)
        pipe = Pipeline(m, Const(0), 1)
        sources = {setting.name: (held, setting.reset)}
        for name, entries, meaning in setting.columns:
            holds = f"{meaning}, for each allowed {setting.name}."
            entry = pipe.register(look_up_in_banks(pipe, name, constant(row), entries, holds))
            if len(entries) > LOGIC_TABLE:  # clocks to cross the chip from a block RAM
                entry = pipe.hold(entry, _ENTRY_CLOCKS)
            sources[f"{setting.name}_{name}"] = entry.value, entries[first]
        for name, (source, reset) in sources.items():
            in_use = Signal(len(getattr(self, name)), init=reset, name=f"{name}_in_use")
            with m.If(self.restart):
                m.d.sync += in_use.eq(source)
            m.d.comb += getattr(self, name).eq(in_use)

    def _first_after(self, m: Module, change: Value) -> Value:
        """Whether the sample on offer is the first after a change, but not the first of all."""
        begun = Signal()
        retuned = Signal()
        with m.If(self.taken):
            m.d.sync += [begun.eq(1), retuned.eq(0)]
        with m.If(change & (begun | self.taken)):
            m.d.sync += retuned.eq(1)
        with m.If(self.afresh | self.between_packets):
            m.d.sync += [begun.eq(0), retuned.eq(0)]
        return retuned

    def hold_for_frame(self, m: Module, value: Value, wanted: Value) -> None:
        """Keeps `value` as `wanted` was when the frame began."""
        ends_frame = self.tag[1]
        current = Signal(len(wanted))
        within_frame = Signal()
        m.d.comb += value.eq(Mux(within_frame, current, wanted))
        with m.If(self.taken):
            m.d.sync += [within_frame.eq(~ends_frame), current.eq(value)]
        with m.If(self.afresh):
            m.d.sync += within_frame.eq(0)
