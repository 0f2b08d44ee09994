"""`zoomfft.component`, as an Amaranth user meets it."""

import gc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from amaranth import Fragment, Module
from amaranth.back import rtlil, verilog
from amaranth.lib import wiring
from amaranth.sim import Simulator

import zoomfft
from zoomfft.hdl.elaboration import timing
from zoomfft.hdl.verilog.export import generate

SMALL = {"input_width": 8, "dynamic_range": 40}
ZOOM = SMALL | {"sample_rate": 1000, "center": 190, "decimation": 2, "fft_size": 8}
FFT = SMALL | {"core": "fft", "fft_size": 8, "architecture": "in-place", "scaling": "block"}


class Project(wiring.Component):
    """A user's own component, with the core inside it."""

    def __init__(self, design):
        self.core = zoomfft.component(design)
        super().__init__(self.core.signature)

    def elaborate(self, platform):
        m = Module()
        m.submodules.core = self.core
        wiring.connect(m, wiring.flipped(self), self.core)
        return m


@pytest.mark.parametrize("keys", [ZOOM, FFT], ids=["zoom", "fft"])
def test_a_submodule_gives_the_models_bits_in_amaranths_simulator(keys):
    design, found = zoomfft.design(**keys), []
    top, model = Project(design), zoomfft.Model(design)
    shape = (design.samples_for(3), 1 + design.input_complex)
    samples = np.random.default_rng(0).integers(-128, 128, shape)
    if design.mixer:
        model.configure(1 << 29)
    output = model.run(samples if design.input_complex else samples[:, 0])

    async def source(sim):
        if design.mixer:
            sim.set(top.config.payload.tuning_word, 1 << 29)
            sim.set(top.config.valid, 1)
            await sim.tick().until(top.config.ready)
            sim.set(top.config.valid, 0)
        sim.set(top.i.valid, 1)
        for sample in samples.tolist():
            sim.set(top.i.payload, dict(zip(("re", "im"), sample, strict=False)))
            await sim.tick().until(top.i.ready)
        sim.set(top.i.valid, 0)

    async def sink(sim):
        for clock in range(2000):
            sim.set(top.o.ready, clock % 3 > 0)
            *_, taken, beat = await sim.tick().sample(top.o.valid & top.o.ready, top.o.payload)
            found.extend([beat] * taken)

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    assert [[beat.re, beat.im] for beat in found] == output.codes.reshape(-1, 2).tolist()
    assert [(beat.bin, beat.last) for beat in found] == [(k, k == 7) for k in range(8)] * 3
    if not design.mixer:
        assert [beat.exponent for beat in found[::8]] == output.exponents.tolist()


def test_amaranths_back_ends_take_it():
    design = zoomfft.design(**ZOOM)
    assert "config__ready" in rtlil.convert(zoomfft.component(design))
    assert "module project(" in verilog.convert(Project(design), name="project")


@pytest.mark.parametrize("build", [zoomfft.component, generate, timing])
def test_a_refused_design_leaves_no_component_for_amaranth_to_warn_of(build):
    design = zoomfft.design(core="decimator", decimation=512, dynamic_range=60)
    narrow = replace(design.chain[0], integer_bits=-1)
    Fragment.get(Module(), None)  # Amaranth is silent until something has been elaborated
    gc.collect()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(zoomfft.ZoomfftError, match="integer_bits are too few"):
            build(replace(design, chain=(narrow, *design.chain[1:])))
        gc.collect()
    assert not caught


def test_it_needs_a_design():
    with pytest.raises(zoomfft.ZoomfftError, match="must be a Design"):
        zoomfft.component("zoom.toml")
