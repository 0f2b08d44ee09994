"""The Yosys script that maps Verilog to a family's cells, and the damage that it can do."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path

from zoomfft.model.support.files import cache_folder

from .targets import Target

_CHECK = "Looking for lost nets"


def script(family: Target, top: str, options: Sequence[str] = ()) -> str:
    """It stops half way to look for `damage`, which later steps would tidy out of sight."""
    command = " ".join([family.command, *options])
    return (
        f"{command} -top {top} -run :{family.ram_step}; "
        # On a copy without dead register bits, which may be undriven and do no harm.
        f"design -push-copy; simplemap t:$*dff*; opt_clean; log {_CHECK}; check; design -pop; "
        f"{command} -run {family.ram_step}:"
    )


def damage(log: str, top: str) -> str | None:
    """The cause and the cure, if the log of `script` shows that the netlist is wrong.

    Yosys 0.71 folds a register into a multiplier and deletes it though it is still needed: a
    DSP48 pre-adder's that has another reader, or an SB_MAC16 product's that has other bits.
    The logic behind the lost bits goes too, and the core looks too cheap.
    """
    before, after = re.split(f"_DSP pass|{_CHECK}", log, maxsplit=1)
    if net := _undriven(before, top):
        return f"the Verilog gives {net} no driver, or two, so its netlist is wrong. Give it one."
    if not (net := _undriven(after, top)):
        return None
    return (
        f"Yosys lost the driver of {net} while mapping multipliers, so its netlist is wrong. It "
        "does this when it folds a register into a multiplier and other logic shares that "
        "register: mark the register (* keep *), or give the multiplier one of its own. For a "
        "generated core, try another target or other word lengths."
    )


def _undriven(log: str, top: str) -> str | None:
    pattern = r"Driver-driver conflict for (.+?) between|Wire (.+?) is used but has no driver"
    found = re.search(pattern, log)
    if not found:
        return None
    # Less the marks that Yosys adds to the Verilog's name.
    return re.sub(r"\\|\$flatten|\$0|\[\d+:\d+\]", "", found[1] or found[2]).removeprefix(f"{top}.")


def work_folder(target: str, *inputs: object) -> Path:
    """In the cache, named for the inputs and for this package, whose commands shape the result."""
    digest = hashlib.sha256(json.dumps(inputs).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return cache_folder("synthesis") / f"{target}-{digest.hexdigest()[:20]}"
