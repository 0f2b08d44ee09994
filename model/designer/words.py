"""Word lengths: the cheapest set with which an outline meets its figures."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from itertools import islice
from typing import NamedTuple

from ..blocks.power import WIDEST_FOR_MEAN
from ..design import Design, Figures
from ..estimate.assured import worst_errors
from ..estimate.bounds import bounds, tone_limit
from ..estimate.folding import fold_at
from ..estimate.noise import noise_budget, total_noise
from ..estimate.points import extremes
from ..fixed import TooWideError
from ..kernels import outgrows_kernel
from ..options import Core, Scaling
from ..parts.noise import Kind
from ..parts.response import amplitude, decibels
from ..support.errors import ZoomfftError
from .fft_outline import Bits
from .outline import WIDEST_OUTPUT, Outline
from .spurs import STEADY_SHARE

#: Left to itself, a design comes this close to the best that its output word allows...
_NEAR_IDEAL_DB = 1.5
#: ...and this close when guard bits have fixed the data path, and only tables are left.
_NEAR_IDEAL_WITH_GUARD_DB = 0.1
#: With so many guard bits, the FFT's inner words add next to nothing.
_AMPLE_GUARD_BITS = 4
#: No SQNR beyond this is worth wider words.
BEST_USEFUL_DB = 150
_NARROWEST_OUTPUT = 8
#: Words that are longer than need be must leave this much of the goal for the search to spend.
_ROOM = 0.98


class Levels(NamedTuple):
    """A design's errors, or the limits on them, as amplitudes over the test tone's."""

    ghost: float = math.inf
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
    ghost, spur, noise, *_ = _limits(figures)
    if not design.passband_gains.passes_band:
        return Levels(worst_noise=noise)
    least_ghost, least_spur = least_errors(design)
    return Levels(max(ghost, least_ghost), max(spur, least_spur), noise)


def least_errors(design: Design) -> tuple[float, float]:
    """The ghost and the spur that the filters and the window leave, with room for rounding."""
    ghosts, spurs, _ = zip(*(worst_errors(each, []) for each in extremes(design)), strict=True)
    share = STEADY_SHARE + 0.005
    return max(ghosts) / share, max(spurs) / share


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
        return Figures(*(-decibels(level) for level in _levels(self.best)[:3]))


class _Trial(NamedTuple):
    bits: Bits
    design: Design


class _Search:
    """Starts from words that are surely long enough, and takes bits away while it can."""

    def __init__(self, outline: Outline, output_width: int, decibels: float) -> None:
        self._outline = outline
        self._output_width = output_width
        self._least = outline.least_bits
        for spare_bits in range(7, -8, -1):
            wanted = decibels / 6.02 + spare_bits
            bits = {
                name: max(math.ceil(wanted + more), self._least.get(name, 4))
                for name, more in outline.free_words().items()
            }
            try:
                self.generous = self._trial(bits)
                return
            except TooWideError as error:
                too_wide = error
        raise too_wide

    def _trial(self, bits: Bits) -> _Trial:
        design = self._outline.build(bits, self._output_width)
        if self._outline.compiled and any(map(outgrows_kernel, design.chain)):
            raise TooWideError("a product is too wide for the compiled models.")
        return _Trial(bits, design)

    def _shorter(self, trial: _Trial, name: str) -> _Trial | None:
        if trial.bits[name] <= self._least.get(name, 4):
            return None
        return self._trial({**trial.bits, name: trial.bits[name] - 1})

    def trimmed(self, goal: Levels) -> _Trial:
        best = self.generous
        load = _load(best.design, goal)
        # First the bits that make next to no difference, which is quick.
        negligible = (1 - load) / (6 * len(best.bits) + 1)
        for name in best.bits:
            before = load
            while (trial := self._shorter(best, name)) and (
                heavier := _load(trial.design, goal)
            ) <= before + negligible:
                best, load = trial, heavier
        # Then always the bit that saves most for the noise it adds.
        open_names = list(best.bits)
        while True:
            cost = hardware_weight(best.design)
            moves = {}
            for name in open_names:
                trial = self._shorter(best, name)
                if trial and (heavier := _load(trial.design, goal)) <= 1:
                    saved = max(cost - hardware_weight(trial.design), 1e-4)
                    moves[name] = (saved / max(heavier - load, 1e-6), heavier, trial)
            if not moves:
                return best
            open_names = list(moves)
            _, load, best = max(moves.values(), key=lambda move: move[0])


def hardware_weight(design: Design) -> float:
    """The cost by which words are chosen. It ignores the clock, so folding never changes a bit."""
    return fold_at(design, None).cost.weight


def size_words(outline: Outline, asked: Figures) -> Design:
    """The cheapest design that reaches the figures asked for, or an error that says what would.

    Where none was asked for, it reaches the outline's dynamic range or comes as near as it can.
    """
    design = _quick_to_model(outline, asked)
    # Short words have errors so large that they can fill a word's last spare part of a bit.
    while outline.holds_any_input and not outline.loadable_window and _can_saturate(design):
        outline = replace(outline, headroom=outline.headroom * 1.25)
        design = _quick_to_model(outline, asked)
    return design


def _can_saturate(design: Design) -> bool:
    return not all(bound.safe for own in bounds(design).values() for bound in own)


def _quick_to_model(outline: Outline, asked: Figures) -> Design:
    design = _sized(outline, asked)
    if any(map(outgrows_kernel, design.chain)):
        # A fast model is worth a dB or two that nobody asked for.
        with suppress(OutOfReachError, TooWideError):
            fast = _sized(replace(outline, compiled=True), asked)
            limits = map(min, _eased(_levels(design), design, _NEAR_IDEAL_DB), _limits(asked))
            if all(level <= limit for level, limit in zip(_levels(fast), limits, strict=True)):
                return fast
    return design


def _sized(outline: Outline, asked: Figures) -> Design:
    if _given_width(outline) and not any(astuple(asked)):
        return _best_in_width(outline)
    usual = Figures(*(figure or outline.dynamic_range for figure in astuple(asked)))
    searches = _Widths(outline, max(astuple(usual)))
    firm, wish = _limits(asked), _goal(searches.best, usual)
    allowed = searches.best
    if outline.output_width:
        allowed = _Search(outline, outline.output_width, max(astuple(usual))).generous.design
    if _load(searches.best, firm) >= _ROOM:
        raise _out_of_reach(outline, allowed, asked)
    if outline.output_width:
        search = next(searches.meeting(firm))
        best = search.generous.design
        if best.output.width != outline.output_width:
            raise OutOfReachError(
                f"{outline.output_width} output bits cannot carry {_most(asked):g} dB here: that "
                f"needs output_width = {best.output.width}.",
                allowed,
            )
        return search.trimmed(Levels(*map(min, firm, _eased(wish, best, _NEAR_IDEAL_DB)))).design
    goal = Levels(*map(min, firm, _eased(wish, searches.best, _NEAR_IDEAL_DB)))
    # The narrowest output may leave so little for the rest that one more bit is cheaper,
    # especially if it fits the same bytes of the bus.
    designs = [search.trimmed(goal).design for search in islice(searches.meeting(goal), 2)]
    return min(
        designs, key=lambda design: hardware_weight(design) * 1.03 ** -(-design.output.width // 8)
    )


class _Widths:
    """A search for each width that the output may have, from the narrowest up."""

    def __init__(self, outline: Outline, decibels: float) -> None:
        self._outline, self._decibels = outline, decibels
        narrowest = _given_width(outline) or _NARROWEST_OUTPUT
        for widest in range(max(outline.widest_output, narrowest), narrowest - 1, -1):
            try:
                #: The most accurate design that there is.
                self.best = _Search(outline, widest, decibels).generous.design
                break
            except TooWideError:
                if widest == narrowest:
                    raise
        self._widths = range(narrowest, widest + 1)

    def meeting(self, goal: Levels) -> Iterator[_Search]:
        for width in self._widths:
            search = _Search(self._outline, width, self._decibels)
            design = search.generous.design
            if _load(design, goal) < _ROOM and _keeps_nco_clean(self._outline, design):
                yield search


def _most(figures: Figures) -> float:
    return float(max(figure or 0 for figure in astuple(figures)))


def _out_of_reach(outline: Outline, best: Design, asked: Figures) -> OutOfReachError:
    given = {key: getattr(outline.fft, key, None) for key in ("twiddle_width", "guard_bits")}
    limits = [f"{key} = {value}" for key, value in given.items() if value is not None]
    cures = ["give it more bits"] * bool(limits)
    if outline.widest_output < WIDEST_OUTPUT:
        limits.append(f"the {outline.widest_output}-bit bins that power and power_frames leave")
        if outline.widest_output < WIDEST_FOR_MEAN:
            cures.append('give fewer power_frames, or power_format = "db"')
    limit = " and ".join(limits) or "63-bit words"
    return OutOfReachError(f"no design reaches {_most(asked):g} dB with {limit}.", best, cures)


def _keeps_nco_clean(outline: Outline, design: Design) -> bool:
    """A bare mixer's own output word must not spoil its NCO, unless the user chose it."""
    if outline.core != Core.MIXER or outline.output_width:
        return True
    return design.output.fraction > outline.least_bits["sine"]


def _given_width(outline: Outline) -> int | None:
    if outline.output_width is None and outline.fft and outline.fft.scaling == Scaling.FULL:
        return outline.input.width + outline.fft.size.bit_length()
    return outline.output_width


def _best_in_width(outline: Outline) -> Design:
    """The cheapest design that comes near the best that its output word allows.

    The free words are chosen without regard to `guard_bits` and `twiddle_width`, and to output
    bits that are of no use. So more of any of those can only help.
    """
    width = _given_width(outline)
    assert width
    free, allowance = outline, _NEAR_IDEAL_DB
    if fft := outline.fft:
        free = replace(outline, fft=replace(fft, twiddle_width=None))
        if fft.guard_bits is not None:
            free = replace(
                outline, fft=replace(fft, twiddle_width=None, guard_bits=_AMPLE_GUARD_BITS)
            )
            allowance = _NEAR_IDEAL_WITH_GUARD_DB
    # Full growth keeps every bit of the input, and owes no more accuracy than that has.
    useful = BEST_USEFUL_DB if outline.output_width else 6.02 * (outline.input.width + 1)
    for bits in range(min(width, 24) if outline.output_width else width, width + 1):
        search = _Search(free, bits, min(6.02 * bits + 2, useful))
        if _levels(search.generous.design).typical_noise < amplitude(-useful):
            break
    best = search.generous.design
    wish = _goal(best, Figures(outline.dynamic_range, outline.dynamic_range, None))
    enough = amplitude(-useful)
    goal = _eased(wish._replace(typical_noise=enough, loudest_noise=enough), best, allowance)
    if outline.output_width:
        # The worst case counts the tables' errors twice, so it gets a third more.
        worst = _levels(best).worst_noise * amplitude(allowance * 4 / 3)
        goal = goal._replace(worst_noise=max(worst, enough))
    return outline.build(search.trimmed(goal).bits, width)
