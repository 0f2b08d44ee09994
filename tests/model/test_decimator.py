import numpy as np
import pytest
from scipy.signal import upfirdn

import zoomfft
from helpers import outside_data, read_cmsis
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.dsp.filters import Filter
from zoomfft.model.fixed import Format, TooWideError
from zoomfft.model.options import Rounding


def exact_stage(fir, width=16, is_complex=False):
    """With an output word that keeps the whole accumulator."""
    output = Format(width + fir.absolute_sum.bit_length(), width - 1 + fir.fraction)
    return Decimator(Format(width, width - 1), is_complex, output, fir, Rounding.HALF_TO_EVEN)


@pytest.mark.parametrize("decimation", [1, 2, 3, 7, 16])
@pytest.mark.parametrize("length", [1, 2, 5, 16, 33])
def test_equals_upfirdn_in_any_chunks(decimation, length):
    rng = np.random.default_rng(length)
    fir = Filter(decimation, 10, tuple(rng.integers(1, 900, length).tolist()))
    samples = rng.integers(-32768, 32768, (301, 2))
    expected = upfirdn(fir.taps, samples, 1, decimation, axis=0)[: -(-301 // decimation)]

    stage = exact_stage(fir, is_complex=True)
    model, twin = stage.model(), stage.twin()
    chunks = np.split(samples, np.sort(rng.integers(0, 301, 60)))
    assert np.array_equal(np.concatenate([model.process(chunk) for chunk in chunks]), expected)
    floating = np.concatenate([twin.process(chunk @ [1, 1j]) for chunk in chunks])
    assert np.array_equal(floating * 1024, expected @ [1, 1j])


def test_the_worst_input_for_each_of_the_examples_filters_is_summed_exactly():
    for fir in zoomfft.design(sample_rate=65536, center=19e3, decimation=16).filters:
        worst = 32767 * np.sign(fir.taps[::-1])
        sums = exact_stage(fir).model().process(worst[:, None])
        assert sums[-1, 0] == 32767 * sum(map(abs, fir.taps))


def test_the_worst_input_fits_a_derived_output():
    design = zoomfft.design(core="decimator", decimation=2)
    (fir,) = design.filters
    model = zoomfft.Model(design)
    peak = model.process(32767 * np.sign(fir.taps[::-1]))[-1] * design.scale
    assert peak == pytest.approx(np.abs(fir.values).sum() * 32767 / 32768, abs=design.scale)
    assert model.saturations == 0


def test_the_widest_accumulator_equals_pythons_integers():
    taps = (2**36 - 1, -(2**36), 2**36 - 5, 2**36, -(2**36), 2**36, -(2**36), 2**36)
    stage = exact_stage(Filter(1, 36, taps), width=24)
    assert stage.accumulator_width == 63
    samples = [-(2**23) if tap > 0 else 2**23 - 1 for tap in reversed(taps)]
    expected = sum(tap * sample for tap, sample in zip(reversed(taps), samples, strict=True))
    assert int(stage.model().process(np.array(samples)[:, None])[-1, 0]) == expected


def test_a_120_bit_accumulator_equals_pythons_integers():
    rng = np.random.default_rng(0)
    taps, samples = rng.integers(-(2**55), 2**55, 9).tolist(), rng.integers(-(2**62), 2**62, 40)
    stage = Decimator(
        Format(63, 62), False, Format(63, 58), Filter(3, 55, (*taps,)), Rounding.FLOOR
    )
    x = samples.tolist()
    sums = [sum(taps[k] * x[n - k] for k in range(min(n + 1, 9))) for n in range(0, 40, 3)]
    assert stage.accumulator_width >= 120
    assert stage.model().process(samples[:, None])[:, 0].tolist() == [s >> 59 for s in sums]


def test_a_tap_wider_than_a_word_is_refused():
    with pytest.raises(TooWideError, match="a tap would need 64 bits"):
        Filter(1, 39, (2**62,))


@pytest.mark.parametrize(
    ("taps", "symmetry", "multiplies"),
    [
        ((-1, 0, 9, 16, 9, 0, -1), 1, 2),
        ((3, 5, 3), 1, 2),
        ((3, 0, -3), -1, 1),
        ((1, 0, 2, 3), 0, 3),
    ],
)
def test_symmetry_is_folded_and_zeros_are_skipped(taps, symmetry, multiplies):
    fir = Filter(2, 5, taps)
    assert (fir.symmetry, fir.multiplies) == (symmetry, multiplies)


def test_cmsis_vectors():
    folder = outside_data("vectors/cmsis_decim_q15")
    taps, samples, reference = (
        iter(read_cmsis(folder / f"{name}2_q15.txt")) for name in ("Coefs", "Input", "Reference")
    )
    cases = read_cmsis(folder / "Configs2_u32.txt").reshape(-1, 4)
    assert len(cases) == 72
    saturations = 0
    for factor, tap_count, inputs, outputs in cases.tolist():
        own = np.fromiter(taps, int, tap_count)[::-1]
        fir = Filter(factor, 15, tuple(own.tolist()))
        model = Decimator(Format(16, 15), False, Format(16, 15), fir, Rounding.HALF_TO_EVEN).model()
        codes = model.process(np.fromiter(samples, int, inputs)[:, None])[:outputs, 0]
        # Theirs are within 2.21 LSB of float, and ours within half of one.
        assert np.abs(codes - np.fromiter(reference, int, outputs)).max() <= 2
        saturations += model.saturations
    assert saturations == 1
