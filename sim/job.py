"""What passes between the runner and the bench, which lives inside the simulator's process."""

import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zoomfft.model.design import Design
from zoomfft.model.support.files import write_file

from .result import Check, Point

#: The environment variable that names the run's private folder, which holds the files below.
FOLDER_VARIABLE = "ZOOMFFT_JOB"
JOB_FILE = "job.pickle"
OUTCOME_FILE = "outcome.pickle"
#: The user's samples, as little-endian 32-bit integers.
RECORDING_FILE = "recording.bin"
#: Clocks simulated so far.
PROGRESS_FILE = "progress.txt"


@dataclass(frozen=True)
class Job:
    design: Design
    seed: int
    #: The generated core must keep its stated timing. A user's own need only give the same bits.
    generated: bool
    checks: tuple[str, ...]
    #: How many of the user's samples to play; None for the built-in checks.
    recorded: int | None
    #: How many times the checks go through their cases.
    rounds: int
    #: Outputs that make one case: a frame, or enough samples to fill the filters.
    batch: int
    #: Samples for which a tuning word is held: a wrong low bit shows once the phase has drifted.
    hold: int
    #: The fewest clocks from sample to sample that the generated core can keep up.
    pace: int
    #: The clocks from sample to sample at which timing is judged.
    interval: int
    #: As stated for that interval, from one output frame to the next.
    period: int | None
    latency: int
    #: As stated: a restart ends when the output has not been valid for so long. 0 without restarts.
    restart: int
    #: Where the decimation can change: the values to run one by one, and whether the first check
    #: runs at the one after reset. All other checks run at the lowest.
    rates: tuple[int, ...]
    opens_at_reset: bool
    #: The longest that the simulator runs between two looks at what it has done: under 2**16.
    stride: int


@dataclass
class Outcome:
    checks: list[Check] = field(default_factory=list)
    coverage: tuple[Point, ...] = ()
    frames: int = 0
    latency: int | None = None
    period: int | None = None
    notes: list[str] = field(default_factory=list)


def at_lowest_rate(design: Design) -> Design:
    """The design as most checks run it."""
    return design.with_values(
        design.config.resets | {s.name: s.allowed[0] for s in design.config if s.allowed}
    )


def store(path: Path, message: Job | Outcome) -> None:
    write_file(path, pickle.dumps(message))


def fetch(path: Path) -> Any:
    return pickle.loads(path.read_bytes())
