"""What the filters must do together, and each stage's share of that."""

from dataclasses import dataclass, field, replace

from ..dsp.filters import Filters
from ..dsp.response import RIPPLE_DB, amplitude, chain_gains
from .lowpass import Job

RIPPLE = 0.98 * (1 - amplitude(-RIPPLE_DB))


@dataclass(frozen=True)
class Mask:
    """What the filters must do together."""

    decimation: int
    passband: float
    #: What folds to within this many output rates of the passband is stopped too.
    guard_band: float
    #: The most gain that an alias may have.
    alias: float
    #: The components of a sample: I and Q of every channel.
    components: int
    #: Every value of the decimation at run time. The lowest is then `decimation`.
    choices: tuple[int, ...] = field(default=(), hash=False)
    #: The last filter's taps can be loaded, so they cannot make up for a CIC's gain or droop.
    loadable: bool = False
    #: As `guard_band`, for a window's leakage. The last filter's own slope guards half of it.
    leakage_band: float = 0
    #: The most by which the passband's gain may differ from 1.
    ripple: float = RIPPLE

    @property
    def decimations(self) -> tuple[int, ...]:
        return self.choices if self.choices else (self.decimation,)

    @property
    def without_window(self) -> "Mask":
        return replace(self, guard_band=0, leakage_band=0)

    def job(self, factor: int, after: int, ripple: float) -> Job:
        """For a stage that decimates by `factor`, ahead of others that decimate by `after`."""
        edge = self.passband / 2
        guard_band = max(self.guard_band, self.leakage_band)
        if after > 1:
            # Beyond half the output rate, the last stage stops what the early ones let through.
            guard_band = min(max(self.guard_band, self.leakage_band / 2), 0.5 - edge)
        return Job(
            decimation=factor,
            edge=edge / after,
            ripple=ripple,
            # Each alias is stopped by one stage, and the others' ripple may lift it a little.
            alias=self.alias / (1 + 3 * RIPPLE),
            guard_band=guard_band / after,
            components=self.components,
            clocks=self.decimation // (factor * after),
        )

    def met_by(self, filters: Filters) -> bool:
        gains = chain_gains(filters, self.passband, max(self.guard_band, self.leakage_band))
        return gains.alias <= self.alias * gains.lowest
