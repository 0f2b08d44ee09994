"""Fits the checks to the size of a design, and says what did not fit."""

from dataclasses import dataclass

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
#: Beyond their shortest form, the checks repeat only while that is this quick.
REPEAT_SECONDS = 4
MAX_ROUNDS = 4
#: A slow sample rate is kept exactly while a frame at that rate is no more clocks than this.
MAX_IDLE_CLOCKS = 20_000
#: cocotbext-axi runs Python on every clock.
AXI_CLOCKS_A_SECOND = 12_000

#: In order of importance: each check's length in batches, in its shortest form and in one round.
_LENGTHS = {
    "one frame, then silence": (1.5, 1.5),
    "full rate": (1.7, 3),
    "gaps and stalls": (1.3, 15),
    "extremes": (1, 11),
    "worst input for each filter": (1, 2),
    "config changes": (1, 12),
    "reset in mid-frame": (1.3, 6),
    "cocotbext-axi": (1.2, 2),
}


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
    batch_clocks = batch_samples * folding.pace + stated.latency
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

    if recorded is None:
        _check_size(batch_samples, batch_clocks / speed, simulator)
        rounds, checks, left_out = _fit(design, batch_clocks, speed)
        clocks = sum(_batches(name, rounds) for name in checks) * batch_clocks
        if not rounds:
            left = f", and {len(left_out)} were not run" if left_out else ""
            cure = " Verilator gets through more." if simulator.name == "icarus" else ""
            notes.append(f"to save time, the checks ran in their shortest form{left}.{cure}")
    else:
        rounds, checks, left_out = 0, ["recording"], []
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


def _batches(name: str, rounds: int) -> float:
    shortest, one_round = _LENGTHS[name]
    return one_round * rounds or shortest


def _fit(design: Design, batch_clocks: int, speed: float) -> tuple[int, list[str], list[str]]:
    """How many rounds, the checks to run, and those left out."""
    applies = {
        "worst input for each filter": bool(design.decimators),
        "config changes": "s_axis_config_tdata" in ports(design),
    }
    names = [name for name in _LENGTHS if applies.get(name, True)]

    def seconds(name: str, rounds: int) -> float:
        per_clock = 1 / speed + (name == "cocotbext-axi") / AXI_CLOCKS_A_SECOND
        return _batches(name, rounds) * batch_clocks * per_clock

    one_round = sum(seconds(name, 1) for name in names)
    if one_round <= BUDGET_SECONDS / 2:
        return min(max(int(REPEAT_SECONDS / one_round), 1), MAX_ROUNDS), names, []
    chosen = names[:1]
    for name in names[1:]:
        if sum(seconds(other, 0) for other in [*chosen, name]) <= BUDGET_SECONDS:
            chosen.append(name)
    return 0, chosen, [name for name in names if name not in chosen]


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
