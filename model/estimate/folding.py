"""The cheapest way for a design's blocks to share their multipliers over the clocks they have."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..blocks.block import Block, OutpacedError, Plan, TooSlowError
from ..cost.products import Cost
from ..design.design import Design
from ..design.rates import clocks_for_one_lane
from ..fpga import Fpga
from ..streams.stream import Stream
from ..support.errors import ZoomfftError, blaming
from .buffer import Buffer
from .overhead import overhead
from .shares import burden, crowding

#: With a device, each block is planned for a multiplier that is worth so many LUTs.
_PRICES = (400, 100, 25, 100_000)


class Folded(NamedTuple):
    """One block's plan, between streams at the rates that the hardware really has."""

    takes: Stream
    plan: Plan
    gives: Stream

    def in_logic(self, count: int) -> "Folded":
        """With so many of its multipliers built from adders."""
        cost = self.plan.cost.in_logic(count)
        return self._replace(plan=replace(self.plan, cost=cost, in_logic=count))


class Folding(NamedTuple):
    #: The hardware takes a beat this often, which may be sooner than it was asked to.
    pace: int
    blocks: dict[str, Folded]
    #: Of what the core has beside them.
    overhead: Cost = Cost()
    buffer: Buffer | None = None

    @property
    def cost(self) -> Cost:
        return _cost(self.blocks.values()) + self.overhead

    @property
    def runs(self) -> list[list[str]]:
        """The blocks' names. The hardware of a run's first block does the work of the others."""
        names, runs = list(self.blocks), []
        while names:
            count = 1 + self.blocks[names[0]].plan.joins
            runs.append(names[:count])
            del names[:count]
        return runs


class TooManyMultipliersError(ZoomfftError):
    def __init__(self, fewest: int, part: Fpga | None = None) -> None:
        cure = f". Give max_multipliers = {fewest}"
        if part and part.multipliers < fewest:
            name = part.name if part.name else "device"
            cure = f", and the {name} has {part.multipliers}. Give a device with more"
        super().__init__(
            f"an in-place or double-memory FFT needs multipliers: the fewest here are {fewest}"
            f'{cure}, more clocks, or architecture = "pipelined" with any scaling but "block".'
        )
        self.fewest = fewest


def fold_at(design: Design, pace: int | None) -> Folding:
    """For beats that come `pace` clocks apart, or in bursts. It is for the largest size."""
    chain, limit = design.largest.chain, design.multiplier_limit
    rate = Fraction(design.samples_per_clock, pace if pace else clocks_for_one_lane(design.links))
    source = design.links[0].takes._replace(rate=rate, bursts=not pace)
    if design.device:
        by_cost = [(_cost(way), way) for way in _allowed(limit, _trade_offs(chain, source))]
        _, blocks = min(by_cost, key=lambda own: (crowding(own[0], design), burden(own[0], design)))
    else:
        blocks = min(_ways(chain, source, source, _usual), key=lambda way: _cost(way).weight)
    if limit is not None and _cost(blocks).multipliers > limit:
        ways = [_within(limit, chain, way) for way in _ways(chain, source, source, _sparing)]
        blocks = min(_allowed(limit, ways), key=lambda way: weight_without_multipliers(_cost(way)))
    return Folding(pace or 1, dict(zip(design.blocks, blocks, strict=True)))


def _allowed(limit: int | None, ways: list[list[Folded]]) -> list[list[Folded]]:
    if limit is None:
        return ways
    if (fewest := min(_cost(way).multipliers for way in ways)) > limit:
        raise TooManyMultipliersError(fewest)
    return [way for way in ways if _cost(way).multipliers <= limit]


def weight_without_multipliers(cost: Cost) -> float:
    return cost.weight - cost.multipliers


def _cost(way: Iterable[Folded]) -> Cost:
    return sum((folded.plan.cost for folded in way), Cost())


def _usual(chain: tuple[Block, ...], takes: Stream) -> Iterable[Plan]:
    return chain[0].plans(takes)


def _sparing(chain: tuple[Block, ...], takes: Stream) -> Iterable[Plan]:
    return chain[0].sparing_plans(takes)


def _for_a_device(chain: tuple[Block, ...], takes: Stream) -> Iterable[Plan]:
    return *chain[0].sparing_plans(takes), *chain[0].serial_plans(takes, chain[1:])


def _ways(
    chain: tuple[Block, ...],
    takes: Stream,
    mean: Stream,
    plans: Callable[[tuple[Block, ...], Stream], Iterable[Plan]],
) -> Iterator[list[Folded]]:
    """A block that sets the pace of its output also sets the cost of the blocks after it.

    `mean` is what the first `takes`, at the rate that the design's ports are made for.
    """
    if not chain:
        yield []
        return
    usual = chain[0].gives(takes)
    planned = usual if mean is takes else chain[0].gives(mean)
    if usual.lanes > planned.lanes and usual.baseband and usual.history.path.resamples:
        if not takes.bursts:
            what = "an interpolator behind an FFT that gives each frame in a burst"
            with blaming(chain[0].owner):
                raise OutpacedError(what, 'give the FFT architecture = "pipelined"')
        takes, usual = mean, planned  # its source can wait
    errors, has_way = [], False
    with blaming(chain[0].owner):
        own = list(plans(chain, takes))
    rests: dict[tuple[int | None, int], list[list[Folded]]] = {}
    for plan in own:
        if plan.last_resort and has_way:
            continue
        gives = usual._replace(rate=Fraction(1, plan.interval)) if plan.interval else usual
        run, onward = [Folded(takes, plan, gives)], planned
        for joined in chain[1 : 1 + plan.joins]:
            run.append(Folded(run[-1].gives, Plan(Cost()), joined.gives(run[-1].gives)))
            onward = joined.gives(onward)
        if (key := (plan.interval, plan.joins)) not in rests:
            rests[key] = []
            try:
                rests[key] += _ways(chain[len(run) :], run[-1].gives, onward, plans)
            except TooSlowError as error:  # a plan that gives its output more slowly may still do
                errors.append(error)
        for later in rests[key]:
            has_way = True
            yield run + later
    if not has_way:
        raise errors[0]


def _within(limit: int, chain: tuple[Block, ...], way: list[Folded]) -> list[Folded]:
    """As near to the limit as adders can bring it. They replace the smallest multipliers."""
    way, over = list(way), _cost(way).multipliers - limit
    costs = {n: each.plan.cost for n, each in enumerate(way) if chain[n].spares_multipliers}
    for n in sorted(costs, key=lambda n: costs[n].multiplied_bits / max(costs[n].multipliers, 1)):
        count = max(min(over, costs[n].multipliers), 0)
        way[n], over = way[n].in_logic(count), over - count
    return way


@lru_cache(maxsize=64)  # it is slow, and each part of the hardware asks
def _trade_offs(chain: tuple[Block, ...], source: Stream) -> list[list[Folded]]:
    """For each number of multipliers, the way with the least of all else.

    Where the streams between them have the same rates, each block may choose at its own price.
    """
    by_rates: dict[tuple[tuple[int, ...], ...], list[dict[Cost, Folded]]] = {}
    for price in _PRICES:
        priced = source._replace(multiplier=source.multiplier._replace(luts=price))
        for way in _ways(chain, priced, priced, _for_a_device):
            # Fractions are slow to hash, and there are thousands of ways.
            rates = tuple((*own.gives.rate.as_integer_ratio(), own.plan.joins) for own in way)
            if rates not in by_rates:
                by_rates[rates] = [{} for _ in way]
            for own, folded in zip(by_rates[rates], way, strict=True):
                own.setdefault(folded.plan.cost, folded)
    found = []
    for choices in by_rates.values():
        ways: list[list[Folded]] = [[]]
        for block, own in zip(chain, choices, strict=True):
            options = _leanest(
                [folded.in_logic(count)]
                for cost, folded in own.items()
                for count in range(1 + cost.multipliers)
                if not count or (block.spares_multipliers and not folded.plan.mac)
            )
            ways = _leanest(way + option for way in ways for option in options)
        found += ways
    return found


def _leanest(ways: Iterable[list[Folded]]) -> list[list[Folded]]:
    """Those that need less of all else than any with as many multipliers or fewer."""
    kept, least = [], math.inf
    costs = ((_cost(way), way) for way in ways)
    for cost, way in sorted(costs, key=lambda each: (each[0].multipliers, each[0].weight)):
        if weight_without_multipliers(cost) < least:
            kept.append(way)
            least = weight_without_multipliers(cost)
    return kept


def fold(design: Design) -> Folding:
    """The cheapest hardware for the design's rate. Clocks that would save nothing go unused."""
    best = slowest = fold_at(design, design.clocks_per_sample)
    # Where the rate rises, they space the outputs evenly.
    for exponent in reversed(range(0 if design.raises_rate else (slowest.pace - 1).bit_length())):
        try:
            faster = fold_at(design, 1 << exponent)
        except (TooSlowError, TooManyMultipliersError):
            break
        if burden(faster.cost, design) > burden(slowest.cost, design) * 1.005:
            break
        best = faster
    if not design.buffered:
        return best._replace(overhead=overhead(design))
    buffer = Buffer(design, best.blocks[design.links[-1].name].gives.clocks)
    buffer.check()
    return best._replace(overhead=overhead(design) + buffer.cost, buffer=buffer)
