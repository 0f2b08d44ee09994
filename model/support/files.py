"""File writes that leave either the old file or the whole new one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_cache_dir

from .errors import ZoomfftError


@contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    """Open a scratch file beside `path`; it takes that name only if the block ends well."""
    scratch = path.parent / f".zoomfft-{secrets.token_hex(6)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("xb") as file:
            yield file
        scratch.replace(path)
    except OSError as error:
        raise ZoomfftError(
            f"cannot write {path}: {error.strerror or error}. Choose a place you can write to."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_file(path: Path, content: str | bytes) -> Path:
    """Write `content` atomically, text as UTF-8."""
    with atomic_writer(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return path


def cache_folder(purpose: str) -> Path:
    """A folder for results that can be made again: under `ZOOMFFT_CACHE`, or the user's cache."""
    root = os.environ.get("ZOOMFFT_CACHE") or user_cache_dir("zoomfft", appauthor=False)
    folder = Path(root).absolute() / purpose
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ZoomfftError(
            f"cannot make the cache folder {folder}: {error.strerror}. "
            "Set ZOOMFFT_CACHE to a folder you can write to."
        ) from error
    return folder
