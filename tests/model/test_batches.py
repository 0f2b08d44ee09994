"""A long input goes through a chain in parts."""

import tracemalloc
from functools import cache

import numpy as np
import pytest

import zoomfft

FFT = {"block": "fft", "fft_size": 64, "output_width": 16}
CHAINS = {
    "power": [{"block": "window"}, FFT, {"block": "power", "power_frames": 3}],
    "exponents": [FFT | {"scaling": "block"}],
    "peak": [FFT, {"block": "peak"}],
    "meter": [{"block": "sum", "length": 23}, {"block": "polar"}],
    "rate": [{"block": "filter", "interpolation": 3, "decimation": 2}],
}


@cache
def design(name, **keys):
    return zoomfft.design(chain=CHAINS[name], input_type="complex", sqnr=50, **keys)


def noise(count):
    codes = np.random.default_rng(0).integers(-20000, 20000, (count, 2), np.int16)
    return codes >> (np.arange(count)[:, None] // 500 % 8).astype(np.int16)


@pytest.mark.parametrize("name", CHAINS)
def test_one_long_call_gives_what_many_short_ones_do(name):
    samples, model = noise(300_000), zoomfft.Model(design(name))
    whole = zoomfft.Model(design(name)).run(samples)
    parts = [model.run(part) for part in np.array_split(samples, 11)]
    for field in ("codes", "exponents", "places")[: 3 if name == "peak" else 2]:
        joined = np.concatenate([getattr(part, field) for part in parts])
        assert np.array_equal(getattr(whole, field), joined)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<i2", ">i4", "<i8"])
def test_each_channel_is_picked_from_any_layout(dtype, order):
    samples = noise(600).reshape(-1, 3, 2).astype(dtype, order=order)[::-1]
    together = zoomfft.Model(design("meter", channels=3)).process(samples)
    for n in range(3):
        alone = zoomfft.Model(design("meter")).process(samples[:, n].tolist())
        assert np.array_equal(together[:, n], alone)


@pytest.mark.parametrize("machine", [zoomfft.Model, zoomfft.Twin])
@pytest.mark.parametrize("name", CHAINS)
def test_the_memory_beside_the_output_does_not_grow(name, machine):
    def working_memory(count):
        samples, process = noise(count), machine(design(name)).process
        process(samples[:1000])  # so that loading its kernels is not counted
        tracemalloc.start()
        output = process(samples)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - output.nbytes

    assert working_memory(3 << 19) < working_memory(1 << 19) + 1e6


@pytest.mark.parametrize("dtype", [np.int8, np.int64])
@pytest.mark.parametrize("wrong", [0, 2, -2, 3, -3, -128])
def test_one_bit_samples_are_checked_in_every_place(wrong, dtype):
    model, signs = zoomfft.Model(one_bit()), np.resize([1, -1, -1], 71).astype(dtype)
    assert len(model.process(signs)) == 2
    for place in range(len(signs)):
        samples = signs.copy()
        samples[place] = wrong
        with pytest.raises(zoomfft.ZoomfftError, match="1-bit samples"):
            model.process(samples)


@cache
def one_bit():
    return zoomfft.design(core="decimator", input_width=1, decimation=64, dynamic_range=50)
