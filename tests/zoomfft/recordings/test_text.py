"""Bytes become the text that was saved, however short it is."""

import pytest

from zoomfft import ZoomfftError
from zoomfft.recordings.text import read_text

SHORT = ["", "1", "5\n7\n", "µs\n1\n", "t (µs),a\n0,1\n", 'center = "19k"  # ±5 °C\n']
LATE = "0.5,0.25\n" * 40_000 + "# 5 µs\n"


@pytest.mark.parametrize("text", [*SHORT, LATE], ids=lambda text: ascii(text[:12]))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_every_usual_encoding(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["t,v\n0.1,\u22120.25\n", "0,∞\n1,-∞\n" * 9])
def test_signs_beyond_ascii(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_binary_data_is_not_text(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(ZoomfftError, match="is not text"):
        read_text(tmp_path / "a")
