"""What passes between the runner and the bench, which lives inside the simulator's process."""

import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import PLURALS, Point
from zoomfft.model.support.files import write_file

from .result import Check
from .result import Point as CoveragePoint

#: The environment variable that names the run's private folder, which holds the files below.
FOLDER_VARIABLE = "ZOOMFFT_JOB"
JOB_FILE = "job.pickle"
OUTCOME_FILE = "outcome.pickle"
#: The user's samples, as little-endian 32-bit integers.
RECORDING_FILE = "recording.bin"
#: Clocks simulated so far.
PROGRESS_FILE = "progress.txt"
_FEW_FRAMES = 3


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
    #: As stated for that interval, at each point where it is judged: the latency, and the clocks
    #: from one output frame to the next.
    timings: dict[Point, tuple[int, int | None]]
    #: The longest at any point.
    latency: int
    #: As stated: a restart ends when the output has not been valid for so long. 0 without restarts.
    restart: int
    #: Where settings restart the core: the points to run one by one, and whether the first check
    #: runs at the one after reset. All other checks run at the `usual_point`.
    points: tuple[Point, ...]
    opens_at_reset: bool
    #: The longest that the simulator runs between two looks at what it has done: under 2**16.
    stride: int


@dataclass
class Outcome:
    checks: list[Check] = field(default_factory=list)
    coverage: tuple[CoveragePoint, ...] = ()
    frames: int = 0
    latency: int | None = None
    period: int | None = None
    notes: list[str] = field(default_factory=list)


def usual_point(design: Design) -> Point:
    """Where most checks run: as quick as can be, but with every stage of the FFT in use, and
    with frames to combine."""
    rates, sizes, counts = map(design.config.allowed, PLURALS)
    few = [count for count in counts[:2] if count <= _FEW_FRAMES] or counts[:1]
    return Point(
        decimation=min(rates, default=None),
        fft_size=max(sizes, default=None),
        power_frames=max(few, default=None),
    )


def as_usual(design: Design) -> Design:
    return design.at_point(usual_point(design))


def samples_per_output(design: Design) -> int:
    """From one frame to the next, or from one output sample to the next."""
    return design.samples_for(2) - design.samples_for(1)


def store(path: Path, message: Job | Outcome) -> None:
    write_file(path, pickle.dumps(message))


def fetch(path: Path) -> Any:
    return pickle.loads(path.read_bytes())
