"""Plants single faults in small cores, and counts how many the bench catches.

    python -m bench.mutation [--seed N] [--core NAME] [--faults N] [--keep FOLDER]

Each mutant goes through `simulate(design, dut=...)`, as a user's own Verilog would. None is
excused as equivalent: a fault that changes no output counts against the bench all the same.
"""

import argparse
import os
import random
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import zoomfft
from zoomfft.hdl.bus.ports import ports
from zoomfft.hdl.synthesis import run_yosys
from zoomfft.hdl.verilog.export import generate
from zoomfft.model.blocks.cic import Cic
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.blocks.power import Power
from zoomfft.model.design.design import Design
from zoomfft.model.options import Control, Rounding
from zoomfft.sim.run.runner import simulate

TARGET = 0.95
NETLIST_FAULTS_PER_CORE = 12

_SMALL = {"input_width": 10, "dynamic_range": 50}
_TUNED = {"sample_rate": 1000, "center": 123.4, **_SMALL}
_FFT = {"core": "fft", "fft_size": 16, **_SMALL}
_RECEIVER = {"core": "decimator", "decimation": 8, "input_width": 10, "dynamic_range": 40}
_LOADABLE = {
    **_RECEIVER,
    "sample_rate": 1000,
    "decimation": 2,
    "taps": [0.1, 0.3, 0.5, 0.25, -0.2],
    "dynamic_range": None,
    "sqnr": 40,
    "runtime": {"taps": True},
}
_SMALL_FFT = {"block": "fft", "fft_size": 16}
_SMALL_DDC = {**_TUNED, "core": "ddc", "decimation": 2, "dynamic_range": 40, "packet_size": 5}


def _chain(*stages: dict[str, Any]) -> dict[str, Any]:
    return {
        "sample_rate": 1000,
        "input_type": "complex",
        "input_width": 10,
        "output_width": 12,
        "chain": list(stages),
    }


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
    "cic": {**_RECEIVER, "packet_size": 5, "runtime": {"decimation": [8, 12, 20]}},
    "microphones": {
        **_RECEIVER,
        "input_width": 1,
        "channels": 2,
        "clocks_per_sample": 4,
        "runtime": {"decimation": [8, 16]},
    },
    "loadable": {**_LOADABLE, "input_type": "complex"},
    "two-centres": {
        **_TUNED,
        "core": "mixer",
        "center": [123.4, -50],
        "clocks_per_sample": 2,
        "runtime": {"phase": True},
    },
    "registers": {
        **_LOADABLE,
        "core": "ddc",
        "center": 123.4,
        "packet_size": 3,
        "control": "axi-lite",
        "runtime": {"phase": True, "taps": True},
    },
    "sizes": {
        **_FFT,
        "order": "centered",
        "inverse": "per-frame",
        "framing": "packet",
        "runtime": {"fft_size": "8:32:x2"},
    },
    "decibels": {
        **_FFT,
        "input_type": "real",
        "power": "average",
        "power_format": "db",
        "runtime": {"fft_size": [8], "power_frames": "1:7"},
    },
    "mean": {**_FFT, "fft_size": 8, "power": "average", "runtime": {"power_frames": "1:7"}},
    "bank": {
        **_TUNED,
        "input_type": "complex",
        "decimation": 1,
        "fft_size": 8,
        "window_taps": 2,
        "overlap": 0.5,
        "power": "peak",
        "power_frames": 2,
        "framing": "packet",
        "runtime": {"window": True},
    },
    "lanes": {"decimation": 3, "fft_size": 16, "samples_per_clock": 4, **_TUNED},
    "real-lanes": {**_FFT, "input_type": "real", "samples_per_clock": 2},
    "cic-lanes": {**_RECEIVER, "samples_per_clock": 4, "runtime": {"decimation": [4, 8, 12]}},
    "adders": {**_FFT, "fft_size": 32, "max_multipliers": 0},
    "duc": {**_TUNED, "core": "duc", "interpolation": 2, "dynamic_range": 40},
    "resampler": {**_RECEIVER, "interpolation": 3, "decimation": 2, "passband": 0.5},
    "meter": _chain(
        {"block": "dc-removal", "cutoff": 20}, {"block": "sum", "length": 4}, {"block": "polar"}
    ),
    "peak": _chain(
        _SMALL_FFT,
        {"block": "weights", "weights": [0.3 + 0.04j * n for n in range(16)]},
        {"block": "peak"},
    ),
    "prefix": _chain(_SMALL_FFT | {"inverse": True}, {"block": "select", "keep": "12:15,2:15"}),
    # With taps in tenths, no sum comes near a tie, and the low bits change no output.
    "complex-taps": _chain({"block": "filter", "taps": [0.3137, 0.4271 - 0.2113j, 0.1093j]}),
    "overlap-save": _chain({"block": "filter", "taps": [0.2, 0.5, 0.3], "method": "overlap-save"}),
    "serial": {**_SMALL_DDC, "device": "ecp5-25", "clock_frequency": "40k"},
    "dma": {**_SMALL_DDC, "source": "free-running", "bus_width": 64, "runtime": {"enable": True}},
    "two-clocks": {
        **_SMALL_DDC,
        "clock_frequency": 3000,
        "input_clock_frequency": 1000,
        "trigger": True,
    },
}
_LABELS = "w:labels_* w:turns %u %ci3"
#: Yosys selections: where these cores' netlist faults go. The cores above cover the rest.
AIMS = {
    "cic": ("c:*cic.*", "c:*settings.*", "c:*restarter.*", _LABELS),
    "microphones": ("c:*cic.*", "c:*interleaver.*", _LABELS),
    "loadable": ("c:*restarter.*", "c:*decimator_1.*"),
    "two-centres": ("w:*accumulator* w:*resync* w:*turned* w:*held_phase* %% %ci2",),
    "registers": ("c:*registers.*",),
    "sizes": ("c:*packets.*", "c:*reorder.*", "w:*chosen* w:*arrives* w:*in_block* %% %ci2"),
    "decibels": ("c:*power.*",),
    "mean": ("c:*power.*",),
    "bank": ("c:*window.*",),
    "peak": ("c:*weights.*", "c:*peak.*"),
    "prefix": ("c:*select.*",),
    "two-clocks": ("c:*crossing.*", "c:*packets.*"),
}


class Mutant(NamedTuple):
    fault: str
    verilog: str


class Verdict(NamedTuple):
    core: str
    fault: str
    #: The bench's complaint; None for a survivor.
    caught_by: str | None


def netlist_mutants(
    design: Design, aims: Sequence[str], count: int, seed: int, folder: Path
) -> list[Mutant]:
    """Yosys's `mutate`: one bit of one cell is inverted, stuck, or crossed with another.

    The `aims` share the `count`. A first mutant has no fault, to show that Yosys plants none.
    """
    (folder / "core.v").write_text(generate(design))
    prepare = f"read_verilog core.v; prep -flatten -top {design.name}; opt -full -keepdc; wreduce; "
    prepare += "opt_clean -purge; write_rtlil core.il"
    share = -(-count // len(aims))
    lists = [f"mutate -list {share} -seed {seed} -o {n}.ys {aim}" for n, aim in enumerate(aims)]
    run_yosys("\n".join([prepare, *lists]), folder)
    faults = ["mutate -mode none"]
    for n, aim in enumerate(aims):
        if not (listed := (folder / f"{n}.ys").read_text().splitlines()):
            raise AssertionError(f"{design.name} has no cell in {aim}")
        faults += listed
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
    """The Verilog of a design that is slightly wrong in one block, or in its packets."""
    if design.control == Control.AXI_LITE:
        return  # the register `id` would give each one away
    for name, block in design.blocks.items():
        for fault, changes in _slips(block, chance):
            chain = [replace(own, **changes) if own is block else own for own in design.chain]
            yield Mutant(f"{name}: {fault}", generate(replace(design, chain=tuple(chain))))
    if design.packet_size:
        longer = replace(design, packet_size=design.packet_size + 1)
        yield Mutant("a packet is one output too long", generate(longer))


def _slips(block: Any, chance: random.Random) -> Iterator[tuple[str, dict[str, Any]]]:
    if hasattr(block, "rounding"):
        yield "the rounding carry is lost", {"rounding": Rounding.FLOOR}
        yield "ties round up", {"rounding": Rounding.HALF_UP}
    if isinstance(block, Decimator):
        fir, k = block.filter, chance.choice(block.filter.terms)
        yield f"tap {k} is one LSB off", {"filter": replace(fir, taps=_one_more(fir.taps, k))}
    if isinstance(block, Power) and block.offset is not None:
        yield "the dB are one LSB off", {"offset": block.offset + 1}
    if isinstance(block, Cic):
        rates, (*kept, last) = block.rates, block.fractions
        yield "one more bit is pruned", {"fractions": (*kept, last - 1)}
        if rates.middles:
            k = chance.randrange(len(rates.middles))
            wrong = replace(rates, middles=_one_more(rates.middles, k))
            yield f"the trim for R = {rates.choices[k]} is one LSB off", {"rates": wrong}


def _one_more(codes: tuple[int, ...], index: int) -> tuple[int, ...]:
    return tuple(code + 1 if n == index else code for n, code in enumerate(codes))


def text_mutants(design: Design, chance: random.Random) -> Iterator[Mutant]:
    """Edits to the Verilog: an entry of any table one LSB off; a ready ignored."""
    verilog = generate(design)
    if entries := list(re.finditer(r"'d(\d+): +(\w+) = \d+'h(\w+);", verilog)):
        entry = chance.choice(entries)
        edited = f"{verilog[: entry.start(3)]}{int(entry[3], 16) ^ 1:x}{verilog[entry.end(3) :]}"
        yield Mutant(f"entry {entry[1]} of the table {entry[2]} is one LSB off", edited)
    for ready in ("m_axis_data_tready", "s_axi_bready", "s_axi_rready"):
        if ready in ports(design):
            yield Mutant(f"{ready} is ignored", tied(verilog, ready, "1'b1"))


def tied(verilog: str, port: str, value: str) -> str:
    """The top module reads `value` wherever it read that input."""
    head, body = re.split(r"(?<=^\);)$", verilog, maxsplit=1, flags=re.MULTILINE)
    edited, count = re.subn(rf"(?<![.\w]){port}\b", value, body)
    assert count, f"nothing reads {port}"
    return head + edited


def try_core(
    name: str, folder: Path, *, seed: int = 1, netlist_faults: int = NETLIST_FAULTS_PER_CORE
) -> Iterator[Verdict]:
    """Run each mutant of one of the `CORES`. Survivors' Verilog is left in `folder`."""
    design = zoomfft.design(**CORES[name])
    chance = random.Random(f"{name} {seed}")
    with tempfile.TemporaryDirectory() as scratch:
        aims = AIMS.get(name, ("",))
        control, *mutants = netlist_mutants(design, aims, netlist_faults, seed, Path(scratch))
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
    result = simulate(design, dut=path, simulator="icarus", folder=folder, traces=False)
    if result.failure:
        return result.failure.splitlines()[0]
    # Wrong timing fails a generated core. In a user's Verilog, the verdict only names it.
    return next((omission for omission in result.omissions if "timing" in omission), None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1, help="chooses the faults")
    parser.add_argument("--core", choices=CORES, action="append", help="default: all")
    parser.add_argument(
        "--faults", type=int, default=NETLIST_FAULTS_PER_CORE, help="of Yosys's, in each core"
    )
    parser.add_argument("--keep", type=Path, help="a folder for the survivors' Verilog")
    arguments = parser.parse_args()
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ZOOMFFT_CACHE"] = scratch  # these builds are of no use again
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.core or CORES:
            for verdict in try_core(
                name, folder, seed=arguments.seed, netlist_faults=arguments.faults
            ):
                verdicts.append(verdict)
                print(f"{name}: {verdict.fault}\n    {verdict.caught_by or 'SURVIVED'}", flush=True)
    caught = sum(verdict.caught_by is not None for verdict in verdicts)
    print(f"Caught {caught} of {len(verdicts)} faults: {caught / len(verdicts):.1%}.")
    return int(caught < TARGET * len(verdicts))


if __name__ == "__main__":
    sys.exit(main())
