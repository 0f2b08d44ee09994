"""Chains that no preset gives, judged by NumPy and SciPy."""

import numpy as np
import pytest
from scipy.signal import lfilter

import zoomfft
from zoomfft.model.saved.document import from_json, to_json

RATE = 1e6
TOP = {"sample_rate": RATE, "dynamic_range": 60}


def stage(block, **keys):
    return {"block": block, **keys}


def mixer(center, **keys):
    return stage("mixer", center=center, **keys)


def by(decimation, **keys):
    return stage("filter", decimation=decimation, **keys)


def fft(size, **keys):
    return stage("fft", fft_size=size, **keys)


WINDOW = stage("window")
TWO_MIXERS = [mixer(2e5, name="coarse"), by(4), mixer(2e4, name="fine"), by(4)]


def tone(design, hertz, count):
    values = 0.89 * 32768 * np.exp(2j * np.pi * hertz / RATE * np.arange(count))
    parts = np.stack([values.real, values.imag], axis=1)
    return np.rint(parts if design.input_complex else values.real).astype(int)


def decibels(ratio):
    return 20 * np.log10(ratio)


def refusal(chain, **keys):
    with pytest.raises(zoomfft.ZoomfftError) as error:
        zoomfft.design(chain=chain, **TOP | keys)
    return str(error.value)


@pytest.mark.parametrize(
    "keys",
    [
        {"center": 1e5, "decimation": 4, "fft_size": 64, "power": "peak", "rounding": "floor"},
        {"core": "ddc", "center": [1e5, 2e5], "decimation": 8, "runtime": {"decimation": [16]}},
        {"core": "decimator", "decimation": 2, "output_width": 14},
        {"core": "mixer", "center": 7e5, "undersampled": True},
        {"core": "fft", "fft_size": 16, "overlap": 0.5},
        {"center": 1e5, "resolution": 4000, "span": 1e5},
    ],
)
def test_a_preset_is_the_chain_that_it_describes(keys):
    preset = zoomfft.design(**TOP | keys)
    again = zoomfft.design(**TOP, chain=zoomfft.describe(preset)["chain"])
    assert (again.chain, again.targets, again.scale) == (preset.chain, preset.targets, preset.scale)
    assert again.core is None


@pytest.mark.parametrize(
    "chain", [TWO_MIXERS, [by(3), mixer(-5e4), by(2), by(2), mixer(1e4)], [mixer(1e5), mixer(2e5)]]
)
def test_mixers_and_filters_in_any_order_do_what_scipy_does(chain):
    design = zoomfft.design(**TOP, input_type="complex", chain=chain)
    samples = np.random.default_rng(0).integers(-20000, 20000, (6000, 2))
    expected, rate, filters = samples @ [1, 1j] / 32768, RATE, iter(design.filters)
    for own in chain:
        if own["block"] == "mixer":
            expected = expected * np.exp(
                -2j * np.pi * own["center"] / rate * np.arange(len(expected))
            )
            continue
        last_rate = rate / own["decimation"]
        while rate > last_rate * 1.001:
            fir = next(filters)
            expected = lfilter(fir.values, 1, expected)[:: fir.decimation]
            rate /= fir.decimation
    error = zoomfft.Model(design).run(samples).values - expected
    assert decibels(0.89 / np.sqrt(np.mean(np.abs(error) ** 2))) >= 60
    assert design.center == pytest.approx(sum(own.get("center", 0) for own in chain))
    assert from_json(to_json(design)) == design


def test_no_tone_outside_the_band_of_two_filter_stages_shows_in_a_clean_bin():
    chain = [by(4), mixer(3e4), by(3), WINDOW, fft(128)]
    design = zoomfft.design(**TOP, input_type="complex", chain=chain)
    outside = [f for f in np.linspace(-5e5, 5e5, 401) if abs(f - 3e4) > design.output_rate / 2]
    for hertz in outside:
        (bins,) = zoomfft.Model(design).run(tone(design, hertz, design.samples_for(1))).values
        assert decibels(0.89 / max(np.abs(bins[design.in_passband]).max(), 1e-9)) >= 60


def test_a_mixer_behind_the_last_filter_moves_the_clean_bins_with_the_band():
    design = zoomfft.design(**TOP, chain=[mixer(2e5), by(4), mixer(-9e4), WINDOW, fft(256)])
    clean = design.frequencies[design.in_passband]
    assert (clean.min(), clean.max()) == pytest.approx((2e5 - 97656, 2e5 + 97656), abs=1500)
    (bins,) = zoomfft.Model(design).run(tone(design, clean.max(), design.samples_for(1))).values
    assert design.frequencies[np.abs(bins).argmax()] == clean.max()
    assert np.abs(bins).max() == pytest.approx(0.89, abs=0.002)


def test_ones_own_band_pass_filter_is_judged_where_the_mixer_takes_its_band():
    taps = np.hanning(33) * np.cos(2 * np.pi * 0.2 * (np.arange(33) - 16)) / 8
    design = zoomfft.design(**TOP, chain=[stage("filter", taps=taps), mixer(2e5), by(64)])
    assert design.targets.alias_rejection == 60
    values = zoomfft.Model(design).run(tone(design, 2e5, design.samples_for(200))).values
    assert abs(values[-1]) == pytest.approx(0.89 / 2, rel=0.01)


@pytest.mark.parametrize("order", ["natural", "reversed"])
def test_an_fft_and_its_inverse_give_the_signal_back(order):
    design = zoomfft.design(sqnr=60, chain=[fft(32, order=order), stage("fft", inverse=True)])
    samples = tone(design, 123456, 96)
    error = zoomfft.Model(design).run(samples).values.reshape(-1) - samples @ [1, 1j] / 32768
    assert decibels(0.89 / np.sqrt(np.mean(np.abs(error) ** 2))) >= 60


def test_a_real_tone_reads_its_amplitude_behind_a_round_trip():
    there = fft(8, architecture="pipelined")
    chain = [mixer(RATE / 4), there, there | {"inverse": True}, there]
    design = zoomfft.design(sample_rate=RATE, dynamic_range=40, chain=chain)
    spectrum = zoomfft.Model(design).run(tone(design, 3 * RATE / 8, 64)).values[-1]
    assert abs(spectrum[1]) == pytest.approx(0.89, rel=0.01)


def test_a_last_filter_that_is_too_narrow_is_named_as_the_cause():
    with pytest.raises(zoomfft.ZoomfftError, match="8 output bits cannot carry 50 dB"):
        zoomfft.design(sample_rate=RATE, dynamic_range=50, chain=[by(2), by(2, output_width=8)])


def test_the_frames_of_an_inverse_fft_go_on_as_samples():
    chain = [fft(16, inverse=True), mixer(RATE / 4)]
    design = zoomfft.design(**TOP, input_type="complex", chain=chain)
    bins = np.random.default_rng(0).integers(-20000, 20000, (3, 16, 2))
    expected = np.fft.ifft(bins @ [1, 1j] / 32768).reshape(-1) * (-1j) ** np.arange(48)
    assert zoomfft.Model(design).run(bins.reshape(-1, 2)).values == pytest.approx(
        expected, abs=1e-3
    )


def test_a_name_tells_two_settings_apart():
    design = zoomfft.design(**TOP, chain=TWO_MIXERS)
    assert design.at(fine_center=-1e4).center == pytest.approx(1.9e5)
    assert design.at(fine_center=-1e4).requirement["chain"][2]["center"] == pytest.approx(-1e4)
    with pytest.raises(zoomfft.ZoomfftError, match="Give coarse_center or fine_center"):
        design.at(center=0)
    model, samples = zoomfft.Model(design), tone(design, 1.9e5, 4000)
    model.configure(fine_center=-1e4)
    assert (
        model.process(samples) == zoomfft.Model(design.at(fine_center=-1e4)).process(samples)
    ).all()


def test_a_later_mixer_cannot_be_tuned_out_of_the_clean_band():
    design = zoomfft.design(**TOP, chain=TWO_MIXERS)
    with pytest.raises(zoomfft.ZoomfftError, match=r"clean only within \+-97656"):
        design.config_word(fine_center=8e4)
    assert "filter2 keeps" in refusal([by(4), mixer(1e5), by(2)])


def test_a_new_decimation_leaves_the_centre_of_a_later_mixer_in_place():
    design = zoomfft.design(**TOP, chain=[by(4, runtime={"decimation": [8]}), mixer(1e4)])
    assert design.at(decimation=8).center == pytest.approx(1e4)


def test_a_later_mixer_that_is_tuned_beyond_its_rate_is_named():
    chain = [by(4, runtime={"decimation": [8]}), mixer(7e4, name="lo")]
    with pytest.raises(zoomfft.ZoomfftError, match=r"^lo gets 125000 S/s.* within \+-62500 Hz.$"):
        zoomfft.design(**TOP, chain=chain).at(decimation=8)


@pytest.mark.parametrize(
    ("chain", "settings"),
    [
        ([by(4, runtime={"decimation": [8]})], {"decimation": 8}),
        ([fft(8), stage("power", runtime={"power_frames": "2:9"})], {"power_frames": 5}),
        ([stage("fft", resolution=7e4, runtime={"fft_size": [8, 32]})], {"fft_size": 8}),
        ([stage("filter"), fft(16, resolution=4e4, runtime={"fft_size": [8]})], {"fft_size": 8}),
    ],
)
def test_the_chain_at_other_settings_designs_that_core(chain, settings):
    top = {"sample_rate": RATE, "sqnr": 40}
    design = zoomfft.design(**top, chain=chain).at(**settings)
    again = zoomfft.design(**top, chain=zoomfft.describe(design)["chain"])
    assert again.output_rate == design.output_rate
    for own, other in zip(again.config, design.config, strict=True):
        assert (own.reset, list(own.allowed)) == (other.reset, list(other.allowed))


def test_a_span_is_that_of_its_own_stage():
    first = stage("filter", span=1e5)
    alone = zoomfft.design(**TOP, chain=[first])
    design = zoomfft.design(**TOP, chain=[first, by(4)])
    assert design.decimation == 4 * alone.decimation
    assert (alone.requested.span, design.requested.span) == (1e5, None)


def test_a_span_beside_a_mirror_image_is_kept_or_refused_with_a_short_frame():
    keys = {"sample_rate": 8000, "dynamic_range": 50, "span": 1000, "fft_size": 16}
    for center in (1000, 900):
        ((low, high),) = zoomfft.design(center=center, **keys).clean_bands
        assert low < center < high
        assert high - low >= 1000
    with pytest.raises(zoomfft.ZoomfftError, match="span = 1000 Hz is out of reach"):
        zoomfft.design(center=500, **keys)


def test_a_filter_follows_only_the_resolution_of_the_first_fft_behind_it():
    ahead = [stage("filter"), fft(8, resolution=7e4), stage("fft", inverse=True)]
    ahead.append(stage("window", window="none"))
    assert "resolution sets the FFT's size" in refusal([*ahead, fft(8, resolution=1)])
    chain = [*ahead, stage("fft", resolution=4e4)]
    design = zoomfft.design(sample_rate=RATE, sqnr=30, chain=chain)
    assert 2e4 < design.output_rate / design.fft_size <= 4e4


def test_an_fft_ahead_of_any_mixer_takes_complex_input():
    chain = [fft(8), stage("fft", inverse=True), mixer(1e3)]
    assert zoomfft.design(sample_rate=RATE, sqnr=30, chain=chain).input_complex
    assert "input_type" in refusal(chain, input_type="real")


def test_any_stage_takes_a_width_and_a_rounding():
    chain = [
        mixer(1e5, output_width=17, rounding="floor"),
        by(2, output_width=18),
        WINDOW | {"output_width": 19, "rounding": "half-up"},
        fft(64, output_width=20),
        stage("power", output_width=32, rounding="toward-zero"),
    ]
    blocks = zoomfft.design(**TOP, chain=chain).blocks
    outputs = [blocks[name] for name in ("mixer", "decimator 1", "window", "fft", "rounder")]
    assert [block.output.width for block in outputs] == [17, 18, 19, 20, 32]
    assert [block.rounding for block in outputs] == [
        own.get("rounding", "half-to-even") for own in chain
    ]


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        ([fft(64), mixer(1e3)], "stage 2 (mixer) cannot follow stage 1 (fft)"),
        ([fft(64), fft(64)], "stage 2 (fft) cannot follow stage 1 (fft)"),
        ([by(2), fft(64, inverse=True)], "stage 2 (fft) cannot follow stage 1 (filter)"),
        ([WINDOW, by(2), fft(64)], "stage 2 (filter) cannot follow stage 1 (window)"),
        ([by(2), stage("power")], "stage 2 (power) cannot follow stage 1 (filter)"),
        ([by(2), WINDOW], "stage 2 (window): a window takes its length from the fft"),
        ([by(4), mixer(2e5, name="lo")], "stage 2 (mixer 'lo'): its input has 250000 S/s"),
        ([by(2, centre=1)], "stage 1 (filter): 'centre' is not one of its keys"),
        ([by(2, center=1)], 'goes in a stage with block = "mixer"'),
        ([by(2, sample_rate=1)], "It goes at the top"),
        ([stage("mixr")], "Did you mean 'mixer'?"),
        ([mixer(1, name="a"), by(2, name="a")], "stage 2 (filter 'a'): stage 1 (mixer 'a') is"),
        ([mixer(1e5, output_width=8), by(2)], "with output_width = 8 in stage 1 (mixer)"),
        ([WINDOW, fft(64), stage("power", output_width=12)], "12 in stage 3 (power)"),
        ([fft(64), fft(32, inverse=True)], "stage 2 (fft): it has 32 points"),
        ([], "give a list of 1 to 16 stages"),
    ],
)
def test_a_refusal_names_the_stage(chain, message):
    assert message in refusal(chain)


@pytest.mark.parametrize("keys", [{"core": "ddc"}, {"decimation": 4}, {"runtime": {"taps": True}}])
def test_a_presets_keys_do_not_stand_beside_a_chain(keys):
    assert "chain" in refusal([by(2)], **keys)


def test_a_resolution_gives_the_size_after_reset_beside_those_at_run_time():
    last = stage("fft", resolution=RATE / 16, runtime={"fft_size": [8]})
    assert list(zoomfft.design(**TOP, chain=[last]).config.allowed("fft_size")) == [8, 16]
    with pytest.raises(zoomfft.ZoomfftError, match="no value but the one after reset"):
        zoomfft.design(**TOP, chain=[last | {"resolution": RATE / 8}])
