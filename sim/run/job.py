"""What passes between the runner and the bench, which lives inside the simulator's process."""

import pickle
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Point
from zoomfft.model.support.files import write_file

from ..harness.buffered import Pacing
from .points import as_usual
from .result import Check
from .result import Point as CoveragePoint

#: In the run's private folder: the job, and its checks.
JOB_FILE = "job.pickle"
OUTCOME_FILE = "outcome.pickle"
#: The user's samples, as little-endian 32-bit integers.
RECORDING_FILE = "recording.bin"


@dataclass(frozen=True, kw_only=True)
class Job:
    """A design on a simulator: what the checks need to know of its size and its timing."""

    design: Design
    seed: int
    #: The generated core must keep its stated timing. A user's own need only give the same bits.
    generated: bool = True
    simulator: str
    #: The core is a family's cells. Their models pass on an X that the logic ignores.
    is_netlist: bool = False
    #: Clocks a second, by estimate.
    speed: float
    #: How many times the checks go through their cases.
    rounds: int = 1
    #: Outputs that make one case: a frame, or enough samples to fill the filters.
    batch: int
    #: The fewest clocks from sample to sample that the generated core can keep up.
    pace: int
    #: The clocks from sample to sample at which timing is judged.
    interval: int
    #: As stated for that interval, at each point where it is judged: the latency, and the clocks
    #: from one output frame to the next.
    timings: dict[Point, tuple[int, int | None]]
    #: The longest at any of those.
    latency: int
    #: As stated: a restart ends when the output has not been valid for so long. 0 without restarts.
    restart: int
    #: How a free-running source and its sink must behave, for nothing to be dropped.
    pacing: Pacing | None = None
    #: As stated at the usual point: the clocks between output beats, where those are even.
    output_interval: int | None = None
    #: Those to run one by one. The first is the usual point, at which the other checks run.
    points: tuple[Point, ...]
    #: Whether the outcome gets a `journal`.
    is_traced: bool = False

    @cached_property
    def usual(self) -> Design:
        return as_usual(self.design)

    @cached_property
    def batch_samples(self) -> int:
        """From reset, at the usual point."""
        return self.usual.samples_for(self.batch)

    @property
    def batch_clocks(self) -> float:
        return self.batch_samples * self.pace / self.design.samples_per_clock

    def batches_at(self, point: Point) -> float:
        """One batch there is as long as so many at the usual point."""
        return self.design.at_point(point).samples_for(self.batch) / self.batch_samples

    @property
    def stride(self) -> int:
        """The longest that the simulator runs between two looks at it: under 2**16 clocks."""
        return max(min(int(self.speed / 2), 1 << 15), 16)


@dataclass
class Outcome:
    checks: list[Check] = field(default_factory=list)
    coverage: tuple[CoveragePoint, ...] = ()
    frames: int = 0
    latency: int | None = None
    period: int | None = None
    notes: list[str] = field(default_factory=list)
    #: The entries of a `Journal`.
    journal: list[Any] = field(default_factory=list)


def store(path: Path, message: object) -> None:
    write_file(path, pickle.dumps(message))


def fetch(path: Path) -> Any:
    return pickle.loads(path.read_bytes())
