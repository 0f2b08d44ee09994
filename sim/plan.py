"""Fits the checks to the size of a design, and says what did not fit."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TypeVar

import numpy as np

from zoomfft.hdl.core import timing
from zoomfft.model.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.options import Control
from zoomfft.model.parts.settings import Applies
from zoomfft.model.support.errors import ZoomfftError

from .extremes import MAX_WORST_SAMPLES, reachable_filters
from .job import Job, at_lowest_rate
from .simulators import Simulator
from .ties import can_replay_ties

#: All times are estimates from the design, so a seed always repeats a run. The built-in checks are
#: refused if the first one alone would pass the limit, and those past the budget are skipped.
LIMIT_SECONDS = 1800
BUDGET_SECONDS = {"icarus": 60, "verilator": 600}
#: The run for X has at least one frame, unless that would pass its limit.
X_BUDGET_SECONDS = 10
X_LIMIT_SECONDS = 180
#: Up to so many decimations are each run. Of more: the ends, that after reset, and a seeded few.
MAX_RATES, SAMPLED_RATES = 16, 6
#: The checks of a small core repeat, with new random cases, while that is this quick.
REPEAT_SECONDS = 4
MAX_ROUNDS = 8
#: A slow sample rate is kept exactly while a frame at that rate is no more clocks than this.
MAX_IDLE_CLOCKS = 20_000
#: The longest that Icarus holds one tuning word to see its low bits.
MAX_HOLD_CLOCKS = 8000
#: cocotbext-axi runs Python on every clock.
AXI_CLOCKS_A_SECOND = 12_000

#: In order of importance, each with about how many batches it feeds and how many times it waits
#: out the latency, in one round and at the lowest decimation.
_LENGTHS = {
    "one frame, then silence": (1, 2),
    "medley, by cocotbext-axi": (2.3, 1),
    "medley": (2.3, 1),
    "full rate": (3, 1),
    "registers": (8, 8),
    "refusals": (10, 4),
    "extremes": (11, 11),
    "restarts": (40, 45),
    "tables": (45, 45),
    "gaps and stalls": (20, 5),
    "config changes": (12, 1),
    "reset in mid-frame": (6, 5),
    "rounding ties": (9, 1),
    # That is for the lowest. The other values share what is left of the budget.
    "decimations": (1, 3),
}
_FIRST = next(iter(_LENGTHS))
#: What a clock with no input costs the simulator, beside one with.
_IDLE_SHARE = 0.6

_Item = TypeVar("_Item")


class TooSlow(ZoomfftError):
    """Not even one frame fits in the time allowed."""


@dataclass(frozen=True)
class Plan:
    job: Job
    #: Checks that apply to the design and would take too long.
    left_out: tuple[str, ...]
    #: What is skipped or shortened, and by how much, for the verdict's line.
    omissions: tuple[str, ...]
    notes: tuple[str, ...]
    #: Roughly, for the progress bar.
    clocks: int


class _Estimate:
    """How long a design's checks take on one simulator."""

    def __init__(
        self, design: Design, simulator: Simulator, cells: int | None = None, *, full: bool = False
    ) -> None:
        self.stated, folding = timing(design), fold(design)
        self.design, self.pace = design, folding.pace
        self.speed = (
            simulator.clocks_a_second(folding.cost.logic)
            if cells is None
            else simulator.netlist_clocks_a_second(cells)
        )
        self.lowest = lowest = at_lowest_rate(design)
        fill = -(-lowest.stream.impulse_length // lowest.decimation)
        self.batch = 1 if design.fft_size else max(32, fill)
        self.batch_samples = lowest.samples_for(self.batch)
        config = design.config
        self.allowed = next((setting.allowed for setting in config if setting.allowed), ())
        self.opens_at_reset = (
            full
            or design.decimation == lowest.decimation
            or self.rate_seconds(design.decimation) <= BUDGET_SECONDS[simulator.name] / 2
        )
        applies = {
            "config changes": any(setting.applies != Applies.RESTART for setting in config),
            "rounding ties": can_replay_ties(design),
            "registers": design.control == Control.AXI_LITE,
            "refusals": config.can_refuse,
            "restarts": config.can_restart,
            "tables": bool(config.table),
            "decimations": bool(self.allowed),
        }
        #: Of each check that applies, in one round.
        self.seconds = {name: self._seconds(name) for name in _LENGTHS if applies.get(name, True)}

    def clocks(self, job: Job) -> int:
        if job.recorded is not None:
            return job.recorded * job.interval + 2 * job.latency
        rates = sum(map(self._rate_clocks, job.rates[1:])) * ("decimations" in job.checks)
        return int(job.rounds * sum(sum(self._busy_and_idle(name)) for name in job.checks) + rates)

    def rate_seconds(self, decimation: int) -> float:
        return self._rate_clocks(decimation) / self.speed

    def _rate_clocks(self, decimation: int) -> float:
        """For one batch."""
        return self.batch_samples * self.pace * decimation / self.lowest.decimation

    def _busy_and_idle(self, name: str) -> tuple[float, float]:
        design, (batches, waits) = self.design, _LENGTHS[name]
        if name == _FIRST and self.opens_at_reset:
            batches *= design.decimation / self.lowest.decimation
        elif name.startswith("medley") and design.config.can_restart:
            batches += 2
        elif name == "restarts" and design.config.table and self.allowed:
            batches, waits = 2 * batches, 2 * waits
        elif name == "gaps and stalls" and design.fft_size:
            batches += 12 * (
                design.output_channels - 1
            )  # each channel's frame meets the long stall
        wait = max(self.stated.latency, self.stated.restart or 0)
        return batches * self.batch_samples * self.pace, waits * wait

    def _seconds(self, name: str) -> float:
        busy, idle = self._busy_and_idle(name)
        in_python = (busy + idle) / AXI_CLOCKS_A_SECOND if "cocotbext" in name else 0
        return (busy + _IDLE_SHARE * idle) / self.speed + in_python


def make_plan(
    design: Design,
    simulator: Simulator,
    *,
    seed: int,
    generated: bool,
    recorded: int | None,
    full: bool = False,
    cells: int | None = None,
) -> Plan:
    """The built-in checks or, given the number of `recorded` samples, the check of those.

    `cells` is the size of the netlist, if that is what runs.
    """
    estimate = _Estimate(design, simulator, cells, full=full)
    job = _whole_job(design, estimate, seed, generated, recorded)
    if recorded is None and not full:
        _check_size(estimate.seconds[_FIRST], simulator)
    plan = Plan(job, (), (), (), estimate.clocks(job))
    plan = plan if full else _within_budget(job, estimate, simulator)
    unreached = len(design.filters) - len(reachable_filters(estimate.lowest))
    if unreached and recorded is None:
        omission = (
            f"the worst input of {unreached} of {len(design.filters)} filters was left out, "
            f"being over {MAX_WORST_SAMPLES:,} samples"
        )
        return replace(plan, omissions=(omission, *plan.omissions))
    return plan


def suits(design: Design, simulator: Simulator, cells: int, recorded: int | None) -> bool:
    """Whether its budget holds every check, or all the `recorded` samples, on a netlist."""
    estimate = _Estimate(design, simulator, cells)
    job = _whole_job(design, estimate, 1, True, recorded)
    fits = estimate.clocks(job) / estimate.speed <= BUDGET_SECONDS[simulator.name]
    return fits and not _within_budget(job, estimate, simulator).omissions


def plan_for_x(main: Job, icarus: Simulator, *, full: bool) -> Plan:
    """The beginning of what Icarus alone would do, so that naming it repeats a failure."""
    # A recording is played at the decimation after reset.
    design, estimate = main.design, _Estimate(main.design, icarus, full=main.recorded is not None)
    if not full and (seconds := estimate.seconds[_FIRST]) > X_LIMIT_SECONDS:
        raise TooSlow(f"Icarus would take about {seconds / 60:,.0f} minutes; --full runs it")
    job = _whole_job(design, estimate, main.seed, main.generated, main.recorded)
    job = _within_budget(job, estimate, icarus).job
    if job.recorded is None:
        totals = accumulate(estimate.seconds[name] for name in job.checks)
        count = sum(total <= X_BUDGET_SECONDS for total in totals)
        job = replace(job, checks=job.checks[: max(count, 1)])
    else:
        batches = X_BUDGET_SECONDS * estimate.speed / (design.samples_for(job.batch) * job.interval)
        enough = design.samples_for(max(int(batches), 1) * job.batch)
        job = replace(job, recorded=min(job.recorded, enough))
    return Plan(job, (), (), (), estimate.clocks(job))


def _whole_job(
    design: Design, estimate: _Estimate, seed: int, generated: bool, recorded: int | None
) -> Job:
    period = estimate.stated.clocks_per_frame
    rounds = min(max(int(REPEAT_SECONDS / sum(estimate.seconds.values())), 1), MAX_ROUNDS)
    return Job(
        design=design,
        seed=seed,
        generated=generated,
        checks=tuple(estimate.seconds) if recorded is None else ("recording",),
        recorded=recorded,
        rounds=rounds if recorded is None else 1,
        batch=estimate.batch,
        hold=max((setting.hold for setting in design.config), default=0),
        pace=estimate.pace,
        interval=design.clocks_per_sample or 1,
        period=period and period * design.stream.combined,
        latency=estimate.stated.latency,
        restart=estimate.stated.restart or 0,
        rates=_rates(estimate.allowed, design.decimation, seed) if recorded is None else (),
        opens_at_reset=estimate.opens_at_reset or recorded is not None,
        stride=max(min(int(estimate.speed / 2), 1 << 15), 16),
    )


def _rates(allowed: tuple[int, ...], reset: int, seed: int) -> tuple[int, ...]:
    """In order of importance. The sample is even over the octaves, as the CIC's shifts are."""
    if not allowed:
        return ()
    rest = list(allowed)
    if len(allowed) > MAX_RATES:
        odds = np.gradient(np.log(allowed))
        sample = np.random.default_rng(seed).choice(
            allowed, SAMPLED_RATES, False, odds / odds.sum()
        )
        rest = sorted(sample.tolist())
    return tuple(dict.fromkeys([allowed[0], allowed[-1], reset, *rest]))


def _within_budget(job: Job, estimate: _Estimate, simulator: Simulator) -> Plan:
    omissions, notes = [], []
    budget = BUDGET_SECONDS[simulator.name]
    chosen = _that_fit(estimate.seconds, budget) if job.recorded is None else job.checks
    if left_out := tuple(name for name in job.checks if name not in chosen):
        minutes = sum(estimate.seconds.values()) / 60
        omissions.append(f"{len(left_out)} of {len(job.checks)} checks were skipped for time")
        notes.append(
            f"all {len(job.checks)} checks would take {simulator.name} about {minutes:,.0f} "
            f"min, and its budget is {budget / 60:g}."
            + " Verilator gets through more."
            * (simulator.name == "icarus")
        )
        job = replace(job, checks=chosen)

    if "decimations" in job.checks:
        costs = {rate: estimate.rate_seconds(rate) for rate in job.rates}
        rates = _that_fit(costs, budget - sum(estimate.seconds[name] for name in chosen))
        if skipped := len(job.rates) - len(rates):
            omissions.append(
                f"{skipped} of {len(job.rates)} decimations were skipped for time, and the highest "
                f"that ran was {max(rates):,}"
            )
        job = replace(job, rates=rates)
    if not job.opens_at_reset:
        omissions.append(
            f"the first check ran at decimation {estimate.lowest.decimation:,}, and not at the "
            f"{job.design.decimation:,} that follows reset"
        )

    if (job.recorded or estimate.batch_samples) * (job.interval - job.pace) > MAX_IDLE_CLOCKS:
        omissions.append(
            f"the sample interval was cut from {job.interval:,} clocks to {job.pace:,}"
        )
        notes.append(
            f"samples came every {job.pace:,} clocks, which this core can keep up, and not "
            f"every {job.interval:,}: the rest would be idle."
        )
        period = job.period and job.period // job.interval * job.pace
        job = replace(job, interval=job.pace, period=period)

    if simulator.name == "icarus" and "config changes" in job.checks:
        # A word is held for whole outputs.
        step = estimate.lowest.samples_for(2) - estimate.lowest.samples_for(1)
        hold = MAX_HOLD_CLOCKS // job.pace
        if (held := (1 + hold // step) * step) < job.hold:
            omissions.append(f"tuning words were held for {held:,} of {job.hold:,} samples")
            job = replace(job, hold=hold)

    if omissions:
        omissions[-1] += " (--full lifts the time budget)"
    return Plan(job, left_out, tuple(omissions), tuple(notes), estimate.clocks(job))


def _that_fit(costs: dict[_Item, float], budget: float) -> tuple[_Item, ...]:
    """The first, and each later one that the budget still has room for."""
    chosen: list[_Item] = []
    for name in costs:
        if not chosen or sum(costs[other] for other in [*chosen, name]) <= budget:
            chosen.append(name)
    return tuple(chosen)


def _check_size(seconds: float, simulator: Simulator) -> None:
    cure = "Give samples of your own, which may be of any length, or check a smaller design."
    if seconds > LIMIT_SECONDS:
        raise TooSlow(
            f"one frame of this design would take {simulator.name} about {seconds / 60:,.0f} "
            f"minutes, and the built-in checks stop at {LIMIT_SECONDS // 60} without --full. "
            + ("Use --simulator verilator." if simulator.name == "icarus" else cure)
        )
