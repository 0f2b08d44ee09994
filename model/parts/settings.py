"""What can change at run time. Ports, hardware, models and benches are all made from these."""

from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fixed import Format
from ..support.errors import ZoomfftError
from .runs import spelled


class Applies(StrEnum):
    #: A frame that mixes two values is flagged as `retuned`.
    NEXT_SAMPLE = "samples taken in later clocks"
    NEXT_FRAME = "frames that begin in later clocks"
    #: A command, not a state: each beat that has it set acts once.
    ONCE = "the next sample alone"
    RESTART = "samples taken in later clocks, and a change restarts the filters"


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
    #: Where each channel has its own.
    channel: int | None = None
    #: In rising order; empty if every value is.
    allowed: tuple[int, ...] = ()
    columns: tuple[Column, ...] = ()

    @property
    def name(self) -> str:
        """Of its field in the config beat."""
        return self.key if self.channel is None else f"{self.key}_{self.channel}"

    def check(self, value: object) -> int:
        if not isinstance(value, int | np.integer | np.bool):
            raise ZoomfftError(f"{self.name} is a whole number, not {value!r}.")
        if self.allowed and value not in self.allowed:
            nearest = min(self.allowed, key=lambda other: abs(other - int(value)))
            raise ZoomfftError(
                f"{self.name} = {value} is not allowed: this design has {spelled(self.allowed)}. "
                f"The nearest is {nearest}."
            )
        if not 0 <= int(value) < 1 << self.width:
            raise ZoomfftError(f"{self.name} runs from 0 to {(1 << self.width) - 1}, not {value}.")
        return int(value)


class Table(NamedTuple):
    """Numbers that load through the reload stream, first to last, and apply with a config beat."""

    name: str
    word: Format
    reset: tuple[int, ...]
    meaning: str

    def check(self, codes: Any) -> tuple[int, ...]:
        given, top = _as_array(codes), 1 << (self.word.width - 1)
        if given.shape != (len(self.reset),) or given.dtype.kind not in "iu":
            raise ZoomfftError(f"the {self.name} load as a list of {len(self.reset)} integers.")
        if not -top <= given.min() <= given.max() < top:
            raise ZoomfftError(f"the codes of the {self.name} run from {-top} to {top - 1}.")
        return tuple(given.tolist())

    def codes(self, values: Any) -> tuple[int, ...]:
        """Real numbers, rounded. Too few are filled up with zeros."""
        given, length = _as_array(values), len(self.reset)
        if given.ndim != 1 or given.dtype.kind not in "iuf" or not 0 < len(given) <= length:
            raise ZoomfftError(f"give the {self.name} as a list of up to {length} real numbers.")
        codes, top = np.rint(given / self.word.step), 1 << (self.word.width - 1)
        if not -top <= codes.min() <= codes.max() < top:
            limit = self.word.limit
            raise ZoomfftError(f"{self.name} run from {-limit:g} to under {limit:g}. Scale them.")
        return (*codes.astype(np.int64).tolist(), *[0] * (length - len(given)))


def _as_array(numbers: Any) -> NDArray[Any]:
    try:
        return np.asarray(numbers)
    except ValueError:  # a ragged list, which the caller refuses as no list of numbers
        return np.array(None)


class Config:
    """The layout of a config beat: every setting in chain order, each padded to whole bytes."""

    def __init__(self, settings: Iterable[Setting], table: Table | None = None) -> None:
        self._settings = {setting.name: setting for setting in settings}
        self.table = table
        self.resets = {setting.name: setting.reset for setting in self}
        #: Each setting's lowest bit, and the bits up to the last one's highest.
        self.lows: dict[str, int] = {}
        self.width = 0
        for setting in self:
            self.lows[setting.name] = -(-self.width // 8) * 8
            self.width = self.lows[setting.name] + setting.width
        # A beat that only applies a table has a byte of no meaning.
        self.width = self.width or 8 * bool(table)

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._settings.values())

    def __bool__(self) -> bool:
        return bool(self._settings or self.table)

    def __getitem__(self, name: str) -> Setting:
        return self._settings[name]

    def named(self, *applies: Applies) -> list[str]:
        return [setting.name for setting in self if setting.applies in applies]

    @property
    def can_restart(self) -> bool:
        return bool(self.table or self.named(Applies.RESTART))

    @property
    def can_refuse(self) -> bool:
        """Whether the core has `event_config_invalid`."""
        return bool(self.table) or any(setting.allowed for setting in self)

    def for_channel(self, values: Mapping[str, int], channel: int) -> dict[str, int]:
        """The values that bear on one channel, under the names of a design that has only that."""
        return {s.key: values[s.name] for s in self if s.channel in (None, channel)}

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
