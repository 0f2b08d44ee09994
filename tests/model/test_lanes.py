"""Several samples a clock, the device's multiplier, and a limit on multipliers."""

import re
from dataclasses import replace

import numpy as np
import pytest

import zoomfft
from helpers import with_blocks
from zoomfft import ZoomfftError
from zoomfft.hdl.verilog.export import generate
from zoomfft.model.cost.shift_add import MAX_FRACTION, adder_graph, odd_part, turns
from zoomfft.model.dsp.circle import unit_circle
from zoomfft.model.estimate.folding import fold
from zoomfft.sim.harness.waiting import outputs_after, samples_before
from zoomfft.sim.scoreboard import Scoreboard, pack_samples

SMALL = {"input_width": 10, "dynamic_range": 50}
DDC = SMALL | {"core": "ddc", "sample_rate": 1000, "center": 123}
FFT = SMALL | {"core": "fft"}


@pytest.mark.parametrize(
    "keys",
    [
        DDC | {"decimation": 6},
        DDC | {"decimation": 640},
        DDC | {"core": "zoom", "decimation": 3, "fft_size": 64, "power": "peak"},
        FFT | {"fft_size": 256, "input_type": "real", "window_taps": 2},
    ],
)
def test_lanes_change_no_block(keys):
    chains = {zoomfft.design(**keys, samples_per_clock=n).chain for n in (1, 2, 8)}
    assert len(chains) == 1


@pytest.mark.parametrize(("clock", "lanes"), [(1000, 1), (999, 2), (500, 2), (499, 4), (62.5, 16)])
def test_a_slow_clock_sets_the_lanes(clock, lanes):
    design = zoomfft.design(**DDC, decimation=2, clock_frequency=clock)
    assert (design.samples_per_clock, design.clocks_per_sample) == (lanes, 1)


@pytest.mark.parametrize(
    ("lanes", "decimation", "left"),
    [(8, 2, 4), (8, 3, 4), (8, 8, 1), (4, 5, 1), pytest.param(16, 7, 4, marks=pytest.mark.long)],
)
def test_the_output_has_the_fewest_lanes_that_carry_it(lanes, decimation, left):
    design = zoomfft.design(**DDC, decimation=decimation, samples_per_clock=lanes)
    assert zoomfft.describe(design)["output_lanes"] == left


@pytest.mark.parametrize(
    ("keys", "complaint", "cure"),
    [
        ({"clock_frequency": 62}, "at least 62.5 Hz", {"clock_frequency": 62.5}),
        ({"samples_per_clock": 2, "clocks_per_sample": 2}, "Give one", {"clocks_per_sample": None}),
        ({"samples_per_clock": 3}, "power of two", {"samples_per_clock": 4}),
        ({"samples_per_clock": 8, "packet_size": 5}, "above is 8", {"packet_size": 8}),
        ({"samples_per_clock": 2, "channels": 2}, "separate cores", {"decimation": 4}),
        ({"samples_per_clock": 2, "decimation": 67}, "small numbers", {"decimation": 66}),
        ({"core": "zoom", "samples_per_clock": 8, "fft_size": 16}, "32 points", {"fft_size": 32}),
        ({"core": "zoom", "samples_per_clock": 2, "overlap": 0.5}, "more decim", {"decimation": 4}),
        (
            {"core": "zoom", "samples_per_clock": 4, "decimation": 3, "framing": "packet"},
            "whole beats",
            {"decimation": 4},
        ),
    ],
)
def test_a_refusal_gives_a_cure_that_works(keys, complaint, cure):
    keys = DDC | {"decimation": 2} | keys
    with pytest.raises(ZoomfftError, match=complaint):
        zoomfft.design(**keys)
    assert zoomfft.design(**keys | cure).samples_per_clock > 1


def test_a_beat_waits_for_all_its_lanes():
    design = zoomfft.design(**DDC, decimation=3, samples_per_clock=4)
    # Outputs 2j and 2j + 1 share a beat, which needs input 6j + 3.
    assert [outputs_after(design, n) for n in (0, 4, 8, 12, 16)] == [0, 2, 2, 4, 6]
    assert [samples_before(design, n) for n in (1, 2, 3, 6)] == [4, 4, 12, 16]
    board = Scoreboard(design)
    assert [len(board.expect(np.ones(4, int))) for _ in range(4)] == [1, 0, 1, 1]


@pytest.mark.parametrize("taps", [[1], [0.5, 0, 0.5], [-1, 0, 9, 16, 9, 0, -1]])
def test_a_filter_may_leave_lanes_unread(taps):
    design = zoomfft.design(
        core="decimator", input_width=10, sqnr=50, decimation=4, taps=taps, samples_per_clock=4
    )
    assert "lane3" in generate(design)


def test_the_earliest_sample_lies_lowest():
    design = zoomfft.design(**DDC, decimation=2, samples_per_clock=2)
    assert pack_samples(design, [1, -2, 3, 4]) == [0xFFFE_0001, 0x0004_0003]
    with pytest.raises(ZoomfftError, match="multiple of 2"):
        pack_samples(design, [1, 2, 3])


@pytest.mark.parametrize("size", [32, 64, 128, 256, 2048])
@pytest.mark.parametrize("input_order", ["natural", "reversed"])
def test_radix_16_is_a_dft(size, input_order):
    design = zoomfft.design(core="fft", fft_size=size, input_order=input_order, output_width=20)
    design = with_blocks(design, fft=replace(design.fft, radix=16))
    samples = np.random.default_rng(size).integers(-9999, 9999, (size, 2))
    bins = zoomfft.Model(design).run(design.sent_order(samples)).values[0]
    assert abs(bins - np.fft.fft(samples @ [1, 1j]) / size / 32768).max() < 2 * design.scale


def test_radix_16_is_a_dft_at_every_size():
    design = zoomfft.design(core="fft", fft_size=512, runtime={"fft_size": "8:512:x2"})
    model = zoomfft.Model(with_blocks(design, fft=replace(design.fft, radix=16)))
    for size in design.config["fft_size"].allowed:
        model.configure(fft_size=size)
        samples = np.random.default_rng(size).integers(-9999, 9999, (size, 2))
        exact = np.fft.fft(samples @ [1, 1j]) / size / 32768
        assert abs(model.run(samples).values[0] - exact).max() < 1e-5


@pytest.mark.parametrize("points", [8, 16, 32])
def test_shifts_and_adders_make_each_twiddle(points):
    for fraction in range(2, MAX_FRACTION + 1, 3):
        steps = turns(points, fraction, range(points))
        turned = [(-1j) ** quarters * complex(re, im) for quarters, re, im in steps]
        assert turned == list(unit_circle(points, fraction) @ [1, 1j])
        constants, made = frozenset(abs(value) for step in steps for value in step[1:]), {0, 1}
        for total, terms in adder_graph(constants):
            assert total == sum(sign * multiple << shift for sign, multiple, shift in terms)
            assert made >= {multiple for _, multiple, _ in terms}
            made.add(total)
        assert made >= set(map(odd_part, constants))


def multipliers_in(design):
    """The writer gives each its own `*`."""
    return len(re.findall(r" \*\s", re.sub(r"//.*|\(\*.*\*\)", "", generate(design))))


@pytest.mark.parametrize(
    "keys",
    [
        FFT | {"fft_size": 256},
        DDC | {"decimation": 4, "samples_per_clock": 2, "input_type": "complex"},
        DDC | {"core": "zoom", "decimation": 2, "fft_size": 32, "power": "peak"},
    ],
)
@pytest.mark.long
def test_the_verilog_keeps_to_the_limit_and_spends_no_logic_without_need(keys):
    free = zoomfft.design(**keys)
    usual = multipliers_in(free)
    assert zoomfft.design(**keys, max_multipliers=usual + 2).chain == free.chain
    for limit in (usual - 1, usual // 2, 0):
        assert limit - 3 < multipliers_in(zoomfft.design(**keys, max_multipliers=limit)) <= limit


def test_six_multipliers_keep_59_db():
    design = zoomfft.design(core="fft", output_width=16, max_multipliers=6)
    samples = np.random.default_rng(0).integers(-16384, 16384, (16, 1024, 2))
    exact = np.fft.fft(samples @ [1, 1j]) / 1024 / 32768
    error = zoomfft.Model(design).run(samples.reshape(-1, 2)).values - exact
    assert 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(error)) > 59
    assert multipliers_in(design) == 6


def test_a_memory_fft_says_how_few_it_can_do_with():
    keys = FFT | {"fft_size": 64, "architecture": "in-place"}
    with pytest.raises(ZoomfftError, match="the fewest here are 3"):
        zoomfft.design(**keys, max_multipliers=2)
    assert multipliers_in(zoomfft.design(**keys, max_multipliers=3)) == 3


def test_a_wider_multiplier_saves_logic_and_a_narrower_one_costs_it():
    designs = (zoomfft.design(core="fft", multiplier=own) for own in ("25x18", "18x18", "16x16"))
    costs = [zoomfft.describe(design)["cost"] for design in designs]
    wide, usual, narrow = (cost["luts"] + 400 * cost["multipliers"] for cost in costs)
    assert wide < usual < narrow


def test_a_lane_shifts_and_adds_only_where_that_is_cheaper_with_its_flip_flops():
    design = zoomfft.design(core="fft", output_width=16, samples_per_clock=16)
    by_adders = fold(design).blocks["fft"].plan.by_adders
    assert {lane for span, lane in by_adders if span == 4} == set(range(16))
    assert {lane for span, lane in by_adders if span == 16} == {0, 4, 8, 12}
