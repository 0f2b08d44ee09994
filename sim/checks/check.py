"""What every check has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from zoomfft.model.design.design import Design

from ..harness.harness import Harness
from ..run.job import Job

#: What a clock with no input costs the simulator, beside one with.
_IDLE_SHARE = 0.6


class Length(NamedTuple):
    """Roughly, for one round."""

    #: Of input, at the usual point.
    batches: float
    #: How many times it waits out the latency.
    waits: float


class Fitted(NamedTuple):
    check: "BenchCheck"
    #: What it lacks of the whole check, for the verdict's line.
    omissions: tuple[str, ...] = ()


@dataclass(frozen=True)
class BenchCheck(ABC):
    """A subclass that can be shortened has fields for that, whose defaults give the whole check."""

    #: It is in the JSON output, so it never changes.
    name: ClassVar[str]
    usual_length: ClassVar[Length]

    def why_not(self, design: Design) -> str | None:
        """Why it does not apply to this design, if it does not."""
        return None

    def length(self, job: Job) -> Length:
        return self.usual_length

    def fitted(self, job: Job, seconds: float) -> Fitted:
        """For the time that is left. If the result is still too long, it is skipped."""
        return Fitted(self)

    @abstractmethod
    async def run(self, bench: Harness) -> None:
        """Begins with a core just reset, and raises `Mismatch` if that goes wrong."""

    def clocks(self, job: Job, idle_share: float = 1) -> float:
        batches, waits = self.length(job)
        return batches * job.batch_clocks + idle_share * waits * max(job.latency, job.restart)

    def seconds(self, job: Job) -> float:
        return self.clocks(job, _IDLE_SHARE) / job.speed
