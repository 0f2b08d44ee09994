"""Fits the checks to the size of a design, and says what did not fit."""

from dataclasses import dataclass, replace
from itertools import accumulate

from zoomfft.hdl.elaboration import timings
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.support.errors import ZoomfftError

from ..harness.waiting import start_up_outputs
from ..run.job import Job
from ..run.pacing import pacing
from ..run.points import as_usual, planned_points, usual_point
from ..run.simulators import Simulator
from .built_in import CHECKS
from .check import BenchCheck
from .extremes import MAX_WORST_SAMPLES, known_filters, reachable_filters
from .recording import Recording
from .signals import OneFrame

#: All times are estimates from the design, so a seed always repeats a run. The built-in checks are
#: refused if the first one alone would pass the limit, and those past the budget are skipped.
LIMIT_SECONDS = 1800
BUDGET_SECONDS = {"icarus": 60, "verilator": 600}
#: The run for X has at least one frame, unless that would pass its limit.
X_BUDGET_SECONDS = 10
X_LIMIT_SECONDS = 180
#: The checks of a small core repeat, with new random cases, while that is this quick.
REPEAT_SECONDS = 4
MAX_ROUNDS = 8
#: A slow sample rate is kept exactly while a frame at that rate is no more clocks than this.
MAX_IDLE_CLOCKS = 20_000
#: Without frames, a batch has at least so many beats.
_BATCH_BEATS = 32


class TooSlow(ZoomfftError):
    """Not even one frame fits in the time allowed."""


@dataclass(frozen=True)
class Plan:
    job: Job
    checks: tuple[BenchCheck, ...]
    #: Checks that apply to the design and would take too long.
    left_out: tuple[str, ...] = ()
    #: What is skipped or shortened, and by how much, for the verdict's line.
    omissions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def clocks(self) -> int:
        """Roughly."""
        return int(self.job.rounds * sum(check.clocks(self.job) for check in self.checks))

    def omitting(self, omission: str) -> "Plan":
        return replace(self, omissions=(omission, *self.omissions))


def inapplicable(design: Design) -> dict[str, str]:
    """For each built-in check that does not apply to the design: why not."""
    return {check.name: reason for check in CHECKS if (reason := check.why_not(design))}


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
    job = replace(_job(design, simulator, seed, cells), generated=generated)
    plan = _whole(job, recorded)
    if not full:
        plan = _within_budget(plan, recorded)
    if recorded is None:
        if not full:
            _check_size(plan)
        if unreached := len(known_filters(job.usual)) - len(reachable_filters(job.usual)):
            return plan.omitting(
                f"the worst input of {unreached} of {len(design.filters)} filters was left out, "
                f"being over {MAX_WORST_SAMPLES:,} samples"
            )
    elif spare := recorded % design.samples_per_clock:
        return plan.omitting(
            f"the last {spare} of the samples do not fill a beat, and were not played"
        )
    return plan


def without_overrun(plan: Plan) -> Plan:
    """For a user's core that lacks `event_overrun`."""
    design = replace(plan.job.design, reports_overrun=False)
    checks = tuple(check for check in plan.checks if not check.why_not(design))
    plan = replace(plan, job=replace(plan.job, design=design), checks=checks)
    return plan.omitting("the core has no event_overrun to check")


def fits_budget(design: Design, simulator: Simulator, cells: int, recorded: int | None) -> bool:
    """Whether its budget holds every check, or all the `recorded` samples, on a netlist."""
    plan = _whole(_job(design, simulator, 1, cells), recorded)
    fits = plan.clocks / plan.job.speed <= BUDGET_SECONDS[simulator.name]
    return fits and not _within_budget(plan, recorded).omissions


def plan_for_x(main: Job, icarus: Simulator, *, recorded: int | None, full: bool) -> Plan:
    """The beginning of what Icarus alone would do, so that naming it repeats a failure."""
    whole = replace(_job(main.design, icarus, main.seed), generated=main.generated)
    plan = _within_budget(_whole(whole, recorded), recorded)
    job = plan.job
    first = plan.checks[0] if recorded is None else OneFrame()
    if not full and (seconds := first.seconds(job)) > X_LIMIT_SECONDS:
        raise TooSlow(f"Icarus would take about {seconds / 60:,.0f} minutes; --full runs it")
    if recorded is None:
        totals = accumulate(check.seconds(job) for check in plan.checks)
        count = sum(total <= X_BUDGET_SECONDS for total in totals)
        return Plan(job, plan.checks[: max(count, 1)])
    batch_clocks = job.design.samples_for(job.batch) * job.interval
    batches = max(int(X_BUDGET_SECONDS * job.speed / batch_clocks), 1)
    return Plan(job, (Recording(min(recorded, job.design.samples_for(batches * job.batch))),))


def _job(design: Design, simulator: Simulator, seed: int, cells: int | None = None) -> Job:
    points, folding = planned_points(design, seed), fold(design)
    stated = timings(design, {*points, design.point, usual_point(design)})
    latencies_and_periods = {}
    for point, timing in stated.items():
        period = timing.clocks_per_frame
        if period and not design.packet_length:
            period *= design.at_point(point).history.combined
        latencies_and_periods[point] = timing.latency, period
    if cells is None:
        speed = simulator.clocks_a_second(folding.cost.logic)
    else:
        speed = simulator.netlist_clocks_a_second(cells)
    if design.stream.frame:
        batch = 1
    else:
        batch = max(_BATCH_BEATS * design.stream.lanes, start_up_outputs(as_usual(design)))
    if design.buffered and design.packet_size:
        batch = max(batch, design.packet_size)
    paced = pacing(design)
    return Job(
        design=design,
        seed=seed,
        simulator=simulator.name,
        is_netlist=cells is not None,
        speed=speed,
        batch=batch,
        pace=paced.spacing if paced else folding.pace,
        pacing=paced,
        interval=design.clocks_per_sample or 1,
        timings=latencies_and_periods,
        latency=max(timing.latency for timing in stated.values()),
        restart=stated[usual_point(design)].restart or 0,
        output_interval=stated[usual_point(design)].output_interval,
        points=points,
    )


def _whole(job: Job, recorded: int | None) -> Plan:
    if recorded is not None:
        return Plan(job, (Recording(recorded),))
    checks = tuple(check for check in CHECKS if not check.why_not(job.design))
    shortest = sum(check.fitted(job, 0).check.seconds(job) for check in checks)
    rounds = min(max(int(REPEAT_SECONDS / shortest), 1), MAX_ROUNDS)
    return Plan(replace(job, rounds=rounds), checks)


def _within_budget(whole: Plan, recorded: int | None) -> Plan:
    """The first check, and each later one that the budget still has room for."""
    job, budget = whole.job, BUDGET_SECONDS[whole.job.simulator]
    chosen: list[BenchCheck] = []
    left_out, omissions, notes = list[str](), list[str](), list[str]()
    for check in whole.checks:
        seconds = budget - sum(earlier.seconds(job) for earlier in chosen)
        fitted = check.fitted(job, seconds)
        if chosen and fitted.check.seconds(job) > seconds:
            left_out.append(check.name)
        else:
            chosen.append(fitted.check)
            omissions += fitted.omissions
    if left_out:
        count = len(whole.checks)
        minutes = sum(check.seconds(job) for check in whole.checks) / 60
        omissions.insert(0, f"{len(left_out)} of {count} checks were skipped for time")
        advice = " Verilator gets through more." if job.simulator == "icarus" else ""
        notes.append(
            f"all {count} checks would take {job.simulator} about {minutes:,.0f} min, and its "
            f"budget is {budget / 60:g}.{advice}"
        )
    samples = job.batch_samples if recorded is None else recorded
    if samples * (job.interval - job.pace) > MAX_IDLE_CLOCKS:
        omissions.append(
            f"the sample interval was cut from {job.interval:,} clocks to {job.pace:,}"
        )
        notes.append(
            f"samples came every {job.pace:,} clocks, which this core can keep up, and not "
            f"every {job.interval:,}: the rest would be idle."
        )
        job = _at_its_own_pace(job)
    if omissions:
        omissions[-1] += " (--full lifts the time budget)"
    return Plan(job, tuple(chosen), tuple(left_out), tuple(omissions), tuple(notes))


def _at_its_own_pace(job: Job) -> Job:
    stated = {
        point: (latency, None if period is None else period // job.interval * job.pace)
        for point, (latency, period) in job.timings.items()
    }
    return replace(job, interval=job.pace, timings=stated)


def _check_size(plan: Plan) -> None:
    seconds, simulator = plan.checks[0].seconds(plan.job), plan.job.simulator
    if seconds <= LIMIT_SECONDS:
        return
    if simulator == "icarus":
        cure = "Use --simulator verilator."
    else:
        cure = "Give samples of your own, which may be of any length, or check a smaller design."
    raise TooSlow(
        f"one frame of this design would take {simulator} about {seconds / 60:,.0f} minutes, and "
        f"the built-in checks stop at {LIMIT_SECONDS // 60} without --full. {cure}"
    )
