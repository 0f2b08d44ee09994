"""A stage is what the user asks for in a chain: a block's name, and its keys."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

from ..keys.core import CoreKeys
from ..keys.key import Topic, key
from ..keys.names import check_stage_name
from ..keys.parsing import one_of, whole_number
from ..options import Content, Rounding
from ..streams.runs import MAX_RUNS, runs
from ..streams.stream import Stream
from ..support.errors import ZoomfftError
from .outline import Outline

_Kind = TypeVar("_Kind", bound="Stage")


@dataclass(frozen=True)
class NoRuntime:
    """The `runtime` of a stage in which nothing can change."""


@dataclass(frozen=True, kw_only=True)
class Stage(ABC):
    """A subclass declares its keys as fields, and refuses in `__post_init__` those that clash.

    One that can change at run time has a dataclass of keys as the default of its `runtime`.
    """

    #: What a chain calls it.
    block: ClassVar[str]
    #: The names of the blocks that it builds, besides its own.
    parts: ClassVar[tuple[str, ...]] = ()
    topic: ClassVar[Topic] = Topic.BAND
    takes: ClassVar[tuple[Content, ...]] = (Content.SAMPLES,)
    #: Whether it has an output word to round into, even with no `output_width`.
    rounds: ClassVar[bool] = True
    #: Whether `rounding` says how it does so.
    has_rounding_modes: ClassVar[bool] = True

    name: str | None = key(
        check_stage_name,
        "NAME",
        "what reports call the stage; where two stages have the same setting, it tells them apart "
        "(default: the block, numbered if there are several)",
    )
    output_width: int | None = key(
        whole_number(8, 48),
        "BITS",
        "bits in an output value, or in each of I and Q: 8 to 48 (default: what the targets need)",
        Topic.ACCURACY,
    )
    rounding: Rounding = key(
        one_of(*Rounding),
        "MODE",
        "half-to-even, half-up, floor or toward-zero (default half-to-even)",
        Topic.ACCURACY,
        default=Rounding.HALF_TO_EVEN,
    )
    runtime: Any = NoRuntime()

    @property
    def follows_resolution(self) -> bool:
        """Whether it leaves its rate to the `resolution` of an FFT behind it."""
        return False

    @property
    def shapes_response(self) -> str | None:
        """What to call the part of the frequency response that the user chose here, if any."""
        return None

    def check(self, keys: CoreKeys, earlier: Sequence["Stage"], later: Sequence["Stage"]) -> None:
        """Refuses keys that do not suit the rest of the requirement. It must be quick."""
        return

    def needs(self, stream: Stream) -> str | None:
        """What it takes, in words, if that is not what the stream holds."""
        return None if stream.content in self.takes else " or ".join(self.takes)

    @abstractmethod
    def outline(self, place: "Place") -> Outline:
        """Decide everything but the word lengths."""

    def allowed(self, name: str) -> Sequence[int]:
        """What a key may be at run time, its value after reset included. Empty if it is fixed."""
        values: Sequence[int] = getattr(self.runtime, name)
        reset = getattr(self, name)
        if not values or reset is None or reset in values:
            return values
        return sorted({reset, *values})

    def check_allowed(self, name: str) -> None:
        values = self.allowed(name)
        if len(values) == 1:
            raise ZoomfftError(
                f"runtime.{name} gives no value but the one after reset. Add one, or leave it out."
            )
        if values and len(runs(values)) > MAX_RUNS:
            raise ZoomfftError(
                f"runtime.{name} has over {MAX_RUNS} separate values. Give fewer, or ranges with "
                "even steps."
            )


class Place(NamedTuple):
    """Where a stage stands."""

    keys: CoreKeys
    #: What reaches it. Its word lengths are not settled yet.
    stream: Stream
    earlier: tuple[Stage, ...]
    #: Of the earlier ones.
    outlines: tuple[Outline, ...]
    later: tuple[Stage, ...]
    #: The share of the allowed alias that filters may take. Rounding errors get the rest.
    alias_share: float

    @property
    def others(self) -> tuple[Stage, ...]:
        return (*self.earlier, *self.later)


def of_kind(kind: type[_Kind], stages: Sequence[Stage]) -> Iterator[_Kind]:
    return (stage for stage in stages if isinstance(stage, kind))
