"""What `compare` gives back for someone else's core."""

from dataclasses import dataclass
from pathlib import Path

from zoomfft.model.design.design import Design
from zoomfft.model.foreign.judgement import Judgement
from zoomfft.model.support.notebook import Shown

#: The `input_name` of the test signals' own noise.
NOISE = "noise at half scale"


@dataclass(frozen=True, repr=False)
class CoreComparison(Judgement, Shown):
    """What `compare` returns for someone else's core.

    It has these names of the command's JSON output: `passed`, `missed`, `findings`, `shortened`,
    `alias_rejection`, `sfdr`, `sqnr`, `targets`, `level_error`, `gain_error`, `bias`, `wraps`,
    `scale`, `delay`, `phase`, `group_delay`, `center`, `latency`, `clocks_per_sample`, `input`,
    `notes` and `files`. `own` has the same figures for zoomfft's core, from the same signals.
    """

    name: str
    design: Design
    own: Judgement
    #: What `input` is of.
    input_name: str
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.missed

    def __repr__(self) -> str:
        missed = f"misses {', '.join(self.missed)}" if self.missed else "passes"
        return f"<CoreComparison {self.name}: SQNR {self.sqnr:.1f} dB, {missed}>"
