"""Taps as users bring them: the right numbers, or a refusal that names the cause."""

import numpy as np
import pytest

import zoomfft
from zoomfft import ZoomfftError

COMPLEX = "taps are complex.*Give the real low-pass"


@pytest.mark.parametrize(
    "keys",
    [
        {"taps": "0.5+0.5j,0.5-0.5j"},
        {"taps": "0.5 + 0.5i, 1e-3i"},
        {"taps": "[(0.5+0.5j), (0.5-0j)]"},
        {"taps": ["0.5+0.5j", "1"]},
        {"taps": [0.5, 0.5j]},
        {"taps": np.array([0.5, 0.5j], np.complex64)},
        {"stages": "[{decimation = 2, taps = [1, 2j]}]"},
        {"stages": [{"decimation": 2, "taps": "1,2j"}]},
    ],
    ids=str,
)
def test_complex_taps_are_refused_by_name(keys):
    with pytest.raises(ZoomfftError, match=COMPLEX):
        zoomfft.design(core="decimator", **keys)


@pytest.mark.parametrize("taps", ["[0.5+0.5j, 1]", '"0.5+0.5j, 1"', '"2j.txt"'])
def test_complex_taps_in_files(tmp_path, taps):
    (tmp_path / "2j.txt").write_text("(0.5+0.5j)\n(0.5-0.5j)\n")
    (tmp_path / "low.toml").write_text(f'core = "decimator"\ntaps = {taps}\n')
    with pytest.raises(ZoomfftError, match=COMPLEX):
        zoomfft.load(tmp_path / "low.toml")
