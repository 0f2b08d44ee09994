"""What is written reads back, here and in the tools it is meant for."""

import shutil
import subprocess

import numpy as np
import pytest
import sigmf

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import check_output, open_recording, write_codes

EXTENSIONS = [".npy", ".csv", ".hex", ".sigmf-meta", ".sigmf"]


def write(path, codes, width, **layout):
    chunks = iter([codes[:1], codes[:0], codes[1:]])
    return write_codes(path, chunks, width=width, scale=2**-15, sample_rate=4096.5, **layout)


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("width", [12, 16, 23, 40])
@pytest.mark.parametrize("shape", [(9,), (9, 2), (3, 4, 2)])
def test_round_trip(tmp_path, extension, width, shape):
    limit = 1 << (width - 1)
    codes = np.random.default_rng(width).integers(-limit, limit, shape)
    codes.flat[:2] = -limit, limit - 1
    path = tmp_path / f"out{extension}"
    layout = {"is_complex": len(shape) > 1, "frame_size": 4 if len(shape) == 3 else None}
    assert write(path, codes, width, **layout) == len(codes)

    recording = open_recording(path)
    assert np.array_equal(recording.read(width), codes.reshape(-1, 2) if len(shape) > 1 else codes)
    assert recording.sample_rate == (None if extension in (".npy", ".csv") else 4096.5)
    if extension == ".npy":
        assert np.array_equal(np.load(path), codes)


def test_power_of_63_bits_is_exact_or_refused(tmp_path):
    power = np.array([[2**63 - 1, 0], [1, 2**62 + 1]], np.uint64)
    for extension in ".npy", ".csv", ".hex":
        write(tmp_path / f"p{extension}", power, 63, is_complex=False, frame_size=2, unsigned=True)
    assert np.load(tmp_path / "p.npy").tolist() == power.tolist()
    assert (tmp_path / "p.csv").read_text().split()[:2] == ["frame,index,power", f"0,0,{2**63 - 1}"]
    assert open_recording(tmp_path / "p.hex").read(64).tolist() == power.ravel().tolist()
    with pytest.raises(ZoomfftError, match="63-bit"):
        check_output(tmp_path / "p.sigmf", width=63)


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
def test_verilog_reads_the_hex_as_tdata(tmp_path):
    write(tmp_path / "a.hex", np.array([[-1, 2], [2047, -2048]]), 12)
    (tmp_path / "bench.v").write_text("""
        module bench;
          reg [31:0] words [0:1];
          initial begin $readmemh("a.hex", words); $display("%h %h", words[0], words[1]); end
        endmodule""")
    subprocess.run(["iverilog", "bench.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert printed.split() == ["0002ffff", "f80007ff"]


@pytest.mark.parametrize("name", ["a.sigmf-data", "a.sigmf"])
def test_the_sigmf_package_accepts_ours(tmp_path, name):
    write(tmp_path / name, np.array([[-1, 2], [3, -4]]), 20, rf_frequency=868e6)
    theirs = sigmf.fromfile(tmp_path / name, autoscale=False)
    theirs.validate()
    assert theirs.read_samples().tolist() == [-1 + 2j, 3 - 4j]
    assert open_recording(tmp_path / name).rf_frequency == 868e6


def test_no_frames_keep_their_shape(tmp_path):
    write_codes(tmp_path / "a.npy", [], width=16, scale=1, sample_rate=None, frame_size=8)
    assert np.load(tmp_path / "a.npy").shape == (0, 8, 2)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_failed_write_leaves_the_old_file(tmp_path, extension):
    path = tmp_path / f"out{extension}"
    path.write_text("old")
    with pytest.raises(ZoomfftError, match="do not fit 8 bits"):
        write(path, np.array([[0, 0], [128, 0]]), 8)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_unknown_extension_is_refused_before_any_work(tmp_path):
    chunks = map(pytest.fail, ["a chunk was asked for"])
    with pytest.raises(ZoomfftError, match=r"\.npy, \.csv"):
        write_codes(tmp_path / "a.wav", chunks, width=16, scale=1, sample_rate=None)
