"""Checks on where output will go, made before any long work."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

_SIGMF_PAIR = (".sigmf-meta", ".sigmf-data")
_FILE_ENDINGS = (".v", ".sv", ".json", ".html", ".png", ".csv", ".vcd", ".fst", ".log")


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, or written in. Nothing is made yet."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    if not os.path.isdir(nearest):
        raise ZoomfftError(f"cannot write in {folder}: {nearest} is not a folder. Name a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ZoomfftError(
            f"cannot write in {folder}: permission denied. Choose a place you can write to."
        )


def check_output_folder(folder: Path) -> None:
    """As `check_folder`, for the `-o DIR` of a command, where `-o core.v` is an easy slip."""
    check_folder(folder)
    if folder.suffix.lower() in _FILE_ENDINGS and not os.path.isdir(folder):
        raise ZoomfftError(
            f"-o names a folder here, which gets several files, and {folder} looks like a file. "
            f"Try -o {shlex.quote(str(folder.with_suffix('')))}."
        )


def check_file(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a file that cannot be written, or whose writing would destroy one of `inputs`."""
    if os.path.exists(path) and not os.path.isfile(path):
        kind = "a folder" if os.path.isdir(path) else "a pipe or a device"
        raise ZoomfftError(f"{path} is {kind}. Name a file.")
    check_folder(path.parent)
    written = [path.with_suffix(end) for end in _SIGMF_PAIR if path.suffix.lower() in _SIGMF_PAIR]
    for source in inputs:
        for target in written or [path]:
            if os.path.exists(target) and os.path.exists(source) and target.samefile(source):
                raise ZoomfftError(f"writing {path} would overwrite the input {source}. Rename it.")
