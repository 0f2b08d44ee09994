"""Each channel of a filter bank that overlaps is a baseband signal."""

from dataclasses import replace

import numpy as np
import pytest

import zoomfft
from helpers import with_blocks
from zoomfft import Model, Twin
from zoomfft.model.blocks import window
from zoomfft.model.measure.figures import measure

BANK = {"core": "fft", "fft_size": 16, "window_taps": 4, "overlap": 0.5, "dynamic_range": 50}
ZOOM = {"core": "zoom", "sample_rate": 1, "center": 0.25, "decimation": 2, "fft_size": 32}


def tone(design, bins, frames):
    cycles = design.center + bins / design.fft_size / design.decimation
    z = 16384 * np.exp(2j * np.pi * cycles * np.arange(design.samples_for(frames)))
    codes = np.rint(np.stack([z.real, z.imag], 1) if design.input_complex else z.real).astype(int)
    return np.stack([codes] * design.channels, 1) if design.channels > 1 else codes


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"overlap": 0.75, "input_type": "real", "fft_size": 32},
        {"overlap": 0.875, "channels": 2},
        ZOOM,
    ],
    ids=["half", "real", "channels", "zoom"],
)
@pytest.mark.parametrize("offset", [0, 0.2])
def test_a_channel_turns_only_by_the_tones_distance_from_its_centre(keys, offset):
    design = zoomfft.design(**BANK | keys)
    samples = tone(design, 3 + offset, 11)
    turn = np.exp(2j * np.pi * offset * (1 - (BANK | keys)["overlap"]))
    for output in (Model(design).run(samples).values, Twin(design).process(samples)):
        channel = output[..., 3]
        assert channel[1:] / channel[:-1] == pytest.approx(turn, abs=0.01)


def test_phases_count_anew_from_a_restart():
    design = zoomfft.design(**BANK | {"overlap": 0.75}, runtime={"fft_size": [16, 32]})
    model, larger = Model(design), design.at(fft_size=32)
    model.process(tone(design, 3, 3))
    model.configure(fft_size=32)
    channel = model.run(tone(larger, 3, 6)).values[:, 3]
    assert np.abs(np.angle(channel)).max() < 0.01


def test_a_saved_bank_keeps_the_phase_of_each_frames_own_start():
    design = zoomfft.design(**BANK)
    saved = with_blocks(design, window=replace(design.window, rotates=False))
    channel = Model(saved).run(tone(saved, 3, 4)).values[:, 3]
    assert channel / channel[0] == pytest.approx([1, -1, 1, -1], abs=0.01)


def test_the_measurement_finds_a_channel_that_flips_in_model_and_reference_alike(monkeypatch):
    design = zoomfft.design(**BANK)
    assert not measure(design, tones=4).missed
    monkeypatch.setattr(window._Folder, "_rotated", lambda _, samples: samples)
    assert measure(design, tones=4).missed == ["level"]
