"""Word lengths: the cheapest set with which an outline meets its figures."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ..design import Design
from ..estimate.folding import fold_at
from ..estimate.noise import noise_budget, total_noise, worst_noise, worst_spur
from ..estimate.response import amplitude, decibels
from ..fixed import TooWideError
from ..options import Core, Scaling
from ..support.errors import ZoomfftError
from .fft_outline import Bits
from .outline import Outline

#: Left to itself, a design comes this close to the best that its output word allows...
_NEAR_IDEAL_DB = 1.5
#: ...and this close when guard bits have settled the data path, and only tables are left.
_NEAR_IDEAL_WITH_GUARD_DB = 0.1
#: No SQNR beyond this is worth wider words.
_BEST_USEFUL_DB = 150
_NARROWEST_OUTPUT, _WIDEST_OUTPUT = 8, 48


@dataclass(frozen=True)
class Goal:
    """Limits on the errors: powers for noise, an amplitude for spurs, all over the tone's."""

    typical_noise: float = math.inf
    worst_noise: float = math.inf
    spur: float = math.inf

    def load(self, design: Design) -> float:
        """How much of its allowance the design uses: it meets the goal at 1 or less."""
        budget = noise_budget(design)
        return max(
            total_noise(budget) / self.typical_noise,
            worst_noise(design, budget) / self.worst_noise,
            (worst_spur(design, budget) / self.spur) ** 2 if self.spur < math.inf else 0,
        )


class OutOfReachError(ZoomfftError):
    """No word lengths give the figures. `reached` dB of SQNR is the most there is."""

    def __init__(self, message: str, reached: float = 0) -> None:
        super().__init__(message)
        self.reached = reached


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
        return _Trial(bits, self._outline.build(bits, self._output_width))

    def _shorter(self, trial: _Trial, name: str) -> _Trial | None:
        if trial.bits[name] <= self._least.get(name, 4):
            return None
        return self._trial({**trial.bits, name: trial.bits[name] - 1})

    def trimmed(self, goal: Goal) -> Design:
        best = self.generous
        load = goal.load(best.design)
        # First the bits that make next to no difference, which is quick.
        negligible = (1 - load) / (6 * len(best.bits) + 1)
        for name in best.bits:
            before = load
            while (trial := self._shorter(best, name)) and (
                heavier := goal.load(trial.design)
            ) <= before + negligible:
                best, load = trial, heavier
        # Then always the bit that saves most for the noise it adds.
        open_names = list(best.bits)
        while True:
            cost = hardware_weight(best.design)
            moves = {}
            for name in open_names:
                trial = self._shorter(best, name)
                if trial and (heavier := goal.load(trial.design)) <= 1:
                    saved = max(cost - hardware_weight(trial.design), 1e-4)
                    moves[name] = (saved / max(heavier - load, 1e-6), heavier, trial)
            if not moves:
                return best.design
            open_names = list(moves)
            _, load, best = max(moves.values(), key=lambda move: move[0])


def hardware_weight(design: Design) -> float:
    """The cost by which words are chosen. It ignores the clock, so folding never changes a bit."""
    return fold_at(design, None).cost.weight


def cheapest(outline: Outline, sqnr: float, sfdr: float | None) -> Design:
    """The cheapest design that reaches these figures, or an error that says what would."""
    goal = Goal(worst_noise=amplitude(-sqnr) ** 2, spur=amplitude(-sfdr) if sfdr else math.inf)
    figure = max(sqnr, sfdr or 0)
    forced = outline.output_width
    searches = []
    reached = 0.0
    for width in range(_given_width(outline) or _NARROWEST_OUTPUT, _WIDEST_OUTPUT + 1):
        with suppress(TooWideError):
            search = _Search(outline, width, figure)
            design = search.generous.design
            reached = max(reached, -decibels(worst_noise(design, noise_budget(design)) ** 0.5))
            if goal.load(design) < 0.98 and _keeps_oscillator_clean(outline, design):
                searches.append(search)
                if forced or len(searches) == 2:
                    break
    if not searches:
        given = {key: getattr(outline.fft, key, None) for key in ("twiddle_width", "guard_bits")}
        limit = " and ".join(
            f"{key} = {value}" for key, value in given.items() if value is not None
        )
        raise OutOfReachError(
            f"no design reaches {figure:g} dB with {limit or '63-bit arithmetic'}. The nearest has "
            f"sqnr = {math.floor(reached - 0.5)}; ask for less"
            + (", or give it more bits." if limit else "."),
            reached,
        )
    if forced and (needed := searches[0].generous.design.output.width) != forced:
        raise ZoomfftError(
            f"{forced} output bits cannot carry {figure:g} dB here: that needs output_width = "
            f"{needed}. Or leave out dynamic_range and sqnr for the best that {forced} bits allow."
        )
    # The narrowest output may leave so little for the rest that one more bit is cheaper,
    # especially if it fits the same bytes of the bus.
    designs = [search.trimmed(goal) for search in searches]
    return min(
        designs, key=lambda design: hardware_weight(design) * 1.03 ** -(-design.output.width // 8)
    )


def _keeps_oscillator_clean(outline: Outline, design: Design) -> bool:
    """A bare mixer's own output word must not spoil its oscillator, unless the user chose it."""
    if outline.core != Core.MIXER or outline.output_width:
        return True
    return design.output.fraction > outline.least_bits["sine"]


def _given_width(outline: Outline) -> int | None:
    if outline.output_width is None and outline.fft and outline.fft.scaling == Scaling.FULL:
        return outline.input.width + outline.fft.size.bit_length()
    return outline.output_width


def best_in_width(outline: Outline, sfdr: float | None) -> Design:
    """The cheapest design that comes near the best that its output word allows."""
    width = _given_width(outline)
    assert width
    # Full growth keeps every bit of the input, and owes no more accuracy than that has.
    useful = _BEST_USEFUL_DB if outline.output_width else 6.02 * (outline.input.width + 1)
    search = _Search(outline, width, min(6.02 * width + 2, useful))
    floor = total_noise(noise_budget(search.generous.design))
    guarded = outline.fft and outline.fft.guard_bits is not None
    allowance = _NEAR_IDEAL_WITH_GUARD_DB if guarded else _NEAR_IDEAL_DB
    noise = max(floor * amplitude(allowance) ** 2, amplitude(-useful) ** 2)
    goal = Goal(typical_noise=noise, spur=amplitude(-sfdr) if sfdr else math.inf)
    return search.trimmed(goal if goal.load(search.generous.design) < 0.98 else Goal(noise))
