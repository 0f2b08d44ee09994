"""One self-contained Verilog-2005 file for a design."""

from zoomfft.model.design.design import Design
from zoomfft.model.support.errors import ZoomfftError

from ..bus.ports import ports
from ..bus.shell import Shell
from ..core.core import check_buildable
from .header import header
from .modules import write

LINT_WAIVERS = {
    "DECLFILENAME": "the modules share one file",
    "TIMESCALEMOD": "nothing here has a delay",
    "UNUSEDSIGNAL": "padding, and bits that rounding drops, go nowhere",
}


def generate(design: Design) -> str:
    """The same text for the same design."""
    if design.name in ports(design):
        raise ZoomfftError(
            f"the name {design.name!r} is also one of the core's ports, which Verilator cannot "
            f"compile. Try {design.name + '_core'!r}."
        )
    check_buildable(design)
    shell = Shell(design)
    text = write(shell, design.name, list(shell.signals.values()))
    waivers = "".join(
        f"/* verilator lint_off {rule} */  // {reason}\n" for rule, reason in LINT_WAIVERS.items()
    )
    return (
        f"{header(design, shell.core.timing)}\n/* verilator lint_save */\n{waivers}\n"
        f"{text}\n/* verilator lint_restore */\n"
    )
