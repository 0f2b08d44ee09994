"""How fast Verilator runs under the harness and under a plain cocotb test, and in how much memory.

    python bench/simulation.py

Speeds are clocks for each second of the simulator process's time, the model's share included.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cocotb_tools.runner import get_results, get_runner

import zoomfft
from zoomfft.hdl.verilog.export import generate
from zoomfft.model.design.design import Design
from zoomfft.sim.run.runner import simulate
from zoomfft.sim.run.simulators import VERILATOR_MAKE_SETTINGS, find_simulator
from zoomfft.sim.stimuli import stimulus

TARGET = 10
EXAMPLE = Path(__file__).parent.parent / "examples/zoom_19k.toml"
#: Millions of samples.
SHORT, LONG = 1, 10
#: A shared machine's speed drifts, so the two take turns, and each counts at its best.
ROUNDS = 3


def per_beat_speed(design: Design, verilog: Path) -> float:
    """Clocks a second in `plain_cocotb.py`, built and run by cocotb's own runner."""
    folder = verilog.parent
    zoomfft.save(design, folder / "design.json")
    # The wheel's Verilator is not on PATH.
    programs = find_simulator("verilator").program.parent
    os.environ["PATH"] = f"{programs}{os.pathsep}{os.environ['PATH']}"
    os.environ["MAKEFLAGS"] = " ".join(VERILATOR_MAKE_SETTINGS)
    os.environ["COCOTB_REWRITE_ASSERTION_FILES"] = ""
    runner = get_runner("verilator")
    shared = {"hdl_toplevel": design.name, "build_dir": folder, "log_file": folder / "log.txt"}
    runner.build(sources=[verilog], timescale=("1ns", "1ps"), **shared)
    results = runner.test(test_module="plain_cocotb", **shared)
    assert get_results(results) == (1, 0), shared["log_file"].read_text()
    return float((folder / "speed.txt").read_text())


def harness_speed(design: Design, verilog: Path, millions: int) -> tuple[float, float]:
    """Clocks a second, and the peak memory in MB of this process or the simulator's."""
    frames = 100_000 // design.samples_for(1) + 1
    chunks = millions * 1_000_000 // design.samples_for(frames) + 1
    samples = (stimulus(design, "noise", outputs=frames, seed=n) for n in range(chunks))
    result = simulate(design, samples=samples, dut=verilog, simulator="verilator")
    assert result.passed, result.text()
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    return result.clocks / result.checks[0].seconds, peak / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def main() -> int:
    designs = {
        "the example": zoomfft.load(EXAMPLE),
        "1024-point FFT": zoomfft.design(core="fft", output_width=16, order="reversed"),
    }
    print("| Core | Plain cocotb test | Harness | Ratio | Memory, 1M samples | 10M samples |")
    print("|---|---|---|---|---|---|")
    ratios = []
    # A new process for each run, since peak memory cannot be reset.
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        for name, design in designs.items():
            verilog = Path(tempfile.mkdtemp(dir=scratch)) / f"{design.name}.v"
            verilog.write_text(generate(design))
            _, short = pool.submit(harness_speed, design, verilog, SHORT).result()
            plain, harness = [], []
            for _ in range(ROUNDS):
                plain.append(pool.submit(per_beat_speed, design, verilog).result())
                harness.append(pool.submit(harness_speed, design, verilog, LONG).result())
            slow, (fast, long) = max(plain), max(harness)
            ratios.append(fast / slow)
            speeds = f"{slow:,.0f} | {fast:,.0f} | {fast / slow:.1f}x"
            print(f"| {name} | {speeds} | {short:.0f} MB | {long:.0f} MB |", flush=True)
    return int(min(ratios) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
