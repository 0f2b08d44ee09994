"""Offset-binary input, and input of up to 32 bits: at the port, in the model and in captures."""

import numpy as np
import pytest

import zoomfft
from helpers import long_except
from zoomfft.cli import main
from zoomfft.designs.loading import resolve
from zoomfft.recordings import array_recording
from zoomfft.sim.scoreboard import pack_samples

CODED = {"input_coding": "offset-binary"}
TUNED = {"sample_rate": 8000, "center": 1000, "dynamic_range": 60}
MIXER = TUNED | {"core": "mixer", "input_width": 12}
CORES = [
    TUNED | {"decimation": 2, "fft_size": 16, "input_width": 14},
    TUNED | {"core": "ddc", "decimation": 3, "input_type": "complex", "input_width": 32},
    {"core": "fft", "fft_size": 16, "inverse": "per-frame", "architecture": "in-place"},
    {"core": "fft", "fft_size": 16, "input_type": "real", "input_width": 27, "scaling": "full"},
]


def test_the_port_carries_the_code_plus_half_the_range():
    design = zoomfft.design(**MIXER, **CODED, input_type="complex")
    assert pack_samples(design, [[-2048, 0], [2047, -1]]) == [0x0800_0000, 0x07FF_0FFF]
    widest = zoomfft.design(core="fft", fft_size=8, input_width=32, **CODED)
    assert pack_samples(widest, [[-(2**31), 2**31 - 1]]) == [0xFFFFFFFF_00000000]


@pytest.mark.parametrize("keys", CORES, ids=str)
def test_the_coding_changes_no_bit_cost_or_clock(keys):
    plain, coded = zoomfft.design(**keys), zoomfft.design(**keys, **CODED)
    assert coded.chain[1:] == plain.chain
    before, after = zoomfft.describe(plain), zoomfft.describe(coded)
    assert after["input_coding"] == "offset-binary"
    for fact in ("cost", "latency", "input_interval", "clocks_per_frame", "assured", "output"):
        assert after[fact] == before[fact]


@pytest.mark.parametrize("keys", long_except(CORES, CORES[1]), ids=str)
def test_the_verilog_matches_the_model(keys, icarus):
    result = zoomfft.simulate(zoomfft.design(**keys, **CODED), simulator=icarus)
    assert result.passed, result.failure


def test_a_core_of_the_other_coding_is_caught(icarus, tmp_path):
    zoomfft.verilog(zoomfft.design(**MIXER), tmp_path)
    coded = zoomfft.design(**MIXER, **CODED)
    assert not zoomfft.simulate(coded, dut=[tmp_path / "mixer.v"], simulator=icarus).passed


@pytest.mark.parametrize("scaling", ["1/N", "full", "block"])
def test_an_fft_of_32_bit_samples_is_numpys(scaling):
    design = zoomfft.design(core="fft", fft_size=64, input_width=32, scaling=scaling)
    samples = np.random.default_rng(0).integers(-(2**31), 2**31, (64, 2))
    exact = np.fft.fft(samples @ [1, 1j]) / 64 / 2**31
    error = zoomfft.Model(design).run(samples).values[0] - exact
    least = 180 if scaling == "full" else 96
    assert 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(error)) > least


@pytest.mark.parametrize(
    ("name", "line", "flags", "saved_coding"),
    [
        ("raw.csv", lambda x: f"{x + 2048}", [], CODED),
        ("raw.hex", lambda x: f"{x + 2048:03x}", [], CODED),
        ("signed.csv", lambda x: f"{x}", [], CODED),
        ("signed.hex", lambda x: f"{x % 4096:03x}", ["--input-coding", "twos-complement"], CODED),
        ("raw.csv", lambda x: f"{x + 2048}", ["--input-coding", "offset-binary"], {}),
    ],
)
def test_a_capture_of_raw_codes_has_the_ports_coding(name, line, flags, saved_coding, tmp_path):
    design = zoomfft.design(**MIXER, **saved_coding)
    samples = np.rint(2000 * np.sin(np.arange(200) / 9)).astype(int)
    capture, output = tmp_path / name, tmp_path / "out.npy"
    capture.write_text("".join(f"{line(x)}\n" for x in samples))
    saved = zoomfft.save(design, tmp_path / "core.json")
    assert main(["run", str(saved), "--input", str(capture), "-o", str(output), *flags]) == 0
    assert np.array_equal(np.load(output), zoomfft.Model(design).process(samples))


def test_an_array_holds_signed_codes(tmp_path):
    design = zoomfft.design(**MIXER, **CODED)
    zoomfft.run(design, np.arange(50), tmp_path / "out.npy")
    assert np.array_equal(np.load(tmp_path / "out.npy"), zoomfft.Model(design).process(range(50)))


def test_zoomffts_own_hex_file_says_that_it_is_signed(tmp_path):
    keys = {"core": "decimator", "taps": [1], "input_width": 12, "output_width": 12}
    design, samples = zoomfft.design(**keys, **CODED), np.arange(-100, 100)
    zoomfft.run(design, samples, tmp_path / "first.hex")
    zoomfft.run(design, tmp_path / "first.hex", tmp_path / "second.npy")
    assert np.array_equal(np.load(tmp_path / "second.npy"), samples)


def test_a_recordings_coding_changes_no_port_that_a_requirement_states(tmp_path):
    (tmp_path / "core.toml").write_text('core = "fft"\ninput_coding = "offset-binary"')
    flag, recording = {"input_coding": "twos-complement"}, array_recording([[1, 2]], iq=True)
    assert resolve(tmp_path / "core.toml", flag, recording).design.input_coding == "offset-binary"
    assert resolve(tmp_path / "core.toml", flag).design.input_coding == "twos-complement"
