"""Fits the checks to the size of a design, and says what did not fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TypeVar

import numpy as np

from zoomfft.hdl.core.core import timings
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.options import Control, Framing
from zoomfft.model.streams.settings import PLURALS, Applies, Point
from zoomfft.model.support.errors import ZoomfftError

from ..run.job import Job, as_usual, samples_per_output, usual_point
from ..run.simulators import Simulator
from .extremes import MAX_WORST_SAMPLES, reachable_filters
from .ties import can_replay_ties

#: All times are estimates from the design, so a seed always repeats a run. The built-in checks are
#: refused if the first one alone would pass the limit, and those past the budget are skipped.
LIMIT_SECONDS = 1800
BUDGET_SECONDS = {"icarus": 60, "verilator": 600}
#: The run for X has at least one frame, unless that would pass its limit.
X_BUDGET_SECONDS = 10
X_LIMIT_SECONDS = 180
#: Up to so many values of a setting all run. Of more: the ends, that after reset, and a seeded few.
MAX_VALUES, SAMPLED_VALUES = 16, 6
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
#: out the latency, in one round and at the usual point.
_LENGTHS = {
    "one frame, then silence": (1, 2),
    "medley, by cocotbext-axi": (2.3, 1),
    "medley": (2.3, 1),
    "full rate": (3, 1),
    "packets": (32, 12),
    "registers": (12, 12),
    "refusals": (10, 4),
    "extremes": (11, 11),
    "restarts": (40, 45),
    "tables": (45, 45),
    "gaps and stalls": (20, 5),
    "overruns": (5, 4),
    "config changes": (12, 1),
    "reset in mid-frame": (6, 5),
    "rounding ties": (9, 1),
    # That is for the usual point. The others share what is left of the budget.
    "each setting": (1, 3),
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
        self,
        design: Design,
        simulator: Simulator,
        cells: int | None = None,
        *,
        seed: int = 1,
        full: bool = False,
    ) -> None:
        self.points, folding = _points(design, seed), fold(design)
        self.timings = timings(design, {*self.points, design.point, usual_point(design)})
        #: The timing at the usual point, which has the longest latency.
        self.stated = self.timings[usual_point(design)]
        self.design, self.pace = design, folding.pace
        self._sample_clocks = folding.pace / design.samples_per_clock
        self.speed = (
            simulator.clocks_a_second(folding.cost.logic)
            if cells is None
            else simulator.netlist_clocks_a_second(cells)
        )
        self.usual = usual = as_usual(design)
        fill = -(-usual.history.path.length // usual.decimation)
        self.batch = 1 if design.fft_size else max(32 * design.stream.lanes, fill)
        self.batch_samples = usual.samples_for(self.batch)
        config = design.config
        self.opens_at_reset = (
            full
            or design.samples_for(self.batch) <= self.batch_samples
            or self.point_seconds(design.point) <= BUDGET_SECONDS[simulator.name] / 2
        )
        applies = {
            "config changes": any(setting.applies != Applies.RESTART for setting in config),
            "overruns": design.reports_overrun,
            "rounding ties": can_replay_ties(design),
            "registers": design.control == Control.AXI_LITE,
            "refusals": config.can_refuse,
            "restarts": config.can_restart,
            "tables": bool(config.table),
            "each setting": bool(self.points),
            "packets": design.framing == Framing.PACKET,
        }
        #: Of each check that applies, in one round.
        self.seconds = {name: self._seconds(name) for name in _LENGTHS if applies.get(name, True)}

    def clocks(self, job: Job) -> int:
        if job.recorded is not None:
            return job.recorded * job.interval // self.design.samples_per_clock + 2 * job.latency
        points = sum(map(self._point_clocks, job.points[1:])) * ("each setting" in job.checks)
        return int(job.rounds * sum(sum(self._busy_and_idle(name)) for name in job.checks) + points)

    def point_seconds(self, point: Point) -> float:
        return self._point_clocks(point) / self.speed

    def _point_clocks(self, point: Point) -> float:
        """For one batch."""
        return self.design.at_point(point).samples_for(self.batch) * self._sample_clocks

    def _busy_and_idle(self, name: str) -> tuple[float, float]:
        design, (batches, waits) = self.design, _LENGTHS[name]
        if name == _FIRST and self.opens_at_reset:
            batches *= design.samples_for(self.batch) / self.batch_samples
        elif name.startswith("medley") and design.config.can_restart:
            batches += 2
        elif name == "packets" and not design.fft_size:
            batches, waits = 4, 16
        elif name == "restarts":
            kinds = len(design.point.values) + bool(design.config.table)
            batches, waits = kinds * batches, kinds * waits
        elif name == "each setting" and design.point.fft_size:
            batches += 16  # seven at each size, and sizes halve
        elif name == "gaps and stalls" and design.fft_size:
            # Each channel's frame meets the long stall.
            batches += 12 * (design.output_channels - 1)
        wait = max(self.stated.latency, self.stated.restart or 0)
        return batches * self.batch_samples * self._sample_clocks, waits * wait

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
    estimate = _Estimate(design, simulator, cells, seed=seed, full=full)
    job = _whole_job(design, estimate, seed, generated, recorded)
    if recorded is None and not full:
        _check_size(estimate.seconds[_FIRST], simulator)
    plan = Plan(job, (), (), (), estimate.clocks(job))
    plan = plan if full else _within_budget(job, estimate, simulator)
    if recorded and (spare := recorded % design.samples_per_clock):
        omission = f"the last {spare} of the samples do not fill a beat, and were not played"
        plan = replace(plan, omissions=(omission, *plan.omissions))
    unreached = len(design.history.filters) - len(reachable_filters(estimate.usual))
    if unreached and recorded is None:
        omission = (
            f"the worst input of {unreached} of {len(design.filters)} filters was left out, "
            f"being over {MAX_WORST_SAMPLES:,} samples"
        )
        return replace(plan, omissions=(omission, *plan.omissions))
    return plan


def without_overrun(plan: Plan) -> Plan:
    """For a user's core that lacks `event_overrun`."""
    job = replace(
        plan.job,
        design=replace(plan.job.design, reports_overrun=False),
        checks=tuple(name for name in plan.job.checks if name != "overruns"),
    )
    omission = "the core has no event_overrun to check"
    return replace(plan, job=job, omissions=(omission, *plan.omissions))


def fits_budget(design: Design, simulator: Simulator, cells: int, recorded: int | None) -> bool:
    """Whether its budget holds every check, or all the `recorded` samples, on a netlist."""
    estimate = _Estimate(design, simulator, cells)
    job = _whole_job(design, estimate, 1, True, recorded)
    fits = estimate.clocks(job) / estimate.speed <= BUDGET_SECONDS[simulator.name]
    return fits and not _within_budget(job, estimate, simulator).omissions


def plan_for_x(main: Job, icarus: Simulator, *, full: bool) -> Plan:
    """The beginning of what Icarus alone would do, so that naming it repeats a failure."""
    # A recording is played at the settings after reset.
    design = main.design
    estimate = _Estimate(design, icarus, seed=main.seed, full=main.recorded is not None)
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
    stated = {}
    for point, timing in estimate.timings.items():
        frames = 1 if design.packet_length else design.at_point(point).history.combined
        stated[point] = timing.latency, timing.clocks_per_frame and timing.clocks_per_frame * frames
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
        timings=stated,
        latency=estimate.stated.latency,
        restart=estimate.stated.restart or 0,
        points=estimate.points if recorded is None else (),
        opens_at_reset=estimate.opens_at_reset or recorded is not None,
        stride=max(min(int(estimate.speed / 2), 1 << 15), 16),
    )


def _points(design: Design, seed: int) -> tuple[Point, ...]:
    """In order of importance: the usual one, each setting's ends, that after reset, and the rest.

    While one setting moves, the others are as low as they go.
    """
    allowed = {name: design.config[name].allowed for name in design.point.values}
    if not allowed:
        return ()
    lowest, usual = Point(**{name: own[0] for name, own in allowed.items()}), usual_point(design)

    def each(values: Callable[[Sequence[int]], Iterable[int]]) -> Iterator[Point]:
        for name, own in allowed.items():
            base = usual if name == "fft_size" else lowest
            yield from (base.but(**{name: value}) for value in values(own))

    def sample(values: Sequence[int]) -> Iterable[int]:
        """Spread evenly over the octaves, as the CIC's shifts are."""
        if len(values) <= MAX_VALUES:
            return values
        odds, rng = np.gradient(np.log(values)), np.random.default_rng(seed)
        return sorted(rng.choice(values, SAMPLED_VALUES, False, odds / odds.sum()).tolist())

    ends = each(lambda values: (values[0], values[-1]))
    return tuple(dict.fromkeys([usual, *ends, design.point, *each(sample)]))


def _within_budget(job: Job, estimate: _Estimate, simulator: Simulator) -> Plan:
    omissions, notes = [], []
    budget = BUDGET_SECONDS[simulator.name]
    chosen = _that_fit(estimate.seconds, budget) if job.recorded is None else job.checks
    if left_out := tuple(name for name in job.checks if name not in chosen):
        minutes = sum(estimate.seconds.values()) / 60
        omissions.append(f"{len(left_out)} of {len(job.checks)} checks were skipped for time")
        advice = " Verilator gets through more." if simulator.name == "icarus" else ""
        notes.append(
            f"all {len(job.checks)} checks would take {simulator.name} about {minutes:,.0f} "
            f"min, and its budget is {budget / 60:g}.{advice}"
        )
        job = replace(job, checks=chosen)

    if "each setting" in job.checks:
        costs = {point: estimate.point_seconds(point) for point in job.points}
        points = _that_fit(costs, budget - sum(estimate.seconds[name] for name in chosen))
        for name in job.design.point.values:
            planned, run = ({point.values[name] for point in some} for some in (job.points, points))
            if skipped := len(planned - run):
                omissions.append(
                    f"{skipped} of {len(planned)} {PLURALS[name]} were skipped for time in the "
                    f"check of each setting, where the highest that ran was {max(run):,}"
                )
        job = replace(job, points=points)
    if not job.opens_at_reset:
        omissions.append(
            f"the first check ran at {estimate.usual.point}, and not at {job.design.point}, "
            "which follows reset"
        )

    if (job.recorded or estimate.batch_samples) * (job.interval - job.pace) > MAX_IDLE_CLOCKS:
        omissions.append(
            f"the sample interval was cut from {job.interval:,} clocks to {job.pace:,}"
        )
        notes.append(
            f"samples came every {job.pace:,} clocks, which this core can keep up, and not "
            f"every {job.interval:,}: the rest would be idle."
        )
        stated = {
            point: (latency, period and period // job.interval * job.pace)
            for point, (latency, period) in job.timings.items()
        }
        job = replace(job, interval=job.pace, timings=stated)

    if simulator.name == "icarus" and "config changes" in job.checks:
        # A word is held for whole outputs.
        step = samples_per_output(estimate.usual)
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
