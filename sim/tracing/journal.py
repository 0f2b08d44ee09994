"""What the core took since its last reset, kept so that the model can go through it again."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes

from ..checks.coverage import Coverage


class Samples(NamedTuple):
    codes: Codes
    lasts: NDArray[np.bool]
    trigger: NDArray[np.bool]


class ConfigBeat(NamedTuple):
    values: dict[str, int]
    table: tuple[int, ...]


Entry = Samples | ConfigBeat


class Journal(Coverage):
    """It stands in for the coverage, which is told just that."""

    def __init__(self, design: Design, entries: list[Entry]) -> None:
        self._entries = entries
        super().__init__(design)

    def reset(self, *, interrupted: bool, restarting: bool) -> None:
        super().reset(interrupted=interrupted, restarting=restarting)
        self._entries.clear()

    def configure(self, values: dict[str, int], table: tuple[int, ...]) -> None:
        super().configure(values, table)
        self._entries.append(ConfigBeat(dict(values), table))

    def observe(self, samples: Codes, lasts: NDArray[np.bool], trigger: NDArray[np.bool]) -> None:
        super().observe(samples, lasts, trigger)
        self._entries.append(Samples(samples, lasts, trigger))
