"""How fast Verilator runs under the harness and under cocotbext-axi, and in how much memory.

    python bench/simulation.py

Speeds are clocks for each second of the simulator process's time, the model's share included.
"""

import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import zoomfft
from zoomfft.hdl.verilog import generate
from zoomfft.model.design import Design
from zoomfft.sim.runner import simulate
from zoomfft.sim.stimuli import stimulus

TARGET = 10
EXAMPLE = Path(__file__).parent.parent / "examples/zoom_19k.toml"
MILLIONS = (1, 10)


def per_beat_speed(design: Design, verilog: Path) -> float:
    result = simulate(design, dut=verilog, simulator="verilator")
    assert result.passed, result.text()
    check = next(check for check in result.checks if "cocotbext-axi" in check.name)
    return check.clocks / check.seconds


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
    print("| Core | cocotbext-axi | Harness | Ratio | Memory, 1M samples | 10M samples |")
    print("|---|---|---|---|---|---|")
    ratios = []
    # A new process for each run, since peak memory cannot be reset.
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        for name, design in designs.items():
            verilog = Path(scratch) / f"{design.name}.v"
            verilog.write_text(generate(design))
            slow = pool.submit(per_beat_speed, design, verilog).result()
            (_, short), (fast, long) = (
                pool.submit(harness_speed, design, verilog, n).result() for n in MILLIONS
            )
            ratios.append(fast / slow)
            speeds = f"{slow:,.0f} | {fast:,.0f} | {fast / slow:.1f}x"
            print(f"| {name} | {speeds} | {short:.0f} MB | {long:.0f} MB |", flush=True)
    return int(min(ratios) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
