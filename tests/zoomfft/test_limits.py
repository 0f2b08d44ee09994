"""What is too large or too deep is refused at once, in little memory."""

import time
import tracemalloc

import pytest

import zoomfft
from zoomfft import ZoomfftError
from zoomfft.model.support.documents import parse_toml
from zoomfft.recordings import open_recording

DOTTED = "a" + ".a" * 30000
TOO_MUCH = {
    "dotted.toml": (f"{DOTTED} = 1", "nested over 32"),
    "quoted.toml": ("a" + " . \"a\".'#'" * 15000 + " = 1", "nested over 32"),
    "header.toml": (f"[{DOTTED}]", "nested over 32"),
    "after_a_string.toml": (f'name = """a"b""""\n{DOTTED} = 1', "nested over 32"),
    "lists.toml": ("taps = " + "[" * 30000, "nested over 32"),
    "tables.toml": ("taps = " + "{a=" * 30000, "nested over 32"),
    "keys.toml": ("".join(f"k{n} = 1\n" for n in range(99999)), "over 4096 keys"),
    "long.toml": ("taps = [" + "1," * 2_000_000 + "]", "list of over 262144"),
    "number.toml": ("decimation = 0x" + "f" * 30000, "1000 characters"),
    "deep.json": ('{"format": 1, "name": ' + "[" * 900 + "]" * 900 + "}", "nested over 32"),
    "wide.json": ('{"format": 1, "name": [' + "[]," * 1_000_000 + "1]}", "over 65536"),
}


def check_refused_at_once(call, message):
    tracemalloc.start()
    began = time.process_time()
    with pytest.raises(ZoomfftError, match=message):
        call()
    spent, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert spent < 10  # tracing slows it, and what is guarded against takes minutes
    assert peak < 50e6


@pytest.mark.parametrize("name", TOO_MUCH)
def test_files(tmp_path, name):
    text, message = TOO_MUCH[name]
    (tmp_path / name).write_text(text)
    zoomfft.load(zoomfft.save(zoomfft.design(core="fft", fft_size=8), tmp_path / "warm.json"))
    check_refused_at_once(lambda: zoomfft.load(tmp_path / name), f"{name}: .*{message}")


@pytest.mark.parametrize("key", ["taps", "stages"])
@pytest.mark.parametrize("text", [f"{{{DOTTED} = 1}}", "[" * 30000], ids=["dotted", "lists"])
def test_toml_in_a_flag(key, text):
    check_refused_at_once(lambda: zoomfft.design(**{key: text}), f"{key} = .*nested over 32")


def test_a_very_wide_table(tmp_path):
    (tmp_path / "a.csv").write_text(("1," * 20000 + "\n") * 250)
    check_refused_at_once(lambda: open_recording(tmp_path / "a.csv"), "along one row")


def test_comments_strings_and_the_longest_filter_are_within_the_limits():
    text = f'# {DOTTED} {"[" * 99}\nname = "{DOTTED}{"{" * 99}"\ntaps = [{"1," * 2**18}]'
    assert len(parse_toml(text)["taps"]) == 2**18
