"""From Verilog to figures: wrap, synthesise, pack, place and route, and remember the result."""

import dataclasses
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import write_file
from zoomfft.system.locks import exclusive
from zoomfft.system.programs import Program, find_program, run_yosys
from zoomfft.system.progress import step

from . import mapping, reports
from .result import RESOURCE_LABELS, PathStep, Synthesis
from .targets import TARGETS, Target, find_target
from .wrapper import WRAPPER_MODULE, Ports, read_ports, wrapper_verilog

DEFAULT_SEED = 1


def synthesize(
    verilog: str,
    top: str,
    *,
    target: str = "ecp5",
    clock: str | Sequence[str] = "aclk",
    seed: int = DEFAULT_SEED,
    place: bool = True,
) -> Synthesis:
    """Measure the module `top`, with a register on each of its ports.

    `target` is one of `TARGETS`. `place=False` gives the area alone, much sooner; a target with
    no placer always does. `seed` is the placer's. Results are cached.
    Several ports that are each a `clock` are timed as one.
    A missing tool, bad Verilog, a netlist that Yosys is seen to have damaged, or a design too big
    for the device raises `ZoomfftError`.
    """
    place = find_target(target).placer is not None and place
    if not isinstance(seed, int) or not 0 <= seed < 2**31:
        raise ZoomfftError(f"the seed must be a whole number from 0 to {2**31 - 1}, not {seed!r}.")
    if seed != DEFAULT_SEED and not place:
        raise ZoomfftError(f"seed {seed} steers placement, and this run gives area only. Omit it.")
    placer_seed = seed if place else None
    clocks = [clock] if isinstance(clock, str) else list(clock)

    programs = find_programs(target)
    versions = [program.version for program in programs]
    folder = mapping.work_folder(target, verilog, top, " ".join(clocks), placer_seed, versions)
    saved = folder / "result.json"

    with exclusive(folder.with_suffix(".lock"), f"measuring {top}"):
        # A missing or damaged result is simply made again.
        with suppress(OSError, ValueError, KeyError, TypeError):
            return Synthesis.from_dict({**json.loads(saved.read_bytes()), "folder": str(folder)})
        ports = _make_netlist(verilog, top, clocks, TARGETS[target], folder)
        result = _measure(ports, target, placer_seed, programs, folder)
        write_file(saved, json.dumps(dataclasses.asdict(result), indent=2))
    return result


def find_programs(target: str) -> list[Program]:
    """Yosys, and the target's nextpnr if it has one."""
    return [find_program(name) for name in ("yosys", find_target(target).placer) if name]


def _make_netlist(
    verilog: str, top: str, clocks: Sequence[str], family: Target, folder: Path
) -> Ports:
    source = write_file(folder / "core.v", verilog)
    with step(f"Synthesising {top} with Yosys"):
        ports = read_ports(source, top, *clocks)
        write_file(folder / "wrapper.v", wrapper_verilog(ports, serial=family.serial_wrapper))
        script = mapping.script(family, WRAPPER_MODULE)
        log = run_yosys(f"read_verilog core.v wrapper.v; {script}; write_json net.json", folder)
    if damage := mapping.damage(log, WRAPPER_MODULE):
        raise ZoomfftError(f"{damage}\nThe log is {folder / 'yosys.log'}")
    return ports


def _measure(
    ports: Ports, target: str, seed: int | None, programs: list[Program], folder: Path
) -> Synthesis:
    """Count the netlist's cells and, given a seed, place it."""
    top, family = ports.module, TARGETS[target]
    cells, wrapper_cells = reports.read_cells(folder / "net.json", ports)
    used, sites = _pack(top, family, folder) if family.placer else ({}, {})
    fmax: float | None = None
    critical_path: tuple[PathStep, ...] = ()
    if family.placer and seed is not None:
        with step(f"Placing and routing {top} with {family.placer}"):
            report = _run_placer(family, folder, "report", f"--seed {seed} --timing-allow-fail")
        fmax, critical_path = reports.read_timing(report)

    capacities = {name: reports.count(getattr(family, name), sites) for name in RESOURCE_LABELS}
    return Synthesis(
        top=top,
        target=target,
        device=family.device,
        **{name: reports.count(getattr(family, name), cells | used) for name in RESOURCE_LABELS},
        jig_flip_flops=reports.count(family.flip_flops, wrapper_cells),
        available={name: number for name, number in capacities.items() if number},
        seed=seed,
        fmax_mhz=fmax,
        critical_path=critical_path,
        tools={program.name: _version_number(program) for program in programs},
        cells=cells,
        folder=str(folder),
    )


def _pack(top: str, family: Target, folder: Path) -> tuple[dict[str, int], dict[str, int]]:
    """The sites used and available. Packing alone is quick, and shows whether the design fits."""
    with step(f"Packing {top} with {family.placer}"):
        report = _run_placer(family, folder, "pack", "--pack-only")
    used, available = reports.read_utilisation(report)
    if shortages := reports.shortages(family, used, available):
        raise ZoomfftError(
            f"{top} does not fit the {family.device}. {' '.join(shortages)} "
            f"Choose a smaller design or a larger target.\nThe log is {report.with_suffix('.log')}"
        )
    return used, available


def _run_placer(family: Target, folder: Path, name: str, options: str) -> Path:
    """Run nextpnr on the netlist, and return its report."""
    assert family.placer
    arguments = f"{family.placer_options} {options} --json net.json --report {name}.json"
    find_program(family.placer).run(arguments.split(), folder, name)
    return folder / f"{name}.json"


def _version_number(program: Program) -> str:
    number = re.search(r"\d+\.\d[\w.+-]*", program.version)
    return number[0] if number else program.version
