"""The cocotb test that a user would write: cocotbext-axi on the core's own ports, one Scoreboard.

`simulation.py` runs it in a folder that holds `design.json`, and reads the clocks for each
second of processor time from `speed.txt` there.
"""

import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import zoomfft
from zoomfft.sim.scoreboard import Scoreboard, pack_samples
from zoomfft.sim.stimuli import stimulus

PERIOD_NS = 10
SAMPLES = 200_000


def attach(kind: type, dut: Any, prefix: str) -> Any:
    bus = AxiStreamBus.from_prefix(dut, prefix)
    end = kind(bus, dut.aclk, dut.aresetn, reset_active_level=False, byte_lanes=1)
    end.log.setLevel("WARNING")
    return end


@cocotb.test(timeout_time=1, timeout_unit="sec")
async def matches_the_model(dut: Any) -> None:
    design = zoomfft.load("design.json")
    samples = stimulus(design, "noise", outputs=SAMPLES // design.samples_for(1))
    zoomfft.Model(design).process(samples)  # so that loading its kernels is not counted

    dut.aresetn.value = 0
    if design.config:
        dut.s_axis_config_tvalid.value = 0
    Clock(dut.aclk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    source = attach(AxiStreamSource, dut, "s_axis_data")
    sink = attach(AxiStreamSink, dut, "m_axis_data")

    started, board = time.process_time(), Scoreboard(design)
    board.expect(samples)
    await source.send(pack_samples(design, samples))
    while board.pending:
        board.check_frame(await sink.recv())
    seconds = time.process_time() - started
    Path("speed.txt").write_text(str(get_sim_time("ns") / PERIOD_NS / seconds))
