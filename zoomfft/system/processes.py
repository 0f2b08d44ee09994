"""Outside programs, run so that none is ever left running."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

# Waits for its input to close, then kills the process group that it leads.
_WATCHDOG = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"


def run_tool(
    command: Sequence[str | Path],
    *,
    cwd: Path,
    log: Path,
    env: Mapping[str, str] | None = None,
    timeout: float | None = None,
) -> int:
    """Run `command` in `cwd`, with no shell, and return its exit status.

    Both output streams go to `log`, which is replaced. `env` adds to this process's environment.
    A program that cannot start, or outlasts `timeout` seconds, raises `ZoomfftError`.
    However the call or this process ends, the program and its children end with it.
    """
    name = Path(command[0]).name
    with _process_group() as group:
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            with log.open("wb") as output:
                process = subprocess.Popen(
                    command,
                    cwd=cwd,
                    env={**os.environ, **(env or {})},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    process_group=group,
                )
        except OSError as error:
            raise ZoomfftError(
                f"cannot run {name}: {error.strerror}: {error.filename or command[0]}"
            ) from error
        try:
            return process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise ZoomfftError(
                f"{name} was stopped after {timeout:g} s. Its output is in {log}"
            ) from None
        finally:
            process.kill()
            process.wait()


@contextmanager
def _process_group() -> Iterator[int | None]:
    """A new process group, killed when the block ends or this process dies.

    A watchdog leads the group and holds the far end of a pipe from us. Unlike a signal handler,
    that works from any thread, leaves the caller's handlers alone, and even outlives SIGKILL.
    """
    if sys.platform == "win32":
        # Windows has no such groups; its console hands Ctrl-C to every child.
        yield None
        return
    with subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHDOG], stdin=subprocess.PIPE, process_group=0
    ) as watchdog:
        try:
            yield watchdog.pid
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(watchdog.pid, signal.SIGKILL)
