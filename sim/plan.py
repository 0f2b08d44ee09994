"""Fits the checks to the size of a design, and says what did not fit."""

from dataclasses import dataclass, replace
from itertools import accumulate

from zoomfft.hdl.core import timing
from zoomfft.model.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.support.errors import ZoomfftError

from .job import Job
from .simulators import Simulator

#: All times are estimates from the design, so a seed always repeats a run. The built-in checks are
#: refused if the first one alone would pass the limit, and those past the budget are skipped.
LIMIT_SECONDS = 1800
BUDGET_SECONDS = {"icarus": 60, "verilator": 600}
#: The run for X has at least one frame, unless that would pass its limit.
X_BUDGET_SECONDS = 10
X_LIMIT_SECONDS = 180
#: The built-in stimuli are made in memory.
MAX_FRAME_SAMPLES = 1 << 23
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
#: out the latency, in one round.
_LENGTHS = {
    "one frame, then silence": (1, 2),
    "medley, by cocotbext-axi": (2.3, 1),
    "medley": (2.3, 1),
    "full rate": (3, 1),
    "extremes": (11, 11),
    "gaps and stalls": (20, 5),
    "config changes": (12, 1),
    "reset in mid-frame": (6, 5),
    "rounding ties": (9, 1),
}
_FIRST = next(iter(_LENGTHS))
#: What a clock with no input costs the simulator, beside one with.
_IDLE_SHARE = 0.6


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

    def __init__(self, design: Design, simulator: Simulator, cells: int | None = None) -> None:
        self.stated, folding = timing(design), fold(design)
        self.pace = folding.pace
        self.speed = (
            simulator.clocks_a_second(folding.cost.logic)
            if cells is None
            else simulator.netlist_clocks_a_second(cells)
        )
        fill = -(-len(design.stream.impulse_response) // design.decimation)
        self.batch = 1 if design.fft_size else max(32, fill)
        self.batch_samples = design.samples_for(self.batch)
        applies = {
            "config changes": bool(design.config),
            "rounding ties": bool(design.stream.filters or design.stream.weights),
        }
        #: Of each check that applies, in one round.
        self.seconds = {name: self._seconds(name) for name in _LENGTHS if applies.get(name, True)}

    def clocks(self, job: Job) -> int:
        if job.recorded is not None:
            return job.recorded * job.interval + 2 * job.latency
        return int(job.rounds * sum(sum(self._busy_and_idle(name)) for name in job.checks))

    def _busy_and_idle(self, name: str) -> tuple[float, float]:
        batches, waits = _LENGTHS[name]
        return batches * self.batch_samples * self.pace, waits * self.stated.latency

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
    estimate = _Estimate(design, simulator, cells)
    job = _whole_job(design, estimate, seed, generated, recorded)
    if recorded is None:
        _check_size(estimate.batch_samples, 0 if full else estimate.seconds[_FIRST], simulator)
    if full:
        return Plan(job, (), (), (), estimate.clocks(job))
    return _within_budget(job, estimate, simulator)


def suits(design: Design, simulator: Simulator, cells: int, recorded: int | None) -> bool:
    """Whether its budget holds every check, or all the `recorded` samples, on a netlist."""
    estimate = _Estimate(design, simulator, cells)
    job = _whole_job(design, estimate, 1, True, recorded)
    fits = estimate.clocks(job) / estimate.speed <= BUDGET_SECONDS[simulator.name]
    return fits and not _within_budget(job, estimate, simulator).omissions


def plan_for_x(main: Job, icarus: Simulator, *, full: bool) -> Plan:
    """The beginning of what Icarus alone would do, so that naming it repeats a failure."""
    design, estimate = main.design, _Estimate(main.design, icarus)
    if not full and (seconds := estimate.seconds[_FIRST]) > X_LIMIT_SECONDS:
        raise TooSlow(f"Icarus would take about {seconds / 60:,.0f} minutes; --full runs it")
    job = _whole_job(design, estimate, main.seed, main.generated, main.recorded)
    job = _within_budget(job, estimate, icarus).job
    if job.recorded is None:
        totals = accumulate(estimate.seconds[name] for name in job.checks)
        count = sum(total <= X_BUDGET_SECONDS for total in totals)
        job = replace(job, checks=job.checks[: max(count, 1)])
    else:
        batches = X_BUDGET_SECONDS * estimate.speed / (estimate.batch_samples * job.interval)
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
        stride=max(min(int(estimate.speed / 2), 1 << 15), 16),
    )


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
        step = job.design.samples_for(2) - job.design.samples_for(1)
        hold = MAX_HOLD_CLOCKS // job.pace
        if (held := (1 + hold // step) * step) < job.hold:
            omissions.append(f"tuning words were held for {held:,} of {job.hold:,} samples")
            job = replace(job, hold=hold)

    if omissions:
        omissions[-1] += " (--full lifts the time budget)"
    return Plan(job, left_out, tuple(omissions), tuple(notes), estimate.clocks(job))


def _that_fit(costs: dict[str, float], budget: float) -> tuple[str, ...]:
    """The first check, and each later one that the budget still has room for."""
    chosen: list[str] = []
    for name in costs:
        if not chosen or sum(costs[other] for other in [*chosen, name]) <= budget:
            chosen.append(name)
    return tuple(chosen)


def _check_size(samples: int, seconds: float, simulator: Simulator) -> None:
    cure = "Give samples of your own, which may be of any length, or check a smaller design."
    if samples > MAX_FRAME_SAMPLES:
        raise ZoomfftError(
            f"one frame of this design takes {samples:,} samples, and the built-in checks stop "
            f"at {MAX_FRAME_SAMPLES:,}. {cure}"
        )
    if seconds > LIMIT_SECONDS:
        raise TooSlow(
            f"one frame of this design would take {simulator.name} about {seconds / 60:,.0f} "
            f"minutes, and the built-in checks stop at {LIMIT_SECONDS // 60} without --full. "
            + ("Use --simulator verilator." if simulator.name == "icarus" else cure)
        )
