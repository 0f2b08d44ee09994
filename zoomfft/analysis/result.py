"""What `analyze` finds."""

from dataclasses import dataclass, field
from pathlib import Path

from zoomfft.model.analysis import Distortion, Spectrum, Tone
from zoomfft.model.design.design import Design
from zoomfft.model.support.notebook import Shown
from zoomfft.recordings import Recording
from zoomfft.reports.text import counted

from .record import Residual


@dataclass(frozen=True)
class RecordedTone(Tone):
    rf_frequency: float | None = None
    """Hz, if the recording names the radio frequency of its 0 Hz."""
    unit_level: float | None = None
    """The amplitude in dB relative to one of the recording's unit, such as dBV, if it has one."""
    peak_level: float | None = None
    """dBFS, the highest in any frame; with `peak_hold`."""


@dataclass(frozen=True)
class Dumped:
    path: Path | None
    missing: int
    """The frames or packets that the core's numbers pass over."""
    skipped: int
    """The bytes that are no whole frame or packet."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings(Shown):
    tones: tuple[RecordedTone, ...]
    """The strongest first, with the names of the command's JSON output."""
    distortion: Distortion | None = None
    residual: Residual | None = None
    spectrum: Spectrum = field(repr=False)
    """The core's spectrum: `frequencies`, `magnitude`, `phase`, `power`, `density` and `peak`."""
    full_band: Spectrum | None = field(default=None, repr=False)
    """The same for the recording before the mixer, in floating point. A dump has none."""
    history: Spectrum = field(repr=False)
    """Holds the waterfall: `spectrum`, or for a short record one made from shorter frames."""
    design: Design
    recording: Recording | None = field(default=None, repr=False)
    dump: Dumped | None = None
    samples: int
    """How many of the recording's samples were analysed."""
    twin: bool = False
    peak_hold: bool
    saturations: int = 0
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        strongest = [f"{tone.frequency:.8g} Hz at {tone.level:.1f} dBFS" for tone in self.tones[:1]]
        count = counted(len(self.tones), "tone")
        return f"<Analysis of {self.samples:,} samples: {', first '.join([count, *strongest])}>"

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest Hz at which tones were sought."""
        return self.spectrum.axis.clean_band

    @property
    def path(self) -> Path | None:
        source = self.dump if self.dump else self.recording
        assert source
        return source.path

    @property
    def unit(self) -> str | None:
        return self.recording.unit if self.recording else None

    @property
    def rf_frequency(self) -> float | None:
        return self.recording.rf_frequency if self.recording else None
