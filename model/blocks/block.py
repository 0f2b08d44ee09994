"""What every block has in common.

A block is frozen parameters, and owns all that follows from them. The defaults here are those of
a block that only passes its samples on.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ..cost.products import Cost
from ..cost.serial import MacPlan
from ..dsp.filters import Ratio, simplest, total_interpolation
from ..fixed import MAX_WIDTH, Codes, Exact, Format, Values, quantize
from ..options import Coding, Rounding
from ..streams.bounds import Bound, Envelope
from ..streams.noise import Noise, Tone
from ..streams.settings import Setting, Table
from ..streams.stream import Stream
from ..support.errors import ZoomfftError


class BlockModel(Protocol):
    #: How many samples have saturated so far.
    saturations: int

    def process(self, codes: Codes) -> Codes: ...


class FloatModel(Protocol):
    def process(self, values: Values) -> Values: ...


@dataclass(frozen=True)
class Plan:
    """One way to build a block's hardware. Every way gives the same bits."""

    cost: Cost
    #: Clocks from one output to the next, if the block sets its own pace.
    interval: int | None = None
    _: KW_ONLY
    #: How many of its multipliers are built from adders. `cost` counts those as logic.
    in_logic: int = 0
    #: It is only for when the blocks behind cannot keep up with any plan listed before it.
    last_resort: bool = False
    #: In a serial plan: the one unit that does all its products, and how many of the next blocks
    #: it does too. Its `cost` is for them all.
    mac: MacPlan | None = None
    joins: int = 0


class TooSlowError(ZoomfftError):
    """A block has no plan that keeps up with its input."""


class OutpacedError(TooSlowError):
    """The same, where the designer can say how many clocks would do."""

    def __init__(self, what: str, other_cure: str) -> None:
        super().__init__(f"{what} cannot keep up. Give it more clocks, or {other_cure}.")
        self.what, self.other_cure = what, other_cure


class Description(NamedTuple):
    #: For the one sentence that tells the whole chain; empty to stay out of it.
    role: str
    #: For its line in a report.
    details: str
    #: For `describe`.
    facts: dict[str, Any]


#: Every kind of block that has been defined, by its name in a saved design.
KINDS: dict[str, type["Block"]] = {}


@dataclass(frozen=True)
class Block(ABC):
    """Where a method is given a `stream`, that is the one which the block takes."""

    _: KW_ONLY
    #: What the stage that built it is called, if it has a name or there are several like it.
    stage: str = ""

    #: The name of its file, here and in `hdl/blocks/`, and its name in a saved design.
    kind: ClassVar[str]

    #: In reports. It is numbered if the chain has several, or if it `repeats` as a rule.
    name: ClassVar[str]
    repeats: ClassVar[bool] = False
    #: Whether a tone stays a tone. Aliases and spurs are judged ahead of the first that is not.
    linear: ClassVar[bool] = True
    why_not_linear: ClassVar[str] = "is not linear"
    #: Whether it must begin again when a setting restarts the chain. All behind such a block do.
    restarts: ClassVar[bool] = True
    #: Whether its hardware can wait for products from adders, which take some clocks longer.
    spares_multipliers: ClassVar[bool] = True
    #: How its input is coded, if it is the first block.
    input_coding: ClassVar[Coding] = Coding.TWOS_COMPLEMENT

    def __init_subclass__(cls, *, abstract: bool = False) -> None:
        if not abstract:
            cls.kind = cls.__module__.rpartition(".")[2]
            KINDS[cls.kind] = cls

    if TYPE_CHECKING:  # a subclass has each as a field or as a property

        @property
        def input(self) -> Format: ...

        @property
        def output(self) -> Format: ...

    @property
    def settings(self) -> tuple[Setting, ...]:
        return ()

    @property
    def needs_full_beats(self) -> str | None:
        """What to call it, if it cannot take beats in which only some lanes are new."""
        return None

    @property
    def batch(self) -> int:
        """It gives outputs only for each whole run of so many samples, as a burst."""
        return 1

    @property
    def table(self) -> Table | None:
        return None

    @property
    def reads(self) -> str | None:
        """The name of the table that it is given when one is loaded: as a rule its own."""
        return self.table.name if self.table else None

    def configure(self, machine: object, values: Mapping[str, int]) -> None:
        """Give one of its models the values of its settings, but for those that restart it."""
        for setting in self.settings:
            setattr(machine, setting.key, values[setting.own_name])

    def at(self, values: Mapping[str, int]) -> Self:
        """The block that is, after reset, what this one is at these values of its settings."""
        return self

    def loaded(self, codes: tuple[int, ...]) -> Self:
        """The same, with these codes in the table that it `reads`."""
        return self

    @property
    def settled(self) -> Self:
        """What it does to a tone that has long been there, if its path has a `Notch`."""
        return self

    @property
    def loudest(self) -> Self:
        """With its largest gain in every place of a frame. SQNR is judged against that."""
        return self

    def for_channel(self, channel: int) -> "Block | None":
        """What it does to one channel. Each channel has its own models, so they cannot mix."""
        return self

    def gives(self, stream: Stream) -> Stream:
        """Its output. Refuses a stream that does not suit it."""
        return stream._replace(word=self.output)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        """The samples or bins that it has given for so many since reset, on each channel."""
        return inputs

    @property
    def owner(self) -> str:
        """Enough to tell its stage from the others: see `blaming`."""
        return self.stage if self.stage else self.name

    def check_rest(self, given: Stream, last: Stream) -> None:
        """Refuses the blocks behind it, which turn `given` into `last`, if they do not suit it."""
        return

    @abstractmethod
    def model(self) -> BlockModel:
        """The bit-exact reference, from reset. It takes codes in chunks of any size."""

    @abstractmethod
    def twin(self) -> FloatModel:
        """The floating-point reference, likewise for values."""

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        """A bound for each word that it rounds into, and the envelope of its output."""
        return (), envelope

    def largest_tone(self, stream: Stream) -> float:
        """The largest amplitude of a tone, after the filters, that its words can hold."""
        return math.inf

    def noise(self, stream: Stream, tone: Tone) -> Iterable[Noise]:
        return ()

    def cost(self, stream: Stream) -> Cost:
        return Cost()

    def plans(self, stream: Stream) -> Iterable[Plan]:
        """A block with a choice that bears on later blocks gives these in place of `cost`."""
        return [Plan(self.cost(stream))]

    def sparing_plans(self, stream: Stream) -> Iterable[Plan]:
        """The same, and any that are worth having only where multipliers are short."""
        return self.plans(stream)

    def serial_plans(self, stream: Stream, later: Sequence["Block"]) -> Iterable[Plan]:
        """More plans, for a slow stream on a known device. Their hardware is in `hdl/serial/`."""
        return ()

    def notes(self, stream: Stream) -> Iterable[str]:
        """For `Design.notes`."""
        return ()

    @abstractmethod
    def describe(self, stream: Stream) -> Description: ...


class Link(NamedTuple):
    """A block in its chain."""

    name: str
    block: Block
    takes: Stream
    gives: Stream
    #: Whether it begins again when a setting restarts the chain.
    restarts: bool

    @property
    def decimation(self) -> Ratio:
        return simplest(Fraction(self.gives.history.decimation, self.takes.history.decimation))

    @property
    def resamples(self) -> bool:
        """Whether it is a filter that interpolates, if only to decimate by more."""
        added = self.gives.history.filters[len(self.takes.history.filters) :]
        return total_interpolation(added) > 1


class RoundedModel(ABC):
    """Computes exact values of `width` bits with `fraction` fraction bits, and quantises once."""

    def __init__(self, width: int, fraction: int, output: Format, rounding: Rounding) -> None:
        self._width, self._output, self._rounding = width, output, rounding
        self.fraction, self.passes_int64 = fraction, width > MAX_WIDTH
        self.saturations = 0

    @abstractmethod
    def exact(self, codes: Codes) -> Exact:
        """Like `process`, without its last step."""

    def process(self, codes: Codes) -> Codes:
        codes, saturated = quantize(self.exact(codes), self.fraction, self._output, self._rounding)
        self.saturations += saturated
        return codes


def end_to_end(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


class Totals:
    """Combines each `length` entries of a first axis. It keeps the rest for the next call."""

    def __init__(self, length: int, combine: np.ufunc = np.add) -> None:
        self._length, self._combine = length, combine
        #: Of the entries since the last whole total, and how many those are.
        self._so_far: NDArray[Any] | int = 0
        self.count = 0

    def add(self, entries: NDArray[Any]) -> NDArray[Any]:
        length = self._length
        if length == 1 or not len(entries):
            return entries
        first, reduce = min(length - self.count, len(entries)), self._combine.reduce
        end = len(entries) - (len(entries) - first) % length
        whole = entries[first:end].reshape(-1, length, *entries.shape[1:])
        parts = [reduce(entries[:first], keepdims=True), reduce(whole, axis=1)]
        if end < len(entries):
            parts.append(reduce(entries[end:], keepdims=True))
        totals = np.concatenate(parts)
        totals[0] = self._combine(totals[0], self._so_far)
        self.count = (self.count + len(entries)) % length
        self._so_far = totals[-1].copy() if self.count else 0
        return np.asarray(totals[:-1] if self.count else totals)


class Framer:
    """Cuts a stream into whole frames, and keeps the rest for the next call."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._waiting: list[NDArray[Any]] = []
        self.held = 0

    def frames(self, chunk: NDArray[Any]) -> NDArray[Any]:
        available = self.held + len(chunk)
        self.held = available % self._size
        if available < self._size:
            self._waiting += [chunk.copy()] if len(chunk) else []
            return np.empty((0, self._size, *chunk.shape[1:]), chunk.dtype)
        stream = np.concatenate([*self._waiting, chunk]) if self._waiting else chunk
        whole = available - self.held
        self._waiting = [stream[whole:].copy()] if self.held else []
        return stream[:whole].reshape(-1, self._size, *chunk.shape[1:])
