"""The mixer's direction and its exact centres; and the real part behind it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import zoomfft
from zoomfft.model.kernels import fastest_model
from zoomfft.model.measure.device import MODEL
from zoomfft.model.measure.figures import measure
from zoomfft.model.saved.document import from_json, to_json

REAL = {"block": "real"}


def mixed(*later, **keys):
    chain = [{"block": "mixer", **keys}, *later]
    return zoomfft.design(sample_rate=1000, input_type="complex", dynamic_range=70, chain=chain)


def noise(count):
    return np.random.default_rng(0).integers(-20000, 20000, (count, 2))


def test_a_transmitter_gives_the_real_part_of_the_signal_moved_up():
    design, codes = mixed(REAL, center=137, direction="up", runtime={"phase": True}), noise(300)
    signal = codes @ [1, 1j] / 32768
    for at, center, phase in (design, 137, 0), (design.at(center=-20, phase=0.1), -20, 0.1):
        expected = signal * np.exp(2j * np.pi * (center / 1000 * np.arange(300) + phase))
        assert zoomfft.Model(at).run(codes).values == pytest.approx(expected.real, abs=1e-3)
    assert design.config.resets["tuning_word"] == round(0.137 * 2**32)
    assert from_json(to_json(design)) == design


@pytest.mark.parametrize("direction", ["down", "up"])
def test_the_oscillators_samples_are_its_cosine_and_sine(direction):
    design = mixed(center=[137, -20], direction=direction, nco_output=True)
    model = zoomfft.Model(design)
    first = model.run(noise(30))
    model.configure(center=[0, 0])
    found = design.mixer.sine.values(np.concatenate([first.nco, model.run(noise(5)).nco]))
    expected = np.exp(2j * np.pi * np.outer(np.arange(35).clip(0, 30), [0.137, -0.02]))
    assert found == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("center", [0, 137, 250])
def test_a_real_output_is_judged_with_both_its_lines(center):
    design = mixed(REAL | {"output_width": 14}, center=center, direction="up")
    assert design.tonal is design
    assert design.output.limit == 1
    measured = measure(design, tones=16)
    assert not measured.missed
    assert measured.level_error < 0.01


def test_a_spur_that_only_the_real_output_has_is_found():
    class Bent:
        configurable = True

        def outputs(self, signals):
            return (values + 4e-3 * values**3 for values in MODEL.outputs(signals))

    measured = measure(mixed(REAL, center=137, direction="up"), Bent(), tones=8)
    assert measured.figures.sfdr == pytest.approx(62, abs=1)


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize(
    ("keys", "cycles"),
    [
        ({"center_ratio": [4, 23]}, Fraction(4, 23)),
        ({"center_ratio": "-2/6"}, Fraction(-1, 3)),
        ({"center": 100, "phase_width": 48}, Fraction(round(Fraction(2**48, 10)), 2**48)),
        ({"center": -100, "phase_width": 64}, Fraction(round(Fraction(-(2**64), 10)), 2**64)),
    ],
)
def test_the_phase_does_not_drift(keys, cycles, direction):
    design = mixed(**keys, direction=direction)
    assert design.mixer.cycles == (cycles,)
    codes, later, sign = noise(50), 10**13, 1 if direction == "up" else -1
    outputs = []
    for model in design.mixer.model(), fastest_model(design.mixer):
        model._advance(later)
        outputs.append(np.concatenate([model.process(codes[:7]), model.process(codes[7:])]))
    assert outputs[0].tolist() == outputs[1].tolist()
    phases = np.array([float(cycles * (later + n) % 1) for n in range(50)])
    expected = codes @ [1, 1j] / 32768 * np.exp(sign * 2j * np.pi * phases)
    assert design.output.values(outputs[0]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("keys", [{"center_ratio": [4, 23]}, {"center": 10, "phase_width": 50}])
def test_it_can_be_retuned_and_back(keys):
    design = mixed(**keys)
    retuned = design.at(center=-33.3)
    assert retuned.center == pytest.approx(-33.3, abs=1000 / 2 ** keys.get("phase_width", 32))
    assert zoomfft.design(**retuned.requirement).center == pytest.approx(retuned.center)
    back = retuned.at(center=design.center)
    assert replace(back, requested=design.requested) == design
    assert zoomfft.design(**back.requirement).mixer == design.mixer


@pytest.mark.parametrize(
    ("later", "keys", "message"),
    [
        ([], {"center": 1, "center_ratio": [1, 5]}, "Leave out center"),
        ([], {"phase_width": 40, "center_ratio": [1, 5]}, "Leave out phase_width"),
        ([], {"center_ratio": [3, 5]}, "beyond half the sample rate"),
        ([], {"center_ratio": [3]}, "the cycles and the samples"),
        ([], {"center": 700, "undersampled": True, "direction": "up"}, "going down"),
        ([REAL, REAL], {"center": 1}, "takes complex samples"),
        ([REAL, {"block": "fft"}], {"center": 1}, "an fft cannot follow it"),
    ],
)
def test_refusals(later, keys, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        mixed(*later, **keys)
