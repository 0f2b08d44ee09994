"""The estimate of a core's area, on pieces whose cells are known and against Yosys."""

from dataclasses import replace

import pytest
from amaranth import ClockDomain, Module, Mux, Signal, signed
from amaranth.lib.memory import Memory

import zoomfft
from bench.devices import TOLERANCE, estimated_and_measured, random_design
from zoomfft.hdl.area.cells import LIBRARIES
from zoomfft.hdl.area.counting import count
from zoomfft.hdl.area.estimate import estimate_area
from zoomfft.hdl.area.lowering import Lowering
from zoomfft.hdl.verilog.reader import read
from zoomfft.model.fpga import FPGAS

ICE40, ECP5, XC7 = "ice40-up5k", "ecp5-25", "xc7z010"


def area(device, build):
    """`build` gets a module and two 16-bit inputs, and returns the output."""
    m, part = Module(), FPGAS[device]
    m.domains.sync = domain = ClockDomain()
    a, b = Signal(signed(16), name="a"), Signal(signed(16), name="b")
    value = build(m, a, b)
    m.d.comb += (out := Signal(len(value), name="out")).eq(value)
    netlist, library = read(m, "top", [domain.clk, domain.rst, a, b, out]), part.fabric.target
    lowered = Lowering(netlist, LIBRARIES[library], part.multiplier.widths, lambda scope: "")
    return +count(lowered.circuit, lowered.outputs, LIBRARIES[library], part.fabric.lut_inputs)[""]


def delayed(m, value, clocks=1):
    for _ in range(clocks):
        m.d.sync += (later := Signal(value.shape(), name="later", reset_less=True)).eq(value)
        value = later
    return value


def ram(depth, width):
    def build(m, a, b):
        m.submodules.ram = memory = Memory(shape=width, depth=depth, init=[])
        write, reading = memory.write_port(), memory.read_port()
        m.d.comb += [write.addr.eq(a), write.data.eq(b), write.en.eq(a[-1]), reading.addr.eq(b)]
        return reading.data

    return build


@pytest.mark.parametrize(("device", "luts"), [(ICE40, 17), (ECP5, 21), (XC7, 16)])
def test_a_sum_takes_a_lut_a_bit(device, luts):
    assert area(device, lambda m, a, b: a + b)["luts"] == luts


@pytest.mark.parametrize(("device", "luts"), [(ECP5, 12), (XC7, 4)])
def test_wider_luts_hold_more_of_a_choice(device, luts):
    def one_of_four(m, a, b):
        return Mux(b[1], Mux(b[0], a[:4], a[4:8]), Mux(b[0], a[8:12], a[12:]))

    assert area(device, one_of_four) == {"luts": luts}


def test_bits_that_repeat_or_lead_nowhere_take_no_flip_flop():
    def build(m, a, b):
        m.d.sync += (wide := Signal(signed(40), name="wide")).eq(a << 4)
        return wide[:8] | wide[-8:]

    assert area(ECP5, build)["flip_flops"] == 5


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        (ICE40, {"flip_flops": 160, "logic_cells": 160}),
        (ECP5, {"flip_flops": 160}),
        (XC7, {"luts": 16}),
    ],
)
def test_a_delay_is_a_shift_register_where_there_are_any(device, expected):
    assert area(device, lambda m, a, b: delayed(m, a, 10)) == expected


@pytest.mark.parametrize(("device", "flip_flops"), [(ICE40, 0), (ECP5, 64), (XC7, 0)])
def test_some_multipliers_hold_their_registers(device, flip_flops):
    used = area(device, lambda m, a, b: delayed(m, delayed(m, a) * delayed(m, b)))
    assert (used["multipliers"], used["flip_flops"]) == (1, flip_flops)


def test_a_dsp48_holds_a_symmetric_tap():
    def tap(m, a, b):
        product = delayed(m, delayed(m, delayed(m, a) + delayed(m, b)) * delayed(m, b[:9]))
        return delayed(m, product + delayed(m, a))

    assert area(XC7, tap) == {"multipliers": 1}


def test_a_table_takes_no_block_for_bits_that_are_not_read():
    def build(m, a, b):
        m.submodules.table = table = Memory(shape=20, depth=1024, init=range(0, 1 << 20, 1025))
        m.d.comb += (reading := table.read_port()).addr.eq(a)
        return reading.data[:18]

    assert area(ECP5, build) == {"block_rams": 1}


@pytest.mark.parametrize(
    ("device", "depth", "width", "expected"),
    [
        (ICE40, 16, 16, {"block_rams": 1}),
        (ICE40, 2048, 16, {"block_rams": 8}),
        (ECP5, 16, 16, {"luts": 24, "flip_flops": 16}),
        (ECP5, 4096, 8, {"block_rams": 2}),
        (XC7, 64, 15, {"luts": 20, "flip_flops": 15}),
        (XC7, 1024, 16, {"block_rams": 1}),
    ],
)
def test_where_a_ram_goes(device, depth, width, expected):
    assert area(device, ram(depth, width)) == expected


def test_more_lanes_take_no_more_flip_flops_each():
    def flip_flops(lanes):
        design = zoomfft.design(
            chain=[{"block": "window"}, {"block": "fft", "fft_size": 256}], samples_per_clock=lanes
        )
        blocks = estimate_area(replace(design, device=FPGAS["ecp5-85"])).blocks
        return blocks["window"]["flip_flops"]

    assert flip_flops(16) / 16 <= flip_flops(2) / 2


@pytest.mark.long
@pytest.mark.parametrize("seed", range(100, 106))
def test_random_designs_against_synthesis(seed):
    for estimated, measured in estimated_and_measured(random_design(seed, 3000)).values():
        assert estimated == pytest.approx(measured, rel=TOLERANCE)
