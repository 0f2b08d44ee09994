"""Several channels and 1-bit streams, into and out of every format."""

import numpy as np
import pytest
import sigmf
import soundfile
from scipy.io import savemat

from zoomfft import ZoomfftError
from zoomfft.recordings import array_recording, open_recording, write_codes


def codes(*shape):
    return np.random.default_rng(1).integers(-30000, 30000, shape, dtype=np.int16)


def write(path, columns):
    """By other people's writers, a column for each channel."""
    if path.suffix == ".wav":
        soundfile.write(path, columns, 8000, subtype="PCM_16")
    elif path.suffix == ".npy":
        np.save(path, columns)
    elif path.suffix == ".mat":
        savemat(path, {"x": columns})
    elif path.suffix == ".s16":
        columns.tofile(path)
    elif path.suffix == ".mem":
        np.savetxt(path, columns.view(np.uint16), "%04x")
    else:
        names = ",".join(f"mic{n}" for n in range(columns.shape[1]))
        np.savetxt(path, columns, "%d", ",", header=names, comments="")
    return path


FORMATS = ["wav", "npy", "mat", "s16", "mem", "csv"]


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("channels", [2, 3])
def test_each_column_is_an_input(tmp_path, extension, channels):
    path = write(tmp_path / f"a.{extension}", codes(50, channels))
    assert np.array_equal(open_recording(path, channels=channels).read(), codes(50, channels))


@pytest.mark.parametrize("extension", ["wav", "npy", "mat", "mem", "csv"])
def test_columns_pair_into_i_and_q(tmp_path, extension):
    path = write(tmp_path / f"a.{extension}", codes(50, 4))
    assert np.array_equal(open_recording(path, channels=2, iq=True).read(), codes(50, 2, 2))


def test_channels_are_picked_in_the_order_given(tmp_path):
    path = write(tmp_path / "a.csv", codes(50, 4))
    assert np.array_equal(
        open_recording(path, channels=2, channel="mic3,1").read(), codes(50, 4)[:, [3, 1]]
    )
    assert "out of 4" in " ".join(open_recording(path, channels=2).notes)
    with pytest.raises(ZoomfftError, match="takes 5 of the recording's channels, not 4"):
        open_recording(path, channels=5)


def test_complex_channels(tmp_path):
    pairs = codes(50, 3, 2)
    values = pairs @ [1, 1j]
    savemat(tmp_path / "a.mat", {"x": values})
    pairs.tofile(tmp_path / "a.cs16")
    for recording in (
        array_recording(pairs, channels=3),
        array_recording(values / 32768, channels=3),
        open_recording(tmp_path / "a.mat", channels=3),
        open_recording(tmp_path / "a.cs16", channels=3),
    ):
        assert np.array_equal(recording.read(), pairs)


@pytest.mark.parametrize("extension", ["npy", "csv", "hex", "sigmf-meta"])
@pytest.mark.parametrize("shape", [(20, 3), (20, 3, 2), (5, 3, 8, 2)], ids=str)
def test_written_channels_come_back(tmp_path, extension, shape):
    path, written, framed = tmp_path / f"a.{extension}", codes(*shape), len(shape) == 4
    facts = {"width": 16, "scale": 1, "sample_rate": 1, "is_complex": len(shape) > 2}
    chunks = [written[:2], written[2:]]
    write_codes(path, chunks, channels=3, frame_size=8 if framed else None, **facts)
    # Each channel's frames are read end to end.
    expected = written.swapaxes(1, 2).reshape(-1, 3, 2) if framed else written
    if extension == "npy":
        assert np.array_equal(np.load(path), written)
    elif extension == "csv":
        table = np.genfromtxt(path, delimiter=",", names=True)
        last = table["im_2" if len(shape) > 2 else "code_2"]
        assert np.array_equal(last, expected.reshape(len(expected), -1)[:, -1])
    else:
        assert np.array_equal(open_recording(path, channels=3).read(), expected)
        assert np.array_equal(open_recording(path, channel=1).read(), expected[:, 1])
    if extension == "sigmf-meta" and shape == (20, 3):
        assert np.array_equal(sigmf.fromfile(path).read_samples() * 32768, written)


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("levels", [(0, 1), (-1, 1), (-32768, 32767)], ids=str)
def test_one_bit_has_two_levels(tmp_path, extension, levels):
    bits = codes(200, 2) > 0
    path = write(tmp_path / f"a.{extension}", np.array(levels, np.int16)[bits * 1])
    radix = {"radix": "hex"} if extension == "mem" else {}
    assert np.array_equal(open_recording(path, channels=2, **radix).read(1), 2 * bits - 1)


def test_words_of_one_bit_are_not_read_with_a_sign(tmp_path):
    (tmp_path / "a.mem").write_text("1\n0\n0\n1\n")
    assert open_recording(tmp_path / "a.mem", radix="binary").read(1).tolist() == [1, -1, -1, 1]
    heading = "Sample in Buffer,Sample in Window,TRIGGER,pdm\nRadix - HEX,HEX,HEX,HEX\n"
    (tmp_path / "a.csv").write_text(heading + "0,0,1,1\n1,1,0,0\n2,2,0,1\n")
    assert open_recording(tmp_path / "a.csv").read(1).tolist() == [1, -1, 1]


@pytest.mark.parametrize("samples", [[0, 1, -1], [1, 2], [0, -1], [0] * 70000 + [-1]])
def test_other_levels_are_no_stream_of_bits(samples):
    with pytest.raises(ZoomfftError, match="no 1-bit stream"):
        array_recording(samples).read(1)


def test_one_bit_takes_no_scale():
    with pytest.raises(ZoomfftError, match="Leave --full-scale out"):
        array_recording([0, 1], full_scale=2).read(1)
