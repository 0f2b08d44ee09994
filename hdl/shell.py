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
        domain.rst.name = "reset"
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
        if "s_axis_config_tvalid" in pins:
            m.d.comb += core.config.valid.eq(pins["s_axis_config_tvalid"])
            m.d.comb += pins["s_axis_config_tready"].eq(awake)
        if "m_axis_data_tlast" in pins:
            m.d.comb += pins["m_axis_data_tlast"].eq(core.o.payload.last)
        for name, port in self._ports.items():
            for field in port.fields:
                bits = pins[name].bit_select(field.low, field.padded_width)
                if port.is_input:
                    taker = core.config if "config" in name else core.i
                    m.d.comb += taker.payload[field.name].eq(bits)
                else:
                    m.d.comb += bits.eq(core.o.payload[field.name])
        return m
