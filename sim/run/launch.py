"""Starts a built simulation through cocotb's runner, and shows how far it has come."""

import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cocotb_tools.runner import get_runner

from zoomfft.system.processes import run_tool
from zoomfft.system.progress import meanwhile, progress

from .names import FOLDER_VARIABLE, FROZEN_SECONDS, PROGRESS_FILE
from .simulators import HARNESS, Tool

LOG_FILE = "simulation.log"

# A user's settings for their own cocotb tests must not filter ours.
_ENVIRONMENT = {
    "COCOTB_TEST_FILTER": "",
    "COCOTB_TESTCASE": "",
    "COCOTB_REWRITE_ASSERTION_FILES": "",
    "COCOTB_ANSI_OUTPUT": "0",
}
_NOT_THE_SIMULATOR = r"\s*$|\s{16}|\s*[-.\d]+ns [A-Z]+ |loading VPI|VPI module loaded|\w+ info: "


def launch(
    simulator: Tool,
    built: Path,
    folder: Path,
    *,
    seed: int,
    waves: bool,
    clocks: int,
    bench: str = "zoomfft.sim.harness.bench",
    home: Path = Path(),
) -> None:
    """Run the job in `folder` to its end. The verdict is in the files that it leaves there.

    The simulator starts in `home`, where a core's tables are looked for.
    """
    runner: Any = get_runner(simulator.name)

    def execute(commands: Sequence[Sequence[str]], cwd: Path) -> None:
        environment = runner.env | _ENVIRONMENT | {FOLDER_VARIABLE: str(folder)}
        for command in commands:
            # The runner takes these from the user's WAVES variable, whatever it is told.
            words = [word for word in command if word not in ("--trace", "-fst", "-none")]
            words += simulator.arguments(seed, folder / simulator.waves_file if waves else None)
            run_tool(words, cwd=cwd, log=folder / LOG_FILE, env=environment)

    def follow(finished: threading.Event) -> None:
        shown = 0
        with progress("simulating", clocks, "clocks") as advance:
            while not finished.wait(0.25):
                with suppress(OSError, ValueError):  # not there yet, or half written
                    done = min(int((folder / PROGRESS_FILE).read_text()), clocks)
                    advance(done - shown)
                    shown = done

    # The runner's own way to start a program would leave it running when we are stopped.
    runner._execute = execute
    runner.log.disabled = True
    # Under pytest, the runner ends the process when a test fails.
    with meanwhile(follow), suppress(SystemExit):
        runner.test(
            test_module=bench,
            hdl_toplevel=HARNESS,
            hdl_toplevel_lang=simulator.hdl,
            test_args=simulator.options(built),
            build_dir=built,
            test_dir=home.absolute(),
            results_xml=str(folder / "results.xml"),
            seed=seed,
        )


def own_lines(log: Path) -> list[str]:
    """What the simulator and the core printed, without cocotb's lines."""
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    return [line.strip() for line in lines if not re.match(_NOT_THE_SIMULATOR, line)]


def why_it_stopped(log: Path) -> str:
    lines = own_lines(log)
    if any(line.startswith("Timeout (") for line in lines):
        return f"hang: the clock stood still for {FROZEN_SECONDS} s. Look for logic that loops."
    # cocotb indents the bench's own errors. SimFailure only says that the simulator has ended.
    lines += re.findall(r"(?m)^ {16,}(\w+Error: .*)", log.read_text("utf-8", "replace"))
    if not lines:
        return "the simulator stopped before it was done, as it does at a $finish."
    errors = [line for line in lines if re.search("error|fatal|failure", line, re.IGNORECASE)]
    quoted = " | ".join((errors if errors else lines)[-3:])
    return f"the simulator stopped before it was done. It said: {quoted}"
