"""Plants single faults in small cores, and counts how many the bench catches.

    python bench/mutation.py [--seed N] [--core NAME] [--keep FOLDER]

Each mutant goes through `simulate(design, dut=...)`, as a user's own Verilog would. None is
excused as equivalent: a fault that changes no output counts against the bench all the same.
"""

import argparse
import os
import random
import re
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import zoomfft
from zoomfft.hdl.synthesis import run_yosys
from zoomfft.hdl.verilog import generate
from zoomfft.model.design import Design
from zoomfft.model.options import Rounding
from zoomfft.sim.runner import simulate

TARGET = 0.95
NETLIST_FAULTS_PER_CORE = 12

_SMALL = {"input_width": 10, "dynamic_range": 50}
_TUNED = {"sample_rate": 1000, "center": 123.4, **_SMALL}
_FFT = {"core": "fft", "fft_size": 16, **_SMALL}
CORES: dict[str, dict[str, Any]] = {
    "mixer": {"core": "mixer", "input_type": "complex", **_TUNED},
    "decimator": {"core": "decimator", "sample_rate": 1000, "decimation": 3, **_SMALL},
    "folded-ddc": {"core": "ddc", "decimation": 2, "clocks_per_sample": 4, **_TUNED},
    "zoom": {"decimation": 2, "fft_size": 16, "order": "centered", **_TUNED},
    "pipelined": {**_FFT, "fft_size": 32, "inverse": "per-frame"},
    "reversed-input": {**_FFT, "input_order": "reversed", "clocks_per_sample": 2},
    "in-place": {**_FFT, "architecture": "in-place", "scaling": "block"},
    "real-power": {
        **_FFT,
        "architecture": "double-memory",
        "input_type": "real",
        "power": "average",
        "power_frames": 2,
    },
}


class Mutant(NamedTuple):
    fault: str
    verilog: str


class Verdict(NamedTuple):
    core: str
    fault: str
    #: The bench's complaint; None for a survivor.
    caught_by: str | None


def netlist_mutants(design: Design, count: int, seed: int, folder: Path) -> list[Mutant]:
    """Yosys's `mutate`: one bit of one cell is inverted, stuck, or crossed with another.

    The first in the list has no fault. It shows that the trip through Yosys plants none.
    """
    (folder / "core.v").write_text(generate(design))
    prepare = f"read_verilog core.v; prep -flatten -top {design.name}; opt -full -keepdc; wreduce; "
    prepare += "opt_clean -purge; write_rtlil core.il"
    run_yosys(f"{prepare}\nmutate -list {count} -seed {seed} -none -o faults.ys", folder)
    faults = (folder / "faults.ys").read_text().splitlines()
    script = "\n".join(
        f"design -reset; read_rtlil core.il; {fault}; write_verilog -noattr {n}.v"
        for n, fault in enumerate(faults)
    )
    run_yosys(script, folder)
    return [
        Mutant(re.sub(r" -(module|src) \S+", "", fault), (folder / f"{n}.v").read_text())
        for n, fault in enumerate(faults)
    ]


def designer_mutants(design: Design, chance: random.Random) -> Iterator[Mutant]:
    """The Verilog of a design that is wrong in one tap, or in one block's rounding."""
    for name, block in design.blocks.items():
        if hasattr(block, "rounding"):
            for rounding, fault in [
                (Rounding.FLOOR, "the rounding carry is lost"),
                (Rounding.HALF_UP, "ties round up"),
            ]:
                wrong = _with_block(design, name, replace(block, rounding=rounding))
                yield Mutant(f"{name}: {fault}", generate(wrong))
        if fir := getattr(block, "filter", None):
            k = chance.choice(fir.terms)
            taps = tuple(tap + (n == k) for n, tap in enumerate(fir.taps))
            wrong = _with_block(design, name, replace(block, filter=replace(fir, taps=taps)))
            yield Mutant(f"{name}: tap {k} is one LSB off", generate(wrong))


def _with_block(design: Design, name: str, block: Any) -> Design:
    if name.startswith("decimator"):
        old = design.blocks[name]
        return replace(
            design, decimators=tuple(block if d is old else d for d in design.decimators)
        )
    return replace(design, **{name: block})


def text_mutants(design: Design, chance: random.Random) -> Iterator[Mutant]:
    """Edits to the Verilog: a table's entry (twiddle, NCO, window) one LSB off; ready ignored."""
    verilog = generate(design)
    if entries := list(re.finditer(r"'d(\d+): +(\w+) = \d+'h(\w+);", verilog)):
        entry = chance.choice(entries)
        edited = f"{verilog[: entry.start(3)]}{int(entry[3], 16) ^ 1:x}{verilog[entry.end(3) :]}"
        yield Mutant(f"entry {entry[1]} of the table {entry[2]} is one LSB off", edited)
    yield Mutant("tready is ignored", verilog.replace("(m_axis_data_tready)", "(1'b1)"))


def try_core(
    name: str, folder: Path, *, seed: int = 1, netlist_faults: int = NETLIST_FAULTS_PER_CORE
) -> Iterator[Verdict]:
    """Run each mutant of one of the `CORES`. Survivors' Verilog is left in `folder`."""
    design = zoomfft.design(**CORES[name])
    chance = random.Random(f"{name} {seed}")
    with tempfile.TemporaryDirectory() as scratch:
        control, *mutants = netlist_mutants(design, netlist_faults + 1, seed, Path(scratch))
        if complaint := judge(design, control, Path(scratch)):
            raise AssertionError(f"{name} fails with no fault planted: {complaint}")
        mutants += [*designer_mutants(design, chance), *text_mutants(design, chance)]
        for n, mutant in enumerate(mutants):
            verdict = Verdict(name, mutant.fault, judge(design, mutant, Path(scratch)))
            if not verdict.caught_by:
                (folder / f"{name}-{n}.v").write_text(f"// {mutant.fault}\n{mutant.verilog}")
            yield verdict


def judge(design: Design, mutant: Mutant, folder: Path) -> str | None:
    path = folder / "mutant.v"
    path.write_text(mutant.verilog)
    result = simulate(design, dut=path, simulator="icarus", folder=folder)
    return result.failure and result.failure.splitlines()[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1, help="chooses the faults")
    parser.add_argument("--core", choices=CORES, action="append", help="default: all")
    parser.add_argument("--keep", type=Path, help="a folder for the survivors' Verilog")
    arguments = parser.parse_args()
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ZOOMFFT_CACHE"] = scratch  # these builds are of no use again
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.core or CORES:
            for verdict in try_core(name, folder, seed=arguments.seed):
                verdicts.append(verdict)
                print(f"{name}: {verdict.fault}\n    {verdict.caught_by or 'SURVIVED'}", flush=True)
    caught = sum(verdict.caught_by is not None for verdict in verdicts)
    print(f"Caught {caught} of {len(verdicts)} faults: {caught / len(verdicts):.1%}.")
    return int(caught < TARGET * len(verdicts))


if __name__ == "__main__":
    sys.exit(main())
