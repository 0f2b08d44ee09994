"""A tone keeps its level, however the file stores it."""

import numpy as np
import pytest
import soundfile

import zoomfft
from zoomfft import ZoomfftError
from zoomfft.cli import main

COSINE = np.cos(2 * np.pi * 1000 / 8000 * np.arange(4096) + 0.4)


def only_level(samples, **keys):
    (tone,) = zoomfft.analyze(samples, sample_rate=8000, max_tones=1, **keys).tones
    assert tone.frequency == pytest.approx(1000, abs=0.1)
    return tone.level


@pytest.mark.parametrize("subtype", ["PCM_24", "FLOAT"])
def test_a_faint_tone_keeps_the_width_of_its_file(tmp_path, subtype):
    path, output = tmp_path / "faint.wav", tmp_path / "out.npy"
    soundfile.write(path, 1e-5 * COSINE, 8000, subtype)
    assert only_level(path) == pytest.approx(-100, abs=0.2)
    assert only_level(path, center=1000, span=1000) == pytest.approx(-100, abs=0.5)
    command = ["run", "--core", "fft", "--fft-size", "64", "--input", str(path), "-o", str(output)]
    assert main(command) == 0
    assert np.abs(np.load(output)[0] @ [1, 1j]).argmax() == 8
    assert main([*command, "--input-width", "16"]) != 0


@pytest.mark.parametrize("peak", [1.0001, 1.3, 9])
def test_one_sample_past_full_scale_changes_no_level(peak):
    samples = 0.5 * COSINE
    samples[0] = peak
    assert only_level(samples) == pytest.approx(-6.02, abs=0.01)


def test_codes_that_are_stored_as_floats_are_codes():
    codes = np.rint(3000 * COSINE)
    assert only_level(codes) == only_level(codes.astype(int)) == pytest.approx(-20.77, abs=0.01)


@pytest.mark.parametrize("subtype", ["PCM_24", "FLOAT"])
def test_a_faint_tone_beside_a_strong_one(tmp_path, subtype):
    samples = 0.5 * np.sin(0.3 * np.arange(4096)) + 1e-5 * COSINE
    soundfile.write(tmp_path / "a.wav", samples, 8000, subtype)
    levels = [tone.level for tone in zoomfft.analyze(tmp_path / "a.wav").tones]
    assert levels == pytest.approx([-6.02, -100], abs=0.2)


def test_floats_that_16_bits_hold_get_no_more():
    analysis = zoomfft.analyze(np.rint(3000 * COSINE) / 32768, sample_rate=8000)
    assert analysis.design.input.width == 16


def test_floats_far_beyond_one_have_no_level_until_their_full_scale_is_given():
    samples = np.rint(3000 * COSINE) - 0.37
    with pytest.raises(ZoomfftError, match=r"--full-scale 4096.*--unit V.*32768"):
        only_level(samples)
    assert only_level(samples, full_scale=32768) == pytest.approx(-20.77, abs=0.01)


def test_run_asks_for_the_full_scale_of_floats_beyond_one(tmp_path):
    design = zoomfft.design(core="fft", fft_size=64, input_type="real")
    with pytest.raises(ZoomfftError, match="Give --full-scale 2, or their unit"):
        zoomfft.run(design, 1.5 * COSINE, tmp_path / "out.npy")


def test_run_gives_the_volts_of_full_scale(tmp_path, capsys):
    np.savetxt(tmp_path / "a.csv", 0.152 * COSINE, header="CH1 (V)", comments="")
    files = ["--input", str(tmp_path / "a.csv"), "-o", str(tmp_path / "out.npy")]
    assert main(["run", "--core", "fft", "--fft-size", "64", *files]) == 0
    assert "full scale, is 0.25 V" in capsys.readouterr().out
