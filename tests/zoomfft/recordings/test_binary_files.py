"""Raw, `.npy`, WAV and SigMF files, sound and damaged."""

import json
import os
import struct
import tracemalloc

import numpy as np
import pytest
import sigmf
import soundfile
from scipy.io import savemat

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import open_recording

PAIRS = np.array([[-32768, 32767], [1, -1], [12345, -2], [0, 7], [9, -300]], "<i2")


def saved(path, content):
    path.write_bytes(content)
    return path


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)


def wav(before=b"", after=b""):
    header = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 8000, 32000, 4, 16))
    return chunk(b"RIFF", b"WAVE" + header + before + chunk(b"data", PAIRS.tobytes()) + after)


def sigmf_pair(folder, content, captures=({},), **fields):
    def core(given):
        return {f"core:{key}": value for key, value in given.items()}

    metadata = {
        "global": core({"datatype": "ci16_le", "sample_rate": 1e6, **fields}),
        "captures": [core({"sample_start": 0, **capture}) for capture in captures],
    }
    saved(folder / "a.b.sigmf-data", content)
    return saved(folder / "a.b.sigmf-meta", json.dumps(metadata).encode())


def test_unsigned_iq_has_its_zero_between_two_codes_and_does_not_wrap(tmp_path):
    content = bytes([0, 255, 127, 128])
    for path in saved(tmp_path / "a.cu8", content), sigmf_pair(tmp_path, content, datatype="cu8"):
        recording = open_recording(path)
        assert recording.read().tolist() == [[-32640, 32640], [-128, 128]]
        assert recording.read(8).tolist() == [[-128, 127], [-1, 0]]
        assert "2 values are at the ends" in recording.notes[0]


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("a.cs16", PAIRS, PAIRS),
        ("a.CS8", (PAIRS >> 8).astype("i1"), PAIRS & -256),
        ("a.cf32", (PAIRS / 32768).astype("<f4"), PAIRS),
        ("a.s16", PAIRS, PAIRS.ravel()),
        ("a.f32", (PAIRS / 32768).astype("<f4"), PAIRS.ravel()),
    ],
)
def test_raw(tmp_path, name, stored, expected):
    path = saved(tmp_path / name, stored.tobytes())
    assert np.array_equal(open_recording(path).read(), expected)
    assert np.array_equal(open_recording(path, start=1, count=3).read(), expected[1:4])


def test_pcm_keeps_full_scale_at_any_width(tmp_path):
    path = saved(tmp_path / "a.s16", np.array([-13, -10, -14, 10, 32767], "<i2").tobytes())
    assert open_recording(path).read(14).tolist() == [-3, -2, -4, 2, 8191]
    assert open_recording(path).read(18).tolist() == [-52, -40, -56, 40, 131068]
    assert open_recording(path, full_scale=2048, count=2).read().tolist() == [-208, -160]
    with pytest.raises(ZoomfftError, match="reaches 32767, and would be clipped at 2048"):
        open_recording(path, full_scale=2048).read()


def test_a_long_file_streams_and_is_not_read_whole(tmp_path):
    path = saved(tmp_path / "a.cs16", b"")
    os.truncate(path, 1 << 31)
    with pytest.raises(ZoomfftError, match="--count"):
        open_recording(path).read()
    tracemalloc.start()
    assert sum(map(len, open_recording(path, start=1 << 28, count=1 << 23).chunks())) == 1 << 23
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize(
    "stored",
    [
        PAIRS,
        PAIRS.astype(">i4"),
        np.asfortranarray(PAIRS),
        PAIRS[None],
        (PAIRS @ [1, 1j] / 32768).astype(">c8"),
    ],
)
def test_npy(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(open_recording(tmp_path / "a.npy", start=1).read(), PAIRS[1:])


def test_pickled_npy_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([1, None]))
    with pytest.raises(ZoomfftError, match="never unpickled"):
        open_recording(tmp_path / "a.npy")


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(("kind", "endian"), [("WAV", "LITTLE"), ("WAV", "BIG"), ("RF64", "FILE")])
def test_wav(tmp_path, subtype, kind, endian):
    samples = PAIRS if "PCM" in subtype else PAIRS / 32768
    soundfile.write(tmp_path / "a.wav", samples, 8000, subtype, endian, kind)
    assert np.array_equal(open_recording(tmp_path / "a.wav", iq=True, start=2).read(), PAIRS[2:])


def test_wav_with_other_chunks(tmp_path):
    tuning = chunk(b"auxi", bytes(32) + struct.pack("<I", 7_100_000) + bytes(32))
    content = wav(chunk(b"odd ", b"abc") + tuning, chunk(b"LIST", b"INFO"))
    recording = open_recording(saved(tmp_path / "a.raw", content), iq=True)
    assert np.array_equal(recording.read(), PAIRS)
    assert (recording.sample_rate, recording.rf_frequency) == (8000, 7.1e6)


def test_two_real_channels_are_iq_only_on_request(tmp_path):
    pair = sigmf_pair(tmp_path, PAIRS.tobytes(), datatype="ri16_le", num_channels=2)
    for path in saved(tmp_path / "a.wav", wav()), pair:
        assert np.array_equal(open_recording(path).read(), PAIRS[:, 0])
        assert "--iq" in open_recording(path).notes[0]
        assert np.array_equal(open_recording(path, channel=1).read(), PAIRS[:, 1])
        assert np.array_equal(open_recording(path, channel="1,0", iq=True).read(), PAIRS[:, ::-1])


def test_a_given_rate_overrides_the_file_with_a_note(tmp_path):
    recording = open_recording(saved(tmp_path / "a.wav", wav()), sample_rate=9000)
    assert recording.sample_rate == 9000
    assert "the file says 8000 Hz" in recording.notes[-1]


def test_sigmf_captures_with_headers(tmp_path):
    content = b"abc" + PAIRS[:2].tobytes() + b"defgh" + PAIRS[2:].tobytes() + b"z"
    captures = [
        {"header_bytes": 3, "frequency": 1e8},
        {"header_bytes": 5, "frequency": 2e8, "sample_start": 2},
    ]
    path = sigmf_pair(tmp_path, content, captures, trailing_bytes=1)
    for start in range(5):
        for count in range(1, 6 - start):
            if start < 2 < start + count:
                with pytest.raises(ZoomfftError, match="sample 2: the radio is retuned"):
                    open_recording(path, start=start, count=count)
                continue
            recording = open_recording(path, start=start, count=count)
            assert recording.rf_frequency == (1e8 if start < 2 else 2e8)
            assert np.array_equal(recording.read(), PAIRS[start : start + count])


def test_sigmf_refuses_lost_samples_only_in_the_stretch_that_is_read(tmp_path):
    captures = [
        {"global_index": 50},
        {"sample_start": 1, "global_index": 51},
        {"sample_start": 2, "global_index": 60},
        {"sample_start": 4, "global_index": 65},
    ]
    known = [{"name": "zoomfft", "optional": False}, {"name": "antenna", "optional": True}]
    path = sigmf_pair(tmp_path, PAIRS.tobytes(), captures, extensions=known)
    with pytest.raises(ZoomfftError, match=r"sample 2: 8 samples are lost.*--start 0 --count 2"):
        open_recording(path)
    assert np.array_equal(open_recording(path, start=2, count=2).read(), PAIRS[2:4])


def test_wav_with_several_data_chunks(tmp_path):
    content = wav(after=chunk(b"note", b"abc") + chunk(b"data", PAIRS[::-1].tobytes()))
    path, both = saved(tmp_path / "a.wav", content), np.vstack([PAIRS, PAIRS[::-1]])
    assert np.array_equal(open_recording(path, iq=True, start=3, count=5).read(), both[3:8])
    with pytest.raises(ZoomfftError, match=r"cut short.*--count 9"):
        open_recording(saved(path, content[:-3]))
    assert np.array_equal(open_recording(path, count=9).read(), both[:9, 0])


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_variables(tmp_path, compressed):
    path = tmp_path / "a.mat"
    variables = {"t": np.arange(5) / 8, "Fs": 8, "title": "x", "i": PAIRS[:, 0] * 1.0}
    variables |= {"q": PAIRS[:, 1:], "z": PAIRS @ [1, 1j] / 32768, "both": PAIRS.T}
    savemat(path, variables, do_compression=compressed)
    assert np.array_equal(open_recording(path).read(), PAIRS[:, 0])
    assert open_recording(path).sample_rate == 8
    assert np.array_equal(open_recording(path, channel="both:1").read(), PAIRS[:, 1])
    for options in {"iq": True}, {"channel": "z"}, {"channel": "both:0,q", "iq": True}:
        assert np.array_equal(open_recording(path, **options).read(), PAIRS)
    with pytest.raises(ZoomfftError, match="one kind and length"):
        open_recording(path, channel="q,z", iq=True)
    savemat(path, {"s": {"x": PAIRS}})
    with pytest.raises(ZoomfftError, match="outside any struct"):
        open_recording(path)


def test_matlab_samples_are_not_the_taps_or_the_axis_beside_them(tmp_path):
    x, axis = np.resize(PAIRS[:, 0], 12), np.arange(12) / 100
    for variables in {"b": [1, 2, 1], "x": x}, {"tt": axis, "x": x}, {"d": np.c_[axis, x]}:
        savemat(tmp_path / "a.mat", variables)
        assert np.array_equal(open_recording(tmp_path / "a.mat").read(), x)
    savemat(tmp_path / "a.mat", {"s": {"x": x}, "Q": [2**60 + 1, 0], "I": [3, 4]})
    recording = open_recording(tmp_path / "a.mat", iq=True)
    assert recording.read(64).tolist() == [[3, 2**60 + 1], [4, 0]]


def test_wav_chunks_that_cannot_be_joined(tmp_path):
    data, other = chunk(b"data", bytes(4)), chunk(b"fmt ", bytes(16))
    for after, message in (other + data, "changes"), (chunk(b"data", b"ab") + data, "inside"):
        with pytest.raises(ZoomfftError, match=message):
            open_recording(saved(tmp_path / "a.wav", wav(after=after)))


def test_a_wav_header_that_leaves_samples_out_is_refused(tmp_path):
    with pytest.raises(ZoomfftError, match="header leaves out the last 40 bytes"):
        open_recording(saved(tmp_path / "a.wav", wav() + bytes(40)))
    tagged = saved(tmp_path / "a.wav", wav() + b"ID3\4" + bytes(40))
    assert np.array_equal(open_recording(tagged, iq=True).read(), PAIRS)


@pytest.mark.parametrize("key", ["sample_rate", "num_channels", "trailing_bytes"])
def test_huge_numbers_in_sigmf(tmp_path, key):
    with pytest.raises(ZoomfftError, match=key):
        open_recording(sigmf_pair(tmp_path, PAIRS.tobytes(), **{key: 10**400}))


def test_an_archive_that_the_sigmf_package_wrote(tmp_path):
    sigmf.fromarray((PAIRS @ [1, 1j] / 32768).astype("c8")).tofile(tmp_path / "a.sigmf")
    assert np.array_equal(open_recording(tmp_path / "a.sigmf").read(), PAIRS)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": "ci16"}, "core:datatype"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"dataset": "gone.bin"}, "gone.bin, which is missing"),
        ({"sha512": "00"}, "do not match"),
        ({"extensions": [{"name": "packed", "optional": False}]}, "extension 'packed'"),
        ({"description": "x" * (64 << 20)}, "over 64 MB"),
    ],
)
def test_bad_sigmf(tmp_path, fields, message):
    with pytest.raises(ZoomfftError, match=message):
        open_recording(sigmf_pair(tmp_path, PAIRS.tobytes(), **fields))


@pytest.mark.parametrize("name", ["a.cs16", "a.wav", "a.npy", "a.b.sigmf-data"])
def test_a_file_cut_short_is_read_only_on_request(tmp_path, name):
    saved(tmp_path / "a.cs16", PAIRS.tobytes())
    saved(tmp_path / "a.wav", wav())
    np.save(tmp_path / "a.npy", PAIRS)
    sigmf_pair(tmp_path, PAIRS.tobytes())
    path = saved(tmp_path / name, (tmp_path / name).read_bytes()[:-3])
    with pytest.raises(ZoomfftError, match=r"cut short.*--count 4"):
        open_recording(path)
    assert np.array_equal(open_recording(path, count=4, iq=True).read(), PAIRS[:4])


def test_a_file_that_shrinks_while_open(tmp_path):
    recording = open_recording(saved(tmp_path / "a.cs16", PAIRS.tobytes()))
    os.truncate(recording.path, 8)
    with pytest.raises(ZoomfftError, match="ended after"):
        recording.read()


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.wav", b"", {}, "is empty"),
        ("a.wav", b"not a recording", {}, "not a readable WAV"),
        ("a.npy", b"not a recording", {}, "numpy.save"),
        ("a.sigmf", b"not a recording", {}, "tar archive"),
        ("a.sigmf-meta", b"{", {}, "not JSON"),
        ("a.sigmf-data", b"1234", {}, "no a.sigmf-meta beside it"),
        ("a.bin", b"1234", {}, "--format, one of .*int16"),
        ("a.bin", b"1234", {"file_format": "cs61"}, "Did you mean"),
        ("a.mat", b"not a recording", {}, "not a readable MAT-file"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(9), {}, "with -v7"),
        ("a.h5", b"\x89HDF\r\n", {}, "HDF5 format. Export"),
        ("a.xlsx", b"PK\3\4", {}, "export the sheet"),
        ("a.cs16", b"1234", {"decimal": "comma"}, "--decimal is for table files"),
        ("a.cs16", b"1234", {"unit": "V"}, "--unit does not apply"),
        ("a.cs16", b"1234", {"channel": 1}, "--channel 1 is not"),
    ],
)
def test_bad_files(tmp_path, name, content, options, message):
    with pytest.raises(ZoomfftError, match=message):
        open_recording(saved(tmp_path / name, content), **options)


def test_folders_and_missing_files(tmp_path):
    with pytest.raises(ZoomfftError, match="is a folder"):
        open_recording(tmp_path)
    with pytest.raises(ZoomfftError, match=r"cannot read .*gone\.wav"):
        open_recording(tmp_path / "gone.wav")


def test_no_permission(tmp_path):
    path = saved(tmp_path / "a.wav", wav())
    path.chmod(0)
    if os.access(path, os.R_OK):
        pytest.skip("this user can read any file")
    with pytest.raises(ZoomfftError, match="Permission denied"):
        open_recording(path)
