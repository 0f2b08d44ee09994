"""Running a delivered Verilog bench, and planting faults for it."""

import re

from zoomfft.hdl.bus.ports import ports
from zoomfft.hdl.verilog.export import generate


def bench(run, name, language="-g2005", *plusargs):
    """The exit status and the verdict, of which there must be just one."""
    assert run("iverilog", language, "-o", "bench", f"{name}.tb.v", f"{name}.v") == (0, "")
    status, printed = run("vvp", "-n", "bench", *plusargs)
    (verdict,) = re.findall(r"^(?:PASS|FAIL).*", printed, re.MULTILINE)
    assert printed.splitlines()[-1] == verdict
    return status, verdict


def edited(folder, design, module, old, new):
    """A file of its Verilog, with each match of the pattern `old` in one module replaced."""
    text = generate(design)
    sound = re.search(rf"(?s)module {module} \(.*?endmodule", text)[0]
    assert re.search(old, sound), sound
    (path := folder / f"{design.name}.v").write_text(text.replace(sound, re.sub(old, new, sound)))
    return path


def plant(folder, design, port, logic):
    """Put `logic` between `port` and the outside. The core's own side of it is `inner`."""
    pins = ports(design)
    path = folder / f"{design.name}.v"
    declared = [
        f"{'in' if p.is_input else 'out'}put [{p.width - 1}:0] {p.name}" for p in pins.values()
    ]
    joined = [f".{name}({'inner' if name == port else name})" for name in pins]
    path.write_text(
        path.read_text().replace(f"module {design.name} (", "module sound (")
        + f"""
        module {design.name} ({", ".join(declared)});
            wire [{pins[port].width - 1}:0] inner;
            wire stall = m_axis_data_tvalid && !m_axis_data_tready;
            integer beats = 0, idle = 0, resets = 0;
            reg stalled = 0;
            always @(posedge aclk) begin
                resets <= resets + !aresetn;
                beats <= beats + (m_axis_data_tvalid && m_axis_data_tready);
                idle <= s_axis_data_tvalid ? 0 : idle + 1;
                stalled <= stall;
            end
            sound core ({", ".join(joined)});
            assign {"inner" if pins[port].is_input else port} = {logic};
        endmodule
        """
    )
