"""A design's area on its device, for each block and as shares of the part."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from zoomfft.model.design.design import Design
from zoomfft.model.fpga import AROUND, Fpga
from zoomfft.model.keys.names import nearest_name

from ..core.chain import instance_name
from ..elaboration import elaborated
from ..verilog.netlist import Scope
from ..verilog.reader import read
from .cells import LIBRARIES
from .counting import count
from .lowering import Lowering


class Area(NamedTuple):
    """Resources have the names and the units that they have in a `Synthesis`."""

    part: Fpga
    #: By the blocks' names, and then `AROUND`.
    blocks: dict[str, Counter[str]]

    @property
    def total(self) -> Counter[str]:
        return sum(self.blocks.values(), Counter())

    @property
    def shares(self) -> dict[str, float]:
        """Where the part has none, each one counts as twice too much."""
        total = self.total
        return {name: total[name] / max(has, 0.5) for name, has in capacity(self.part).items()}

    @property
    def fits(self) -> bool:
        return max(self.shares.values()) <= 1


def capacity(part: Fpga) -> dict[str, int]:
    library = LIBRARIES[part.fabric.target]
    return {
        "multipliers": part.multipliers,
        **({"logic_cells": part.luts} if library.has_logic_cells else {}),
        "luts": part.luts,
        "flip_flops": part.luts * library.flip_flops_per_lut,
        "block_rams": part.block_rams,
    }


def estimate_area(design: Design) -> Area:
    """Like its hardware, the area of a user's block may have changed since the last call."""
    return _estimated(design) if design.own_blocks else _latest(design.unremarked)


def _estimated(design: Design) -> Area:
    part = design.device
    assert part
    blocks = {nearest_name(instance_name(link)): link.name for link in design.links}

    def owner(scope: Scope) -> str:
        return next((blocks[own.name] for own in scope.lineage[1:] if own.name in blocks), AROUND)

    (top, ports, _), library = elaborated(design), LIBRARIES[part.fabric.target]
    lowered = Lowering(read(top, design.name, ports), library, part.multiplier.widths, owner)
    used = count(lowered.circuit, lowered.outputs, library, part.fabric.lut_inputs)
    return Area(part, {name: used[name] for name in (*blocks.values(), AROUND)})


_latest = lru_cache(maxsize=8)(_estimated)  # a design is chosen by it, checked, and then described
