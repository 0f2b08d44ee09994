"""How much of each measurement a design's size allows, and a record of what was cut."""

import math

from ..design import Design
from ..options import Core
from .noise import BATCHES
from .readout import Readout
from .weakest import LEVELS_TRIED

#: Output samples for a tone of which only its own line is read.
SHORT_LENGTH = 256
_PASSBAND_TONES = 48
_NOISE_VALUES = 8192
#: About this many input samples are spent on the passband tones, and half on each other part.
_BUDGET = 16_000_000
#: A part that no target depends on is left out if it cannot be done in this many.
_LIMIT = 4 * _BUDGET


class Effort:
    def __init__(self, design: Design, long: Readout, short: Readout, tones: int | None) -> None:
        self._design, self._long, self._short, self._tones = design, long, short, tones
        self.shortened: list[str] = []

    def passband_tones(self) -> int:
        count = self._tones or min(max(_BUDGET // self._long.samples, 3), _PASSBAND_TONES)
        return self._noted("passband tones", count, _PASSBAND_TONES)

    def outside_tones(self) -> int:
        design = self._design
        if design.core == Core.FFT or (design.decimation == 1 and design.passband == 1):
            return 0
        return self._count("tones outside the band", 24, self._long.samples, least=3)

    def level_tones(self) -> int:
        runs = 1 if self._design.input_complex else 2
        return self._count("tones for level", 8, runs * self._short.samples, least=2)

    def weak_tones(self) -> int:
        cost = LEVELS_TRIED * self._short.samples
        if 2 * cost > _LIMIT:
            self.shortened.append("no search for the weakest tone")
            return 0
        return self._count("weak tones", 8, cost, least=2)

    def reads_power(self) -> bool:
        """Whether one output of the power detector is within reach."""
        if self._design.samples_for(1) <= _LIMIT:
            return True
        self.shortened.append("no tone through the power detector")
        return False

    def noise_outputs(self) -> tuple[Design, int] | None:
        """The design to put noise through, with its power detector if possible, and how long."""
        design = self._design
        values = int(design.in_passband.sum()) or 1
        least = math.ceil((BATCHES if design.stream.detector else 512) / values)
        if design.stream.detector and design.samples_for(least) > _LIMIT // 4:
            self.shortened.append("no noise through the power detector")
            design, least = design.linear, math.ceil(512 / values)
        if design.samples_for(least) > _LIMIT // 4:
            self.shortened.append("no check of the noise floor")
            return None
        # A peak is one value however many frames it is taken over, but they all cost time.
        frames = design.stream.combined
        full = max(math.ceil(_NOISE_VALUES / values / frames), least)
        cost = design.samples_for(2) - design.samples_for(1)
        return design, self._count("outputs of noise", full, cost, least)

    def _count(self, what: str, full: int, cost: int, least: int) -> int:
        wanted = round(full * (self._tones or _PASSBAND_TONES) / _PASSBAND_TONES)
        return self._noted(what, max(min(wanted, _BUDGET // 2 // cost), least), full)

    def _noted(self, what: str, count: int, full: int) -> int:
        if count < full:
            self.shortened.append(f"{count} of {full} {what}")
        return count
