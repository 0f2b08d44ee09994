"""Word lengths: the cheapest set with which a sketch meets its figures. It knows no stage."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from itertools import islice
from typing import NamedTuple

from ..design.design import Design
from ..design.structure import Figures
from ..dsp.response import amplitude, amplitude_db
from ..estimate.assured import worst_errors
from ..estimate.bounds import tone_limit
from ..estimate.folding import fold_at
from ..estimate.noise import noise_budget, total_noise
from ..estimate.points import extremes
from ..filter_design.spurs import STEADY_SHARE
from ..fixed import TooWideError
from ..streams.noise import Kind
from ..support.errors import ZoomfftError
from .sketch import Bits, Lengths, Sketch

#: Left to itself, a design comes this close to the best that its output word allows.
_NEAR_IDEAL_DB = 1.5
#: No SQNR beyond this is worth wider words.
BEST_USEFUL_DB = 150
_NARROWEST_OUTPUT = 8
#: About so many bits of a generous word make no difference.
_USUAL_CUT = 4
#: Errors that need more room than this are as large as the signal.
_MOST_HEADROOM = 8
#: Words that are longer than need be must leave this much of the goal for the search to spend.
_ROOM = 0.98


class Levels(NamedTuple):
    """A design's errors, or the limits on them, as amplitudes over the test tone's."""

    alias: float = math.inf
    spur: float = math.inf
    worst_noise: float = math.inf
    typical_noise: float = math.inf
    #: A schedule that shifts less lets a broad signal be louder than any tone, and the tables'
    #: errors grow with it.
    loudest_noise: float = math.inf


def _levels(design: Design) -> Levels:
    return Levels(*map(max, zip(*map(_levels_at, extremes(design)), strict=True)))


def _levels_at(design: Design) -> Levels:
    budget = noise_budget(design)
    typical = total_noise(budget)
    louder = min(tone_limit(design) ** -2, design.fft_size or 1)
    tables = sum(noise.power for noise in budget if noise.kind == Kind.TABLE)
    loudest = typical + (louder - 1) * tables
    return Levels(*worst_errors(design, budget), math.sqrt(typical), math.sqrt(loudest))


def _load(design: Design, goal: Levels) -> float:
    """How much of its allowance the design uses, in power: it meets the goal at 1 or less."""
    return max(level / limit for level, limit in zip(_levels(design), goal, strict=True)) ** 2


def _limits(figures: Figures) -> Levels:
    return Levels(*(amplitude(-dB) if dB else math.inf for dB in astuple(figures)))


def _goal(design: Design, figures: Figures) -> Levels:
    """The limits for these figures, but none below what the filters and window leave anyway."""
    alias, spur, noise, *_ = _limits(figures)
    if not design.passes_band:
        return Levels(worst_noise=noise)
    least_alias, least_spur = least_errors(design)
    return Levels(max(alias, least_alias), max(spur, least_spur), noise)


def least_errors(design: Design) -> tuple[float, float]:
    """The alias and the spur that the filters and the window leave, with room for rounding."""
    aliases, spurs, _ = zip(*(worst_errors(each, []) for each in extremes(design)), strict=True)
    share = STEADY_SHARE + 0.005
    return max(aliases) / share, max(spurs) / share


def _eased(wish: Levels, best: Design, decibels: float) -> Levels:
    """The `wish`, as far as it can be had for a loss of `decibels` against the `best` design."""
    near = (level * amplitude(decibels) for level in _levels(best))
    return Levels(*map(max, wish, near))


class OutOfReachError(ZoomfftError):
    """No word lengths give the figures that were asked for."""

    def __init__(self, cause: str, best: Design, cures: Sequence[str] = ()) -> None:
        """`best` is the most accurate design that the other keys allow."""
        super().__init__(cause)
        self.best, self.cures = best, cures

    @property
    def reached(self) -> Figures:
        return Figures(*(-amplitude_db(level) for level in _levels(self.best)[:3]))


class Sized(NamedTuple):
    sketch: Sketch
    lengths: Lengths
    design: Design


class _Search:
    """Starts from words that are surely long enough, and takes bits away while it can."""

    def __init__(self, sketch: Sketch, output_width: int, decibels: float) -> None:
        self._sketch, self._output_width = sketch, output_width
        for spare_bits in range(7, -8, -1):
            wanted = decibels / 6.02 + spare_bits
            bits = {
                name: max(math.ceil(wanted + word.extra), word.least)
                for name, word in sketch.free_words.items()
            }
            try:
                self.generous = self._trial(bits)
                return
            except TooWideError as error:
                too_wide = error
        raise too_wide

    def _trial(self, bits: Bits) -> Sized:
        lengths = Lengths(bits, self._output_width)
        return Sized(self._sketch, lengths, self._sketch.build(lengths))

    def _shorter(self, trial: Sized, name: tuple[int, str]) -> Sized | None:
        bits = trial.lengths.bits
        if bits[name] <= self._sketch.free_words[name].least:
            return None
        return self._trial({**bits, name: bits[name] - 1})

    def _shortest(
        self, trial: Sized, name: tuple[int, str], goal: Levels, most: float
    ) -> tuple[Sized, float]:
        """With this word as short as leaves a load of `most`; and that load. It bisects."""
        bits, load = trial.lengths.bits, None
        enough, too_few = bits[name], self._sketch.free_words[name].least - 1
        while enough - too_few > 1:
            middle = max((enough + too_few) // 2, enough - _USUAL_CUT)
            shorter = self._trial({**bits, name: middle})
            if (heavier := _load(shorter.design, goal)) <= most:
                trial, load, enough = shorter, heavier, middle
            else:
                too_few = middle
        return trial, _load(trial.design, goal) if load is None else load

    def trimmed(self, goal: Levels) -> Sized:
        best, names = self.generous, self._sketch.free_words
        load = _load(best.design, goal)
        # First the bits that make next to no difference, which is quick.
        negligible = (1 - load) / (6 * len(names) + 1)
        for name in names:
            best, load = self._shortest(best, name, goal, load + negligible)
        return self._bit_by_bit(best, load, goal)

    def trimmed_from(self, narrower: Sized, goal: Levels) -> Sized:
        """It goes on from the words of a `narrower` output, which it would come by anyway."""
        start = self._trial(narrower.lengths.bits)
        load = _load(start.design, goal)
        return self._bit_by_bit(start, load, goal) if load <= 1 else self.trimmed(goal)

    def take_scale_of(self, trimmed: Sized) -> bool:
        """Whether `trimmed` has a finer output, which the generous words now get too.

        A window's gain may lie just over a power of two, and with coarse weights just under it.
        """
        usual, bits = self.generous.design.output.fraction, self.generous.lengths.bits
        if trimmed.design.output.fraction <= usual:
            return False
        trials = (self._trial({**bits, name: own}) for name, own in trimmed.lengths.bits.items())
        self.generous = max(trials, key=lambda trial: trial.design.output.fraction)
        return True

    def _bit_by_bit(self, best: Sized, load: float, goal: Levels) -> Sized:
        """Always without the bit that saves most for the noise it adds.

        A bit's merit hardly depends on the other words. So each word keeps the merit that it had
        when it was last tried, and only the one that leads is tried again.
        """
        cost = hardware_weight(best.design)
        merits = dict.fromkeys(self._sketch.free_words, math.inf)
        tried: dict[tuple[int, str], tuple[Sized, float, float]] = {}
        while merits:
            name = max(merits, key=merits.__getitem__)
            if name in tried:
                best, load, cost = tried[name]
                merits[name], tried = math.inf, {}
                continue
            trial = self._shorter(best, name)
            if trial and (heavier := _load(trial.design, goal)) <= 1:
                cheaper = hardware_weight(trial.design)
                merits[name] = max(cost - cheaper, 1e-4) / max(heavier - load, 1e-6)
                tried[name] = trial, heavier, cheaper
            else:
                del merits[name]
        return best


def hardware_weight(design: Design) -> float:
    """The cost by which words are chosen. It ignores the clock, so folding never changes a bit."""
    return fold_at(design, None).cost.weight


def borrowed(sketch: Sketch, others: Sequence[Sized]) -> Sized | None:
    """With each stage's words from another sketch that has its outline, if all have one.

    That is near to what a search would find, and good enough to judge the cost by.
    """
    bits: dict[tuple[int, str], int] = {}
    width = 0
    for index, outline in sketch.outlines.items():
        lender = next((own for own in others if own.sketch.outlines[index] == outline), None)
        if not lender:
            return None
        bits |= {name: own for name, own in lender.lengths.bits.items() if name[0] == index}
        width = lender.lengths.output_width if outline is sketch.last else width
    lengths = Lengths(bits, width)
    try:
        return Sized(sketch, lengths, sketch.build(lengths))
    except TooWideError:
        return None


def size_words(sketch: Sketch, asked: Figures) -> Sized:
    """The cheapest design that reaches the figures asked for, or an error that says what would.

    Where none was asked for, it reaches the usual target or comes as near as it can.
    """
    sized = _sized(sketch, asked)
    # Short words have errors so large that they can fill a word's last spare part of a bit.
    while sized.sketch.can_saturate(sized.lengths) and sketch.headroom < _MOST_HEADROOM:
        sketch = replace(sketch, headroom=sketch.headroom * 1.25)
        sized = _sized(sketch, asked)
    return sized


def _sized(sketch: Sketch, asked: Figures) -> Sized:
    chosen = sketch.last.output_width
    if sketch.last.width and not any(astuple(asked)):
        return _best_in_width(sketch, sketch.last.width)
    usual = Figures(*(sketch.keys.usual_target if dB is None else dB for dB in astuple(asked)))
    searches = _Widths(sketch, max(astuple(usual)))
    firm, wish = _limits(asked), _goal(searches.best, usual)
    allowed = searches.best
    if chosen:
        allowed = _Search(sketch, chosen, max(astuple(usual))).generous.design
    if _load(searches.best, firm) >= _ROOM:
        raise out_of_reach(sketch, allowed, asked)
    if chosen:
        search = next(searches.meeting(firm))
        best = search.generous
        if best.lengths.output_width != chosen:
            if _load((short := _best_in_width(sketch, chosen)).design, firm) <= 1:
                return short  # see `take_scale_of`
            raise OutOfReachError(
                f"{chosen} output bits cannot carry {_most(asked):g} dB here: that needs "
                f"output_width = {best.lengths.output_width}.",
                allowed,
            )
        return search.trimmed(Levels(*map(min, firm, _eased(wish, best.design, _NEAR_IDEAL_DB))))
    goal = _limits(usual)
    if _load(searches.best, goal) >= _ROOM:
        goal = Levels(*map(min, firm, _eased(wish, searches.best, _NEAR_IDEAL_DB)))
    # The narrowest output may leave so little for the rest that one more bit is cheaper,
    # especially if it fits the same bytes of the bus.
    narrowest, *wider = islice(searches.meeting(goal), 2)
    found = [narrowest.trimmed(goal)]
    found += [search.trimmed_from(found[0], goal) for search in wider]
    return min(
        found,
        key=lambda own: hardware_weight(own.design) * 1.03 ** -(-own.design.output.width // 8),
    )


class _Widths:
    """A search for each width that the output may have, from the narrowest up."""

    def __init__(self, sketch: Sketch, decibels: float) -> None:
        self._sketch, self._decibels = sketch, decibels
        narrowest = sketch.last.width if sketch.last.width else _NARROWEST_OUTPUT
        for widest in range(max(sketch.widest_output, narrowest), narrowest - 1, -1):
            try:
                #: The most accurate design that there is.
                self.best = _Search(sketch, widest, decibels).generous.design
                break
            except TooWideError:
                if widest == narrowest:
                    raise
        self._widths = range(narrowest, widest + 1)

    def meeting(self, goal: Levels) -> Iterator[_Search]:
        last, least = self._sketch.last, 0
        for width in self._widths:
            is_fine = last.output_width or width >= last.least_width
            if (is_fine and width >= least) or width == self._widths[-1]:
                search = _Search(self._sketch, width, self._decibels)
                if (load := _load(search.generous.design, goal)) < _ROOM:
                    yield search
                else:  # a bit takes at most three quarters of the load
                    least = width + math.floor(math.log(load, 4))


def _most(figures: Figures) -> float:
    return float(max(filter(None, astuple(figures))))


def out_of_reach(sketch: Sketch, best: Design, asked: Figures) -> OutOfReachError:
    limits = sketch.pins()
    cures = ["give it more bits"] if limits else []
    if sketch.input_limit:
        limits.append(sketch.input_limit.cause)
        if sketch.input_limit.cure:
            cures.append(sketch.input_limit.cure)
    limit = " and ".join(limits) if limits else "63-bit words"
    return OutOfReachError(f"no design reaches {_most(asked):g} dB with {limit}.", best, cures)


def _best_in_width(sketch: Sketch, width: int) -> Sized:
    """The cheapest design that comes near the best that its output word allows.

    The free words are chosen without regard to the user's pins, and to output bits that are of no
    use. So more of any of those can only help.
    """
    keys, is_chosen = sketch.keys, bool(sketch.last.output_width)
    free, allowance = sketch.unpinned()
    allowance = _NEAR_IDEAL_DB if allowance is None else allowance
    # Full growth keeps every bit of the input, and owes no more accuracy than that has.
    useful = BEST_USEFUL_DB if is_chosen else 6.02 * (keys.input_width + 1)
    for bits in range(min(width, 24) if is_chosen else width, width + 1):
        search = _Search(free, bits, min(6.02 * bits + 2, useful))
        if _levels(search.generous.design).typical_noise < amplitude(-useful):
            break
    enough = amplitude(-useful)

    def near(best: Design) -> Levels:
        wish = _goal(best, Figures(keys.usual_target, keys.usual_target, None))
        goal = _eased(wish._replace(typical_noise=enough, loudest_noise=enough), best, allowance)
        if not is_chosen:
            return goal
        # The worst case counts the tables' errors twice, so it gets a third more.
        _, _, worst, typical, _ = _levels(best)
        more = worst * (amplitude(allowance * 4 / 3) - 1)
        # With few bins, it lies so far above most tones that it would allow them too much.
        more = min(more, typical * (amplitude(allowance * 2) - 1))
        return goal._replace(worst_noise=max(worst + more, enough))

    trimmed = search.trimmed(near(search.generous.design))
    if search.take_scale_of(trimmed):
        trimmed = search.trimmed(near(search.generous.design))
    lengths = Lengths(trimmed.lengths.bits, width)
    return Sized(sketch, lengths, sketch.build(lengths))
