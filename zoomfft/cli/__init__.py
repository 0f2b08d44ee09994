"""The command line.

Each command is a module with a docstring (its help), an `EXAMPLE`, `add_arguments(parser)` and
`run(arguments, notes)`, which returns an `Outcome`. Whatever is slow to import is imported inside
`run`, so that `--help` and mistakes are answered at once.
"""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from zoomfft.model.support.errors import ZoomfftError

from . import analyze, compare, design, run, signals, sim, sweep, synth, verilog
from .outcome import Notes, to_json
from .parser import overridden, parse

COMMANDS = (design, verilog, run, sim, compare, signals, analyze, synth, sweep)

DONE, CHECK_FAILED, BAD_INPUT = 0, 1, 2
# As a shell reports a program that these signals ended.
INTERRUPTED, PIPE_CLOSED, TERMINATED = 130, 141, 143


class _Terminated(KeyboardInterrupt):
    """Not `SystemExit`, which is how cocotb's runner reports a simulator that failed."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    # The matrices here are small: BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        # Searching SciPy and Numba for garbage, as they load and at exit, takes half a second.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    try:
        with _tidy_termination():
            status = _run(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
        return status
    except KeyboardInterrupt as error:
        return TERMINATED if isinstance(error, _Terminated) else INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED


def _run(words: list[str]) -> int:
    notes = Notes()
    try:
        command, arguments = parse(words, COMMANDS)
        notes.add(overridden(words))
        # Whatever a library prints must not mix with the result.
        with redirect_stdout(sys.stderr):
            for path in arguments.blocks:
                from zoomfft.model.own.transport import load_blocks

                load_blocks(path)
            outcome = command.run(arguments, notes)
    except BrokenPipeError:
        raise
    except (ZoomfftError, OSError, MemoryError) as error:
        message = str(error)
        if isinstance(error, MemoryError):
            message = "there is not enough memory. Give less input."
        print(f"zoomfft: error: {message}", file=sys.stderr)
        if "--json" in words:
            print(to_json({"error": message}))
        return BAD_INPUT
    if arguments.json:
        notes.add(outcome.data.get("notes", ()))
        print(to_json({**outcome.data, "notes": notes.sentences}))
    else:
        # A file's name may hold what the terminal's encoding cannot.
        encoding = sys.stdout.encoding or "utf-8"
        print(outcome.text.encode(encoding, "backslashreplace").decode(encoding))
    return DONE if outcome.passed else CHECK_FAILED


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Let `kill` unwind the stack as Ctrl-C does, so that half-written files are removed."""

    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
