"""What `analyze` finds."""

from dataclasses import dataclass, field

from zoomfft.model.analysis import Distortion, Spectrum, Tone
from zoomfft.model.design.design import Design
from zoomfft.recordings import Recording

from .record import Residual


@dataclass(frozen=True)
class RecordedTone(Tone):
    rf_frequency: float | None = None
    """Hz, if the recording names the radio frequency of its 0 Hz."""
    unit_level: float | None = None
    """The amplitude in dB relative to one of the recording's unit, such as dBV, if it has one."""
    peak_level: float | None = None
    """dBFS, the highest in any frame; with `peak_hold`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    tones: tuple[RecordedTone, ...]
    """The strongest first, with the names of the command's JSON output."""
    distortion: Distortion | None
    residual: Residual | None
    spectrum: Spectrum = field(repr=False)
    """The core's spectrum: `frequencies`, `magnitude`, `phase`, `power`, `density` and `peak`."""
    full_band: Spectrum = field(repr=False)
    """The same for the recording before the mixer, in floating point."""
    history: Spectrum = field(repr=False)
    """Holds the waterfall: `spectrum`, or for a short record one made from shorter frames."""
    design: Design
    recording: Recording = field(repr=False)
    samples: int
    """How many of the recording's samples were analysed."""
    twin: bool
    peak_hold: bool
    saturations: int
    notes: tuple[str, ...]

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest Hz at which tones were sought."""
        return self.spectrum.axis.clean_band
