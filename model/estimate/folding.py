"""How each block shares its multipliers over the clocks it has, and what it then costs."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ..blocks.decimator import Decimator, Filter
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft
from ..blocks.mixer import Mixer
from ..design import Design
from ..fixed import signed_width
from ..options import Architecture
from ..support.errors import ZoomfftError
from .products import MAX_ROWS, Cost, plan_complex, plan_sharing, signed_digits

#: Enough to fold a butterfly onto one multiplier. Slower still would only add latency.
MAX_BUTTERFLY_CLOCKS = 16
#: Enough for a filter to multiply a bit at a time.
MAX_STEP_CLOCKS = 64


class TooSlowError(ZoomfftError):
    """The architecture cannot keep up with the input."""


class FilterPlan(NamedTuple):
    """An input sets off a few steps. In each, every multiply-accumulate unit (MAC) does one tap."""

    cost: Cost
    #: The indices of each MAC's taps, the newest samples' first.
    macs: tuple[tuple[int, ...], ...]
    input_steps: int
    #: Time slots in a step: 2 if I and Q share the same MACs, else 1.
    slots: int
    #: Clocks for one step.
    interval: int


def constant_tap(fir: Filter, mac: tuple[int, ...]) -> int | None:
    """The MAC's tap, if it has only one and a few adders can do for a multiplier."""
    tap = fir.taps[mac[0]]
    return tap if len(mac) == 1 and len(signed_digits(tap)) <= MAX_ROWS else None


@lru_cache(maxsize=1024)
def _deal_taps(
    fir: Filter, most_steps: int, shift_apart: bool
) -> tuple[int, tuple[tuple[tuple[int, ...], int], ...]]:
    """Steps for each sample, and the fewest MACs with the width of each one's taps."""
    indices = fir.terms[:-1] if shift_apart else fir.terms
    mac_count = max(-(-len(indices) // (fir.decimation * most_steps)), 1)
    input_steps = max(-(-len(indices) // (fir.decimation * mac_count)), 1)
    steps = fir.decimation * input_steps
    macs = [indices[first : first + steps] for first in range(0, len(indices), steps)]
    macs += [fir.terms[-1:]] if shift_apart else []
    taps = [[fir.taps[k] for k in mac] for mac in macs]
    return input_steps, tuple(
        (mac, signed_width(min(own), max(own))) for mac, own in zip(macs, taps, strict=True)
    )


@lru_cache(maxsize=1024)
def plan_filter(fir: Filter, width: int, components: int, clocks: int) -> FilterPlan:
    """For input words of `width` bits that come at least `clocks` apart."""
    plans = []
    operand = width + abs(fir.symmetry)
    for slots in range(1, min(components, clocks) + 1):
        for shift_apart in {False, fir.shift_term is not None}:
            input_steps, macs = _deal_taps(fir, min(clocks // slots, len(fir.terms)), shift_apart)
            interval = min(clocks // (slots * input_steps), MAX_STEP_CLOCKS)
            side_by_side = components // slots
            cost = Cost(memory_bits=len(fir.taps) * width * components + len(fir.terms) * fir.width)
            for mac, tap_width in macs:
                cost += Cost(logic=4 * operand + tap_width) * side_by_side
                if (tap := constant_tap(fir, mac)) is None:
                    cost += plan_sharing(side_by_side, operand, tap_width, interval).cost
                else:
                    cost += Cost(logic=operand * (len(signed_digits(tap)) - 1)) * side_by_side
            cost += Cost(logic=3 * width + fir.width) * side_by_side
            plans.append(
                FilterPlan(cost, tuple(mac for mac, _ in macs), input_steps, slots, interval)
            )
    return min(plans, key=lambda plan: plan.cost.weight)


class FftPlan(NamedTuple):
    #: Of the FFT, and of the split step and power detector that work at its pace.
    costs: dict[str, Cost]
    butterfly_clocks: int
    #: Clocks from one bin to the next.
    output_interval: int
    #: Samples that can arrive while a memory FFT is busy, and wait in a queue.
    queue_depth: int


def flush_clocks(butterfly_clocks: int) -> int:
    """At most this long after a pass's last butterfly begins, the next pass can."""
    return 18 + 2 * butterfly_clocks


def _circle_cost(points: int, fraction: int) -> Cost:
    return Cost(logic=5 * fraction, memory_bits=points // 4 * fraction)


def _pipelined_cost(design: Design, fft: PipelinedFft, clocks: int) -> Cost:
    cost = Cost(logic=6 * fft.output.width)
    for stage, sums, multiply in fft.walk():
        cost += Cost(logic=7 * sums.width + 20, memory_bits=2 * sums.width * stage.span)
        if multiply:
            cost += plan_complex(multiply.operand.width, fft.twiddle_width, clocks).cost
            cost += Cost(logic=2 * (multiply.operand.width + multiply.product.width))
            cost += _circle_cost(stage.twiddle_block, fft.twiddle_fraction)
    if design.split or fft.order != fft.arrival_order:
        cost += Cost(logic=60, memory_bits=2 * fft.output.width * (design.fft_size or 0))
    return cost


def _tail_costs(design: Design, interval: int) -> dict[str, Cost]:
    costs = {}
    if split := design.split:
        multiply = plan_complex(split.input.width + 1, split.twiddle_fraction + 2, interval)
        costs["split"] = multiply.cost + Cost(logic=12 * split.input.width)
        costs["split"] += _circle_cost(split.size, split.twiddle_fraction)
    if power := design.power:
        kept = power.output.width * len(design.bins) if power.frames > 1 else 0
        costs["power"] = plan_sharing(2, power.input.width, power.input.width, interval).cost
        costs["power"] += Cost(logic=3 * power.output.width, memory_bits=kept)
    return costs


def _plan_fft(design: Design, clocks: int | None) -> FftPlan:
    """For samples that reach the FFT `clocks` apart, or in bursts."""
    fft = design.fft
    pairing = 2 if design.split else 1
    if isinstance(fft, PipelinedFft):
        butterfly = min((clocks or 1) * pairing, MAX_BUTTERFLY_CLOCKS)
        interval = butterfly // pairing
        costs = {"fft": _pipelined_cost(design, fft, butterfly)} | _tail_costs(design, interval)
        return FftPlan(costs, butterfly, interval, 0)

    assert isinstance(fft, MemoryFft)
    copies = 2 if fft.architecture == Architecture.DOUBLE_MEMORY else 1
    fixed = Cost(
        logic=24 * fft.word_width + 200, memory_bits=2 * fft.word_width * fft.size * copies
    )
    fixed += _circle_cost(fft.size, fft.twiddle_fraction)
    plans, least_clocks = [], []
    for butterfly in (1, 2, 3, 4, 6, 8, 12, MAX_BUTTERFLY_CLOCKS) if clocks else (1,):
        for interval in (1, 2, 4, 8) if clocks else (1,):
            passes = fft.stages * (fft.size // 2 * butterfly + flush_clocks(butterfly)) + 4
            unload = fft.size * pairing * interval
            # With a second memory, the next frame loads while this one's bins leave.
            busy = passes + (unload if copies == 1 else 0)
            period = passes + (unload + fft.size if copies == 1 else unload) + 4
            least_clocks.append(-(-period // (fft.size * pairing)))
            if clocks is None or least_clocks[-1] <= clocks:
                depth = busy // (clocks * pairing) + 2 if clocks else 0
                cost = fixed + Cost(memory_bits=2 * fft.input.width * depth)
                cost += Cost(logic=2 * design.output.width * (interval == 1))  # a skid register
                cost += plan_complex(fft.word_width, fft.twiddle_width, butterfly).cost
                costs = {"fft": cost} | _tail_costs(design, interval)
                plans.append(FftPlan(costs, butterfly, interval, depth))
    if not plans:
        raise TooSlowError(
            f"the {fft.architecture} FFT cannot keep up at clocks_per_sample = "
            f"{design.clocks_per_sample}: it needs {-(-min(least_clocks) // design.decimation)}. "
            'Give it that many, or choose architecture = "pipelined".'
        )
    return min(plans, key=lambda plan: sum(plan.costs.values(), Cost()).weight)


def _mixer_cost(mixer: Mixer, clocks: int) -> Cost:
    sine_width = mixer.sine_fraction + 2
    cost = _circle_cost(1 << mixer.table_bits, mixer.sine_fraction)
    cost += plan_sharing(2, mixer.correction_bits + 1, mixer.correction_bits, clocks).cost
    if mixer.input_complex:
        cost += plan_complex(mixer.input.width, sine_width, clocks).cost
    else:
        cost += plan_sharing(2, mixer.input.width, sine_width, clocks).cost
    return cost + Cost(logic=100 + 4 * sine_width + 2 * mixer.output.width)


def plan_decimator(stage: Decimator, clocks: int) -> FilterPlan:
    return plan_filter(stage.filter, stage.input.width, 1 + stage.complex, clocks)


@dataclass(frozen=True)
class Folding:
    #: The hardware takes a sample this often, which may be sooner than it was asked to.
    pace: int
    costs: dict[str, Cost]
    fft: FftPlan | None

    @property
    def cost(self) -> Cost:
        return sum(self.costs.values(), Cost())


def fold_at(design: Design, pace: int | None) -> Folding:
    clocks = pace or 1
    costs = {"mixer": _mixer_cost(design.mixer, clocks)} if design.mixer else {}
    for n, stage in enumerate(design.decimators, 1):
        costs[f"decimator {n}"] = plan_decimator(stage, clocks).cost
        clocks *= stage.filter.decimation
    if window := design.window:
        components, width = 1 + window.complex, window.weights.width
        costs["window"] = plan_sharing(components, window.input.width, width, clocks).cost
        costs["window"] += Cost(
            0, 50 + components * window.output.width, len(window.weights.half) * width
        )
    fft = _plan_fft(design, pace and clocks) if design.fft else None
    return Folding(pace or 1, costs | (fft.costs if fft else {}), fft)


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
