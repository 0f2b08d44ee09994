"""Fits the checks to the size of a design, and says what did not fit."""

from dataclasses import dataclass

import numpy as np

from zoomfft.hdl.core import timing
from zoomfft.hdl.ports import ports
from zoomfft.model.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.estimate.response import cascade
from zoomfft.model.support.errors import ZoomfftError

from .job import Job
from .simulators import Simulator

#: The built-in checks aim to take no longer than this, and are refused if the first one alone
#: would pass the limit. Both are estimates from the design, so a seed always repeats a run.
BUDGET_SECONDS = 60
LIMIT_SECONDS = 1800
#: The built-in stimuli are made in memory.
MAX_FRAME_SAMPLES = 1 << 23
#: The checks of a small core repeat, with new random cases, while that is this quick.
REPEAT_SECONDS = 4
MAX_ROUNDS = 8
#: A slow sample rate is kept exactly while a frame at that rate is no more clocks than this.
MAX_IDLE_CLOCKS = 20_000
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
#: What a clock with no input costs the simulator, beside one with.
_IDLE_SHARE = 0.6


@dataclass(frozen=True)
class Plan:
    job: Job
    #: Checks that apply to the design and would take too long.
    left_out: tuple[str, ...]
    notes: tuple[str, ...]
    #: Roughly, for the progress bar.
    clocks: int


def make_plan(
    design: Design, simulator: Simulator, *, seed: int, generated: bool, recorded: int | None
) -> Plan:
    """The built-in checks or, given the number of `recorded` samples, the check of those."""
    stated, folding = timing(design), fold(design)
    speed = simulator.clocks_a_second(folding.cost.logic)
    batch = 1 if design.fft else max(32, -(-len(cascade(design.filters)) // design.decimation))
    batch_samples = design.samples_for(batch)
    batch_clocks = batch_samples * folding.pace
    notes = []

    interval = design.clocks_per_sample or 1
    period = stated.clocks_per_frame
    if (recorded or batch_samples) * (interval - folding.pace) > MAX_IDLE_CLOCKS:
        notes.append(
            f"samples came every {folding.pace:,} clocks, which this core can keep up, and not "
            f"every {interval:,}: the rest would be idle."
        )
        period, interval = period and period // interval * folding.pace, folding.pace
    if period and design.power:
        period *= design.power.frames

    def seconds(name: str) -> float:
        batches, waits = _LENGTHS[name]
        busy, idle = batches * batch_clocks, waits * stated.latency
        in_python = (busy + idle) / AXI_CLOCKS_A_SECOND if "cocotbext" in name else 0
        return (busy + _IDLE_SHARE * idle) / speed + in_python

    if recorded is None:
        applies = {
            "config changes": "s_axis_config_tdata" in ports(design),
            "rounding ties": bool(design.decimators or design.window),
        }
        costs = {name: seconds(name) for name in _LENGTHS if applies.get(name, True)}
        _check_size(batch_samples, costs["one frame, then silence"], simulator)
        checks = _that_fit(costs)
        left_out = [name for name in costs if name not in checks]
        rounds = min(max(int(REPEAT_SECONDS / sum(costs.values())), 1), MAX_ROUNDS)
        clocks = rounds * sum(np.dot(_LENGTHS[n], (batch_clocks, stated.latency)) for n in checks)
        if left_out:
            cure = " Verilator gets through more." if simulator.name == "icarus" else ""
            notes.append(
                f"{len(left_out)} of the {len(costs)} checks did not fit in about a minute.{cure}"
            )
    else:
        rounds, checks, left_out = 1, ["recording"], []
        clocks = recorded * interval + 2 * stated.latency
    job = Job(
        design=design,
        seed=seed,
        generated=generated,
        checks=tuple(checks),
        rounds=rounds,
        batch=batch,
        pace=folding.pace,
        interval=interval,
        period=period,
        latency=stated.latency,
        stride=max(min(int(speed / 2), 1 << 15), 16),
    )
    return Plan(job, tuple(left_out), tuple(notes), int(clocks))


def _that_fit(costs: dict[str, float]) -> list[str]:
    """The first check, and each later one that the budget still has room for."""
    chosen: list[str] = []
    for name in costs:
        if not chosen or sum(costs[other] for other in [*chosen, name]) <= BUDGET_SECONDS:
            chosen.append(name)
    return chosen


def _check_size(samples: int, seconds: float, simulator: Simulator) -> None:
    cure = "Give samples of your own, which may be of any length, or check a smaller design."
    if samples > MAX_FRAME_SAMPLES:
        raise ZoomfftError(
            f"one frame of this design takes {samples:,} samples, and the built-in checks stop "
            f"at {MAX_FRAME_SAMPLES:,}. {cure}"
        )
    if seconds > LIMIT_SECONDS:
        raise ZoomfftError(
            f"one frame of this design would take {simulator.name} about {seconds / 60:,.0f} "
            f"minutes, and the built-in checks stop at {LIMIT_SECONDS // 60}. "
            + ("Use --simulator verilator." if simulator.name == "icarus" else cure)
        )
