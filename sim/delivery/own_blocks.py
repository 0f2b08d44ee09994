"""How the delivered cocotb test finds the classes of a user's own blocks."""

import os
from pathlib import Path

from zoomfft.model.design.design import Design
from zoomfft.model.own.classes import class_named


def block_sources(design: Design, folder: Path) -> dict[str, tuple[str, str] | None]:
    """For each block: a folder, as seen from `folder`, and the module to import from there.

    None where no import would define it, as for a script or a notebook.
    """
    return {own.block: _source(own.block, folder) for own in design.own_blocks}


def _source(block: str, folder: Path) -> tuple[str, str] | None:
    cls = class_named(block)
    if not cls._file or cls.__module__ == "__main__" or "<locals>" in cls.__qualname__:
        return None
    file = Path(cls._file).resolve()
    depth = cls.__module__.count(".") + (file.name == "__init__.py")
    return Path(os.path.relpath(file.parents[depth], folder.resolve())).as_posix(), cls.__module__
