"""What can change at run time. Ports, hardware, models and benches are all made from these."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..fixed import Format
from ..support.errors import ZoomfftError, require
from .runs import spelled


class Applies(StrEnum):
    #: A frame that mixes two values is flagged as `retuned`.
    NEXT_SAMPLE = "samples taken in later clocks"
    NEXT_FRAME = "frames that begin in later clocks"
    #: A command, not a state: each beat that has it set acts once.
    ONCE = "the next sample alone"
    RESTART = "samples taken in later clocks, and a change restarts the chain"
    #: Only `enable`, which belongs to no block.
    AT_ONCE = "all later clocks"


class Column(NamedTuple):
    """A number that follows from a setting: one entry for each of its allowed values."""

    name: str
    entries: tuple[int, ...]
    meaning: str

    @property
    def width(self) -> int:
        return max(*self.entries, 1).bit_length()


class Setting(NamedTuple):
    #: The name of the attribute in the block's models.
    key: str
    width: int
    reset: int
    applies: Applies
    meaning: str
    #: For so many samples a bench must hold a value, for its lowest bit to show in the output.
    hold: int = 0
    #: Set if each channel has its own value.
    channel: int | None = None
    #: In rising order; empty if every value is.
    allowed: Sequence[int] = ()
    columns: tuple[Column, ...] = ()
    #: The design fills these in: its block's `stage`, and whether another stage has its key too.
    stage: str = ""
    prefixed: bool = False

    @property
    def own_name(self) -> str:
        """What its block calls it."""
        return self.key if self.channel is None else f"{self.key}_{self.channel}"

    @property
    def name(self) -> str:
        """Of its field in the config beat."""
        return f"{self.stage}_{self.own_name}" if self.prefixed else self.own_name

    def check(self, value: object) -> int:
        if not isinstance(value, int | np.integer | np.bool):
            raise ZoomfftError(f"{self.name} is a whole number, not {value!r}.")
        if self.allowed and int(value) not in self.allowed:
            above = bisect(self.allowed, int(value))
            near = self.allowed[max(above - 1, 0) : above + 1]
            nearest = min(near, key=lambda other: abs(other - int(value)))
            raise ZoomfftError(
                f"{self.name} = {value} is not allowed: this design has {spelled(self.allowed)}. "
                f"The nearest is {nearest}."
            )
        if not 0 <= int(value) < 1 << self.width:
            raise ZoomfftError(f"{self.name} runs from 0 to {(1 << self.width) - 1}, not {value}.")
        return int(value)


ENABLE = Setting(
    "enable",
    1,
    1,
    Applies.AT_ONCE,
    "0 stops the core and discards all that it holds, and 1 starts it afresh",
)


def restarting(
    key: str, allowed: Sequence[int], reset: int, what: str, columns: tuple[Column, ...] = ()
) -> Setting:
    """A setting whose change restarts the chain."""
    # In whole bytes, so that no padding can hide a value that is too large.
    width = -(-allowed[-1].bit_length() // 8) * 8
    meaning = f"{what}: {spelled(allowed)}"
    return Setting(key, width, reset, Applies.RESTART, meaning, allowed=allowed, columns=columns)


class Point:
    """A value for each setting that has only some: decimations, sizes and counts of frames."""

    def __init__(self, **values: int | None) -> None:
        """By the settings' names. None stands for one that is fixed."""
        self.values = {name: value for name, value in values.items() if value is not None}

    def but(self, **values: int | None) -> "Point":
        return Point(**{**self.values, **values})

    @property
    def decimation(self) -> int | None:
        return self.values.get("decimation")

    @property
    def fft_size(self) -> int | None:
        return self.values.get("fft_size")

    @property
    def power_frames(self) -> int | None:
        return self.values.get("power_frames")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and self.values == other.values

    def __hash__(self) -> int:
        return hash(frozenset(self.values.items()))

    def __repr__(self) -> str:
        return f"Point({', '.join(f'{name}={value}' for name, value in self.values.items())})"

    def __str__(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.values.items())


#: What to call several values of each, by its key.
PLURALS = {"decimation": "decimations", "fft_size": "sizes", "power_frames": "counts of frames"}


class Table(NamedTuple):
    """Numbers that load through the reload stream, first to last, and apply with a config beat."""

    key: str
    word: Format
    reset: tuple[int, ...]
    meaning: str
    #: Whether a shorter list may be given, which is filled up with zeros.
    padded: bool = False
    #: As for a `Setting`.
    stage: str = ""
    prefixed: bool = False

    @property
    def name(self) -> str:
        return f"{self.stage}_{self.key}" if self.prefixed else self.key

    def check(self, codes: Any) -> tuple[int, ...]:
        given, top = _as_array(codes), 1 << (self.word.width - 1)
        if given.shape != (len(self.reset),) or given.dtype.kind not in "iu":
            raise ZoomfftError(f"give the {self.name} as a list of {len(self.reset)} integers.")
        if not -top <= given.min() <= given.max() < top:
            raise ZoomfftError(f"the codes of the {self.name} run from {-top} to {top - 1}.")
        return tuple(given.tolist())

    def values(self, numbers: Any, why_so_many: str = "") -> NDArray[np.float64]:
        """A user's real numbers, checked, and made as many as the table has."""
        given, length = _as_array(numbers), len(self.reset)
        least = 1 if self.padded else length
        if given.ndim != 1 or not least <= len(given) <= length or given.dtype.kind not in "iuf":
            count = f"up to {length}" if self.padded else length
            raise ZoomfftError(
                f"give the {self.name} as a list of {count} real numbers. {why_so_many}".strip()
            )
        if not np.isfinite(given).all():
            raise ZoomfftError(f"the numbers of the {self.name} must all be finite.")
        return np.pad(given.astype(np.float64), (0, length - len(given)))

    def codes(self, values: NDArray[np.float64]) -> tuple[int, ...]:
        """Those values, rounded."""
        codes, top = np.rint(values / self.word.step), 1 << (self.word.width - 1)
        if not -top <= codes.min() <= codes.max() < top:
            limit = self.word.limit
            raise ZoomfftError(
                f"the numbers of the {self.name} run from {-limit:g} to under {limit:g}. "
                "Scale them."
            )
        return tuple(codes.astype(np.int64).tolist())


def _as_array(numbers: Any) -> NDArray[Any]:
    try:
        return np.asarray(numbers)
    except ValueError:  # a ragged list, which the caller refuses as no list of numbers
        return np.array(None)


def _joined(tables: Sequence[Table]) -> Table | None:
    """Several load as one, end to end."""
    if len(tables) < 2:
        return next(iter(tables), None)
    require(len({table.word.width for table in tables}) == 1, "its tables differ in width")
    return Table(
        " and ".join(table.name for table in tables),
        tables[0].word,
        tuple(code for table in tables for code in table.reset),
        "; then ".join(table.meaning for table in tables),
    )


_Owned = TypeVar("_Owned", Setting, Table)


def _told_apart(owned: Sequence[_Owned]) -> list[_Owned]:
    """Where two stages have the same key, the stage's name comes first in both."""
    stages = Counter(key for key, _ in {(own.key, own.stage) for own in owned})
    return [own._replace(prefixed=stages[own.key] > 1) for own in owned]


class Config:
    """The layout of a config beat: every setting in chain order, each padded to whole bytes."""

    def __init__(self, settings: Sequence[Setting], tables: Sequence[Table] = ()) -> None:
        settings, tables = _told_apart(settings), _told_apart(tables)
        self._settings = {setting.name: setting for setting in settings}
        require(len(self._settings) == len(settings), "two of its settings have one name")
        self.tables = {table.name: table for table in tables}
        #: What the reload stream carries.
        self.table = _joined(tables)
        #: Where in that each table lies.
        self.places: dict[str, slice] = {}
        first = 0
        for table in tables:
            self.places[table.name] = slice(first, first + len(table.reset))
            first += len(table.reset)
        self.resets = {setting.name: setting.reset for setting in self}
        #: Each setting's lowest bit, and the bits up to the last one's highest.
        self.lows: dict[str, int] = {}
        self.width = 0
        for setting in self:
            self.lows[setting.name] = -(-self.width // 8) * 8
            self.width = self.lows[setting.name] + setting.width
        # A beat that only applies a table has a byte of no meaning.
        if tables and not self.width:
            self.width = 8

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._settings.values())

    def __bool__(self) -> bool:
        return bool(self._settings or self.table)

    def __getitem__(self, name: str) -> Setting:
        return self._settings[name]

    def named(self, *applies: Applies) -> list[str]:
        return [setting.name for setting in self if setting.applies in applies]

    def allowed(self, name: str) -> Sequence[int]:
        """Empty if there is no such setting."""
        return self[name].allowed if name in self._settings else ()

    def with_key(self, key: str) -> list[Setting]:
        """Of every stage and channel."""
        return [setting for setting in self if setting.key == key]

    def table_of(self, stage: str, key: str) -> Table:
        return next(own for own in self.tables.values() if (own.stage, own.key) == (stage, key))

    def seen_by(self, stage: str, values: Mapping[str, int]) -> dict[str, int]:
        """By what a block calls them: its stage's own values, and those that only one stage has."""
        return {s.own_name: values[s.name] for s in self if s.stage == stage or not s.prefixed}

    def point(self, values: Mapping[str, int]) -> Point:
        return Point(**{setting.name: values[setting.name] for setting in self if setting.allowed})

    def join(self, tables: Mapping[str, Sequence[int]]) -> list[int]:
        """For the reload stream. A table that is not given is as after reset."""
        return [code for name, own in self.tables.items() for code in tables.get(name, own.reset)]

    def split(self, codes: Sequence[int]) -> dict[str, tuple[int, ...]]:
        """Each table's share of what the reload stream carried."""
        if not codes:
            return {}
        return {name: tuple(codes[places]) for name, places in self.places.items()}

    @property
    def can_restart(self) -> bool:
        return bool(self.table or self.named(Applies.RESTART))

    @property
    def can_refuse(self) -> bool:
        """Whether the core has `event_config_invalid`."""
        return bool(self.table) or any(setting.allowed for setting in self)

    def for_channel(self, values: Mapping[str, int], channel: int) -> dict[str, int]:
        """The values that bear on one channel, under the names of a design that has only that."""
        own = (setting for setting in self if setting.channel in (None, channel))
        return {setting._replace(channel=None).name: values[setting.name] for setting in own}

    def pack(self, **values: int) -> int:
        """A setting that is not named has its value after reset."""
        return sum(values.get(s.name, s.reset) << self.lows[s.name] for s in self)

    def unpack(self, word: int) -> dict[str, int]:
        """Refuses a value that is not allowed."""
        if not self:
            raise ZoomfftError(
                "this design has no config stream: nothing in it changes at run time."
            )
        if not isinstance(word, int | np.integer) or not 0 <= word < 1 << self.width:
            raise ZoomfftError(
                f"a config word is an integer from 0 to {(1 << self.width) - 1}, not {word!r}."
            )
        return {s.name: s.check((int(word) >> self.lows[s.name]) % (1 << s.width)) for s in self}
