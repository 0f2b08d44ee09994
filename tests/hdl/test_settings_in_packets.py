"""A packet's count of `settings` tells what it was made with, wherever a config beat falls."""

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

import zoomfft

FFT = {"core": "fft", "fft_size": 8, "input_width": 8, "dynamic_range": 40, "sample_rate": 1000}
FFT |= {"bus_width": 32, "clocks_per_sample": 4}
SAMPLES = np.random.default_rng(1).integers(-30, 30, (30, 2))


def frames_of(design, times, settings):
    """The samples come in the clocks `times`. The `settings` are offered from their clocks on."""
    m, words = Module(), []
    m.domains += [ClockDomain("sync"), ClockDomain("s_axis")]
    m.submodules.core = core = zoomfft.component(design)

    async def bench(context):
        samples, beats = dict(zip(times, SAMPLES.tolist(), strict=True)), sorted(settings.items())
        context.set(core.o.ready, 1)
        for clock in range(times[-1] + 150):
            context.set(core.i.valid, clock in samples)
            if clock in samples:
                context.set(core.i.payload, dict(zip(("re", "im"), samples[clock], strict=True)))
            is_due = bool(beats) and beats[0][0] <= clock
            context.set(core.config.valid, is_due)
            if is_due:
                context.set(core.config.payload, beats[0][1])
                if context.get(core.config.ready):
                    beats.pop(0)
            if context.get(core.o.valid):
                words.append(context.get(core.o.payload.data))
            await context.tick()

    simulator = Simulator(m)
    for domain in ("sync", "s_axis"):
        simulator.add_clock(1e-6, domain=domain)
    simulator.add_testbench(bench)
    simulator.run()
    return zoomfft.unpack(design, np.array(words, "<u4"))


def test_a_frame_that_began_in_the_old_direction_has_the_old_count():
    design = zoomfft.design(**FFT, inverse="per-frame")
    frames = frames_of(design, range(0, 120, 4), {45: {"inverse": 1}})
    signal = (SAMPLES[:24] @ [1, 1j]).reshape(3, 8) / 128
    assert frames.settings.tolist() == [0, 0, 1]
    assert np.allclose(frames.values[:2], np.fft.fft(signal[:2]) / 8, atol=0.01)
    assert np.allclose(frames.values[2], np.fft.ifft(signal[2]), atol=0.01)


@pytest.mark.parametrize("keys", [{"source": "free-running"}, {"input_clock_frequency": 4000}])
def test_the_shortest_stop_discards_the_samples_that_wait_for_the_chain(keys):
    design = zoomfft.design(**FFT | keys, runtime={"enable": True})
    times = [*range(30, 44), *range(90, 154, 4)]
    frames = frames_of(design, times, {45: {"enable": 0}, 46: {"enable": 1}})
    assert frames.settings.tolist() == [2, 2]
    assert np.array_equal(frames.codes, zoomfft.Model(design).process(SAMPLES[14:]))
