"""The folder that a report goes in."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from zoomfft.system.outputs import Outputs

from .result import PLOTS, REPORT

#: Those of either kind of report, so that one leaves no plot of the other behind.
_FILES = (REPORT, *(f"{plot}.png" for plot in PLOTS))
_RECORD = "report"


def check_report(folder: Path, inputs: Sequence[Path | None], *, force: bool) -> None:
    Outputs(folder, _RECORD, force).check(_FILES, inputs)


def write_report(folder: Path, files: Mapping[str, bytes], *, force: bool) -> tuple[Path, ...]:
    return Outputs(folder, _RECORD, force).write(files, obsolete=_FILES)
