"""Packets, sizes and counts at run time, overlap, the filter bank and dB, against SciPy."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

import zoomfft
from helpers import snr
from zoomfft import Model, Twin
from zoomfft.model.blocks.power import Power
from zoomfft.model.dsp.filters import cascade
from zoomfft.model.estimate.folding import fold
from zoomfft.model.fixed import Format
from zoomfft.model.kernels import fastest_model
from zoomfft.model.options import Detector
from zoomfft.model.saved.document import from_json, to_json

FFT = {"core": "fft", "fft_size": 64, "dynamic_range": 70}
REAL = FFT | {"input_type": "real"}
ZOOM = {"sample_rate": 1024, "center": 192, "decimation": 4, "fft_size": 64, "dynamic_range": 60}
SIZES = {"runtime": {"fft_size": "8:128:x2"}}
PACKETS = {"framing": "packet"}
AVERAGE = {"power": "average"}
KINDS = {
    "sizes": FFT | SIZES | {"order": "centered"},
    "sizes, reversed": FFT | SIZES | {"order": "reversed", "input_order": "reversed"},
    "sizes, real": REAL | SIZES | {"window": "hann"},
    "sizes, in place": FFT | SIZES | {"architecture": "in-place"},
    "sizes, block": REAL | SIZES | {"architecture": "double-memory", "scaling": "block"},
    "sizes, full": FFT | SIZES | {"scaling": "full"},
    "packets": FFT | PACKETS | SIZES,
    "zoom packets": ZOOM | PACKETS | {"window_taps": 2, "center": [192, -64]},
    "cic packets": ZOOM | PACKETS | {"runtime": {"decimation": [4, 12]}, "passband": 0.5},
    "welch packets": REAL | PACKETS | AVERAGE | {"overlap": 0.75, "power_frames": 3},
    "pdm packets": REAL | PACKETS | {"input_width": 1, "decimation": 4},
    "bank": FFT | {"window_taps": 3, "overlap": 0.5, "runtime": {"window": True}},
    "counts": FFT | AVERAGE | {"runtime": {"power_frames": "1:1048576"}},
    "decibels": ZOOM | AVERAGE | {"power_format": "db", "runtime": {"power_frames": "1:1000"}},
}


@cache
def made(kind):
    return zoomfft.design(**KINDS[kind])


def noise(design, count, seed=0):
    shape = (count, 2) if design.input_complex else count
    if design.input.width == 1:
        return np.random.default_rng(seed).choice([-1, 1], shape)
    return np.random.default_rng(seed).integers(-12000, 12000, shape)


def values(samples):
    return (samples @ [1, 1j] if samples.ndim == 2 else samples) / 32768


def kinds(word):
    return [kind for kind in KINDS if word in kind]


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_saved_whole_and_takes_chunks_of_any_size(kind):
    design = made(kind)
    assert from_json(to_json(design)) == design
    samples = noise(design, design.samples_for(3))
    last = np.zeros(len(samples), bool)
    last[[5, -1]] = bool(design.packet_length)
    cuts = np.sort(np.random.default_rng(1).integers(len(samples), size=20))
    model = Model(design)
    chunks = map(model.process, np.split(samples, cuts), np.split(last, cuts))
    assert np.array_equal(np.concatenate(list(chunks)), Model(design).process(samples, last))


@pytest.mark.parametrize("kind", kinds("sizes"))
@pytest.mark.parametrize("size", [8, 16, 32, 64, 128])
def test_each_size_is_the_dft(kind, size):
    design, model = made(kind), Model(made(kind))
    model.process(noise(design, 70))
    model.configure(fft_size=128 if size == 64 else 64)
    model.configure(fft_size=size)
    at, samples = design.at(fft_size=size), noise(design, 8 * size)
    output = model.run(at.sent_order(samples))
    window = signal.get_window(KINDS[kind].get("window", "boxcar"), size)
    expected = np.fft.fft(values(samples).reshape(8, size) * window)[:, at.bins] / size
    assert snr(output.values, expected) > 62
    assert np.array_equal(output.codes, Model(at).process(at.sent_order(samples)))
    assert at.scale == design.scale
    frames = noise(zoomfft.design(**FFT), 4 * at.fft.size) >> 16 - min(at.fft.input.width, 16)
    plain, compiled = at.fft.model(), fastest_model(at.fft)
    assert np.array_equal(plain.process(frames), compiled.process(frames))
    assert np.array_equal(plain.exponents, compiled.exponents)


@pytest.mark.parametrize("kind", kinds("packets"))
def test_a_wrong_packet_spoils_only_its_own_frame(kind):
    design, model = made(kind), Model(made(kind))
    whole = design.packet_length
    assert design.samples_for(3) == 3 * whole
    for n, length in enumerate([whole, 1, whole, whole + 1, whole - 1, 3 * whole, whole]):
        packet = noise(design, length, n)
        frame = model.process(packet, last=True)
        assert len(frame) == 1
        assert np.array_equal(frame, Model(design).process(packet, last=True))
        if length >= whole or design.input.width > 1:
            filled = np.concatenate([packet, 0 * noise(design, whole)])[:whole]
            assert np.array_equal(frame, Model(design.continuous).process(filled)[:1])
    assert (model.short_packets, model.long_packets) == (2, 2)


def test_a_tlast_with_no_samples_is_that_of_the_sample_before():
    design, model = made("packets"), Model(made("packets"))
    for length in (64, 10, 65):
        model.process(noise(design, length))
        assert len(model.process([], last=True)) == (length == 10)
    assert (model.short_packets, model.long_packets) == (1, 1)


def test_without_frames_tlast_is_on_a_packets_last_output_and_changes_no_bit():
    design = zoomfft.design(core="decimator", decimation=6, dynamic_range=50, **PACKETS)
    samples = noise(design, 40)
    output = Model(design).run(samples, np.isin(range(40), [0, 6, 13, 14, 38]))
    assert output.lasts == (0, 1, 2, 6)
    assert np.array_equal(output.codes, Model(design.continuous).process(samples))
    with pytest.raises(zoomfft.ZoomfftError, match="no tlast"):
        Model(design.continuous).process(samples, last=True)


@pytest.mark.parametrize("overlap", [0.5, 0.75, 0.875])
def test_overlapped_frames_are_scipys_short_time_fft(overlap):
    design = zoomfft.design(**REAL, window="hann", overlap=overlap)
    assert design.clocks_per_sample == 1 / (1 - overlap)
    samples, hop = noise(design, design.samples_for(12)), round(64 * (1 - overlap))
    transform = signal.ShortTimeFFT(signal.get_window("hann", 64), hop, 1, phase_shift=None)
    expected = transform.stft(values(samples), 0, 12, k_offset=32).T / 64
    assert snr(Model(design).run(samples).values, expected) > 60
    assert len(Model(design).process(samples[:-1])) == 11


@pytest.mark.parametrize("frames", [1, 3, 200])
@pytest.mark.parametrize("power_format", ["linear", "db"])
def test_an_average_is_welchs_at_any_count_with_one_scale(frames, power_format):
    keys = {"window": "hann", "overlap": 0.5, "power_format": power_format}
    design = zoomfft.design(**FFT | AVERAGE | keys, runtime={"power_frames": "1:1048576"})
    model = Model(design)
    model.configure(power_frames=frames)
    samples = noise(design, design.at(power_frames=frames).samples_for(1))
    (shown,) = model.process(samples) * design.scale
    _, expected = signal.welch(
        values(samples), 1, "hann", 64, detrend=False, return_onesided=False, scaling="spectrum"
    )
    levels = shown if power_format == "db" else 10 * np.log10(shown / 0.5**2)
    assert levels == pytest.approx(10 * np.log10(expected), abs=0.05)


@pytest.mark.parametrize("frames", [1, 2, 3, 1000, 2**20 - 1])
def test_decibels_are_right_over_the_whole_range(frames):
    """Also where the sum is past 63 bits, or one under a power of two."""
    power = Power(Format(28, 27), Detector.AVERAGE, frames, ((1, 2**20, 1),), offset=-20000)
    rng = np.random.default_rng(0)
    bins = rng.integers(-(2**27), 2**27, (4000, 2)) >> rng.integers(28, size=(4000, 1))
    bins[:4] = [[0, 0], [1, 0], [-(2**27)] * 2, [2**27 - 1, 0]]
    for repeated in (False, True):
        model, exact = power.model(), (bins.astype(object) ** 2).sum(axis=1)
        # All frames but the last, without the time that they would take.
        so_far = (exact * (frames - 1) * repeated)[:, None]
        model._totals._so_far = so_far.astype(object if frames > 127 else np.int64)
        model._totals.count = frames - 1
        codes = model.process(bins[None])[0, :, 0]
        mean = exact.astype(float) / (1 if repeated else frames)
        assert (codes[mean == 0] == -32768).all()
        error = (codes[mean > 0] + 20000) / 128 - 10 * np.log10(mean[mean > 0])
        assert np.abs(error).max() < 0.037


def test_decibels_take_no_multiplier_and_a_full_scale_tone_reads_zero():
    design, linear = made("decibels"), zoomfft.design(**ZOOM | AVERAGE)
    assert fold(design).cost.multipliers == fold(linear).cost.multipliers
    assert (design.output.width, design.scale) == (16, 1 / 128)
    tone = np.rint(32767 * np.cos(2 * np.pi * 200 / 1024 * np.arange(design.samples_for(1))))
    for machine in (
        Model(design).run(tone.astype(int)).values,
        Twin(design).process(tone.astype(int)),
    ):
        assert machine.real.max() == pytest.approx(0, abs=0.05)
    assert (Model(design).process(0 * tone.astype(int)) == -32768).all()


@pytest.mark.parametrize(
    ("taps", "distance", "scalloping"),
    [(4, 2, 1.7), pytest.param(8, 1.5, 0.2, marks=pytest.mark.long)],
)
def test_a_filter_bank_is_clean_close_to_a_tone(taps, distance, scalloping):
    """By tones through the bit-exact model, and as `design` states it."""
    keys = {"sample_rate": 65536, "center": 19000, "decimation": 16, "input_width": 20}
    design = zoomfft.design(**keys, window_taps=taps)
    facts, time, peaks = zoomfft.describe(design), np.arange(design.samples_for(1)), []
    assert facts["clean_depth"] == 96
    assert facts["clean_distance"] <= distance
    for offset in np.arange(0, 0.55, 0.1):
        hertz = 19000 + 4 * (100 + offset)
        tone = np.rint(0.89 * 2**19 * np.cos(2 * np.pi * hertz / 65536 * time)).astype(int)
        bins = np.abs(Model(design).run(tone).values[0]) / 0.89
        far = design.in_passband & (
            np.abs(design.frequencies - hertz) >= 4 * facts["clean_distance"]
        )
        assert bins[far].max() < 10 ** (-96 / 20)
        peaks.append(20 * np.log10(bins.max()))
    assert -min(peaks) == pytest.approx(facts["scalloping"], abs=0.02)
    assert -min(peaks) <= scalloping
    assert abs(peaks[0]) < 0.011


def test_a_filter_bank_is_the_direct_dft_of_its_long_window():
    design, model = made("bank"), Model(made("bank"))
    samples, rng = noise(design, design.samples_for(4)), np.random.default_rng(0)
    frames = np.lib.stride_tricks.sliding_window_view(values(samples), 192)[::32]
    phasors = np.exp(-2j * np.pi * np.outer(range(192), range(64)) / 64) / 64
    # Phases count from the first frame's start.
    since_first = np.exp(-2j * np.pi * np.outer(32 * np.arange(4), range(64)) / 64)
    shape = design.window.weights.shape
    own = signal.get_window(shape.for_scipy, 192) * np.sinc(
        shape.sinc_width * (np.arange(192) / 64 - 1.5)
    )
    assert snr(model.run(samples).values, frames * own @ phasors * since_first) > 60
    assert zoomfft.describe(design)["noise_bandwidth"] == pytest.approx(
        64 * own @ own / own.sum() ** 2
    )
    loaded = rng.uniform(-0.2, 0.4, 192)
    model.configure(window=loaded)
    output = model.run(samples)
    assert snr(output.values, frames * loaded @ phasors * since_first) > 55
    assert np.array_equal(output.codes, Model(design.at(window=loaded)).process(samples))


def test_loaded_weights_saturate_and_do_not_wrap():
    design, model = made("bank"), Model(made("bank"))
    model.configure(window=[1.99] * 192)
    codes = model.process(np.full((design.samples_for(1), 2), [32767, -32768]))
    word = design.window.output  # the first that is too small for their sum
    assert (codes[0, 0] * design.scale).tolist() == [word.limit - 2.0**-word.fraction, -word.limit]
    assert model.saturations


def test_taps_and_weights_load_as_one_table_and_the_scale_follows():
    runtime = {"taps": True, "window": True, "fft_size": [32, 64]}
    design, hann = zoomfft.design(**ZOOM, runtime=runtime), signal.get_window("hann", 64)
    settings = {"taps": design.decimators[-1].filter.values / 2, "window": hann}
    at, model = design.at(fft_size=32, **settings), Model(design)
    model.reload(design.reload_words(**settings))
    model.configure(fft_size=32)
    tone = np.rint(8192 * np.cos(2 * np.pi * 200 / 1024 * np.arange(at.samples_for(1)))).astype(int)
    output = model.run(tone)
    assert np.array_equal(output.codes, Model(at).process(tone))
    assert (output.design.fft_size, output.design.scale) == (32, at.scale)
    assert np.abs(output.values).max() == pytest.approx(0.25, rel=0.005)


@pytest.mark.parametrize("keys", [FFT, REAL])
def test_filters_ahead_of_an_fft_are_scipys(keys):
    design = zoomfft.design(**keys, decimation=6, sample_rate=6400)
    samples = noise(design, design.samples_for(3))
    filtered = signal.upfirdn(cascade(design.filters), values(samples), 1, 6)
    frames = filtered[design.window.skip :][:192].reshape(3, 64)
    assert snr(Model(design).run(samples).values, np.fft.fft(frames)[:, design.bins] / 64) > 55
    assert design.frequencies[1] == pytest.approx(6400 / 6 / 64)
    assert not design.in_passband[32]
    comparison = zoomfft.compare(design)
    assert comparison.passed
    assert comparison.alias_rejection >= 70


def test_a_retuning_marks_every_frame_that_overlaps_it():
    design = zoomfft.design(**ZOOM | {"decimation": 1}, window_taps=2, overlap=0.5)
    samples, model = noise(design, design.samples_for(10)), Model(design)
    model.process(samples[:100])
    model.retune(100)
    changed = samples.copy()
    changed[100] += 9000
    depends = (Model(design).process(samples) != Model(design).process(changed)).any(axis=(1, 2))
    assert model.run(samples[100:]).retuned.tolist() == [True] * 4 + [False] * 6
    assert not depends[4:].any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"overlap": 0.6}, "give 0, 0.5, 0.75 or 0.875"),
        ({"overlap": 0.75, "clocks_per_sample": 3}, "it needs 4"),
        ({"overlap": 0.5, "inverse": True}, "takes a whole spectrum"),
        ({"overlap": 0.5} | PACKETS, "several power_frames"),
        ({"decimation": 2, "input_order": "reversed"}, "natural order. Leave out input_order"),
        ({"window_taps": 8, "fft_size": 65536}, "window_taps = 4 or less"),
        ({"power_format": "db"}, "Set power to average or peak"),
        (AVERAGE | {"power_format": "db", "output_width": 30}, "output_width = 28 or less"),
        ({"passband": 0.5}, "decimation is missing"),
        ({"runtime": {"fft_size": [48]}}, "power of two"),
        ({"runtime": {"fft_size": "8:64"}}, '"8:64:x2"'),
        ({"runtime": {"fft_size": [64]}}, "no value but the one after reset"),
        (AVERAGE | {"runtime": {"power_frames": "0:4"}}, "from 1 to 1048576"),
        (SIZES | {"scaling": [1] * 6}, "belongs to one size"),
        (SIZES | {"window": "chebwin,80"}, "another shape at each size"),
        (AVERAGE | PACKETS | {"fft_size": 8192, "power_frames": 2**20}, r"limit is 2\^32"),
    ],
)
def test_a_refusal_says_why(keys, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.design(**FFT | keys)


def test_a_size_or_count_that_is_not_allowed_changes_nothing():
    for kind, setting in [("sizes", {"fft_size": 256}), ("counts", {"power_frames": 0})]:
        design, model = made(kind), Model(made(kind))
        samples = noise(design, 64)
        model.process(samples[:9])
        with pytest.raises(zoomfft.ZoomfftError, match="is not allowed"):
            model.configure(**setting)
        assert np.array_equal(model.process(samples[9:]), Model(design).process(samples))


def test_behind_a_window_a_frame_keeps_the_direction_that_it_began_with():
    design = zoomfft.design(**FFT, window="hann", inverse="per-frame")
    model, samples = Model(design), noise(design, 64)
    model.process(samples[:1])
    model.configure(inverse=1)
    assert np.array_equal(model.process(samples[1:]), Model(design).process(samples))


@pytest.mark.parametrize("keys", [{}, {"window": "hann"}, {"input_type": "real"}])
def test_a_windows_sidelobes_bring_no_alias_into_a_clean_bin(keys):
    design = zoomfft.design(core="fft", decimation=4, fft_size=64, dynamic_range=80, **keys)

    def highest(offset):
        z = 29000 * np.exp(2j * np.pi * offset / 4 * np.arange(design.samples_for(1)))
        codes = np.rint(np.stack([z.real, z.imag], 1) if design.input_complex else z.real)
        bins = abs(zoomfft.Model(design).run(codes.astype(int)).values[0])
        return bins[design.in_passband].max()

    worst = max(map(highest, np.linspace(0.501, 0.62, 120)))
    assert worst <= highest(8 / 64) * 10 ** (-80 / 20)


def test_a_real_ffts_span_runs_from_zero_up():
    design = zoomfft.design(core="fft", input_type="real", sample_rate="48k", span="4k")
    highest = design.frequencies[design.in_passband].max()
    assert 4000 <= highest <= zoomfft.describe(design)["span"] < highest + 20


def test_a_wide_word_does_not_hide_a_filter_banks_distance():
    facts = zoomfft.describe(
        zoomfft.design(core="fft", fft_size=64, window_taps=4, output_width=28)
    )
    assert (facts["clean_depth"], facts["clean_distance"] < 2) == (96, True)
