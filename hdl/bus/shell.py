"""The AXI4 shell: flat ports, whole bytes, and an active-low reset."""

from typing import Any

from amaranth import Cat, ClockDomain, Elaboratable, Module, Signal, Value

from zoomfft.model.design.design import Design

from ..board.crossing import INPUT_DOMAIN
from .axi_lite import controlled_core
from .ports import BUS_PORTS, ports

_STREAMS = {
    "s_axis_data": "i",
    "s_axis_config": "config",
    "s_axis_reload": "reload",
    "m_axis_data": "o",
    "m_axis_nco": "nco",
}


def _interface(kind: str, parameters: str) -> str:
    return f'X_INTERFACE_INFO = "xilinx.com:signal:{kind}"\nX_INTERFACE_PARAMETER = "{parameters}"'


class Shell(Elaboratable):
    def __init__(self, design: Design) -> None:
        self.core = controlled_core(design)
        self._ports = ports(design)
        self.signals = {name: Signal(port.width, name=name) for name, port in self._ports.items()}
        if design.input_clock_frequency:
            self._tie_buses_to_clocks()

    def _tie_buses_to_clocks(self) -> None:
        """Vivado finds buses by their ports' names, but cannot guess which clock each has."""
        pins = self.signals
        buses = [prefix for prefix in _STREAMS if f"{prefix}_tvalid" in pins]
        if "s_axi_awvalid" in pins:
            buses.append("s_axi")
        for prefix, own in ("", buses[1:]), ("s_axis_", buses[:1]):
            clock, reset = f"{prefix}aclk", f"{prefix}aresetn"
            tied = f"ASSOCIATED_BUSIF {':'.join(own)}, ASSOCIATED_RESET {reset}"
            pins[clock].attrs["verilog"] = _interface(f"clock:1.0 {clock} CLK", tied)
            pins[reset].attrs["verilog"] = _interface(
                f"reset:1.0 {reset} RST", "POLARITY ACTIVE_LOW"
            )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, core = self.signals, self.core
        m.domains.sync = domain = ClockDomain(local=True)
        domain.rst.name = "reset"
        m.submodules.core = core
        # No beat passes and no event fires during reset, not even in its first clock.
        awake = pins["aresetn"]
        m.d.comb += [
            domain.clk.eq(pins["aclk"]),
            domain.rst.eq(~awake),
            pins["m_axis_data_tvalid"].eq(core.o.valid & awake),
            core.o.ready.eq(pins["m_axis_data_tready"]),
        ]
        input_awake = pins.get("s_axis_aresetn", awake)
        if "s_axis_aclk" in pins:
            m.domains += (own := ClockDomain(INPUT_DOMAIN, local=True))
            m.d.comb += [own.clk.eq(pins["s_axis_aclk"]), own.rst.eq(~input_awake)]
        if "m_axis_nco_tvalid" in pins:
            m.d.comb += pins["m_axis_nco_tvalid"].eq(core.nco.valid & awake)
        if "trigger" in pins:
            m.d.comb += core.trigger.eq(pins["trigger"])
        for name in (name for name in pins if name.startswith("event_")):
            m.d.comb += pins[name].eq(getattr(core, name.removeprefix("event_")) & awake)
        for prefix, name in _STREAMS.items():
            if f"{prefix}_tvalid" in pins:
                self._connect(m, prefix, getattr(core, name), input_awake if name == "i" else awake)
        for port in (port for port in BUS_PORTS if port.name in pins):
            pin, inner = pins[port.name], getattr(core.bus, port.name.removeprefix("s_axi_"))
            if port.is_input:
                m.d.comb += inner.eq(pin)
            else:
                m.d.comb += pin.eq(inner & awake if port.is_flag else inner)
        return m

    def _connect(self, m: Module, prefix: str, stream: Any, awake: Value) -> None:
        pins, payload = self.signals, stream.payload
        takes = self._ports[f"{prefix}_tvalid"].is_input
        if takes:
            m.d.comb += stream.valid.eq(pins[f"{prefix}_tvalid"])
            m.d.comb += pins[f"{prefix}_tready"].eq(stream.ready & awake)
        pairs = [
            (pins[name].bit_select(field.low, field.padded_width), payload[field.name])
            for name, port in self._ports.items()
            if name.startswith(prefix)
            for field in port.fields
        ]
        pairs += [
            (pins[f"{prefix}_t{name}"], payload[name])
            for name in ("last", "id")
            if f"{prefix}_t{name}" in pins
        ]
        if (keep := pins.get(f"{prefix}_tkeep")) is not None:
            each = len(keep) // len(payload.keep)
            pairs.append((keep, Cat(lane.replicate(each) for lane in payload.keep)))
        m.d.comb += [field.eq(bits) if takes else bits.eq(field) for bits, field in pairs]
