"""Hex words as test benches write them."""

import pytest

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import open_recording


def read(folder, text, **options):
    (folder / "a.mem").write_text(text)
    return open_recording(folder / "a.mem", **options).read().tolist()


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("7fff\n8000\nFFFF\n1\n", {}, [32767, -32768, -1, 1]),
        ("@10 00_01 /* a\nb */ 0002 0003 // c\n@13\n0004\n", {}, [1, 2, 3, 4]),
        ("xxxx\n0001\n0002\nxxxx\n", {}, [1, 2]),
        ("ffffffff\n00000002\n", {}, [-1, 2]),
        ("3fff\nffff\n1fff\n", {"hex_width": 14}, [-1, -1, 8191]),
        ("0002ffff\n80000001\n", {"iq": True}, [[-1, 2], [1, -32768]]),
        ("08000fff\n", {"iq": True, "hex_width": 12}, [[-1, -2048]]),
        ("6be000052\n", {"iq": True, "hex_width": 18}, [[82, 1726]]),
        ("ffff 0002\n0001 8000\n", {"iq": True}, [[-1, 2], [1, -32768]]),
    ],
)
def test_words(tmp_path, text, options, expected):
    assert read(tmp_path, text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("// nothing\n", {}, "no samples"),
        ("0001\nxxxx\n0002\n", {}, "broken at sample 1: unknown values"),
        ("@2 0003 0004\n@0 0001 0002\n", {}, "goes back"),
        ("0001\n@5\n0002\n", {}, "leaves a gap"),
        ("0002ffff\n", {}, "do not fit 16"),
        ("4000\n", {"hex_width": 12}, "--hex-width"),
        ("1" * 20, {}, "64 is the most"),
    ],
)
def test_bad_words(tmp_path, text, options, message):
    with pytest.raises(ZoomfftError, match=message):
        read(tmp_path, text, **options)
