"""A core as a family's cells, with Yosys's models of them, ready for a simulator."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import write_file
from zoomfft.system.locks import exclusive
from zoomfft.system.programs import find_program, run_yosys
from zoomfft.system.progress import step

from . import mapping, reports
from .targets import Target, find_target

_READ = "read_verilog -sv core.v"
_COUNT = "tee -q -o cells.json stat -json"
# Icarus 11 cannot read default values of ports, and the ECP5's includes are for hand-made netlists.
_DEFINES = "`define NO_ICE40_DEFAULT_ASSIGNMENTS\n`define NO_INCLUDES\n"


@dataclass(frozen=True)
class Netlist:
    verilog: str
    """The netlist and the models, in one text."""
    cells: int
    substitutes: Sequence[str]
    """What stands in for each kind of cell that has no model."""
    damage: str | None
    """The cause and the cure, if Yosys was seen to go wrong."""


def netlist(verilog: str, top: str, target: str) -> Netlist:
    """The module `top` by the script that `synthesize` uses, with no wrapper. It is cached."""
    family = find_target(target)
    if "$readmem" in re.sub(r"//[^\n]*|/\*.*?\*/", "", verilog, flags=re.DOTALL):
        raise ZoomfftError(
            f"{top} reads a file with $readmemh or $readmemb, and synthesis is given only the "
            "Verilog. Write the table in the Verilog, or leave out --netlist."
        )
    folder = mapping.work_folder(target, verilog, top, find_program("yosys").version)
    saved = folder / "netlist.json"
    with exclusive(folder.with_suffix(".lock"), f"synthesising {top}"):
        # A missing or damaged result is simply made again.
        with suppress(OSError, ValueError, TypeError):
            return Netlist(**json.loads(saved.read_bytes()))
        write_file(folder / "core.v", verilog)
        with step(f"Synthesising {top} with Yosys"):
            made = _make(top, family, folder)
        write_file(saved, json.dumps(asdict(made)))
    return made


def _make(top: str, family: Target, folder: Path) -> Netlist:
    without_rams = _would_use_unmodelled_rams(top, family, folder)
    copies = [Path(model).name for model in family.models]
    commands = [
        _READ,
        mapping.script(family, top, ["-nobram"] if without_rams else []),
        # An FPGA starts from zeros. From X, gates would stay X where the Verilog's `if` does not.
        "setundef -zero -params",
        # A simulator wakes every reader of a bus when one bit of it moves.
        "splitnets; opt_clean -purge",
        _COUNT,
        "write_verilog -noattr net.v",
        # Only Yosys knows where its `share` folder is.
        *(
            f"write_file {copy} +/{model}"
            for copy, model in zip(copies, family.models, strict=True)
        ),
    ]
    log = run_yosys("\n".join(commands), folder)
    cells = _cells(folder)
    texts = [(folder / name).read_text(encoding="utf-8") for name in ("net.v", *copies)]
    # Icarus 11 has no $error at elaboration, which one ECP5 model has for a mode that is not used.
    verilog = _DEFINES + "".join(texts).replace(
        '$error("unsupported', 'initial $error("unsupported'
    )
    if reports.count(family.unmodelled_rams, cells):
        raise ZoomfftError(
            f"{top} asks for block RAM, of which Yosys has no model for {family.device}. "
            "Remove the instance or the attribute that asks, or try --netlist ice40."
        )
    substitutes = ["its block RAM was built from LUTs"] if without_rams else []
    if family.multiplier_stand_ins and reports.count(family.multipliers, cells):
        substitutes.append("its multipliers ran as plain products")
    return Netlist(
        verilog=verilog + family.multiplier_stand_ins,
        cells=sum(cells.values()),
        substitutes=substitutes,
        damage=mapping.damage(log, top),
    )


def _would_use_unmodelled_rams(top: str, family: Target, folder: Path) -> bool:
    """It shows early in synthesis, before the slow steps."""
    if not family.unmodelled_rams:
        return False
    script = f"{_READ}; {family.command} -top {top} -run :map_ffram; {_COUNT}"
    run_yosys(script, folder, name="survey")
    return reports.count(family.unmodelled_rams, _cells(folder)) > 0


def _cells(folder: Path) -> dict[str, int]:
    cells = json.loads((folder / "cells.json").read_bytes())["design"]["num_cells_by_type"]
    return {cell: number for cell, number in cells.items() if cell != "$scopeinfo"}
