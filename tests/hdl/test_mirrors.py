"""`outside_passband` follows the tuning frame by frame, through stalls, restarts and packets."""

import numpy as np
import pytest
from amaranth.sim import Simulator

import zoomfft
from helpers import long_except
from zoomfft.hdl.core.core import Core

KEYS = {"sample_rate": 1024, "center": 20, "input_width": 8, "dynamic_range": 40, "fft_size": 16}
CASES = {
    "plain": {"decimation": 3},
    "no filters": {"decimation": 1, "fft_size": 32, "order": "centered"},
    "centres": {"decimation": 4, "center": [20, 500, 250], "order": "reversed"},
    "lanes": {"decimation": 3, "samples_per_clock": 4, "order": "reversed"},
    "filter bank": {"decimation": 2, "window_taps": 2, "overlap": 0.5},
    "power": {"decimation": 2, "power": "average", "power_frames": 3},
    "packets": {"decimation": 2, "framing": "packet"},
    "in place": {"decimation": 8, "architecture": "in-place"},
    "sizes": {"decimation": 2, "runtime": {"fft_size": [16, 32]}},
    "decimations": {"decimation": 8, "runtime": {"decimation": [8, 12]}},
}


def steps_for(design, rng):
    """Settings, and the samples that follow them: from one beat to more than a frame."""
    lanes, frame = design.samples_per_clock, design.samples_for(2) - design.samples_for(1)
    steps, restarting = [], {}
    for n in range(24):
        for name in ("fft_size", "decimation"):
            if n == 12 and design.config.allowed(name):
                restarting[name] = design.config.allowed(name)[-1]
        ends = rng.choice([0, 512], len(design.centers))
        centers = ((ends + rng.uniform(-100, 100, len(ends)) + 512) % 1024 - 512).tolist()
        beats = rng.choice([1, rng.integers(1, 3 * frame // 2 // lanes + 2)], p=[0.2, 0.8])
        last = bool(design.packet_length and rng.random() < 0.6)
        settings = {"center": centers if centers[1:] else centers[0], **restarting}
        steps.append((design.config_word(**settings), int(beats) * lanes, last))
    return steps


def flags_of_core(design, steps, rng):
    core, lanes, flags = Core(design), design.samples_per_clock, []

    async def source(ctx):
        for word, samples, last in steps:
            for name, value in design.config.unpack(word).items():
                ctx.set(core.config.payload[name], value)
            ctx.set(core.config.valid, 1)
            await ctx.tick().until(core.config.ready)
            ctx.set(core.config.valid, 0)
            ctx.set(core.i.valid, 1)
            for left in range(samples, 0, -lanes):
                if design.packet_length:
                    ctx.set(core.i.payload.last, last and left == lanes)
                await ctx.tick().until(core.i.ready)
            ctx.set(core.i.valid, 0)
        await ctx.tick().repeat(2 * core.timing.latency + 500)

    async def sink(ctx):
        while True:
            for ready, clocks in ((1, rng.integers(100, 400)), (0, rng.integers(1, 100))):
                ctx.set(core.o.ready, ready)
                for _ in range(clocks):
                    *_, valid, bits = await ctx.tick().sample(
                        core.o.valid, core.o.payload.outside_passband
                    )
                    if valid and ready:
                        flags.extend(bool(bits >> n & 1) for n in range(design.stream.lanes))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink, background=True)
    simulator.run()
    return flags


@pytest.mark.parametrize("case", long_except(CASES, "centres", "lanes", "packets", "sizes"))
def test_the_flag_follows_the_tuning(case):
    design, rng = zoomfft.design(**KEYS | CASES[case]), np.random.default_rng(1)
    steps, model, wanted = steps_for(design, rng), zoomfft.Model(design), []
    for word, samples, last in steps:
        model.configure(word)
        wanted.extend(~frame.ravel() for frame in model.run([0] * samples, last).in_passband)
    assert len({frame.tobytes() for frame in wanted}) > 3
    assert flags_of_core(design, steps, rng) == np.concatenate(wanted).tolist()
