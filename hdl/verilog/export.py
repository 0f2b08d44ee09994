"""One self-contained Verilog-2005 file for a design."""

from zoomfft.model.design.design import Design
from zoomfft.model.support.errors import ZoomfftError

from ..bus.ports import ports
from ..elaboration import elaborated
from .header import header
from .modules import write

LINT_WAIVERS = {
    "DECLFILENAME": "the modules share one file",
    "TIMESCALEMOD": "nothing here has a delay",
    "UNUSEDSIGNAL": "padding, and bits that rounding drops, go nowhere",
}
_CROSSING_WAIVERS = {"SYNCASYNCNET": "a reset reaches the other clock by an asynchronous set"}


def generate(design: Design) -> str:
    """The same text for the same design."""
    if design.name in ports(design):
        raise ZoomfftError(
            f"the name {design.name!r} is also one of the core's ports, which Verilator cannot "
            f"compile. Try {design.name + '_core'!r}."
        )
    top, signals, core = elaborated(design)
    text = write(top, design.name, signals)
    rules = LINT_WAIVERS | _CROSSING_WAIVERS if design.input_clock_frequency else LINT_WAIVERS
    waivers = "".join(
        f"/* verilator lint_off {rule} */  // {reason}\n" for rule, reason in rules.items()
    )
    return (
        f"{header(design, core.timing)}\n/* verilator lint_save */\n{waivers}\n"
        f"{text}\n/* verilator lint_restore */\n"
    )
