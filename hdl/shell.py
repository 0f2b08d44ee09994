"""The AXI4-Stream shell: flat ports, whole bytes, and an active-low reset."""

from amaranth import ClockDomain, Elaboratable, Module, Signal

from zoomfft.model.design import Design

from .core import Core
from .ports import ports


class Shell(Elaboratable):
    def __init__(self, design: Design) -> None:
        self.core = Core(design)
        self._ports = ports(design)
        self.signals = {name: Signal(port.width, name=name) for name, port in self._ports.items()}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, core = self.signals, self.core
        m.domains.sync = domain = ClockDomain(local=True)
        m.submodules.core = core
        # No beat passes during reset, not even in its first clock.
        awake = pins["aresetn"]
        m.d.comb += [
            domain.clk.eq(pins["aclk"]),
            domain.rst.eq(~awake),
            core.i.valid.eq(pins["s_axis_data_tvalid"]),
            pins["s_axis_data_tready"].eq(core.i.ready & awake),
            pins["m_axis_data_tvalid"].eq(core.o.valid & awake),
            core.o.ready.eq(pins["m_axis_data_tready"]),
            pins["event_overflow"].eq(core.overflow),
        ]
        for n, field in enumerate(self._ports["s_axis_data_tdata"].fields):
            m.d.comb += core.i.payload.iq[n].eq(pins["s_axis_data_tdata"][field.low :])
        for n, field in enumerate(self._ports["m_axis_data_tdata"].fields):
            padded = pins["m_axis_data_tdata"].bit_select(field.low, field.padded_width)
            m.d.comb += padded.eq(core.o.payload.iq[n])
        if "m_axis_data_tuser" in pins:
            m.d.comb += pins["m_axis_data_tlast"].eq(core.o.payload.last)
            for field in self._ports["m_axis_data_tuser"].fields:
                bits = pins["m_axis_data_tuser"].bit_select(field.low, field.width)
                m.d.comb += bits.eq(core.o.payload[field.name])
        if "s_axis_config_tdata" in pins:
            m.d.comb += [
                core.config.payload.eq(pins["s_axis_config_tdata"]),
                core.config.valid.eq(pins["s_axis_config_tvalid"]),
                pins["s_axis_config_tready"].eq(awake),
            ]
        return m
