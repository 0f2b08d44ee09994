"""What synthesis measured, as plain data and as a table."""

from dataclasses import dataclass
from typing import Any, Self

from .targets import TARGETS

RESOURCE_LABELS = {
    "logic_cells": "Logic cells",
    "luts": "LUTs",
    "ram_luts": "  as memory",
    "flip_flops": "Flip-flops",
    "multipliers": "Multipliers",
    "block_rams": "Block RAMs",
    "single_port_rams": "Single-port RAMs",
}


@dataclass(frozen=True)
class PathStep:
    """A net on the critical path: the delay of the logic that drives it, and of its wires."""

    net: str
    logic_ns: float
    routing_ns: float


@dataclass(frozen=True, kw_only=True)
class Synthesis:
    """The cost of a core together with its timing wrapper. `dataclasses.asdict` gives JSON data."""

    top: str
    target: str
    device: str
    luts: int
    ram_luts: int
    """How many of `luts` serve as RAM or shift registers."""
    flip_flops: int
    jig_flip_flops: int
    """How many of `flip_flops` are the timing wrapper's."""
    multipliers: int
    block_rams: int
    single_port_rams: int
    """The iCE40's SPRAM blocks; 0 elsewhere."""
    logic_cells: int
    """The iCE40's cells of one LUT and one flip-flop, which decide what fits; 0 elsewhere."""
    available: dict[str, int]
    """The device's size, under the names of the fields above, where nextpnr gives it."""
    seed: int | None
    fmax_mhz: float | None
    """None, like `seed`, unless the design was placed and routed."""
    critical_path: tuple[PathStep, ...]
    tools: dict[str, str]
    cells: dict[str, int]
    """Yosys's cells by type."""
    folder: str
    """Where the scripts, logs, netlist and nextpnr's report are kept."""

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`, also after a trip through JSON."""
        path = tuple(PathStep(**step) for step in fields["critical_path"])
        return cls(**{**fields, "critical_path": path})

    def table(self) -> str:
        """The figures, laid out for a terminal."""
        target = TARGETS[self.target]
        lines = [f"{self.top} on {self.device}", ""]
        for resource, unit in target.units.items():
            limit = f"of {self.available[resource]}" if resource in self.available else ""
            lines.append(_row(RESOURCE_LABELS[resource], getattr(self, resource), limit, unit))
            if resource == "flip_flops":
                lines.append(_row("  timing wrapper", self.jig_flip_flops, "", "around the ports"))
        if self.fmax_mhz is None:
            lines.append(_row("Fmax", "-", "", "not placed"))
        else:
            lines.append(_row("Fmax", f"{self.fmax_mhz:.1f}", "MHz", f"seed {self.seed}"))
            if self.multipliers and target.multiplier_caveat:
                lines += ["", target.multiplier_caveat]
        if self.critical_path:
            lines += ["", "Critical path, in ns", "  logic  routing  net"]
            lines += [
                f"{step.logic_ns:7.2f}{step.routing_ns:9.2f}  {step.net}"
                for step in self.critical_path
            ]
        tools = ", ".join(f"{name} {version}" for name, version in self.tools.items())
        return "\n".join([*lines, "", f"Tools: {tools}", f"Logs:  {self.folder}"])


def _row(label: str, value: int | str, limit: str, unit: str) -> str:
    return f"{label:<17}{value:>7} {limit:<10}{unit}"
