"""What can change at run time. Ports, hardware, models and benches are all made from these."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ..support.errors import ZoomfftError


class Applies(StrEnum):
    #: A frame that mixes two values is flagged as `retuned`.
    NEXT_SAMPLE = "samples taken in later clocks"
    NEXT_FRAME = "frames that begin in later clocks"


class Setting(NamedTuple):
    #: Also the name of the attribute in the block's models, and of its field in the config beat.
    name: str
    width: int
    reset: int
    applies: Applies
    meaning: str
    #: For so many samples a bench must hold a value, for its lowest bit to show in the output.
    hold: int = 0


class Config:
    """The layout of a config beat: every setting in chain order, each padded to whole bytes."""

    def __init__(self, settings: Iterable[Setting]) -> None:
        self._settings = {setting.name: setting for setting in settings}
        self.resets = {setting.name: setting.reset for setting in self}
        #: Each setting's lowest bit, and the bits up to the last one's highest.
        self.lows: dict[str, int] = {}
        self.width = 0
        for setting in self:
            self.lows[setting.name] = -(-self.width // 8) * 8
            self.width = self.lows[setting.name] + setting.width

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._settings.values())

    def __len__(self) -> int:
        return len(self._settings)

    def pack(self, **values: int) -> int:
        """A setting that is not named has its value after reset."""
        return sum(values.get(s.name, s.reset) << self.lows[s.name] for s in self)

    def unpack(self, word: int) -> dict[str, int]:
        if not self:
            raise ZoomfftError(
                "this design has no config stream: nothing in it changes at run time."
            )
        if not isinstance(word, int | np.integer) or not 0 <= word < 1 << self.width:
            raise ZoomfftError(
                f"a config word is an integer from 0 to {(1 << self.width) - 1}, not {word!r}."
            )
        return {s.name: (int(word) >> self.lows[s.name]) % (1 << s.width) for s in self}
