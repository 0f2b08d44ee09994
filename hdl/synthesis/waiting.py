"""Long waits: showing that they go on, and taking turns with other processes."""

import sqlite3
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

QUIET_SECONDS = 2.0


@contextmanager
def step(what: str) -> Iterator[None]:
    """Show `what` and the elapsed time on standard error, if the block takes a while."""
    start = time.monotonic()
    finished = threading.Event()
    terminal = sys.stderr.isatty()

    def show(end: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        print(f"{what} [{minutes}:{seconds:02}]", end=end, file=sys.stderr, flush=True)

    def tick() -> None:
        if finished.wait(QUIET_SECONDS):
            return
        while not finished.is_set():
            show("\r" if terminal else "\n")
            # A log file gets a line now and then, not one a second.
            finished.wait(1 if terminal else 30)
        show("\n")

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        finished.set()
        ticker.join()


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
