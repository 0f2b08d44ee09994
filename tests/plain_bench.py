"""A bench in plain Verilog that follows a list of steps. It shares nothing with `zoomfft.sim`."""

import subprocess
from typing import NamedTuple

import numpy as np

from zoomfft.hdl.bus.ports import ports
from zoomfft.hdl.registers import registers
from zoomfft.hdl.verilog.export import generate

_LABELS = ("tdata", "tlast", "tid", "tkeep", "tuser")
#: Far longer than the small cores of the tests need to give all that they can.
_REST = 400


class Seen(NamedTuple):
    #: Each sample or bin that left, as a list of its components, with its channel and `tlast`.
    codes: list
    tids: list
    lasts: list
    #: What each read of a register gave, and each write's response.
    reads: list
    responses: list
    #: For each field of `tuser`, its value in each beat.
    labels: dict
    #: The clocks in which each beat went in, and came out.
    ins: list
    outs: list

    @property
    def ends(self):
        return np.flatnonzero(self.lasts).tolist()


class PlainBench:
    """Inputs change at the falling edge, and handshakes count at the rising one."""

    def __init__(self, design):
        self._design, self._ports, self._steps = design, ports(design), []
        self._beats = [0]

    def _pass(self, valid, ready, **values):
        self._steps += [f"{name} = 'h{value:x};" for name, value in values.items()]
        self._steps.append(f"{valid} = 1; @(posedge aclk); while (!{ready}) @(posedge aclk);")
        self._steps.append(f"@(negedge aclk) {valid} = 0;")

    def send(self, samples, *, last=False, gap=0):
        """The beats are read from a file, as Icarus compiles a long list of steps slowly."""
        port = self._ports["s_axis_data_tdata"]
        rows = np.reshape(samples, (-1, len(port.fields))).tolist()
        for n, row in enumerate(rows, 1):
            word = sum(code % 2**f.width << f.low for code, f in zip(row, port.fields, strict=True))
            self._beats.append(word | (last and n == len(rows)) << port.width)
        pins = [name for name in ("s_axis_data_tlast", "s_axis_data_tdata") if name in self._ports]
        self._steps.append(f"repeat ({len(rows)}) begin")
        self._steps.append(f"{{{', '.join(pins)}}} = beats[sent]; sent = sent + 1;")
        self._pass("s_axis_data_tvalid", "s_axis_data_tready")
        self.rest(gap)
        self._steps.append("end")

    def flood(self, code):
        """Offer one code for long enough to stall a core whose sink is not ready."""
        self._steps.append(f"s_axis_data_tdata = {code}; s_axis_data_tvalid = 1;")
        self.rest()
        self._steps.append("s_axis_data_tvalid = 0;")

    def configure(self, **settings):
        word = self._design.config_word(**settings)
        self._pass("s_axis_config_tvalid", "s_axis_config_tready", s_axis_config_tdata=word)

    def load(self, codes):
        for n, code in enumerate(codes, 1):
            word = code % 2 ** self._ports["s_axis_reload_tdata"].width
            beat = {"s_axis_reload_tdata": word, "s_axis_reload_tlast": int(n == len(codes))}
            self._pass("s_axis_reload_tvalid", "s_axis_reload_tready", **beat)

    def write(self, name, value):
        address = registers(self._design)[name].offset
        word = {"s_axi_awaddr": address, "s_axi_wdata": value % 2**32, "s_axi_wstrb": 15}
        self._steps.append("{s_axi_awvalid, s_axi_bready} = 3;")
        self._pass("s_axi_wvalid", "s_axi_wready", **word)
        self._steps.append("s_axi_awvalid = 0; while (!s_axi_bvalid) @(negedge aclk);")
        self._steps.append('$display("response %h", s_axi_bresp); @(negedge aclk);')

    def read(self, name):
        address = registers(self._design)[name].offset
        self._pass("s_axi_arvalid", "s_axi_arready", s_axi_araddr=address, s_axi_rready=1)
        self._steps.append("while (!s_axi_rvalid) @(negedge aclk);")
        self._steps.append('$display("read %h", s_axi_rdata); @(negedge aclk);')

    def sink(self, *, ready):
        self._steps.append(f"m_axis_data_tready = {int(ready)};")

    def stall_at_random(self):
        """From here on, in short and long stalls."""
        self._steps.append("stalls = 1;")

    def rest(self, clocks=_REST):
        self._steps.append(f"repeat ({clocks}) @(negedge aclk);")

    def run(self, folder):
        self.rest()
        (folder / "bench.v").write_text(self._verilog())
        (folder / "beats.hex").write_text("".join(f"{beat:x}\n" for beat in self._beats))
        (folder / "core.v").write_text(generate(self._design))
        subprocess.run(["iverilog", "-o", "bench", "bench.v", "core.v"], cwd=folder, check=True)
        printed = subprocess.check_output(["vvp", "-n", "bench"], cwd=folder, text=True)
        assert "fault" not in printed, printed[printed.index("fault") :]
        seen = Seen([], [], [], [], [], {}, [], [])
        for kind, *words in map(str.split, printed.splitlines()):
            numbers = [int(word, 16) for word in words]
            if kind == "beat":
                self._unpack(seen, *numbers)
            else:
                getattr(seen, f"{kind}s").extend(numbers)
        return seen

    def _unpack(self, seen, tdata, tlast, tid, tkeep, tuser):
        if port := self._ports.get("m_axis_data_tuser"):
            for f in port.fields:
                seen.labels.setdefault(f.name, []).append((tuser >> f.low) % 2**f.width)
        fields, lanes = self._ports["m_axis_data_tdata"].fields, self._design.stream.lanes
        kept = [
            ((tdata >> f.low) + 2 ** (f.width - 1)) % 2**f.width - 2 ** (f.width - 1)
            for f in fields
            if "m_axis_data_tkeep" not in self._ports or tkeep >> f.low // 8 & 1
        ]
        codes = np.reshape(kept, (-1, len(fields) // lanes)).tolist()
        seen.codes.extend(codes)
        seen.tids.extend([tid] * len(codes))
        seen.lasts.extend([0] * (len(codes) - 1) + [tlast])

    def _verilog(self):
        pins = self._ports
        declared = "\n".join(
            f"reg [{port.width - 1}:0] {name} = 0;"
            if port.is_input
            else f"wire [{port.width - 1}:0] {name};"
            for name, port in pins.items()
        )
        names = [f"m_axis_data_{label}" for label in _LABELS]
        beat = ", ".join(name if name in pins else "1'b0" for name in names)
        steps = "\n".join(self._steps)
        return f"""module bench;
{declared}
{self._design.name} core ({", ".join(f".{name}({name})" for name in pins)});
always #5 aclk = !aclk;
reg stalled = 0, stalls = 0;
integer clock = 0, sent = 1;
reg [{pins["s_axis_data_tdata"].width}:0] beats [0:{len(self._beats) - 1}];
initial $readmemh("beats.hex", beats);
always @(negedge aclk) if (stalls && $random % (clock[8] ? 2 : 40) == 0)
  m_axis_data_tready = !m_axis_data_tready;
reg [1023:0] offered;
always @(posedge aclk) if (aresetn) begin
  if (stalled && (!m_axis_data_tvalid || offered !== {{{beat}}})) $display("fault: beat lost");
  if (m_axis_data_tvalid && m_axis_data_tready) $display("beat %h %h %h %h %h", {beat});
  if (m_axis_data_tvalid && m_axis_data_tready) $display("out %h", clock);
  if (s_axis_data_tvalid && s_axis_data_tready) $display("in %h", clock);
  clock = clock + 1;
  stalled = m_axis_data_tvalid && !m_axis_data_tready;
  offered = {{{beat}}};
end
initial #2000000 begin $display("fault: hang"); $finish(0); end
initial begin
@(posedge aclk); @(negedge aclk) {{aresetn, m_axis_data_tready}} = 3;
{steps}
$finish(0);
end
endmodule
"""
