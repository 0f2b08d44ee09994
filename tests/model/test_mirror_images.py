"""With real input and a mixer, no mirror image stands in what is called clean."""

import json
from dataclasses import replace

import numpy as np
import pytest

import zoomfft
from zoomfft.cli import main
from zoomfft.model.measure.figures import measure_tone
from zoomfft.model.measure.tones import Trial

RATE = 8192
ZOOM = {"sample_rate": RATE, "decimation": 4, "fft_size": 128, "dynamic_range": 60}


def cosine(design, hertz, amplitude, frames=1):
    times = np.arange(design.samples_for(frames)) / RATE
    return np.rint(32768 * amplitude * np.cos(2 * np.pi * hertz * times)).astype(int)


@pytest.mark.parametrize(
    ("center", "end", "tone"),
    [(0, 0, 320), (160, 0, 320), (-160, 0, -320), (3936, 4096, 3776), (8352, 8192, 8512)],
)
def test_clean_bins_show_a_tone_once_and_nothing_of_a_constant(center, end, tone):
    design = zoomfft.design(**ZOOM, center=center, undersampled=end > 4096)
    clean, hertz = design.in_passband, design.frequencies
    samples = cosine(design, tone, 0.5) + cosine(design, end, 0.25)
    levels = abs(zoomfft.Model(design).run(samples).values[0])
    assert levels[hertz == end] == pytest.approx(0.5, abs=0.002)
    assert levels[clean & (hertz == tone)] == pytest.approx(0.5, abs=0.002)
    assert levels[clean & (abs(hertz - tone) > 64)].max() < 0.5e-3
    inward = (hertz - end) * np.sign(tone - end)
    assert 32 < inward[clean].min() <= 80
    ((low, high),) = design.clean_bands
    assert (clean == (hertz >= low) & (hertz <= high)).all()


def test_the_clean_bins_follow_the_tuning():
    design = zoomfft.design(**ZOOM, center=2048)
    model = zoomfft.Model(design)
    assert model.run(cosine(design, 0, 0)).in_passband.sum() == 101
    model.retune(160)
    output = model.run(cosine(design, 0, 0))
    assert (output.in_passband == design.at(center=160).in_passband).all()
    assert 55 < output.in_passband[0].sum() < 61


def test_each_centre_has_its_own_clean_bins():
    design = zoomfft.design(**ZOOM, center=[2048, 160])
    own = [design.channel(n).in_passband for n in range(2)]
    assert own[0].sum() > own[1].sum() == design.in_passband.sum()
    assert (zoomfft.Model(design).run(cosine(design, 0, 0)).in_passband == own).all()


def test_a_design_whose_flag_ignores_mirror_images_has_the_same_clean_bins():
    design = zoomfft.design(**ZOOM, center=160)
    assert (replace(design, mirror_guard=0).in_passband == design.in_passband).all()


def test_complex_input_has_no_mirror_images():
    design = zoomfft.design(**ZOOM, center=160, input_type="complex")
    assert design.in_passband.sum() == 101


def test_a_mirror_image_in_a_bin_marked_clean_is_measured_as_a_spur(monkeypatch):
    design = zoomfft.design(**ZOOM, center=160)
    trial = Trial((design.mixer.word,), 160 / 2048, 0.0)
    assert measure_tone(design, trial).sfdr > 60
    monkeypatch.setattr(zoomfft.Design, "in_passband", zoomfft.Design.alias_free)
    assert measure_tone(design, trial).sfdr < 1


@pytest.mark.parametrize(("center", "band"), [(160, (0, 960)), (3936, (3136, 4096))])
def test_a_ddc_states_a_band_without_mirror_images(center, band, capsys, tmp_path):
    flags = ["--core=ddc", f"--sample-rate={RATE}", "--decimation=4", f"--center={center}"]
    stated = f"{band[0]} to {band[1]} Hz"
    main(["design", *flags, "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert facts["clean_bands"] == [pytest.approx(band)]
    assert facts["span"] == pytest.approx(960)
    main(["design", *flags])
    assert stated in capsys.readouterr().out
    main(["verilog", *flags, "-o", str(tmp_path)])
    assert any(stated in page.read_text() for page in tmp_path.rglob("*.md"))
