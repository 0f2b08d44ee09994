"""A user's own Verilog as the core under test."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from zoomfft.hdl.bus.ports import ports
from zoomfft.model.design.design import Design
from zoomfft.model.support.errors import ZoomfftError, suggest
from zoomfft.model.support.files import write_file
from zoomfft.reports.text import counted
from zoomfft.system.paths import FilePath

from .build import scratch_folder
from .simulators import Literals, Pin, Simulator

#: A Verilog identifier. An escaped one, as Amaranth and Yosys write, runs to the next space.
_NAME = r"\\\S++|[\w$]++"


class Source(NamedTuple):
    verilog: str
    top: str
    #: The design has `event_overrun`, which a user's core may do without.
    lacks_overrun: bool = False


def dut_files(dut: FilePath | Sequence[FilePath], **options: object) -> list[Path]:
    """Refuses any of the `options` that is given without files."""
    files = [Path(dut)] if isinstance(dut, str | os.PathLike) else [Path(file) for file in dut]
    for name, value in options.items():
        if value is not None and not files:
            raise ZoomfftError(f"--{name} is for your own core. Give its files with --dut.")
    return files


def read_dut(
    design: Design, files: Sequence[Path], top: str | None, simulator: Simulator, *, synthesis: bool
) -> Source:
    """The files as one text and the name of the top module, whose ports are the design's."""
    if is_vhdl(files):
        raise ZoomfftError(f"{files[0]} is VHDL, which runs only through a port map. Give --ports.")
    verilog, top, pins = read_verilog(files, top, design.name, simulator, {}, synthesis=synthesis)
    lacks_overrun = design.reports_overrun and "event_overrun" not in pins
    _check_ports(replace(design, reports_overrun=False) if lacks_overrun else design, top, pins)
    return Source(verilog, top, lacks_overrun)


def is_vhdl(files: Sequence[Path]) -> bool:
    """Refuses files that are missing, or in two languages."""
    for path in files:
        if not path.is_file():
            raise ZoomfftError(f"cannot read {path}: there is no such file. Check the path.")
    by_language = {path.suffix.lower() in (".vhd", ".vhdl"): path for path in files}
    if len(by_language) > 1:
        raise ZoomfftError(
            f"{by_language[True]} is VHDL and {by_language[False]} is Verilog, and no open "
            "simulator runs both. Run the core in your own, and use compare --captured."
        )
    return True in by_language


def read_verilog(
    files: Sequence[Path],
    top: str | None,
    likely_top: str,
    simulator: Simulator,
    parameters: Literals,
    *,
    synthesis: bool = False,
) -> tuple[str, str, dict[str, Pin]]:
    """The files as one text, the name of the top module, and its ports."""
    sources = [path.absolute() for path in files]
    with scratch_folder() as scratch:
        if synthesis:
            sources.insert(0, write_file(scratch / "synthesis.v", "`define SYNTHESIS 1\n"))
        verilog = simulator.preprocess(sources, scratch)
        if synthesis:  # Yosys cannot read one whose path has a space
            verilog = re.sub(r"(?m)^`line .*", "", verilog)
        top = _choose_top(verilog, top, likely_top)
        return verilog, top, simulator.pins(sources, top, scratch, parameters)


def without_comments(verilog: str) -> str:
    """And without strings."""
    return re.sub(r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"', " ", verilog, flags=re.DOTALL)


def _choose_top(verilog: str, top: str | None, design_name: str) -> str:
    code = without_comments(verilog)
    declared = re.findall(rf"\bmodule\s+(?:automatic\s+)?({_NAME})", code)
    modules = list(dict.fromkeys(name.removeprefix("\\") for name in declared))
    if not modules:
        raise ZoomfftError("there is no Verilog module in the files given. Check the paths.")
    if top is not None:
        if top not in modules:
            raise ZoomfftError(
                f"there is no module {top!r} in those files. {suggest(top, modules)}"
            )
        return top
    # A module that another one holds is followed somewhere by parameters or an instance's name.
    bodies = re.sub(rf"\bmodule\s+(?:automatic\s+)?(?:{_NAME})", "", code)
    used = re.findall(rf"({_NAME})(?=\s*#\s*\(|\s+(?:{_NAME})\s*[(\[])", bodies)
    held = {name.removeprefix("\\") for name in used}
    outermost = [name for name in modules if name not in held]
    if len(outermost) == 1:
        return str(outermost[0])
    if design_name in outermost:
        return design_name
    candidates = outermost if outermost else modules
    raise ZoomfftError(f"the core could be any of {', '.join(candidates)}. Name it with --top.")


def _check_ports(design: Design, top: str, found: dict[str, Pin]) -> None:
    wanted = {
        name: Pin("input" if port.is_input else "output", port.width)
        for name, port in ports(design).items()
    }
    faults = [
        f"{name} is {_described(found[name]) if name in found else 'missing'}, "
        f"and should be {_described(pin)}"
        for name, pin in wanted.items()
        if found.get(name) != pin
    ]
    # An output of the user's own can be left open. An input would float.
    faults += [
        f"{name} is {_described(pin)} that the design does not have"
        for name, pin in found.items()
        if name not in wanted and pin.direction != "output"
    ]
    if faults:
        listed = "".join(f"\n  {fault}" for fault in faults)
        raise ZoomfftError(
            f"the ports of {top} are not those of the design. Change them, or give a port map "
            f"with --ports:{listed}"
        )


def _described(pin: Pin) -> str:
    return f"an {pin.direction} of {counted(pin.width, 'bit')}"
