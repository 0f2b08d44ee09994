"""The cocotb test module. It runs inside the simulator, one test for each of the job's checks."""

import gc
import os
import time
import zlib
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import Timer

from .checks import CHECKS
from .coverage import Coverage
from .harness import Harness, Pace
from .job import FOLDER_VARIABLE, JOB_FILE, OUTCOME_FILE, Job, Outcome, fetch, store
from .result import Check
from .scoreboard import Mismatch

# A run makes millions of small tuples and few cycles, so collecting often is wasted time.
gc.set_threshold(500_000)

_folder = Path(os.environ[FOLDER_VARIABLE])
_job: Job = fetch(_folder / JOB_FILE)
_coverage = Coverage(_job.design)
_outcome = Outcome()


@cocotb.test()
@cocotb.parametrize(name=_job.checks)
async def check(pins: Any, name: str) -> None:
    if _outcome.checks and _outcome.checks[-1].status == "failed":
        return  # the waves end where the fault is
    # By now a user's $readmemh has found its files, in the folder where the simulator started.
    await Timer(1, "ns")
    os.chdir(_folder)
    # Each check has its own random numbers, whichever others run.
    bench = Harness(
        pins, _job, _coverage, np.random.default_rng([_job.seed, zlib.crc32(name.encode())])
    )
    first_clock, started = bench.count("clocks"), time.process_time()
    failure = None
    try:
        bench.set_pace(Pace())
        await bench.reset(2)
        await CHECKS[name](bench, _outcome)
    except Mismatch as mismatch:
        failure = mismatch
    _outcome.checks.append(
        Check(
            name,
            "failed" if failure else "passed",
            f"{failure} Found by clock {bench.count('clocks'):,}." if failure else "",
            bench.samples,
            bench.beats,
            bench.count("clocks") - first_clock,
            time.process_time() - started,
        )
    )
    if not failure:
        for counter in ("edge_stalls", "back_to_back"):
            _coverage.counts[counter] = bench.count(counter)
    _outcome.frames += bench.frames
    _outcome.coverage = _coverage.points()
    store(_folder / OUTCOME_FILE, _outcome)
    if failure:
        raise failure
