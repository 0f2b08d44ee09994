"""What the designer promises away from the defaults, read from the model with plain NumPy."""

import random
import re
from itertools import islice, pairwise

import numpy as np
import pytest

import zoomfft
from bench.requirements import random_requirement
from zoomfft.cli import main
from zoomfft.model.measure.figures import measure
from zoomfft.model.measure.tones import tone_amplitude, trials

B = {"sample_rate": 65536, "center": 19000, "decimation": 16}
DDC = {"core": "ddc", "input_type": "complex", "sample_rate": "200M", "center": "10M"}


def db(amplitude):
    return 20 * np.log10(amplitude)


def sqnr(exact, found):
    return db(np.linalg.norm(exact) / np.linalg.norm(found - exact))


def codes_of(values):
    return np.rint(np.stack([values.real, values.imag], -1)).astype(int).reshape(-1, 2)


def uniform(limit, frames=16, size=1024):
    return np.random.default_rng(0).integers(-limit, limit, (frames, size, 2)) @ [1, 1j]


def tone(level, index=100.37, size=1024):
    return np.round(32768 * level * np.exp(2j * np.pi * index * np.arange(size) / size))


def transformed(design, samples):
    return zoomfft.Model(design).run(codes_of(samples)).values * 32768


def seeds(quick, every):
    return [n if n < quick else pytest.param(n, marks=pytest.mark.long) for n in range(every)]


@pytest.mark.parametrize("keys", [B, B | {"center": 21116, "decimation": 4}])
def test_writing_out_the_default_target_changes_nothing(keys):
    assert zoomfft.design(**keys).chain == zoomfft.design(**keys, dynamic_range=96).chain


def test_a_width_is_never_refused_what_it_assures_with_no_target():
    """This window's gain lies on the edge between two scales of the output."""
    keys = B | {"input_type": "complex", "decimation": 2, "fft_size": 8, "output_width": 8}
    assured = int(zoomfft.design(**keys).targets.sqnr)
    assert assured >= 30
    assert zoomfft.design(**keys, sqnr=assured).targets.sqnr == assured


def test_a_short_frame_has_fewer_clean_bins_and_says_so():
    design = zoomfft.design(**B, fft_size=32)
    assert design.in_passband.sum() < 25
    assert f"Only {design.alias_free.sum()} of the 32 bins are free of aliases" in design.notes[0]
    assert zoomfft.design(**B).in_passband.sum() == 801


def test_a_narrow_output_promises_no_tone_that_it_cannot_show():
    design = zoomfft.design(**B, output_width=12)
    assert 45 < design.targets.sfdr < -1 - db(design.scale)
    assert not measure(design, tones=16).missed


def test_a_given_target_is_refused_when_the_filters_stop_the_passband():
    with pytest.raises(zoomfft.ZoomfftError, match=r"no dynamic_range.*sqnr = 96"):
        zoomfft.design(core="decimator", decimation=2, taps=[1, 0, 0, 0, 1], dynamic_range=96)


@pytest.mark.parametrize("more", [{}, {"sqnr": 80}, {"dynamic_range": 80}], ids=str)
def test_sixteen_bits_carry_80_db_behind_a_long_decimator(more):
    design = zoomfft.design(**DDC, decimation=2008, output_width=16, **more)
    assert design.output.width == 16
    assert min(vars(design.targets).values()) >= 80
    # The worst tone is on the centre at a quarter of the sample rate, where every error repeats.
    model, reference = zoomfft.Model(design), zoomfft.Twin(design)
    model.retune("50M")
    reference.retune("50M")
    for phase in np.linspace(0, 1, 12):
        samples = codes_of(29204 * np.exp(1j * phase) * 1j ** (np.arange(2008 * 40) % 4))
        assert sqnr(reference.process(samples)[-1], model.run(samples).values[-1]) >= 80


@pytest.mark.parametrize("architecture", ["pipelined", "in-place"])
def test_an_inverse_that_never_shifts_is_near_ideal(architecture):
    keys = {"core": "fft", "inverse": True, "scaling": [0] * 10, "output_width": 16}
    one_bin = np.eye(1, 1024, 101) * 29204 + 0j
    for signal in (one_bin, uniform(200)):
        exact = np.fft.ifft(signal) * 1024
        ideal = sqnr(exact, np.round(exact))
        plain, guarded = (
            sqnr(exact, 1024 * transformed(design, signal))
            for design in (
                zoomfft.design(**keys, architecture=architecture, guard_bits=bits)
                for bits in (None, 3)
            )
        )
        assert plain > ideal - 2
        assert guarded > max(plain, ideal - 0.5)


def test_a_window_does_not_defeat_block_floating_point():
    faint = tone(0.001)
    figures = []
    for name, window in (("none", 1), ("hann", np.hanning(1025)[:-1])):
        design = zoomfft.design(core="fft", output_width=16, scaling="block", window=name)
        figures.append(sqnr(np.fft.fft(faint * window) / 1024, transformed(design, faint)))
    assert figures[0] > 56
    assert figures[1] > figures[0] - 3


def test_a_coarse_input_gets_its_note():
    design = zoomfft.design(sample_rate=48000, center=12000, decimation=64, input_width=12)
    assert any("12 bits brings its own rounding noise" in note for note in design.notes)


def test_a_key_that_does_nothing_is_named():
    def notes(**keys):
        return " ".join(zoomfft.design(core="fft", fft_size=64, sqnr=60, **keys).notes)

    assert "dynamic_range does nothing" in notes(dynamic_range=120)
    assert not notes()


def test_forward_then_inverse_keeps_90_db():
    forward = zoomfft.design(core="fft")
    inverse = zoomfft.design(
        core="fft",
        inverse=True,
        input_width=forward.output.width,
        scaling=[0] * 10,
        output_width=19,
    )
    samples = uniform(16384)
    bins = zoomfft.Model(forward).process(codes_of(samples))
    back = zoomfft.Model(inverse).process(bins.reshape(-1, 2)) @ [1, 1j]
    assert sqnr(samples, back / 4) >= 90


def test_the_group_delay_is_where_an_impulse_comes_out():
    design = zoomfft.design(core="ddc", sample_rate=1000, center=0, decimation=40)
    response = zoomfft.Model(design).process(np.eye(1, 4000, 0, int)[0] * 32767)[:, 0]
    centroid = 40 * np.average(np.arange(len(response)), weights=response)
    assert zoomfft.describe(design)["group_delay"] == pytest.approx(centroid, abs=0.5)


def test_a_centre_beyond_nyquist_is_offered_its_alias():
    keys = {"core": "mixer", "sample_rate": "200M"}
    with pytest.raises(zoomfft.ZoomfftError, match="give center = -56950000,"):
        zoomfft.design(**keys, center="143.05M")
    carrier = np.rint(29204 * np.cos(2 * np.pi * 143.05 / 200 * np.arange(4000))).astype(int)
    mixed = zoomfft.Model(zoomfft.design(**keys, center=-56950000)).run(carrier).values
    assert mixed.mean() == pytest.approx(29204 / 65536, abs=1e-3)


def in_a_width(seed):
    """A small random requirement with `output_width` and no target."""
    keys = random_requirement(seed)
    for key in ("dynamic_range", "power", "power_frames", "rounding"):
        keys.pop(key, None)
    if "decimation" in keys:
        keys["decimation"] = min(keys["decimation"], 12)
    if keys["core"] == "zoom":  # with real input, a shorter frame may have no clean bin
        keys["fft_size"] = max(keys["fft_size"], 64 if keys["input_type"] == "real" else 8)
        if keys["fft_size"] == 8:  # one tone fills the frame, so a given passband may be refused
            keys.pop("passband", None)
        if isinstance(keys.get("scaling"), list):
            keys["scaling"] += [1] * (keys["fft_size"].bit_length() - 1 - len(keys["scaling"]))
    return keys | {"input_width": 16, "output_width": random.Random(seed).randint(9, 18)}


def worst_sqnr(keys):
    """Over some tones: the core's, and that of the exact result rounded once to the same word."""
    design, found = zoomfft.design(**keys), []
    count = design.samples_for(max(1024 // (design.fft_size or 1), 1))
    for trial in islice(trials(design, seed=0), 24):
        (signal,) = trial.signal(design, 32768 * tone_amplitude(design), count)
        samples = codes_of(signal) if design.input_complex else codes_of(signal)[:, 0]
        model, reference = zoomfft.Model(design), zoomfft.Twin(design)
        for word in trial.words:
            model.configure(int(word))
            reference.configure(int(word))
        exact, output = reference.process(samples), model.run(samples)
        step = design.scale * (2.0 ** output.exponents[:, None] if design.fft_size else 1)
        # A lone tone's bins mostly round to zero with no error, which no busy spectrum would get.
        white = exact + step * np.sqrt((1 + design.output_complex) / 12)
        ideal = min(sqnr(exact, np.round(exact / step) * step), sqnr(exact, white))
        found.append([sqnr(exact, output.values), ideal])
    return np.min(found, axis=0)


def noise_sqnr(design):
    count = design.samples_for(max(16384 // design.fft_size, 1))
    shape = (count, 2) if design.input_complex else count
    samples = np.random.default_rng(0).integers(-16384, 16384, shape)
    return sqnr(zoomfft.Twin(design).process(samples), zoomfft.Model(design).run(samples).values)


@pytest.mark.parametrize("seed", seeds(8, 100))
def test_a_width_alone_gives_what_it_allows_and_a_wider_one_more(seed):
    keys = in_a_width(seed)
    reached, ideal = worst_sqnr(keys)
    assert reached > ideal - 3
    assert worst_sqnr(keys | {"output_width": keys["output_width"] + 1})[0] > reached


@pytest.mark.parametrize("seed", seeds(4, 40))
@pytest.mark.parametrize(
    ("key", "values"), [("guard_bits", (0, 1, 3, 6)), ("twiddle_width", (8, 12, 18, 24))]
)
def test_more_bits_inside_never_make_a_core_worse(seed, key, values):
    keys = next(k for n in range(100 * seed, 10000) if "fft_size" in (k := in_a_width(n)))
    designs = [zoomfft.design(**keys, **{key: value}) for value in values]
    promised = [design.targets.sqnr for design in designs]
    assert promised == sorted(promised)
    for value, least in zip(values, promised, strict=True):
        assert worst_sqnr(keys | {key: value})[0] >= least
    # A steady tone gives only a few different bins, whose rounding is luck. Noise gives thousands.
    assert all(more > fewer - 0.2 for fewer, more in pairwise(map(noise_sqnr, designs)))


@pytest.mark.parametrize(
    "keys",
    [
        {"window": "kaiser,3"},
        {"window": "chebwin,50", "scaling": "block"},
        {"window": "chebwin,60", "input_width": 8, "output_width": 15},
        {"window": "tukey,0.001"},
        B | {"window": "boxcar", "core": "zoom", "scaling": "block", "decimation": 1},
    ],
    ids=lambda keys: keys["window"],
)
def test_the_promise_holds_where_a_windows_leakage_rounds_alike_in_every_bin(keys):
    usual = {"core": "fft", "input_type": "complex", "output_width": 13}
    design = zoomfft.design(**usual | keys, guard_bits=4, twiddle_width=20)
    time, found = np.arange(design.samples_for(1)), []
    rng, level = np.random.default_rng(0), 0.89 * 2 ** (design.input.width - 1)
    for frequency in [*rng.uniform(size=60), *[0, 1 / 4, 3 / 64] * 30]:
        samples = codes_of(level * np.exp(2j * np.pi * (frequency * time + rng.uniform())))
        exact = zoomfft.Twin(design).process(samples)
        found.append(sqnr(exact, zoomfft.Model(design).run(samples).values))
    assert design.targets.sqnr <= min(found) < design.targets.sqnr + 4


@pytest.mark.parametrize(
    ("keys", "frequency", "turns"),
    [
        ({"window": "hamming", "output_width": 14, "guard_bits": 1}, 24.5 / 1024, 0),
        ({"window": "kaiser,1", "output_width": 12, "guard_bits": 0}, 17.5 / 1024, 0),
        (
            {"window": "tukey,0.001", "output_width": 19, "guard_bits": 0, "scaling": "block"},
            0,
            0.055,
        ),
        (
            {"window": "tukey,0.001", "output_width": 15, "guard_bits": 1, "fft_size": 2048},
            0.25,
            0.061,
        ),
    ],
)
def test_the_promise_holds_where_the_last_stages_round_alike_too(keys, frequency, turns):
    design = zoomfft.design(core="fft", **keys)
    phases = frequency * np.arange(design.samples_for(1)) + turns
    samples = codes_of(10 ** (-1 / 20) * 2**15 * np.exp(2j * np.pi * phases))
    exact = zoomfft.Twin(design).process(samples)
    assert sqnr(exact, zoomfft.Model(design).run(samples).values) >= design.targets.sqnr


@pytest.mark.parametrize(
    ("target", "width", "cycles", "turns"), [(59, 12, 8.835171, 0.25), (52, 16, 9.194198, 0.014111)]
)
def test_the_promise_allows_for_the_few_bins_of_a_real_fft(target, width, cycles, turns):
    keys = {"fft_size": 32, "input_type": "real", "window": "hann"}
    design = zoomfft.design(core="fft", sqnr=target, input_width=width, **keys)
    time, full_scale = np.arange(32) / 32, 2 ** (width - 1)
    tone = 10 ** (-1 / 20) * full_scale * np.cos(2 * np.pi * (cycles * time + turns))
    samples = np.rint(tone).astype(int)
    exact = np.fft.rfft(samples / full_scale * np.sin(np.pi * time) ** 2) / 32
    assert sqnr(exact, zoomfft.Model(design).run(samples).values[0]) >= target


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_a_target_that_was_not_given_is_never_the_reason_for_a_refusal(seed):
    rng = random.Random(seed)
    keys = in_a_width(1000 + seed) | {"output_width": rng.choice([None, 8, 12]), "passband": None}
    if "fft_size" in keys:
        keys |= {"twiddle_width": rng.choice([None, 6, 9]), "guard_bits": rng.choice([None, 0])}
    reached = zoomfft.design(**keys).targets.sqnr
    if reached > 22:
        asked = min(int(reached) - 2, 120)
        assert zoomfft.design(**keys, sqnr=asked).targets.sqnr == asked


@pytest.mark.parametrize(
    ("keys", "hertz"),
    [
        ({"taps": [1, 2, 3, 4, 3, 2, 1], "passband": 0.1}, 950),
        ({"taps": {"length": 63, "cutoff": 500, "attenuation": 110}, "passband": 0.6}, 700),
    ],
)
def test_an_alias_on_the_edge_of_any_passband_is_found(keys, hertz):
    design = zoomfft.design(
        core="decimator", input_type="complex", sample_rate=4000, decimation=4, **keys
    )
    samples = codes_of(29204 * np.exp(2j * np.pi * hertz / 4000 * np.arange(800)))
    shown = abs(zoomfft.Model(design).run(samples).values[-1]) / design.filter_gain
    assert measure(design).figures.alias_rejection == pytest.approx(-1 - db(shown), abs=0.3)


@pytest.mark.parametrize(
    "keys",
    [
        {"core": "decimator", "decimation": 4, "passband": 0.1},
        {"core": "decimator", "decimation": 2, "taps": [1, 1]},
        B | {"decimation": 5, "fft_size": 8},
        B
        | {"center": 32700, "decimation": 4, "fft_size": 256, "output_width": 18, "sqnr": 40}
        | {"rounding": "half-up", "twiddle_width": 12},
    ],
    ids=str,
)
def test_a_sound_core_passes(keys):
    assert zoomfft.compare(zoomfft.design(**keys)).missed == []


def test_the_noise_floor_holds_in_the_bin_that_truncation_biases():
    design = zoomfft.design(**B | {"decimation": 4}, fft_size=256, rounding="floor")
    unit = np.random.default_rng(0).standard_normal(design.samples_for(200))
    true = np.abs(zoomfft.Twin(design).process_values(unit + 0j)[:, design.in_passband]) ** 2
    deviation = 10 ** (zoomfft.describe(design)["noise_floor"] / 20) / np.sqrt(true.mean())
    output = zoomfft.Model(design).run(np.rint(unit * deviation * 32768).astype(int))
    read = np.abs(output.values[:, design.in_passband]) ** 2
    assert np.abs(db(read.mean(0) / true.mean(0) / deviation**2) / 2).max() < 1


@pytest.mark.parametrize(
    "keys",
    [
        {"decimation": 4, "fft_size": 64, "twiddle_width": 12, "dynamic_range": 96},
        pytest.param(
            {"power": "average", "power_frames": 65536, "dynamic_range": 120},
            marks=pytest.mark.long,
        ),
        {"power": "average", "power_frames": 65536, "output_width": 24},
        {"dynamic_range": 96, "output_width": 12},
    ],
    ids=str,
)
def test_the_advice_in_a_refusal_gives_a_design(keys):
    with pytest.raises(zoomfft.ZoomfftError) as refusal:
        zoomfft.design(**B | keys)
    advice = str(refusal.value).split("The nearest has")[-1]
    advised = re.findall(r"(dynamic_range|sqnr|output_width) = (\d+)", advice)
    assert zoomfft.design(**B | keys | {key: int(value) for key, value in advised}).targets.sqnr


def test_words_that_meet_no_target_at_all_are_offered_none():
    keys = B | {"decimation": 4, "fft_size": 64, "twiddle_width": 6}
    with pytest.raises(zoomfft.ZoomfftError, match=r"more bits, or leave out dynamic_range\.$"):
        zoomfft.design(**keys, dynamic_range=96)
    assert zoomfft.design(**keys).targets.sfdr < 40


def test_a_width_that_does_for_all_but_the_worst_tone_is_refused():
    with pytest.raises(zoomfft.ZoomfftError, match="needs output_width = 17"):
        zoomfft.design(
            core="mixer", sample_rate=65536, center=19000, output_width=16, dynamic_range=80
        )


def test_a_core_with_no_error_is_called_exact(capsys):
    assert main(["design", "--core", "decimator", "--decimation", "2", "--taps", "1,1"]) == 0
    text = capsys.readouterr().out
    assert "exact" in text
    assert not re.search(r"\b(29\d|300)\.\d dB", text)
