import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import freqz

import zoomfft
from bench.requirements import COUNT, broken_promises, random_requirement
from helpers import ROOT, with_blocks
from zoomfft.model.dsp.filters import cascade
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import fold
from zoomfft.model.estimate.prediction import predicted_sqnr
from zoomfft.model.filter_design.decimation import multiplies_per_input
from zoomfft.model.measure.figures import measure, measure_tone
from zoomfft.model.measure.tones import Trial

EXAMPLE = {"sample_rate": 65536, "center": 19000, "decimation": 16}


def as_advised(keys):
    """Only its own window or a very short frame may put a requirement out of reach."""
    try:
        zoomfft.design(**keys)
    except zoomfft.ZoomfftError as error:
        refusal = str(error)
    else:
        return keys
    assert "window" in keys or keys["fft_size"] <= 16, refusal
    advice = re.search(r"(?:has|Try|Give|or) (\w+) = (\d+(?:\.\d+)?)", refusal)
    if not advice:
        assert "larger fft_size" in refusal
        return as_advised(keys | {"fft_size": 4 * keys["fft_size"], "scaling": None})
    key, value = advice[1], float(advice[2])
    if key == "sqnr":
        del keys["dynamic_range"]
    return as_advised(keys | {key: value})


@pytest.mark.parametrize(
    "seed",
    [seed if seed < 2 else pytest.param(seed, marks=pytest.mark.long) for seed in range(COUNT)],
)
def test_random_requirements_meet_their_figures(seed):
    keys = as_advised(random_requirement(seed))
    comparison = zoomfft.compare(zoomfft.design(**keys))
    assert not broken_promises(keys, comparison)
    assert comparison.measurement.ripple <= 0.01
    if "dynamic_range" in keys:
        assert comparison.targets.sqnr == keys["dynamic_range"]


@pytest.mark.parametrize("rate", [{"decimation": 1}, {"span": 40000, "input_type": "complex"}])
@pytest.mark.parametrize("width", [10, 24])
def test_a_ddc_that_needs_no_filter_has_its_output_width(rate, width):
    design = zoomfft.design(core="ddc", sample_rate=65536, center=8192, output_width=width, **rate)
    assert (design.decimation, design.output.width) == (1, width)
    codes = np.random.default_rng(0).integers(-20000, 20000, (64, 1 + design.input_complex))
    signal = codes @ [1, 1j][: codes.shape[1]] / 32768
    mixed = signal * np.exp(-2j * np.pi * np.arange(64) / 8)
    values = zoomfft.Model(design).run(codes.squeeze()).values
    assert abs(values - mixed).max() < 2 * design.scale


def test_the_example_meets_96_db_as_predicted():
    design = zoomfft.design(**EXAMPLE)
    measured = measure(design, tones=96)
    assert min(vars(measured.figures).values()) >= 96
    assert min(tone.sfdr_with_input_rounding for tone in measured.tones) >= 96
    assert abs(measured.figures.sqnr - predicted_sqnr(design)) <= 1
    assert multiplies_per_input(design.filters, components=2) <= 8


@pytest.mark.parametrize(
    "keys",
    [
        {"core": "fft"},
        {"core": "fft", "output_width": 20, "architecture": "in-place"},
        {"core": "mixer", "sample_rate": 1e6, "center": 123456},
        EXAMPLE | {"core": "ddc"},
        pytest.param(
            EXAMPLE | {"decimation": 5, "input_type": "complex", "dynamic_range": 110},
            marks=pytest.mark.long,
        ),
        EXAMPLE | {"decimation": 3, "fft_size": 512, "dynamic_range": 70},
    ],
)
def test_predicted_sqnr_is_within_1_db(keys):
    design = zoomfft.design(**keys)
    words = design.mixer.words if design.mixer else ()
    own_tuning = [tone.sqnr for tone in measure(design).tones if tone.trial.words == words]
    assert min(own_tuning) == pytest.approx(predicted_sqnr(design), abs=1)


@pytest.mark.parametrize("width", [10, 14, 16, 18, 22])
def test_a_width_alone_promises_what_it_reaches(width):
    design = zoomfft.design(core="fft", output_width=width)
    measured = measure(design)
    assert design.output.width == width
    assert design.targets.sqnr <= measured.figures.sqnr < design.targets.sqnr + 4


@pytest.mark.parametrize("decimation", [2, 3, 16, 35, 97])
def test_quantised_filters_meet_the_requirement_by_scipy(decimation):
    taps = cascade(zoomfft.design(core="decimator", decimation=decimation).filters)
    frequency, response = freqz(taps, worN=1 << 20, fs=decimation, include_nyquist=True)
    level = 20 * np.log10(np.abs(response) + 1e-20)
    folds_in = np.abs(frequency - np.round(frequency)) <= 0.78125 / 2
    assert np.abs(level[folds_in & (frequency < 0.5)]).max() <= 0.01
    assert level[folds_in & (frequency > 0.5)].max() <= -96


def test_a_tone_in_every_band_that_folds_in_arrives_96_db_down():
    design = zoomfft.design(**EXAMPLE, input_type="complex")
    time = np.arange(design.samples_for(1)) / 65536
    for image in range(1, 16):
        for offset in (-1600, -1592, -700, 0, 1240, 1600):
            phase = 2 * np.pi * (19000 + image * 4096 + offset) * time
            samples = np.round(32767 * np.stack([np.cos(phase), np.sin(phase)], 1)).astype(int)
            (level,) = np.abs(zoomfft.Model(design).run(samples).values)
            assert level[design.in_passband].max() < 10 ** (-96 / 20)


@pytest.mark.parametrize("decimation", [4096, 4093, 2 * 2039])
@pytest.mark.long
def test_the_largest_factors(decimation):
    design = zoomfft.design(**EXAMPLE | {"decimation": decimation})
    assert design.decimation == decimation
    assert design.targets.alias_rejection == 96


@pytest.mark.parametrize(
    ("keys", "decimation", "size"),
    [
        ({"resolution": 4}, 16, 1024),
        pytest.param({"resolution": "4.1 Hz"}, 16, 1024, marks=pytest.mark.long),
        pytest.param({"span": 3200}, 16, 1024, marks=pytest.mark.long),
        ({"span": "3.3k"}, 15, 1024),
        ({"span": 505}, 100, 1024),  # 101 would do, but it is prime
        ({"span": 3200, "resolution": 1}, 16, 4096),
        pytest.param({"span": 11000}, 4, 1024, marks=pytest.mark.long),
        ({"span": 32768}, 1, 1024),
    ],
)
def test_span_and_resolution_set_the_factor(keys, decimation, size):
    design = zoomfft.design(sample_rate=65536, center=19000, **keys)
    assert (design.decimation, design.fft_size) == (decimation, size)


def test_folding_and_order_never_change_a_bit():
    keys = EXAMPLE | {"architecture": "in-place"}
    plain = zoomfft.design(**keys)
    folded = zoomfft.design(**keys, clock_frequency="12 MHz", order="centered")
    assert folded.clocks_per_sample == 183
    assert (
        with_blocks(folded, clocks_per_sample=1, fft=replace(folded.fft, order=plain.order))
        == plain
    )


@pytest.mark.parametrize(
    ("keys", "architecture", "most_multipliers"),
    [
        ({"core": "fft", "output_width": 16}, "pipelined", 12),
        ({"core": "fft", "output_width": 16, "clocks_per_sample": 4}, "pipelined", 4),
        ({"core": "fft", "output_width": 16, "clocks_per_sample": 32}, "in-place", 1),
        ({"core": "fft", "clocks_per_sample": 100}, "in-place", 1),
        (EXAMPLE, "in-place", 24),
        (EXAMPLE | {"clocks_per_sample": 128}, "in-place", 8),
    ],
)
def test_the_cheapest_architecture_that_keeps_up(keys, architecture, most_multipliers):
    design = zoomfft.design(**keys)
    assert design.fft.architecture == architecture
    assert fold(design).cost.multipliers <= most_multipliers


def test_overflow_is_impossible_in_the_example():
    assert all(b.safe for block in bounds(zoomfft.design(**EXAMPLE)).values() for b in block)


@pytest.mark.parametrize("input_type", ["real", "complex"])
def test_the_worst_input_comes_close_to_its_bound_and_stays_under_it(input_type):
    design = zoomfft.design(
        core="ddc", sample_rate=8, center=1, decimation=8, input_type=input_type
    )
    taps = cascade(design.filters)
    taps = np.pad(taps, (0, -(len(taps) - 1) % 8))[::-1]
    weights = taps * np.exp(2j * np.pi * np.arange(len(taps)) / 8)
    parts = np.where(np.stack([weights.real, weights.imag], 1) >= 0, 32767, -32768)
    values = zoomfft.Model(design).run(parts if design.input_complex else parts[:, 0]).values
    bound = list(bounds(design).values())[-1][0]
    assert 0.55 * bound.peak < values[-1].real <= bound.peak


def test_an_image_just_outside_the_passband_does_not_spill_into_a_short_frame():
    design = zoomfft.design(sample_rate=8000, center=1596, decimation=4, fft_size=64)
    trials = [Trial((design.mixer.word,), offset / 64, 0.5) for offset in np.arange(-3, 3, 0.25)]
    assert min(measure_tone(design, trial).sfdr for trial in trials) >= 96


@pytest.mark.parametrize(
    "keys",
    [
        {"core": "mixer", "sample_rate": 1e6, "center": -1e5, "output_width": 8},
        {"core": "fft", "twiddle_width": 8},
        {"core": "decimator", "decimation": 2, "taps": [0.5]},
        pytest.param(
            EXAMPLE | {"window": "flattop", "rounding": "toward-zero", "input_width": 23},
            marks=pytest.mark.long,
        ),
        EXAMPLE | {"decimation": 4, "fft_size": 64, "twiddle_width": 10},
        pytest.param(
            EXAMPLE | {"decimation": 4, "fft_size": 64, "scaling": [0] * 6}, marks=pytest.mark.long
        ),
    ],
)
def test_a_design_meets_the_targets_that_it_sets_itself(keys):
    assert not measure(zoomfft.design(**keys)).missed


def test_every_constant_meets_the_target_through_a_chain_of_filters():
    design = zoomfft.design(core="decimator", decimation=16, input_type="complex", input_width=24)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).uniform(size=3000))
    levels = np.round(0.891 * 2**23 * np.stack([turns.real, turns.imag], 1)).astype(int)
    samples = np.repeat(levels, 1024, axis=0)  # each long enough to fill the filters
    error = zoomfft.Model(design).run(samples).values - zoomfft.Twin(design).process(samples)
    assert np.abs(error[63::64]).max() < 0.891 * 10 ** (-96 / 20)


def test_a_relaxed_sqnr_buys_a_narrower_output():
    relaxed = zoomfft.design(**EXAMPLE, sqnr=70)
    usual = zoomfft.design(**EXAMPLE).output.width
    assert relaxed.output.width <= usual - 2
    narrowest = zoomfft.design(**EXAMPLE, sqnr=70, output_width=usual - 4)
    for design in (relaxed, narrowest):
        assert (design.targets.sfdr, design.targets.sqnr) == (96, 70)
        assert not measure(design).missed


def test_the_textbook_plan_is_reported_as_it_is():
    design = zoomfft.load(ROOT / "examples/textbook_19k.toml")
    assert [(fir.decimation, len(fir.taps)) for fir in design.filters] == [(4, 115), (4, 115)]
    assert multiplies_per_input(design.filters, components=2) == 35.625  # 36.25, less a zero tap
    # The taps stop 96.2 dB. Both images of a real tone can fold into one bin, which takes 6 dB, and
    # rounding errors can add to them.
    assert zoomfft.describe(design)["assured"]["alias_rejection"] == pytest.approx(88.6, abs=0.5)
    assert design.targets.alias_rejection is None
    assert not measure(design).missed


def test_exact_taps_stay_exact_and_keep_their_gain():
    design = zoomfft.design(core="decimator", decimation=2, taps=[1, 3, -7 / 32768])
    assert design.filters[0].values.tolist() == [1, 3, -7 / 32768]
    values = zoomfft.Model(design).process([0, 1024, 2048]) * design.scale * 32768
    assert values.tolist() == [0, 2048 + 3 * 1024]


def test_a_filter_that_is_no_low_pass_has_only_an_sqnr():
    design = zoomfft.design(core="decimator", taps=[0.5, 0, -0.5])
    assert vars(design.targets) == {"alias_rejection": None, "sfdr": None, "sqnr": 96}
    assert zoomfft.Model(design).run([16384, 0, 0]).values.tolist() == [0.25, 0, -0.25]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (EXAMPLE | {"dynamic_range": 96, "output_width": 12}, "needs output_width = 23"),
        (EXAMPLE | {"decimation": 4093, "passband": 0.98}, r"Try passband = 0\.88"),
        (EXAMPLE | {"decimation": None, "span": 0.01}, r"nearest is 0\.0488281 Hz"),
        (EXAMPLE | {"decimation": None, "resolution": 4e-5}, "fft_size = 2048"),
        (EXAMPLE | {"span": 100}, "Give one of them"),
        (EXAMPLE | {"clock_frequency": 1000}, "at least 4096 Hz"),
        (EXAMPLE | {"inverse": True}, r"stage 4 \(fft\) cannot follow stage 3 \(window\)"),
        (EXAMPLE | {"window": "hanning"}, "Did you mean 'hann'"),
        (EXAMPLE | {"window": "kaiser"}, "SciPy cannot make the window"),
        (EXAMPLE | {"taps": [1, -1]}, "stop part of the passband"),
        (EXAMPLE | {"stages": [{"decimation": 2, "taps": [1, 1]}]}, "stages decimate by 2"),
        ({"core": "fft", "twiddle_width": 10, "dynamic_range": 96}, r"nearest has sqnr = 4\d"),
        ({"core": "fft", "architecture": "in-place", "clocks_per_sample": 4}, "it needs 8"),
        ({"core": "fft", "architecture": "pipelined", "scaling": "block"}, "whole frame"),
        ({"core": "fft", "scaling": [1, 1]}, "has 10 stages"),
        ({"core": "fft", "input_type": "real", "inverse": True}, "complex bins.*input_type"),
        ({"core": "fft", "input_type": "real", "order": "reversed"}, "natural order"),
        ({"core": "fft", "center": 5}, "does not apply to the fft core"),
        ({"core": "decimator", "decimation": 1}, "does nothing"),
    ],
)
def test_what_cannot_be_met_is_refused_with_the_nearest_that_can(keys, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.design(**keys)


def test_two_ffts_get_the_cheapest_mix_of_architectures_and_its_own_words():
    def made(first=None, second=None):
        ffts = [
            {"block": "fft", "fft_size": 256, "architecture": first},
            {"block": "fft", "fft_size": 256, "architecture": second, "inverse": True},
        ]
        return zoomfft.design(input_type="complex", clocks_per_sample=8, sqnr=60, chain=ffts)

    chosen = made()
    assert chosen.chain == made("pipelined", "in-place").chain
    assert fold(chosen).cost.weight < fold(made("pipelined", "pipelined")).cost.weight
