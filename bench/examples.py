"""The examples: how long each takes to design, the figures it reaches, and what it costs."""

import subprocess
import sys
import time
from pathlib import Path

import zoomfft
from zoomfft.model.designer.decimation import multiplies_per_input
from zoomfft.model.estimate.prediction import predicted_sqnr
from zoomfft.model.measure.figures import measure

EXAMPLES = Path(__file__).parent.parent / "examples"
SYNTHESES = [
    ("zoom_19k", {}, "ecp5"),
    ("zoom_19k", {"clocks_per_sample": 128}, "ecp5"),
    ("zoom_19k", {"clocks_per_sample": 128}, "ice40"),
    ("zoom_19k", {}, "xc7"),
    ("fast_adc", {}, "ecp5"),
    ("vibration", {}, "ice40"),
]


def design_seconds(*flags: str) -> float:
    """The whole command, start-up included; the best of three."""
    command = [sys.executable, "-m", "zoomfft", "design", EXAMPLES / "zoom_19k.toml", *flags]
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells: object) -> None:
    shown = [f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(shown)} |".replace("None", ""), flush=True)


def main() -> None:
    table("`zoomfft design`, decimation", "Seconds")
    for decimation in (16, 4096, 4093):
        row(decimation, design_seconds("--decimation", str(decimation)))

    figure_names = "Alias rejection", "SFDR", "SQNR", "Median SQNR", "Predicted SQNR"
    table("Example", "Asked", *figure_names, "Filter multiplies")
    for path in sorted(EXAMPLES.glob("*.toml")):
        design = zoomfft.load(path)
        measured = measure(design)
        figures = *vars(measured.figures).values(), measured.typical_sqnr
        multiplies = multiplies_per_input(design.filters, 2)
        row(path.stem, design.targets.sqnr, *figures, predicted_sqnr(design), multiplies)

    table("Example", "Clocks a sample", "Target", "Multipliers", "LUTs", "FF", "Block RAMs", "MHz")
    for name, keys, target in SYNTHESES:
        design = zoomfft.load(EXAMPLES / f"{name}.toml", **keys)
        cost = zoomfft.synthesize(design, target=target)
        area = cost.multipliers, cost.luts, cost.flip_flops, cost.block_rams
        row(name, design.clocks_per_sample, target, *area, cost.fmax_mhz)


if __name__ == "__main__":
    main()
