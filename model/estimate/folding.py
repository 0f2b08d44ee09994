"""The cheapest way for a design's blocks to share their multipliers over the clocks they have."""

from fractions import Fraction
from typing import NamedTuple

from ..blocks.block import Block, Plan, TooSlowError
from ..design import Design
from ..parts.products import Cost
from ..parts.stream import Stream


class Folded(NamedTuple):
    """One block's plan, between streams at the rates that the hardware really has."""

    takes: Stream
    plan: Plan
    gives: Stream


class Folding(NamedTuple):
    #: The hardware takes a sample this often, which may be sooner than it was asked to.
    pace: int
    blocks: dict[str, Folded]

    @property
    def cost(self) -> Cost:
        return sum((folded.plan.cost for folded in self.blocks.values()), Cost())


def fold_at(design: Design, pace: int | None) -> Folding:
    """For samples that come `pace` clocks apart, or in bursts. It is for the largest size."""
    source = design.links[0].takes._replace(rate=Fraction(1, pace or 1), bursts=not pace)
    _, blocks = _cheapest(design.largest.chain, source)
    return Folding(pace or 1, dict(zip(design.blocks, blocks, strict=True)))


def _cheapest(chain: tuple[Block, ...], takes: Stream) -> tuple[float, list[Folded]]:
    """A block that sets the pace of its output also sets the cost of the blocks after it."""
    if not chain:
        return 0, []
    ways, usual = [], chain[0].gives(takes)
    for plan in chain[0].plans(takes):
        gives = usual._replace(rate=Fraction(1, plan.interval)) if plan.interval else usual
        weight, later = _cheapest(chain[1:], gives)
        ways.append((plan.cost.weight + weight, [Folded(takes, plan, gives), *later]))
    return min(ways, key=lambda way: way[0])


def fold(design: Design) -> Folding:
    """The cheapest hardware for the design's rate. Clocks that would save nothing go unused."""
    best = slowest = fold_at(design, design.clocks_per_sample)
    for exponent in reversed(range((slowest.pace - 1).bit_length())):
        try:
            faster = fold_at(design, 1 << exponent)
        except TooSlowError:
            break
        if faster.cost.weight > slowest.cost.weight * 1.005:
            break
        best = faster
    return best
