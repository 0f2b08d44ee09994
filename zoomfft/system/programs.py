"""Finding and running Yosys and nextpnr: the system's own, or else the YoWASP wheels."""

import functools
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import cache_folder, write_file

from .locks import exclusive
from .processes import run_tool
from .progress import step


@dataclass(frozen=True)
class Program:
    """A tool that is known to start."""

    name: str
    command: tuple[str, ...]
    version: str

    def run(
        self, arguments: Sequence[str], folder: Path, log_name: str, timeout: float | None = None
    ) -> Path:
        """Run in `folder` and return the log; a failure raises `ZoomfftError`."""
        log = folder / f"{log_name}.log"
        console = folder / f"{log_name}.console"
        log.unlink(missing_ok=True)
        # The tool writes its own log, because the Yosys wheel's console goes dead once ABC has run.
        command = [*self.command, "-q", "-l", log.name, *arguments]
        status = _run(command, folder, console, timeout)
        if status != 0:
            raise _failure(self.name, status, [log, console])
        return log


def find_program(name: str) -> Program:
    """`yosys`, `nextpnr-ecp5` or `nextpnr-ice40`, ready to run."""
    if on_path := shutil.which(name):
        return _start(name, (str(Path(on_path).absolute()),))
    module = name.replace("-", "_")
    if find_spec(f"yowasp_{module}"):
        # Through this interpreter, since its scripts folder need not be on PATH.
        launcher = f"import sys, yowasp_{module} as tool; sys.exit(tool.run_{module}(sys.argv[1:]))"
        return _start(name, (sys.executable, "-P", "-c", launcher))
    if on_path := shutil.which(f"yowasp-{name}"):
        return _start(name, (str(Path(on_path).absolute()),))
    raise ZoomfftError(
        f"{name} is not installed. Put it on PATH, or install zoomfft with its `synth` extra: "
        'pip install ".[synth]" in a checkout, or pip install "zoomfft[synth] @ git+URL".'
    )


def run_yosys(
    script: str, folder: Path, *, name: str = "yosys", timeout: float | None = None
) -> str:
    """Run a Yosys script in `folder` and return its log, which is kept there as `name`.log.

    Name files relative to `folder`: the wheel has a private /tmp. If Yosys fails, as it does
    when `sat -verify` finds a counterexample, `ZoomfftError` quotes the error and names the log.
    """
    yosys = find_program("yosys")
    script_file = write_file(folder / f"{name}.ys", script + "\n")
    log = yosys.run(["-s", script_file.name], folder, name, timeout)
    return log.read_text(encoding="utf-8", errors="replace")


@functools.cache
def _start(name: str, command: tuple[str, ...]) -> Program:
    """Ask a tool its version. A wheel compiles itself on its first call, so that happens here."""
    folder = cache_folder("synthesis")
    log = folder / f"{name}.version"
    # One at a time: a wheel's compiled code is not written atomically.
    with exclusive(folder / f"{name}.lock", f"preparing {name}"):
        with step(f"Preparing {name}: the first call compiles it, for a minute or two"):
            status = _run([*command, "-V"], folder, log)
        lines = _lines(log)
        if status != 0 or not lines:
            raise _failure(name, status, [log])
    return Program(name, command, lines[-1])


def _run(command: Sequence[str], folder: Path, log: Path, timeout: float | None = None) -> int:
    # A tool that is killed cannot clear away its own temporary files.
    with TemporaryDirectory(prefix="zoomfft-", ignore_cleanup_errors=True) as scratch:
        return run_tool(command, cwd=folder, log=log, env={"TMPDIR": scratch}, timeout=timeout)


def _failure(name: str, status: int, logs: Sequence[Path]) -> ZoomfftError:
    """Quote the tool's first error, or failing that its last words."""
    for log in logs:
        for line in _lines(log):
            if "ERROR:" in line:
                return ZoomfftError(f"{name} failed: {line}\nIts log is {log}")
    last_words = "".join(f": {line}" for line in _lines(logs[-1])[-1:])
    names = " and ".join(str(log) for log in logs if log.exists())
    return ZoomfftError(f"{name} ended with status {status}{last_words}\nSee {names}")


def _lines(log: Path) -> list[str]:
    text = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
    return [line.strip() for line in text.splitlines() if line.strip()]
