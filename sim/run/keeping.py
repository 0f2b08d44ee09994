"""The log and the waves of a run, which go to the user's folder or else to the cache."""

import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from zoomfft.model.design.design import Design
from zoomfft.model.support.files import cache_folder
from zoomfft.system.outputs import Outputs
from zoomfft.system.paths import FilePath

from .launch import LOG_FILE
from .simulators import Tool


def checked_outputs(
    design: Design,
    folder: FilePath | None,
    tools: Iterable[Tool],
    inputs: Sequence[Path | None],
    *,
    waves: bool,
    force: bool,
) -> Outputs | None:
    """Refuses a folder in which a run would replace what it must not."""
    if folder is None:
        return None
    kept = _outputs(design, Path(folder), force)
    kept.check([name for tool in tools for name in _names(design, tool, waves).values()], inputs)
    return kept


def keep(
    design: Design, tool: Tool, work: Path, kept: Outputs | None, *, failed: bool
) -> tuple[str | None, str | None]:
    """The paths of the log and the waves. Without `kept`, they stay only if they are of use."""
    has_waves = (work / tool.waves_file).exists()
    if kept is None:
        if not (failed or has_waves):
            return None, None
        folder = tempfile.mkdtemp(prefix=f"{design.name}-", dir=cache_folder("simulations"))
        kept = _outputs(design, Path(folder), force=False)
    names = _names(design, tool, has_waves)
    with kept.writing() as scratch:
        for source, name in names.items():
            shutil.copyfile(work / source, scratch / name)
    paths = {source: str((kept.folder / name).absolute()) for source, name in names.items()}
    return paths[LOG_FILE], paths.get(tool.waves_file)


def _outputs(design: Design, folder: Path, force: bool) -> Outputs:
    return Outputs(folder, f"{design.name}.sim", force)


def _names(design: Design, tool: Tool, waves: bool) -> dict[str, str]:
    """For each file of a run that the user gets, its name there."""
    names = {LOG_FILE: f"{design.name}.{tool.name}.log"}
    if waves:
        names[tool.waves_file] = design.name + Path(tool.waves_file).suffix
    return names
