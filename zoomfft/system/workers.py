"""Many calls of one function, shared among this machine's cores or a Dask cluster's."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

from tqdm import tqdm

from zoomfft.model.support.errors import ZoomfftError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_this_machine(
    work: Callable[[_Task], _Result], tasks: Mapping[str, _Task], jobs: int
) -> Generator[tuple[str, _Result], None, None]:
    """Each task's name and result, as they finish. Closing this ends the workers at once."""
    if min(jobs, len(tasks)) <= 1:
        yield from ((name, work(task)) for name, task in tasks.items())
        return
    # A forked child would inherit locks that our threads hold.
    context = multiprocessing.get_context("spawn")
    their_end, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), context, _start_worker, (their_end,))
    try:
        with _interrupts_held():
            futures = {pool.submit(work, task): name for name, task in tasks.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor:
        raise ZoomfftError(
            "a worker died, perhaps for lack of memory: try fewer --jobs. In a Python script, "
            'call sweep under `if __name__ == "__main__":`.'
        ) from None
    finally:
        our_end.close()
        pool.shutdown()
        their_end.close()


def _start_worker(lifeline: Connection) -> None:
    """A worker lives while its parent holds the far end of `lifeline`, however the parent ends."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stderr = open(os.devnull, "w")  # noqa: SIM115  (its progress bars would garble ours)
    tqdm.set_lock(threading.RLock())  # its own lock is a semaphore, which a killed worker leaks
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started in this block are deaf to Ctrl-C from birth, and so print no traceback."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def on_cluster(
    work: Callable[[_Task], _Result], tasks: Mapping[str, _Task], address: str
) -> Generator[tuple[str, _Result], None, None]:
    """The same, on the Dask scheduler at `address`. Closing this cancels what has not begun."""
    try:
        import distributed
    except ImportError:
        raise ZoomfftError(
            'a cluster needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ZoomfftError(
            f"cannot reach a Dask scheduler at {address}: {error}. Check the address."
        ) from None
    with client:
        futures = {client.submit(work, task, pure=False): name for name, task in tasks.items()}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except (distributed.KilledWorker, distributed.CancelledError, ImportError) as error:
            raise ZoomfftError(
                f"the cluster could not finish ({error}). Check that its workers are up and have "
                "this zoomfft, and run the sweep again to resume."
            ) from None
