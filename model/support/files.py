"""File writes that leave either the old file or the whole new one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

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
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("ZOOMFFT_CACHE") or user_cache / "zoomfft").absolute() / purpose
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ZoomfftError(
            f"cannot make the cache folder {folder}: {error.strerror}. "
            "Set ZOOMFFT_CACHE to a folder you can write to."
        ) from error
    return folder


def read_text(path: Path, limit: int = 32 << 20) -> str:
    """A text file in UTF-8, or in UTF-16 if it begins with that byte-order mark."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ZoomfftError(f"cannot read {path}: {reason}. Check the path.") from error
    if len(raw) > limit:
        raise ZoomfftError(f"{path} is over {limit >> 20} MB, the limit. Is it the right file?")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ZoomfftError(
            f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8."
        ) from error
