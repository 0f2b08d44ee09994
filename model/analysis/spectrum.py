"""The result of an analysis."""

from dataclasses import dataclass, field

from ..support.notebook import Shown
from .arrays import Flags, Floats, power_db
from .axis import Axis
from .history import Evidence


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Shown):
    """Arrays run over `frequencies`. A full-scale sine or complex tone on a bin reads 0 dBFS."""

    frequencies: Floats
    """Hz from the record's own 0 Hz, ascending."""
    in_band: Flags
    """False for bins outside the clean band, and for a real signal's mirror images."""
    magnitude: Floats
    """The amplitude of a tone on each bin; root mean square over the frames."""
    phase: Floats
    """Radians, of a cosine at the record's first sample, from the first frame."""
    density: Floats
    """Mean square per Hz, as `scipy.signal.welch` gives it."""
    peak: Floats
    """dBFS, the highest in any frame."""
    waterfall: Floats
    """dBFS, a row for each of `times`."""
    times: Floats
    """Seconds from the record's first sample to the middle of each waterfall row."""
    bin_spacing: float
    """Hz."""
    noise_bandwidth: float
    """Hz: the width of white noise that one bin collects."""
    frame_count: int
    notes: tuple[str, ...]
    """What the user should be told about how the record was used."""

    # For the estimators in this package.
    axis: Axis = field(repr=False)
    evidence: Evidence = field(repr=False)

    def __repr__(self) -> str:
        return f"<Spectrum of {len(self.frequencies):,} bins, {self.bin_spacing:.6g} Hz apart>"

    @property
    def frame_duration(self) -> float:
        """Seconds that a frame spans, without its padding."""
        return len(self.evidence.weights) / self.axis.sample_rate

    @property
    def power(self) -> Floats:
        """dBFS, the mean over the frames."""
        return power_db(self.magnitude**2)
