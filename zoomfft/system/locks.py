"""A lock between processes, for work whose result they share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from zoomfft.model.support.errors import ZoomfftError

from .progress import step


@contextmanager
def exclusive(path: Path, what: str) -> Iterator[None]:
    """Hold the lock file `path`, first waiting for any other process that is doing `what`."""
    lock = FileLock(path)
    try:
        with step(f"Waiting for another run that is {what}"):
            held = lock.acquire()
    except OSError as error:
        raise ZoomfftError(
            f"cannot lock {path}: {error.strerror or error}. Set ZOOMFFT_CACHE to a local folder "
            "you can write to."
        ) from error
    with held:
        yield
