"""Putting a delivery in a folder, without harm to anything else there."""

import os
from pathlib import Path

from zoomfft.model.design import Design
from zoomfft.model.options import Control
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import write_file
from zoomfft.system.paths import check_folder

from .contents import MARK, contents
from .limits import why_no_vectors
from .names import FileNames


def deliver(design: Design, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the core and its companions in `folder`. Returns the paths, NAME.v and NAME.json first.

    A very large design goes without some of them, and `omissions` says which.
    """
    folder = Path(folder)
    names = FileNames.of(design.name)
    tests = [names.inputs, names.expected, names.bench, names.cocotb]
    left_out = tests if why_no_vectors(design) else []
    left_out += [names.rdl, names.c_header] if design.control == Control.STREAM else []
    check_folder(folder)
    for name in names:
        if name not in left_out:
            _check_target(folder / name, is_companion=name not in (names.verilog, names.saved))

    written = [write_file(folder / name, text) for name, text in contents(design).items()]
    for name in left_out:
        _remove_if_ours(folder / name)
    return written


def _check_target(path: Path, *, is_companion: bool) -> None:
    if not os.path.exists(path):
        return
    if not path.is_file():
        raise ZoomfftError(f"{path} is in the way, and is not a file. Choose another folder.")
    if is_companion and path.stat().st_size and not _is_ours(path):
        raise ZoomfftError(
            f"{path} is in the way, and zoomfft did not write it. "
            "Move it, or choose another folder or name."
        )


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return MARK.encode() in file.read(200)
    except OSError:
        return False


def _remove_if_ours(path: Path) -> None:
    """Files left by an earlier design of this name would not suit the new core."""
    try:
        if path.is_file() and _is_ours(path):
            path.unlink()
    except OSError as error:
        raise ZoomfftError(
            f"cannot remove {path}, which is for an earlier design: {error.strerror}. Delete it."
        ) from error
