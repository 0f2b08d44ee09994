"""A flag that a refusal suggests gives the right samples. It is taken from the message itself.

test_tables.py does the same for the doubts of plain tables, and test_binary_files.py for --count.
"""

import shlex
from argparse import ArgumentParser

import numpy as np
import pytest

from helpers import ROOT
from zoomfft import ZoomfftError
from zoomfft.cli.arguments import add_design_keys, add_reader_options, read_recording
from zoomfft.model.requirement import read_key
from zoomfft.recordings import open_recording

FILES = ROOT / "tests/zoomfft/recordings/files"
ILA = "Sample in Buffer,Sample in Window,TRIGGER,a[11:0]\n"
UNSIGNED = ILA + "Radix - UNSIGNED,UNSIGNED,UNSIGNED,UNSIGNED\n0,0,1,4095\n1,1,0,2\n"
OFFSET = "--input-coding offset-binary"
BINARY = "0001\n1110\n0100\n"


def read(path, flags):
    """The codes, as a command with these flags would read them."""
    parser = ArgumentParser()
    add_design_keys(parser)
    add_reader_options(parser)
    arguments = parser.parse_args(shlex.split(flags))
    width = read_key("input_width", arguments.input_width or 16)
    return read_recording(arguments, path).read(width).tolist()


# The file's name and content, the flags at first, the advice, and the samples that it gives.
# fmt: off
CASES = [
    ("a.txt", BINARY, "", "--radix binary", [1, -2, 4]),
    ("a.mem", BINARY, "", "--radix binary", [1, -2, 4]),
    ("a.mem", BINARY, "", "--radix hex", [1, 0x1110, 0x100]),
    ("a.txt", "ffff\nfffe\n0001\n0002\n0003\n", "", "--radix hex", [-1, -2, 1, 2, 3]),
    ("a.txt", "DATA\n0xfffe\n0x004b\n", "", "--radix hex", [-2, 75]),
    ("a.txt", "010\n1e2\n999\n", "", "--radix hex", [16, 482, -1639]),
    ("a.csv", "n,code\n0,7ff\n1,f00\n2,00a\n", "", "--radix hex", [2047, -256, 10]),
    ("a.csv", "t (s);x\n0,0;7f\n0,5;fe\n1,0;0a\n", "", "--radix hex", [127, -2, 10]),
    ("a.txt", "0002ffff\n8000000a\n", "--iq", "--radix hex", [[-1, 2], [10, -32768]]),
    ("a.csv", ILA + "0,0,1,010\n1,1,0,999\n", "", "--radix hex", [16, -1639]),
    ("a.txt", "adc\n7ff\nf00\n", "--radix hex", "--skip-rows 1", [2047, -256]),
    ("a.mem", "12\n-3\n", "--radix decimal", "--format table", [12, -3]),
    ("a.csv", UNSIGNED, "", OFFSET, [2047, -2046]),
    ("a.csv", UNSIGNED, "", "--hex-width 13", [4095, 2]),
    ("a.csv", UNSIGNED, f"{OFFSET} --input-width 8", "--input-width 12", [2047, -2046]),
    ("a.csv", "2048\n3048\n1048\n", "--input-width 12", OFFSET, [0, 1000, -1000]),
    ("a.csv", "8388608\n8388600\n", "", f"--input-width 24 {OFFSET}", [0, -8]),
    ("a.csv", "131072\n131000\n", OFFSET, "--input-width 18", [0, -72]),
    ("a.csv", f"{2**39}\n{2**38}\n", "", f"--full-scale {2**39} {OFFSET}", [0, -16384]),
    ("a.csv", "-70000\n4\n", "", "--input-width 18", [-70000, 4]),
    ("a.csv", "-70000\n4\n", "", "--full-scale 131072", [-17500, 1]),
    ("a.csv", "t (s),a\n0,5\n1,6\n", "--channel 0", "--channel 1", [5, 6]),
    ("a.csv", "time\n5\n3\n", "", "--time-column none", [5, 3]),
    ("a.csv", "a\n1\n2\nagain\n5\n7\n", "", "--skip-rows 3", [5, 7]),
    ("a.csv", "t,a\nabout 0.0,1\n0.1,2\n0.2,3\n0.3,1\n", "", "--skip-rows 2", [2, 3, 1]),
    ("a.csv", "007,5,1\n008,6,1\n", "--channel 1", "--separator comma", [5, 6]),
    ("a.s16", b"\x01\x00\x02\x00\x03", "", "--count 2", [1, 2]),
    ("a.s16", b"\x00\x80\x10\x7f", f"{OFFSET} --input-width 12", "--input-width 16", [0, -240]),
]
# fmt: on


@pytest.mark.parametrize(("name", "content", "flags", "advice", "expected"), CASES)
def test_advice_that_is_spelled_out(tmp_path, name, content, flags, advice, expected):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ZoomfftError, match=rf"{advice}\b"):
        read(path, flags)
    assert read(path, f"{flags} {advice}") == expected


# fmt: off
CHOICES = [
    ("a.csv", UNSIGNED, "", "--input-coding", "twos-complement", [-1, 2]),
    ("a.csv", "65535\n2\n", "", "--input-coding", "twos-complement", [-1, 2]),
    ("a.txt", BINARY, "", "--radix", "decimal", [1, 1110, 100]),
    ("a.dat", "5\n-3\n", "", "--format", "table", [5, -3]),
    ("a.bin", "\x05\x00", "", "--format", "int16", [5]),
    ("a.wav", "5\n-3\n", "", "--format", "table", [5, -3]),
    ("a.npy", "5\n-3\n", "", "--format", "table", [5, -3]),
    ("a.sigmf-data", "\x05\x00", "", "--format", "int16", [5]),
    ("a.mem", "0" * 19 + "5\n", "", "--hex-width", "16", [5]),
    ("a.txt", "0" * 19 + "a\n", "--radix hex", "--hex-width", "16", [10]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channel c", "--channel", "b", [7, 8]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channel a,b", "--iq", "", [[3, 7], [1, 8]]),
    ("a.csv", "a,b\n3,7\n4,8\n", "--time-unit ms", "--time-column", "a", [7, 8]),
]
# fmt: on


@pytest.mark.parametrize(("name", "text", "flags", "flag", "choice", "expected"), CHOICES)
def test_advice_that_leaves_a_choice(tmp_path, name, text, flags, flag, choice, expected):
    (tmp_path / name).write_text(text)
    with pytest.raises(ZoomfftError, match=flag):
        read(tmp_path / name, flags)
    assert read(tmp_path / name, f"{flags} {flag} {choice}") == expected


def test_a_width_that_no_design_has_is_never_advised(tmp_path):
    np.save(tmp_path / "a.npy", [-(2**40), 5])
    with pytest.raises(ZoomfftError, match=r"bits\. Give --full-scale \d+ to scale them down\.$"):
        read(tmp_path / "a.npy", "")


def test_offset_binary_that_happens_to_fit_is_pointed_out():
    plain = open_recording(FILES / "offset_binary.csv")
    plain.read()
    assert f"--input-width 12 {OFFSET}" in plain.notes[-1]
    too_wide = open_recording(FILES / "offset_binary.csv", input_coding="offset-binary")
    too_wide.read(16)
    assert "Check that --input-width" in too_wide.notes[-1]


@pytest.mark.parametrize("text", ["0.5\n0.25\n", "a (V)\n1\n2\n", "5\n-3\n"])
def test_a_coding_that_cannot_apply_is_refused(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ZoomfftError, match=r"Leave (it|--input-coding) out"):
        read(tmp_path / "a.csv", OFFSET)
