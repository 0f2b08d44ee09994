"""Checks on where output will go, made before any long work."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile

from zoomfft.model.support.errors import ZoomfftError

FilePath = str | os.PathLike[str]

_SIGMF_PAIR = (".sigmf-meta", ".sigmf-data")
_FILE_ENDINGS = (".v", ".sv", ".json", ".html", ".png", ".csv", ".vcd", ".fst", ".log")


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, or written in. Nothing is made yet.

    By trying: permission bits do not tell of a read-only disk, or of a name that is too long.
    """
    try:
        paths = (folder, *folder.absolute().parents)
        nearest = next(path for path in paths if path.exists() or path.is_symlink())
        if nearest.is_dir():
            TemporaryFile(dir=nearest).close()
            return
        reason = f"{nearest} is not a folder"
    except OSError as error:
        reason = error.strerror or str(error)
    raise ZoomfftError(f"cannot write in {folder}: {reason}. Choose a folder you can write to.")


def check_output_folder(folder: Path) -> None:
    """As `check_folder`, for the `-o DIR` of a command, where `-o core.v` is an easy slip."""
    check_folder(folder)
    if folder.suffix.lower() in _FILE_ENDINGS and not os.path.isdir(folder):
        raise ZoomfftError(
            f"-o names a folder here, which gets several files, and {folder} looks like a file. "
            f"Try -o {shlex.quote(str(folder.with_suffix('')))}."
        )


def check_file(path: Path, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse a file that cannot be written, or whose writing would destroy one of `inputs`."""
    if os.path.exists(path) and not os.path.isfile(path):
        kind = "a folder" if os.path.isdir(path) else "a pipe or a device"
        raise ZoomfftError(f"{path} is {kind}. Name a file.")
    check_folder(path.parent)
    for source in filter(None, inputs):
        for target in {path, *sigmf_pair(path)}:
            if os.path.exists(target) and os.path.exists(source) and target.samefile(source):
                raise ZoomfftError(f"writing {path} would overwrite the input {source}. Rename it.")
    if path.suffix.lower() == ".toml":
        raise ZoomfftError(f"{path} is a requirement's name, and no output is one. Name another.")


def sigmf_pair(path: Path) -> list[Path]:
    """Both files of a SigMF recording, if `path` names one of them."""
    return [path.with_suffix(end) for end in _SIGMF_PAIR if path.suffix.lower() in _SIGMF_PAIR]
