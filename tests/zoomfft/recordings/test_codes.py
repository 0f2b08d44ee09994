"""How values become codes, whatever they were stored in."""

import dataclasses
import inspect
import subprocess
import sys

import numpy as np
import pytest

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import READER_OPTIONS, array_recording, open_recording
from zoomfft.recordings.options import Settings


def notes(recording):
    return " ".join(recording.notes)


@pytest.mark.parametrize("dtype", ["i1", "u1", ">i2", "i4", "u8", "i8"])
@pytest.mark.parametrize("width", [8, 16, 24])
def test_integers_that_fit_are_codes(dtype, width):
    recording = array_recording(np.array([0, 1, 100], dtype))
    assert recording.read(width).tolist() == [0, 1, 100]
    assert recording.read(width).dtype == np.int64
    assert recording.full_scale(width) == 2 ** (width - 1)
    assert recording.notes == []


def test_integers_that_do_not_fit_are_refused_before_any_are_read():
    assert array_recording([-32768, 32767]).read().tolist() == [-32768, 32767]
    with pytest.raises(ZoomfftError, match=r"--input-width 17.*--full-scale 65536"):
        array_recording([0, 32768]).chunks()
    assert array_recording([0, 32768], full_scale=65536).read().tolist() == [0, 16384]


def test_floats_within_one_have_full_scale_one_and_round_half_to_even():
    recording = array_recording([-1.0, 1.0, 0.5, 0.5 / 32768, 1.5 / 32768, -2.5 / 32768])
    assert recording.read().tolist() == [-32768, 32767, 16384, 0, 2, -2]
    assert (recording.full_scale(), recording.notes) == (1, [])


@pytest.mark.parametrize("width", [2, 53, 54, 64])
def test_full_scale_never_wraps(width):
    low, high = array_recording([-1.0, 1.0]).read(width).tolist()
    assert low == -(2 ** (width - 1))
    assert 0.49 * 2 ** (width - 1) < high < 2 ** (width - 1)


def test_floats_beyond_one_get_headroom():
    recording = array_recording([3.0, -0.5])
    assert recording.read().tolist() == [24576, -4096]
    assert recording.full_scale() == recording.headroom == 4


def test_whole_floats_beyond_one_are_codes():
    assert array_recording([3000.0, -741.0]).read().tolist() == [3000, -741]


def test_a_tiny_signal_is_scaled_up_only_if_it_has_a_unit():
    volts, plain = array_recording([2**-20, 0], unit="V"), array_recording([2**-20, 0])
    assert volts.read().tolist() == [32767, 0]
    assert volts.full_scale() == 2**-20
    assert plain.full_scale() == 1
    assert plain.read(plain.width).tolist() == [2048, 0]
    with pytest.raises(ZoomfftError, match="rounding would lose it"):
        plain.read(16)


def test_complex_numbers_and_pairs_are_the_same():
    expected = [[16384, -8192], [0, 4096], [1024, 0]]
    for samples in (expected, np.array(expected) @ [1, 1j] / 32768):
        recording = array_recording(samples, 1e6)
        assert (recording.is_complex, recording.sample_rate) == (True, 1e6)
        assert recording.read().tolist() == expected
    assert array_recording(expected, channel=1).read().tolist() == [-8192, 4096, 0]


def test_a_stretch_across_blocks():
    samples = np.arange(200_000) % 30011
    recording = array_recording(samples, start=65_000, count=70_001)
    assert recording.length == 70_001
    assert np.array_equal(np.concatenate(list(recording.chunks())), samples[65_000:135_001])
    assert "only 2 are there" in notes(array_recording([1, 2, 3], start=1, count=9))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([], {}, "no samples"),
        ([0.25, np.nan, 0.5], {}, "sample 1 of the array is NaN"),
        ([0.25, 0.5, -np.inf], {}, "sample 2 .* infinite"),
        (["a"], {}, "Give integers"),
        ([[1], [2, 3]], {}, "differ in length"),
        (np.zeros((2, 100)), {}, "transpose"),
        ([1, 2], {"start": 2}, "--start 2 is past the end"),
        ([1, 2], {"start": -1}, "--start must be"),
        ([1, 2], {"count": 0}, "--count must be"),
        ([1, 2], {"sample_rate": np.nan}, "--sample-rate must be"),
        ([1, 2], {"full_scale": 0}, "--full-scale must be"),
        ([1, 2], {"iq": True}, "takes 2 .* not 1.* leave --iq out"),
        ([1, 2], {"channel": 1}, "Choose from 0"),
        (np.zeros((5, 3)), {"channel": "0,1"}, "takes 1 .* not 2.* give --iq"),
    ],
)
def test_bad_arrays_and_options(samples, options, message):
    with pytest.raises(ZoomfftError, match=message):
        array_recording(samples, **options)


def test_the_table_of_options_matches_the_function():
    parameters = inspect.signature(open_recording).parameters
    defaults = {option.name: option.default for option in READER_OPTIONS}
    defaults |= {"sample_rate": None, "channels": 1}  # these are design keys
    assert {name: p.default for name, p in parameters.items() if name != "path"} == defaults
    assert dataclasses.asdict(Settings()) == defaults | {"notes": []}


def test_the_table_of_options_loads_without_numpy():
    check = "import sys, zoomfft.recordings; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
