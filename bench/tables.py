"""The benchmarks print Markdown tables, ready for docs/benchmarks.md."""

import argparse
from collections.abc import Callable
from typing import NamedTuple

from zoomfft.hdl.synthesis import Synthesis

COSTS = ("Multipliers", "LUTs", "FF", "Block RAMs", "MHz")
TARGET = ("Target", "Met")
SEEDS = (1, 2, 3)


class Target(NamedTuple):
    """The lowest clock rate that a core may have, and the most that it may take."""

    mhz: float
    luts: int | None = None
    flip_flops: int | None = None
    multipliers: int | None = None

    def judge(self, cost: Synthesis) -> tuple[str, str]:
        """The cells under `TARGET`."""
        limits = {
            "multipliers": (self.multipliers, cost.multipliers),
            "LUTs": (self.luts, cost.luts),
            "FF": (self.flip_flops, cost.flip_flops),
        }
        met = {(most, unit): used <= most for unit, (most, used) in limits.items() if most}
        met[self.mhz, "MHz"] = cost.fmax_mhz >= self.mhz
        missed = ", ".join(unit for (_, unit), is_met in met.items() if not is_met)
        return ", ".join(f"{n} {unit}" for n, unit in met), f"no: {missed}" if missed else "yes"


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells: object) -> None:
    shown = [f"{c:.1f}" if isinstance(c, float) else "" if c is None else str(c) for c in cells]
    print(f"| {' | '.join(shown)} |", flush=True)


def costs(cost: Synthesis) -> tuple[object, ...]:
    return cost.multipliers, cost.luts, cost.flip_flops, cost.block_rams, cost.fmax_mhz


def median_of_seeds(
    synthesize: Callable[..., Synthesis], *core: object, **options: str
) -> Synthesis:
    """The placement with the middle clock rate. All have the same area."""
    placed = [synthesize(*core, **options, seed=seed) for seed in SEEDS]
    return sorted(placed, key=lambda cost: cost.fmax_mhz)[len(placed) // 2]


def print_tables(description: str, *tables: Callable[[], None]) -> None:
    """The command line of a benchmark: it runs all of these, or the one that is named."""
    by_name = {each.__name__: each for each in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("table", nargs="?", choices=by_name, help="the only one to make")
    name = parser.parse_args().table
    for each in [by_name[name]] if name else tables:
        each()
