"""Starts a built simulation through cocotb's runner, and shows how far it has come."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cocotb_tools.runner import get_runner

from zoomfft.system.processes import run_tool
from zoomfft.system.progress import meanwhile, progress

from .job import FOLDER_VARIABLE, PROGRESS_FILE
from .simulators import HARNESS, Simulator

LOG_FILE = "simulation.log"

# A user's settings for their own cocotb tests must not filter ours.
_ENVIRONMENT = {
    "COCOTB_TEST_FILTER": "",
    "COCOTB_TESTCASE": "",
    "COCOTB_REWRITE_ASSERTION_FILES": "",
    "COCOTB_ANSI_OUTPUT": "0",
}


def launch(
    simulator: Simulator, built: Path, folder: Path, *, seed: int, waves: bool, clocks: int
) -> None:
    """Run the job in `folder` to its end. The verdict is in the files that it leaves there."""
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
            test_module="zoomfft.sim.harness.bench",
            hdl_toplevel=HARNESS,
            hdl_toplevel_lang="verilog",
            build_dir=built,
            test_dir=Path.cwd(),
            results_xml=str(folder / "results.xml"),
            seed=seed,
        )
