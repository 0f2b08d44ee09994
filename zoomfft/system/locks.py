"""A lock between processes, for work whose result they share."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

from .progress import step


@contextmanager
def exclusive(lock: Path, what: str) -> Iterator[None]:
    """Hold the file `lock`, first waiting for any other process that is doing `what`.

    SQLite has the standard library's one portable file lock, and it dies with its holder.
    """
    try:
        connection = sqlite3.connect(lock, timeout=0.2)
    except sqlite3.Error as error:
        raise _cannot_lock(lock, error) from error
    with closing(connection):
        with step(f"Waiting for another run that is {what}"):
            while True:
                try:
                    connection.execute("BEGIN IMMEDIATE")
                    break
                except sqlite3.Error as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                        raise _cannot_lock(lock, error) from error
        yield


def _cannot_lock(lock: Path, error: sqlite3.Error) -> ZoomfftError:
    return ZoomfftError(
        f"cannot lock {lock}: {error}. Set ZOOMFFT_CACHE to a local folder you can write to."
    )
