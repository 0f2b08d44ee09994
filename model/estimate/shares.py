"""How much of a part a plan takes, near enough to choose between plans."""

from ..cost.products import Cost
from ..design.design import Design
from ..fpga import Fpga

#: A part's LUTs or logic cells for each LUT of a `Cost`, which has no registers and little control.
_LUTS = {"ice40": 1.6, "ecp5": 1.25, "xc7": 0.9}
#: The same for the LUTs whose flip-flops it takes, with a register behind every step of logic.
_FLIP_FLOPS = {"ice40": 2.0, "ecp5": 1.8, "xc7": 0.75}
#: A multiplier that adds nothing to the largest share is worth using if it saves so many LUTs.
_IDLE_MULTIPLIER = 60
#: How much all else counts beside the largest share. It only breaks ties.
_REST = 0.05
#: Beyond this share of the logic, a plan may not fit at all: it knows its logic only roughly.
NEARLY_FULL = 0.85


def burden(cost: Cost, design: Design) -> float:
    """What the designer makes small: above all, the largest share of the part."""
    if not (part := design.device):
        return cost.weight
    block_rams = cost.memory_bits / part.fabric.block_ram_bits
    return burden_of_counts(_luts(cost, design), cost.multipliers, block_rams, part)


def crowding(cost: Cost, design: Design) -> float:
    """By how much its share of the logic passes `NEARLY_FULL`."""
    assert design.device
    return max(_luts(cost, design) / design.device.luts - NEARLY_FULL, 0)


def _luts(cost: Cost, design: Design) -> float:
    assert design.device
    target = design.device.fabric.target
    is_shallow = design.logic_depth == 1 or design.samples_per_clock > 1
    return cost.logic * max(_LUTS[target], _FLIP_FLOPS[target] if is_shallow else 0)


def burden_of_counts(luts: float, multipliers: int, block_rams: float, part: Fpga) -> float:
    rams = block_rams / max(part.block_rams, 0.5)
    largest = max(luts / part.luts, multipliers / max(part.multipliers, 1), rams)
    return largest + _REST * ((luts + _IDLE_MULTIPLIER * multipliers) / part.luts + rams)
