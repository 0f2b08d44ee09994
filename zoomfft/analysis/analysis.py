"""What `analyze` returns."""

from pathlib import Path

from zoomfft.system.paths import FilePath

from .files import write_analysis
from .result import Findings


class Analysis(Findings):
    """What `analyze` returns.

    It also has `design`, `distortion`, `residual`, `saturations`, `dump` and `notes`.
    """

    def save(self, path: FilePath, *, force: bool = False) -> tuple[Path, ...]:
        """Write the plots (`.png`), the spectrum (`.csv`), or both into a folder.

        In a folder, only `force` replaces a file that zoomfft did not write, or that was changed.
        """
        return write_analysis(self, Path(path), force=force)
