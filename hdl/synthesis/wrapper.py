"""The timing wrapper: registers around a core, so that paths through its ports are timed.

It pays no regard to handshakes. It is there to be measured, never to be run.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError, suggest
from zoomfft.system.programs import run_yosys

WRAPPER_MODULE = "zoomfft_wrapper"
WRAPPER_CLOCK = "wrapper_clock"

_REGISTER_WRAPPER = """\
module {module} (
    input {clock},
    input [{last_input}:0] wrapper_pins,
    output reg [{last_output}:0] wrapper_outputs
);
    reg [{last_input}:0] wrapper_inputs;
    wire [{last_output}:0] wrapper_results;
    always @(posedge {clock}) begin
        wrapper_inputs <= wrapper_pins;
        wrapper_outputs <= wrapper_results;
    end
    {instance}
endmodule
"""

# Without the enable, Yosys would merge a core's input registers with the next bit of the chain.
# The outputs fold three to a LUT into a signature, which shifts so that equal ones cannot cancel.
_SERIAL_WRAPPER = """\
module {module} (
    input {clock}, input wrapper_shift, input wrapper_serial_in, output wrapper_serial_out
);
    localparam THIRD = {last_output} / 3 + 1;
    reg [{last_input}:0] wrapper_inputs;
    wire [{last_output}:0] wrapper_results;
    wire [3 * THIRD - 1:0] wrapper_thirds = wrapper_results;
    reg [THIRD - 1:0] wrapper_outputs;
    always @(posedge {clock}) begin
        if (wrapper_shift) wrapper_inputs <= (wrapper_inputs << 1) | wrapper_serial_in;
        wrapper_outputs <= (wrapper_outputs << 1) ^ wrapper_thirds[0 +: THIRD]
            ^ wrapper_thirds[THIRD +: THIRD] ^ wrapper_thirds[2 * THIRD +: THIRD];
    end
    assign wrapper_serial_out = wrapper_outputs[THIRD - 1];
    {instance}
endmodule
"""


@dataclass(frozen=True)
class Ports:
    """A module's ports: its clocks, and the others' widths by name."""

    module: str
    clocks: tuple[str, ...]
    inputs: dict[str, int]
    outputs: dict[str, int]

    def wrapper_register_nets(self) -> list[str]:
        """The netlist's names for the wrapper's registers. Yosys may keep either alias."""
        inputs = [f"core.{name}" for name in self.inputs]
        return [*inputs, "wrapper_inputs", "wrapper_outputs"]


def read_ports(source: Path, top: str, *clocks: str) -> Ports:
    """Ask Yosys for the ports of the module `top`."""
    run_yosys(
        f"read_verilog -lib {source.name}; write_json ports.json", source.parent, name="ports"
    )
    modules = json.loads((source.parent / "ports.json").read_bytes())["modules"]
    if top not in modules:
        cure = suggest(top, modules) if modules else "It holds no modules at all."
        raise ZoomfftError(f"the Verilog has no module {top!r}. {cure}")

    widths: dict[str, dict[str, int]] = {"input": {}, "output": {}, "inout": {}}
    for name, port in modules[top]["ports"].items():
        widths[port["direction"]][name] = len(port["bits"])
    inputs, outputs = widths["input"], widths["output"]
    if widths["inout"]:
        raise ZoomfftError(
            f"{top} has inout ports ({', '.join(widths['inout'])}), which cannot be registered. "
            "Split each into an input and an output."
        )
    if not outputs:
        raise ZoomfftError(f"{top} has no outputs, so synthesis would remove all of it.")
    for clock in clocks:
        if inputs.get(clock) != 1:
            single_bits = [name for name, width in inputs.items() if width == 1]
            cure = suggest(clock, single_bits) if single_bits else "Give it one."
            raise ZoomfftError(f"{top} has no one-bit input {clock!r} to be its clock. {cure}")
        del inputs[clock]
    return Ports(top, clocks, inputs, outputs)


def wrapper_verilog(ports: Ports, *, serial: bool) -> str:
    """One register on every port; with `serial`, reached through four pins."""
    connections = [
        *(f".\\{clock} ({WRAPPER_CLOCK})" for clock in ports.clocks),
        *_connect(ports.inputs, "wrapper_inputs"),
        *_connect(ports.outputs, "wrapper_results"),
    ]
    return (_SERIAL_WRAPPER if serial else _REGISTER_WRAPPER).format(
        module=WRAPPER_MODULE,
        clock=WRAPPER_CLOCK,
        last_input=max(sum(ports.inputs.values()) - 1, 0),
        last_output=sum(ports.outputs.values()) - 1,
        instance=f"\\{ports.module} core (\n        "
        + ",\n        ".join(connections)
        + "\n    );",
    )


def _connect(widths: dict[str, int], bus: str) -> list[str]:
    """Lay ports side by side on `bus`. Escaped, any port name is legal."""
    connections = []
    offset = 0
    for name, width in widths.items():
        connections.append(f".\\{name} ({bus}[{offset} +: {width}])")
        offset += width
    return connections
