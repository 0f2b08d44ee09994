"""Which of a sketch's alternatives to build, such as an FFT's architectures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..blocks.block import TooSlowError
from ..design.design import Design
from ..design.structure import Figures
from ..estimate import shares
from ..estimate.folding import (
    Folding,
    TooManyMultipliersError,
    fold,
    fold_at,
    weight_without_multipliers,
)
from ..support.errors import ZoomfftError
from . import words
from .finishing import finished
from .sketch import Sketch

#: How much of its device a design takes. A caller that knows the hardware can tell best.
Burden = Callable[[Design], float]
#: Plans give a share of the device that is up to so many times too large.
_OVERRATED = 1.7


def cheapest(sketch: Sketch, aim: Figures, burden: Burden) -> Design:
    searches = _Searches(aim)
    designs = _candidates(sketch, searches, few_multipliers=False)
    best, folding = min(((own, fold(own)) for own in designs), key=lambda each: _weight(*each))
    best = _limited(best, sketch)
    limit = best.multiplier_limit
    has_too_many = limit is not None and folding.cost.multipliers > limit
    if has_too_many or (best.device and _rough_weight(best) > shares.NEARLY_FULL):
        designs = _candidates(sketch, searches, few_multipliers=True)
    elif not best.device:
        return best
    return _leanest([_limited(own, sketch) for own in designs], burden)


class _Searches:
    """The words that have been found. Alternatives that give the same bits share a search."""

    def __init__(self, aim: Figures) -> None:
        self._aim = aim
        self._done: list[tuple[Sketch, words.Sized]] = []

    def _known(self, plain: Sketch) -> words.Sized | None:
        return next((sized for own, sized in self._done if own == plain), None)

    def sized(self, plain: Sketch) -> words.Sized:
        if not (sized := self._known(plain)):
            sized = words.size_words(plain, self._aim)
            self._done.append((plain, sized))
        return sized

    def borrowed(self, plain: Sketch) -> words.Sized | None:
        """For one that has had no search, and only mixes outlines that have."""
        if self._known(plain):
            return None
        return words.borrowed(plain, [sized for _, sized in self._done])


@dataclass
class _Alternative:
    """Once it is built, it has a design or else an error."""

    sketch: Sketch
    design: Design | None = None
    error: ZoomfftError | None = None
    #: Its words are good enough to judge its cost by, but not to keep.
    borrows: bool = False

    def build(self, searches: _Searches, *, may_borrow: bool) -> None:
        plain = self.sketch.plain
        borrowed = searches.borrowed(plain) if may_borrow else None
        try:
            sized = borrowed if borrowed else searches.sized(plain)
            whole = replace(self.sketch, headroom=sized.sketch.headroom)
            self.design = finished(whole, whole.build(sized.lengths))
            self.borrows = bool(borrowed)
        except (TooSlowError, words.OutOfReachError) as error:
            self.design, self.error = None, error


def _candidates(sketch: Sketch, searches: _Searches, *, few_multipliers: bool) -> list[Design]:
    """The alternatives that keep up, with no limit on their multipliers yet.

    Where several stages have a choice, most alternatives can borrow their words. Only the best of
    those gets a search of its own.
    """
    every = [_Alternative(own) for own in sketch.alternatives(few_multipliers=few_multipliers)]
    # The first and the last have no choice in common, so they size most outlines.
    first, *others = every
    in_turn = [first, *others[-1:], *others[:-1]]
    for each in in_turn:
        each.build(searches, may_borrow=True)

    def promise(each: _Alternative) -> tuple[float, bool]:
        assert each.design
        limit = sketch.keys.max_multipliers if few_multipliers else None
        design = replace(each.design, max_multipliers=limit, device=sketch.keys.fpga)
        return _rough_weight(design), each.borrows

    if any(each.borrows for each in every):
        for each in sorted((each for each in in_turn if each.design), key=promise):
            if each.borrows:
                each.build(searches, may_borrow=False)
            if each.design:
                break
    if designs := [each.design for each in every if each.design and not each.borrows]:
        return designs
    raise next(each.error for each in every if each.error)


def _limited(design: Design, sketch: Sketch) -> Design:
    return replace(design, max_multipliers=sketch.keys.max_multipliers, device=sketch.keys.fpga)


def _weight(design: Design, folding: Folding) -> float:
    """Under a limit, the multipliers are free."""
    if design.max_multipliers is not None and not design.device:
        return weight_without_multipliers(folding.cost)
    return shares.burden(folding.cost, design)


def _rough_weight(design: Design) -> float:
    """With no search for clocks that can stay unused."""
    try:
        return _weight(design, fold_at(design, design.clocks_per_sample))
    except TooManyMultipliersError:
        return math.inf


def _leanest(designs: Sequence[Design], burden: Burden) -> Design:
    """Of those that stay within their limit on multipliers."""
    device, weights, fewest = designs[0].device, [], []
    for design in designs:
        try:
            folding = fold_at(design, design.clocks_per_sample) if device else fold(design)
            weights.append((_weight(design, folding), design))
        except TooManyMultipliersError as error:
            fewest.append(error.fewest)
    if not weights:
        raise TooManyMultipliersError(min(fewest), device)
    (_, best), *others = sorted(weights, key=lambda each: each[0])
    if not (device and others):
        return best
    # A burden is slow to work out, so only those that may win get one.
    bound = _OVERRATED * burden(best)
    return min([best, *(design for weight, design in others if weight < bound)], key=burden)
