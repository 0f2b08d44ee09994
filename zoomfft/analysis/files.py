"""An analysis on disk: its plots as PNG, and its spectrum as CSV."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import write_file
from zoomfft.system.paths import check_file

if TYPE_CHECKING:
    from .result import Findings

IN_FOLDER = ("analysis.png", "spectrum.csv")


def output_files(path: Path, inputs: Sequence[Path | None]) -> tuple[Path, ...]:
    """The files that `path` stands for, once each is known to be writable and none of `inputs`."""
    files: tuple[Path, ...] = (path,)
    if path.is_dir() or not path.suffix:
        files = tuple(path / name for name in IN_FOLDER)
    elif path.suffix.lower() not in (".png", ".csv"):
        raise ZoomfftError(
            f"cannot write an analysis as {path.suffix}. End the name with .png for the plots or "
            ".csv for the spectrum, or name a folder for both."
        )
    for file in files:
        check_file(file, inputs)
    return files


def write_analysis(analysis: Findings, path: Path) -> tuple[Path, ...]:
    files = output_files(path, [analysis.recording.path])
    for file in files:
        if file.suffix.lower() == ".csv":
            write_file(file, spectrum_csv(analysis))
        else:
            from zoomfft.reports.plotting import save_png

            from .plots import analysis_figure  # Matplotlib is slow to import

            save_png(analysis_figure(analysis), file)
    return files


def spectrum_csv(analysis: Findings) -> str:
    """A row for each bin of the clean band. docs/tones.md defines the columns."""
    spectrum = analysis.spectrum
    columns = {
        "frequency": spectrum.frequencies,
        "magnitude": spectrum.magnitude,
        "phase": spectrum.phase,
        "power": spectrum.power,
        "density": spectrum.density,
        "peak": spectrum.peak,
    }
    if (radio := analysis.recording.rf_frequency) is not None:
        columns["rf_frequency"] = radio + spectrum.frequencies
    rows = zip(*(column[spectrum.in_band].tolist() for column in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(repr, row)) for row in rows), ""])
