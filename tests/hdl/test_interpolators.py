"""Each way in which an interpolator deals out its taps equals the model, and so does its mixer."""

from dataclasses import replace

import numpy as np
import pytest
from plain_bench import PlainBench

import zoomfft
from helpers import long_except
from zoomfft.hdl.elaboration import timing
from zoomfft.hdl.verilog.header import scale_sentence
from zoomfft.model.options import Rounding

KEYS = {"sample_rate": 1000, "input_width": 8, "sqnr": 40}
COMPLEX = {"input_type": "complex"}
UP, REAL = {"block": "mixer", "direction": "up", "center": 77}, {"block": "real"}


def by(up, taps, down=1, **keys):
    taps = np.array(taps) / 2.0 ** int(np.abs(taps).max()).bit_length()
    ratio = {"interpolation": up, "decimation": down}
    return {"block": "filter", "taps": taps, "passband": 0.05, **ratio, **keys}


def half_band(*taps, **keys):
    side = np.stack([taps, np.zeros(len(taps), int)], axis=1).ravel()[:-1]
    return by(2, [*side, 1 << taps[-1].bit_length(), *side[::-1]], **keys)


def paced(clocks, **keys):
    return COMPLEX | {"clocks_per_sample": clocks, **keys}


SHARP = 16, -67, 149, -303, 553, -965, 1677, -3217, 10341
CHAINS = {
    "rings, and a tap by adders": (paced(8), [half_band(*SHARP), UP]),
    "shared sums, up to a DAC": (paced(2), [half_band(-17, 145), UP, REAL]),
    "rings of three slots": ({"channels": 3, "clocks_per_sample": 12}, [half_band(*SHARP)]),
    "rings in lanes": ({"samples_per_clock": 2}, [half_band(*SHARP)]),
    "no multipliers": (paced(4, max_multipliers=0), [half_band(160, -954, 4893), UP]),
    "a real input up to a DAC": ({"clocks_per_sample": 2}, [half_band(-1, 9), UP, REAL]),
    "taps in banks": ({"clocks_per_sample": 80}, [by(69, np.arange(2100) ** 2 % 255 - 99, 68)]),
    "mixers in turn": (paced(6, channels=3), [half_band(-1, 9), UP]),
}


def assert_equals_the_model(design, folder, seed=0):
    """At its full rate, and then under stalls. Inputs at the rails fill the sums."""
    rng, bench, model = np.random.default_rng(seed), PlainBench(design), zoomfft.Model(design)
    lanes, top = design.samples_per_clock, 2 ** (design.input.width - 1)
    shape = [50 * lanes, *[design.channels] * (design.channels > 1), *[2] * design.input_complex]
    parts = rng.choice([-top, top - 1], shape), rng.integers(-top, top, shape)
    bench.send(parts[0], gap=(design.clocks_per_sample or 1) - 1)
    bench.stall_at_random()
    bench.send(parts[1])
    bench.rest(8 * timing(design).latency)
    seen = bench.run(folder)
    wanted = model.process(np.concatenate(parts)).reshape(-1, len(seen.codes[0]))
    assert seen.codes == wanted.tolist()


@pytest.mark.parametrize("kind", long_except(CHAINS, *list(CHAINS)[:2]))
def test_the_core_equals_the_model(kind, tmp_path):
    keys, chain = CHAINS[kind]
    assert_equals_the_model(zoomfft.design(**KEYS | keys, chain=chain), tmp_path)


def random_filter(rng):
    """Taps have few digits or many, and some are 0."""
    count, rounding = rng.integers(1, 12), list(Rounding)[rng.integers(len(Rounding))].value
    taps = rng.integers(1, 2 ** rng.choice([2, 5, 15], count)) * rng.choice([-1, 1], count)
    taps = [*taps[:-1].tolist(), int(np.abs(taps).sum())]
    if rng.random() < 0.5:
        return half_band(*taps, rounding=rounding)
    if rng.random() < 0.7:
        taps += taps[-rng.integers(1, 3) :: -1] if count > 1 else []
    up, down = [(2, 1), (2, 1), (3, 1), (4, 1), (3, 2)][rng.integers(5)]
    return by(up, taps, down, rounding=rounding)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(40))
def test_a_random_interpolator_equals_the_model(seed, tmp_path):
    rng = np.random.default_rng(seed)
    chain = [random_filter(rng), *[UP, REAL][: rng.choice([0, 0, 1, 2])]]
    channels, kind = rng.choice([1, 1, 2, 3]).item(), rng.choice(["real", "complex", "complex"])
    clocks = rng.choice([1, 1, 2, 3, 4, 6, 10]).item() * channels * chain[0]["interpolation"]
    keys = {"input_type": kind.item(), "channels": channels, "clocks_per_sample": clocks}
    design = zoomfft.design(**KEYS | keys, chain=chain)
    assert_equals_the_model(replace(design, logic_depth=1 + seed % 3), tmp_path, seed)


def test_the_header_counts_an_interpolator_in_the_spacing_of_bins():
    chain = [
        {"block": "filter", "decimation": 4, "runtime": {"decimation": [8]}},
        {"block": "filter", "interpolation": 2},
        {"block": "fft", "fft_size": 64},
    ]
    design = zoomfft.design(
        chain=chain, sample_rate=48000, input_type="complex", dynamic_range=50, clocks_per_sample=8
    )
    assert "Bins are 96000 / decimation / fft_size Hz apart." in scale_sentence(design)
    assert design.at(decimation=8).frequencies[1] == 96000 / 8 / 64
