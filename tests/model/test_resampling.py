"""Filters that interpolate, held to SciPy; and designs with them, read by plain NumPy."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import get_window, upfirdn

import zoomfft
from bench.chains import random_design
from zoomfft.model.blocks.cic_interpolator import CicInterpolator
from zoomfft.model.blocks.resampler import Resampler
from zoomfft.model.dsp.filters import Filter
from zoomfft.model.estimate.assured import noise_floor
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import fold
from zoomfft.model.fixed import Format
from zoomfft.model.kernels import fastest_model
from zoomfft.model.measure.device import MODEL
from zoomfft.model.measure.figures import measure
from zoomfft.model.options import Rounding

KEYS = {"sample_rate": 8000, "input_type": "complex", "dynamic_range": 70}
WORD, ROUNDED = Format(12, 11), (Format(13, 10), Rounding.HALF_TO_EVEN, 0.1, 1)


def by(up, down=1, **keys):
    return {"block": "filter", "interpolation": up, "decimation": down, **keys}


def mixer(center):
    return {"block": "mixer", "direction": "up", "center": center}


def polyphase(up, down, length, is_complex):
    taps = np.random.default_rng(length).integers(-300, 300, length).tolist()
    return Resampler(WORD, is_complex, *ROUNDED, Filter(down, 8, tuple(taps), interpolation=up))


def running_sums(factor, order):
    taps = np.ones(1)
    for _ in range(order):
        taps = np.convolve(taps, np.ones(factor))
    return taps


@pytest.mark.parametrize(
    "block",
    [
        *(polyphase(*each, True) for each in [(2, 1, 11), (5, 1, 3), (7, 5, 60), (6, 4, 31)]),
        *(polyphase(*each, False) for each in [(3, 20, 140), (160, 147, 900)]),
        *(CicInterpolator(WORD, True, *ROUNDED, *each) for each in [(2, 1), (5, 3), (8, 5)]),
    ],
    ids=lambda block: f"{block.name} {block.filter.interpolation}/{block.filter.decimation}",
)
def test_a_block_is_upfirdn_rounded_once_in_chunks_of_any_size(block):
    fir, random = block.filter, np.random.default_rng(0)
    codes = random.integers(-2048, 2048, (1500, 1 + block.complex))
    if isinstance(block, CicInterpolator):
        gain = fir.interpolation ** (block.order - 1)
        taps = running_sums(fir.interpolation, block.order) / 2 ** np.ceil(np.log2(gain))
    else:
        taps = np.array(fir.taps) / 256
    count = -(-len(codes) * fir.interpolation // fir.decimation)
    padded = np.pad(codes, ((0, 1), (0, 0)))
    exact = upfirdn(taps, padded / 2048, fir.interpolation, fir.decimation, axis=0)[:count]
    rounded = np.rint(exact * 1024)
    chunks = np.split(codes, [0, 1, 1, 2, 9, 40, 41, 777])
    for model in (block.model(), fastest_model(block)):
        found = np.concatenate([model.process(chunk) for chunk in chunks])
        assert np.array_equal(found, np.clip(rounded, -4096, 4095))
        assert model.saturations == (found != rounded).any(axis=1).sum()
    twin = block.twin()
    floating = np.concatenate([twin.process(WORD.values(chunk)) for chunk in chunks])
    assert floating == pytest.approx(exact @ [1, 1j][: exact.shape[1]], abs=1e-12)


@pytest.mark.parametrize(("factor", "order"), [(2, 6), (3, 4), (10, 7), (335, 4)])
def test_no_input_wraps_a_cics_integrator(factor, order):
    block = CicInterpolator(WORD, False, *ROUNDED, factor, order)
    for stage, width in enumerate(block.widths, 1):
        taps = running_sums(factor, stage + 1)
        for _ in range(order - 1 - stage):  # the combs that no integrator has undone yet
            taps = np.pad(taps, (0, factor)) - np.pad(taps, (factor, 0))
        worst = max(np.abs(taps[phase::factor]).sum() for phase in range(factor))
        assert worst * 2048 <= 2 ** (width - 1)


@pytest.mark.parametrize(("up", "down"), [(2, 1), (3, 1), (8, 1), (100, 1), (10, 3), (2, 15)])
def test_a_tone_comes_out_at_its_level_and_alone(up, down):
    design = zoomfft.design(**KEYS, chain=[by(up, down)])
    assert (design.interpolation, design.decimation) == (up, down)
    assert all(bound.safe for own in bounds(design).values() for bound in own)
    size = 256 * max(up, down)
    for share in (0.39, -0.39, 0.11):  # of the lower rate
        place = round(share * size * min(down / up, 1))
        angles = 2 * np.pi * place / size * up / down * np.arange(design.samples_for(2 * size))
        codes = np.rint(29000 * np.stack([np.cos(angles), np.sin(angles)], 1)).astype(int)
        values = zoomfft.Model(design).run(codes).values[-size:]
        lines = np.abs(np.fft.fft(values * get_window("hann", size))) / (size / 2 * 29000 / 32768)
        assert 20 * np.log10(lines[place]) == pytest.approx(0, abs=0.011)
        lines[[place - 1, place, place + 1]] = 0
        assert 20 * np.log10(lines.max()) < -70


@pytest.mark.parametrize(
    ("rate", "wanted", "ratio"),
    [
        ("125M", 48000, Fraction(6, 15625)),
        ("44.1k", 48000, Fraction(160, 147)),
        (48000, 12000, 0.25),
    ],
)
def test_output_rate_is_met_exactly_at_96_db(rate, wanted, ratio):
    design = zoomfft.design(core="decimator", sample_rate=rate, output_rate=wanted)
    assert Fraction(design.interpolation, design.decimation) == ratio
    assert design.output_rate == wanted
    assert design.targets.alias_rejection == 96


def test_a_duc_puts_its_band_about_the_centre():
    design = zoomfft.design(core="duc", sample_rate=8000, interpolation=8, center=20000, sqnr=60)
    angles = 2 * np.pi * 1000 / 8000 * np.arange(192)
    codes = np.rint(20000 * np.stack([np.cos(angles), np.sin(angles)], 1)).astype(int)
    spectrum = np.abs(np.fft.fft(zoomfft.Model(design).run(codes).values[-512:]))
    assert np.fft.fftfreq(512, 1 / 64000)[spectrum.argmax()] == 21000
    assert design.clocks_per_sample == 8


@pytest.mark.parametrize("center", [20000, -7000])
def test_a_duc_states_its_frequencies_at_the_output(center, tmp_path):
    design = zoomfft.design(core="duc", sample_rate=8000, interpolation=8, center=center, sqnr=60)
    facts, band = zoomfft.describe(design), (center - 3125, center + 3125)
    stated = design.center, *design.centers, facts["center"], facts["requested"]["center"]
    assert stated == pytest.approx([center] * 4)
    assert design.clean_bands == (pytest.approx(band),)
    assert design.at(center=design.center) is design
    assert design.at(center=1000).clean_bands == (pytest.approx((-2125, 4125)),)
    usual = design.frequency_response()
    assert usual.output_frequencies[abs(usual.frequencies) <= 3125] == pytest.approx(
        usual.frequencies[abs(usual.frequencies) <= 3125] + center, abs=1e-3
    )
    zoomfft.run(design, np.zeros((8, 2), int), meta := tmp_path / "out.sigmf-meta")
    assert "core:frequency" not in meta.read_text()


@pytest.mark.parametrize(
    ("center", "band"), [(1000, (0, 4125)), (15000, (11875, 16000)), (-1000, (-4125, 0))]
)
def test_a_real_outputs_band_stops_at_its_mirror_image(center, band):
    design = zoomfft.design(**KEYS, chain=[by(4), mixer(center), {"block": "real"}])
    assert design.clean_bands == (pytest.approx(band, abs=1e-3),)


@pytest.mark.parametrize(("keys", "hertz"), [({}, 9000), ({"direction": "down"}, 7000)])
def test_a_transmitter_mirrors_its_band_only_if_asked(keys, hertz):
    chain = [by(4), {"block": "mixer", "center": 8000, **keys}, {"block": "real"}]
    design = zoomfft.design(**zoomfft.design(**KEYS, chain=chain).requirement)
    samples = design.quantize(0.5 * np.exp(2j * np.pi * np.arange(200) / 8))
    values = zoomfft.Model(design).run(samples).values[-32:]
    assert np.abs(np.fft.rfft(values.real)).argmax() * 1000 == hertz


def test_a_tone_fills_the_output_width_of_an_up_converter():
    keys = KEYS | {"core": "duc", "interpolation": 4, "center": 7000, "dynamic_range": 60}
    design = zoomfft.design(**keys, output_width=14)
    model = zoomfft.Model(design)
    codes = model.process(design.quantize(np.hanning(400) * 0.99 * np.exp(1j * np.arange(400))))
    assert (np.hypot(*codes.T).max(), model.saturations) == (pytest.approx(0.99 * 2**13, abs=9), 0)
    assert model.process(np.full((200, 2), 32767)).max() == 2**13 - 1
    assert model.saturations


def test_bins_and_mixers_both_ways_keep_the_frequencies_of_the_input():
    both = zoomfft.design(**KEYS, chain=[{"block": "mixer", "center": 1000}, by(2), mixer(300)])
    assert both.center == pytest.approx(700)
    assert both.clean_bands == (pytest.approx((1000 - 3125, 1000 + 3125)),)
    spectrum = zoomfft.design(**KEYS, chain=[mixer(300), *FFT])
    assert spectrum.center == spectrum.frequencies[0] == pytest.approx(-300)


@pytest.mark.parametrize(
    ("rate", "wanted", "ratio"),
    [(1e6, 1e6 / 3, (1, 3)), (1e6 / 3, 1e6, (3, 1)), (125e6 / 7, 125e6 / 3, (7, 3))],
)
def test_rates_that_a_float_only_comes_near(rate, wanted, ratio):
    design = zoomfft.design(core="decimator", sample_rate=rate, output_rate=wanted, sqnr=40)
    assert (design.interpolation, design.decimation) == ratio


@pytest.mark.parametrize(
    ("keys", "interval"),
    [
        ({"packet_size": 5}, 3),
        ({"source": "free-running"}, 3),
        ({"source": "free-running", "packet_size": 5}, None),
        ({"bus_width": 64}, None),
    ],
)
def test_stored_packets_leave_with_no_even_spacing(keys, interval):
    design = zoomfft.design(**KEYS, **keys, clocks_per_sample=6, chain=[by(2)])
    assert zoomfft.describe(design)["output_interval"] == interval


def test_the_clock_changes_lanes_and_no_bit():
    codes = np.random.default_rng(0).integers(-32768, 32768, (50, 2))
    outputs = []
    for clocks, lanes, interval in [(5, 4, 1), (10, 2, 1), (20, 1, 1), (30, 1, None), (60, 1, 3)]:
        design = zoomfft.design(**KEYS, clocks_per_sample=clocks, chain=[by(20)])
        facts = zoomfft.describe(design)
        assert (facts["output_lanes"], facts["output_interval"]) == (lanes, interval)
        outputs.append(zoomfft.Model(design).process(codes))
    assert all(np.array_equal(own, outputs[0]) for own in outputs)


def test_an_ffts_bursts_get_no_more_lanes_than_the_ports_have():
    fft = {"block": "fft", "fft_size": 32, "inverse": True, "architecture": "in-place"}
    for chain in ([fft, by(8)], [by(8), fft | {"inverse": False}]):
        design = zoomfft.design(**KEYS, chain=chain)
        assert {own.gives.lanes for own in fold(design).blocks.values()} == {1}


def test_an_image_far_from_the_passband_is_found():
    class WithImage:
        configurable = False

        def outputs(self, signals):
            for values in MODEL.outputs(signals):
                yield values * (1 + 1e-3 * 1j ** np.arange(len(values)))  # two input rates up

    design = zoomfft.design(**KEYS, chain=[by(8)])
    assert not measure(design, tones=6).missed
    measured = measure(design, WithImage(), tones=6)
    assert measured.figures.alias_rejection == pytest.approx(60, abs=1.5)
    assert "alias_rejection" in measured.missed


@pytest.mark.parametrize(
    "seed", [n if n in (2, 52) else pytest.param(n, marks=pytest.mark.long) for n in range(60)]
)
def test_a_random_chain_meets_its_figures(seed):
    keys, design = random_design(seed, resampled=True)
    assert not measure(design, tones=10, noise_floor=noise_floor).missed, keys


FFT = [{"block": "window"}, {"block": "fft", "fft_size": 64}]


@pytest.mark.parametrize(
    ("keys", "chain", "message"),
    [
        ({}, [by(2, output_rate=100)], "output_rate sets decimation and interpolation"),
        ({}, [{"block": "filter", "output_rate": 8000.001}], "simpler ratio"),
        ({}, [mixer(5000)], "raise the rate ahead of it"),
        ({}, [by(2), mixer(9000)], "stage 2.*half the mixer's 16000 S/s"),
        ({}, [by(4099)], "smaller primes"),
        ({}, [by(256), by(256)], "rises 65536 times"),
        ({}, [by(2, runtime={"taps": True})], "cannot load taps"),
        ({}, [by(2, 4, runtime={"decimation": [8]})], "only for a filter that decimates"),
        ({}, [by(4), mixer(12000), by(2)], "filter2 gets 8875 to 15125 Hz"),
        ({}, [by(2), mixer(100), *FFT], "outside_passband cannot follow"),
        ({"input_type": "real"}, [by(3, 4), mixer(100), by(2, 5), *FFT], "only for one mixer"),
        ({"clocks_per_sample": 3}, [by(5)], "no multiple of the output's lanes.*needs 5"),
        ({"clocks_per_sample": 1}, [by(3, 2)], "has no lanes.*needs 2"),
        ({"framing": "packet"}, [by(3, 2)], "cannot also decimate"),
        ({"bus_width": 32}, [by(2), *FFT], "behind a filter that interpolates"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, chain, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.design(**KEYS | {"dynamic_range": 40} | keys, chain=chain)


@pytest.mark.parametrize("rate", [{"interpolation": 2}, {"output_rate": 32000}])
def test_a_design_at_another_fft_size_keeps_the_keys_of_its_rate(rate, tmp_path):
    fft = {"block": "fft", "fft_size": 64, "runtime": {"fft_size": [32]}}
    keys = {"sample_rate": 48000, "input_type": "complex", "sqnr": 50, "clocks_per_sample": 8}
    smaller = zoomfft.design(chain=[{"block": "filter"} | rate, fft], **keys).at(fft_size=32)
    assert smaller.requirement["chain"][0] == {"block": "filter"} | rate
    zoomfft.save(smaller, tmp_path / "smaller.json")
    assert zoomfft.load(tmp_path / "smaller.json") == smaller
