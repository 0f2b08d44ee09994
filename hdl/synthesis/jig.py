"""The measuring jig: registers around a core, so that paths through its ports are timed.

It pays no regard to handshakes. It is there to be measured, never to be run.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError, suggest
from zoomfft.system.programs import run_yosys

JIG_MODULE = "zoomfft_jig"
JIG_CLOCK = "jig_clock"

_REGISTER_JIG = """\
module {module} (
    input {clock},
    input [{last_input}:0] jig_pins,
    output reg [{last_output}:0] jig_outputs
);
    reg [{last_input}:0] jig_inputs;
    wire [{last_output}:0] jig_results;
    always @(posedge {clock}) begin
        jig_inputs <= jig_pins;
        jig_outputs <= jig_results;
    end
    {instance}
endmodule
"""

# Without the enable, Yosys would merge a core's input registers with the next bit of the chain.
# The outputs fold three to a LUT into a signature, which shifts so that equal ones cannot cancel.
_SERIAL_JIG = """\
module {module} (input {clock}, input jig_shift, input jig_serial_in, output jig_serial_out);
    localparam THIRD = {last_output} / 3 + 1;
    reg [{last_input}:0] jig_inputs;
    wire [{last_output}:0] jig_results;
    wire [3 * THIRD - 1:0] jig_thirds = jig_results;
    reg [THIRD - 1:0] jig_outputs;
    always @(posedge {clock}) begin
        if (jig_shift) jig_inputs <= (jig_inputs << 1) | jig_serial_in;
        jig_outputs <= (jig_outputs << 1) ^ jig_thirds[0 +: THIRD]
            ^ jig_thirds[THIRD +: THIRD] ^ jig_thirds[2 * THIRD +: THIRD];
    end
    assign jig_serial_out = jig_outputs[THIRD - 1];
    {instance}
endmodule
"""


@dataclass(frozen=True)
class Ports:
    """A module's ports: its clock, and the others' widths by name."""

    module: str
    clock: str
    inputs: dict[str, int]
    outputs: dict[str, int]

    def jig_register_nets(self) -> list[str]:
        """Names in the netlist for what the jig's registers drive. Yosys may keep either alias."""
        inputs = [f"core.{name}" for name in self.inputs]
        return [*inputs, "jig_inputs", "jig_outputs"]


def read_ports(source: Path, top: str, clock: str) -> Ports:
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
    if inputs.get(clock) != 1:
        single_bits = [name for name, width in inputs.items() if width == 1]
        cure = suggest(clock, single_bits) if single_bits else "Give it one."
        raise ZoomfftError(f"{top} has no one-bit input {clock!r} to be its clock. {cure}")
    del inputs[clock]
    return Ports(top, clock, inputs, outputs)


def jig_verilog(ports: Ports, *, serial: bool) -> str:
    """One register on every port; with `serial`, reached through four pins."""
    connections = [
        f".\\{ports.clock} ({JIG_CLOCK})",
        *_connect(ports.inputs, "jig_inputs"),
        *_connect(ports.outputs, "jig_results"),
    ]
    return (_SERIAL_JIG if serial else _REGISTER_JIG).format(
        module=JIG_MODULE,
        clock=JIG_CLOCK,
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
