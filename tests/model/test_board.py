"""The keys `source`, `max_stall` and `bus_width`: defaults, refusals, and the model's restart."""

import re

import numpy as np
import pytest

import zoomfft

SMALL = {"input_width": 8, "dynamic_range": 40, "sample_rate": 1000, "source": "free-running"}
ZOOM = SMALL | {"center": 190, "decimation": 2, "fft_size": 8}
DDC = SMALL | {"core": "ddc", "center": 190, "decimation": 2}


def test_the_usual_pause_is_one_frame_or_packet():
    assert zoomfft.design(**ZOOM, clocks_per_sample=3).max_stall == 8 * 2 * 3
    assert zoomfft.design(**DDC, packet_size=5).max_stall == 5 * 2
    facts = zoomfft.describe(zoomfft.design(**DDC, bus_width=256, output_width=16))
    assert (facts["packet_size"], facts["max_stall"]) == (256, 512)
    assert facts["packet_bytes"] == 32 + 256 * 4 + 32


def test_an_outsize_pause_is_refused_with_its_size_and_the_longest_that_fits():
    with pytest.raises(zoomfft.ZoomfftError, match=r"needs a buffer of [\d,.]+ Mbit") as refusal:
        zoomfft.design(**ZOOM, max_stall=10**12)
    most = int(re.search(r"Give ([\d,]+) or less", str(refusal.value))[1].replace(",", ""))
    facts = zoomfft.describe(zoomfft.design(**ZOOM, max_stall=most))
    assert 0.99 < facts["buffer_bits"] / 2**24 <= 1
    assert facts["cost"]["memory_bits"] > facts["buffer_bits"]
    with pytest.raises(zoomfft.ZoomfftError, match="needs a buffer"):
        zoomfft.design(**ZOOM, max_stall=most + 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ZOOM | {"source": "waits", "max_stall": 5}, "leave out max_stall"),
        (ZOOM | {"bus_width": 48}, "power of two from 32 to 1024"),
        (ZOOM | {"bus_width": 32, "output_width": 20}, "every 16 clocks, and would take 22"),
        (DDC | {"packet_size": 1 << 24, "channels": 8, "clocks_per_sample": 4}, "smaller packet"),
        (SMALL | {"core": "fft", "architecture": "in-place"}, "cannot keep up"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.design(**keys)


@pytest.mark.parametrize("machine", [zoomfft.Model, zoomfft.Twin])
def test_the_mixer_keeps_time_through_a_restart(machine):
    """A tone at the centre keeps its phase, however many samples are passed over."""
    design = zoomfft.design(**DDC, input_type="complex", runtime={"taps": True})
    passed = design.restart_samples
    tone = 100 * np.exp(2j * np.pi * (0.19 * np.arange(passed + 301) + 0.1))
    samples = np.rint(np.stack([tone.real, tone.imag], 1)).astype(int)
    chain = machine(design)
    chain.process(samples[:101])
    chain.configure(taps=design.filters[-1].values)
    assert not len(chain.process(samples[101 : 100 + passed]))
    after = chain.process(samples[100 + passed :])
    values = after @ [1, 1j] if machine is zoomfft.Model else after
    assert len(values) == 100
    assert np.allclose(np.angle(values[50:]), 0.2 * np.pi, atol=0.02)


def test_the_keys_change_no_bit_and_are_saved(tmp_path):
    design = zoomfft.design(**ZOOM, bus_width=64, runtime={"fft_size": [16]})
    plain = zoomfft.design(**ZOOM | {"source": "waits"}, runtime={"fft_size": [16]})
    assert design.chain == plain.chain
    saved = zoomfft.save(design, tmp_path / "a.json")
    assert zoomfft.load(saved, max_stall=design.max_stall, bus_width=64) == design
