"""A flag that a refusal suggests gives the right samples.

One test searches the source for such refusals, so a new one needs a case here.
"""

import ast
import io
import re
import shlex
from argparse import ArgumentParser

import numpy as np
import pytest
from scipy.io import savemat

from helpers import ROOT
from zoomfft import ZoomfftError
from zoomfft.cli.arguments import add_design_keys, add_reader_options, read_recording
from zoomfft.model.requirement import read_key
from zoomfft.recordings import recording

ILA = "Sample in Buffer,Sample in Window,TRIGGER,a[11:0]\n"
UNSIGNED = ILA + "Radix - UNSIGNED,UNSIGNED,UNSIGNED,UNSIGNED\n0,0,1,4095\n1,1,0,2\n"
OFFSET = "--input-coding offset-binary"
GAP = "t (s),a\n0,1\n1,2\n2,3\n4,4\n5,5\n6,6\n"
HEX = ILA.replace("a[11:0]", "a[15:0],b[15:0]") + "Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX\n"
BINARY = "0001\n1110\n0100\n"


def mat(**variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


UNEVEN = mat(a=[3, 1, 2], b=[7, 8], c=[5, 2])
TIMED = npy(np.c_[np.arange(9), [5, 7, 3] * 3])
RAMPS = npy(np.c_[np.arange(9), np.arange(9), np.arange(9)])
COUNTED = HEX + "".join(f"{n},{n},0,{n:04x},0007\n" for n in range(9))
GATED = ILA.replace("a[", "tvalid,a[") + "0,0,1,0,00a\n1,1,0,1,fff\n"
LIST = "ns /p /q /a /b\n0 0 0 5 7\n10 1 0 6 9\n17 0 1 6 9\n30 1 1 8 9\n47 0 0 3 9\n"


def read(path, flags):
    """The codes, as a command with these flags would read them."""
    parser = ArgumentParser()
    add_design_keys(parser)
    add_reader_options(parser)
    arguments = parser.parse_args(shlex.split(flags))
    width = read_key("input_width", arguments.input_width or 16)
    return read_recording(arguments, path, int(arguments.channels or 1)).read(width).tolist()


# The file's name and content, the flags at first, the advice, and the samples that it gives.
# The message must hold the advice, up to any "=". "no --flag" leaves that flag out.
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
    ("a.csv", UNSIGNED, "", "--input-coding=twos-complement", [-1, 2]),
    ("a.csv", "65535\n2\n", "", "--input-coding=twos-complement", [-1, 2]),
    ("a.txt", BINARY, "", "--radix=decimal", [1, 1110, 100]),
    ("a.txt", "0000\n" * 1000 + BINARY, "--start 1000", "--radix binary", [1, -2, 4]),
    ("a.txt", "12\n" * 1000 + "0f\n", "--start 1000", "--radix=hex", [15]),
    ("a.txt", "12\n" * 1000 + "ff\n01\n", "--start 1000", "--radix hex", [-1, 1]),
    ("a.csv", "n,a\n0,x\n1,5\n2,7\n3,1f\n", "", "--radix=hex", [5, 7, 31]),
    ("a.txt", "ff\nfe\n", "", "--radix hex", [-1, -2]),
    ("a.txt", "10\n20\n", "--hex-width 8", "--radix=hex", [16, 32]),
    ("a.mem", "7f\n", "--radix binary", "--radix=hex", [127]),
    ("a.csv", UNSIGNED, f"--radix hex {OFFSET}", "no --radix", [2047, -2046]),
    ("a.dat", "5\n-3\n", "", "--format=table", [5, -3]),
    ("a.bin", "\x05\x00", "", "--format=int16", [5]),
    ("a.wav", "5\n-3\n", "", "--format=table", [5, -3]),
    ("a.npy", "5\n-3\n", "", "--format=table", [5, -3]),
    ("a.mat", "5\n-3\n", "", "--format table", [5, -3]),
    ("a.mem", "5\n-3\n", "", "--format=table", [5, -3]),
    ("a.mem", "5;1\n-3;1\n", "--separator semicolon", "--format=table", [5, -3]),
    ("a.txt", "@0\n01\n@1\nfe\n", "--radix hex", "--format hex", [1, -2]),
    ("a.f32", b"\xff\xff\xff\xff", "", "--format=int16", [-1, -1]),
    ("a.sigmf-data", "\x05\x00", "", "--format=int16", [5]),
    ("a.mem", "0" * 19 + "5\n", "", "--hex-width=16", [5]),
    ("a.mem", "0" * 9 + "2" + "0" * 9 + "5\n", "", "--iq", [[5, 2]]),
    ("a.mem", "0" * 15 + "5\n", OFFSET, "--hex-width=4", [-3]),
    ("a.csv", "5\n", f"{OFFSET} --full-scale 1e19", "--full-scale=32768", [-32763]),
    ("a.txt", "0" * 19 + "a\n", "--radix hex", "--hex-width=16", [10]),
    ("a.mem", "3fff\n0002\n", "--input-width 14", "--hex-width 14", [-1, 2]),
    ("a.mem", "3fff\n0002\n", "--input-width 14", "--input-width 15", [16383, 2]),
    ("a.mem", "3fff\n2000\n", f"--input-width 14 {OFFSET}", "--hex-width 14", [8191, 0]),
    ("a.mem", "000000008000\n", "", "--full-scale 65536", [16384]),
    ("a.mem", "c00000000000\n", OFFSET, "--full-scale 140737488355328", [16384]),
    ("a.mem", "4000\n", "--hex-width 12", "--hex-width=16", [16384]),
    ("a.mem", "0002ffff\n", "--hex-width 16", "--iq", [[-1, 2]]),
    ("a.mem", "002fff\n", "--iq", "--hex-width=12", [[-1, 2]]),
    ("a.mem", "7ff\n", "--iq", "no --iq", [2047]),
    ("a.csv", HEX.replace("a[15", "a[11") + "0,0,1,0ff,ffff\n", "--iq --channel a,b",
     "--hex-width=12", [[255, -1]]),
    ("a.csv", HEX + "0,0,1,02ff,0007\n", "--iq", "--channel 3,3", [[-1, 2]]),
    ("a.csv", HEX + "0,0,1,02ff,0007\n", "--iq", "--channel 3,4", [[767, 7]]),
    ("a.csv", HEX + "0,0,1,XXXX,0007\n", "", "--channel=b", [7]),
    ("a.mat", mat(a=[np.nan] * 2, b=[7, 8]), "", "--channel=b", [7, 8]),
    ("a.mat", mat(a=[1, 2, 3], b=[7, 8], c=[5, 6]), "--iq", "--channel=b,c", [[7, 5], [8, 6]]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channel c", "--channel=b", [7, 8]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channel a,b", "--iq", [[3, 7], [1, 8]]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channel b --iq", "--channel=b,a", [[7, 3], [8, 1]]),
    ("a.csv", "3\n1\n", "--iq", "no --iq", [3, 1]),
    ("a.csv", "5\n-3\n", OFFSET, "no --input-coding", [5, -3]),
    ("a.csv", "a,b\n3,7\n4,8\n", "--time-unit ms", "--time-column=a", [7, 8]),
    ("a.csv", "time,a\n0,7\n10,8\n20,7\n", "", "--time-unit=ms", [7, 8, 7]),
    ("a.csv", "time,a\n0,7\n10,8\n20,7\n", "", "--sample-rate=100", [7, 8, 7]),
    ("a.csv", "a,b\n1,7\n5,8\n9,7\n", "", "--time-column none", [1, 5, 9]),
    ("a.csv", GAP, "", "--start=3", [4, 5, 6]),
    ("a.csv", GAP, "", "--count=3", [1, 2, 3]),
    ("a.csv", "t,a\n0,1\n0,2\n1,3\n1,2\n", "", "--sample-rate=2", [1, 2, 3, 2]),
    ("a.csv", "t,v,a\n0,1,5\n1,1,6\n4,1,7\n", "--valid v", "--sample-rate=1", [5, 6, 7]),
    ("a.csv", "1,5\n3,25\n2,5\n", "--full-scale 8192", "--decimal comma", [6, 13, 10]),
    ("a.csv", "1,5\n3,25\n2,5\n", "", "--separator comma", [1, 3, 2]),
    ("a.csv", "a;b\n1,250;1\n2,500;1\n", "", "--decimal point", [1250, 2500]),
    ("a.csv", "5\n" * 1000 + "1,234\n", "--start 1000", "--decimal=point", [1234]),
    ("a.csv", "5\n" * 1000 + "7;last\n", "--start 1000", "--separator=semicolon", [7]),
    ("a.csv", "title\n" * 1000 + "5\n7\n", "", "--skip-rows=1000", [5, 7]),
    ("a.csv", "5\n7\n".encode("cp500"), "", "--encoding=cp500", [5, 7]),
    ("a.csv", "3\n1\n", "--channels 2", "--channels 1", [3, 1]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channels 2 --channel b", "--channel=b,a", [[7, 3], [8, 1]]),
    ("a.csv", "a,b\n3,7\n1,8\n", "--channel b,a", "--channels=2", [[7, 3], [8, 1]]),
    ("a.csv", "IQ_span,5\nx\n3\n7\n1\n8\n", "--channels 2", "--channels 1", [[3, 7], [1, 8]]),
    ("a.mat", UNEVEN, "--channels 2", "--channel=b,c", [[7, 5], [8, 2]]),
    ("a.csv", "0\n1\n-1\n", "--input-width 1", "--input-width=2", [0, 1, -1]),
    ("a.s16", bytes(2002), "", "--count 1000", [0] * 1000),
    ("a.csv", "2048\n3048\n1048\n", OFFSET, "--input-width=12", [0, 1000, -1000]),
    ("a.csv", "2048\n3048\n", OFFSET, "--full-scale 32768", [-30720, -29720]),
    ("a.mem", "7f\n81\n" * 8, "", OFFSET, [-1, 1] * 8),
    ("a.mem", "7f\n81\n" * 8, "", "--input-coding twos-complement", [127, -127] * 8),
    ("a.mem", "3fff\n0001\n" * 8, "", "--hex-width 14", [-1, 1] * 8),
    ("a.csv", "5\n7\nNaN\n", "", "--count 2", [5, 7]),
    ("a.csv", "a,b\nNaN,1\n5,1\n7,1\n", "", "--start=1", [5, 7]),
    ("a.mem", "0001\nxxxx\n0002\n0003\n", "", "--start 1 --count 2", [2, 3]),
    ("a.csv", "0.000001\n0\n", "", "--input-width=24", [8, 0]),
    ("a.csv", "0.0000001\n0\n", "", "--full-scale 1.192092896e-07", [27488, 0]),
    ("a.csv", "5\n-3\n", "--full-scale 4", "--full-scale=8", [20480, -12288]),
    ("a.csv", "0,5\n0,7\n0,6\n", "--separator comma", "--channel 0", [0, 0, 0]),
    ("a.csv", "0,5\n0,7\n0,6\n", "--separator comma", "--channel 1", [5, 7, 6]),
    ("a.csv", "index\n5\n3\n", "", "--channel=index", [5, 3]),
    ("a.npy", TIMED, "", "--channel 1", [5, 7, 3] * 3),
    ("a.npy", TIMED, "", "--iq", np.c_[np.arange(9), [5, 7, 3] * 3].tolist()),
    ("a.npy", RAMPS, "", "--channel=2", list(range(9))),
    ("a.csv", COUNTED, "", "--channel=b", [7] * 9),
    ("a.mat", mat(t=[5, 3]), "", "--channel=t", [5, 3]),
    ("a.csv", ILA.replace("a[", "addr[") + "0,0,1,fff\n", "", "--channel=addr", [-1]),
    ("a.csv", ILA + "0,0,1,fff\n", "--time-unit ns", "no --time-unit", [-1]),
    ("a.csv", GATED, "", "--valid=tvalid", [-1]),
    ("a.csv", GATED, "", "--valid none", [10, -1]),
    ("a.mif", BINARY, "", "--format hex --radix binary", [1, -2, 4]),
    ("a.hex", ":0200000005FDFC\n:00000001FF\n", "", "--hex-width 8", [5, -3]),
    ("a.lst", LIST, "--sample-clock /p", "--channel=b", [7, 9]),
    ("a.lst", LIST, "--channel a", "--sample-clock=/p", [5, 6]),
    ("a.lst", LIST.replace("/p /q", "/clk1 /clk2"), "--channel a",
     "--sample-clock=clk1", [5, 6]),
]
# fmt: on


@pytest.fixture(autouse=True)
def _short_reads(monkeypatch):
    monkeypatch.setattr(recording, "MOST_VALUES", 1000)


def refusal(folder, name, content, flags):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ZoomfftError) as error:
        read(folder / name, flags)
    return str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "flags", "advice", "expected"), CASES, ids=lambda value: ascii(value)[:24]
)
def test_following_advice(tmp_path, name, content, flags, advice, expected):
    message = refusal(tmp_path, name, content, flags)
    if advice.startswith("no "):
        assert f"eave {advice[3:]} out" in message
        flags = re.sub(rf"{advice[3:]}( \w\S*)?", "", flags)
    else:
        assert re.search(rf"{advice.split('=')[0]}\b", message)
        flags += f" {advice}"
    assert read(tmp_path / name, flags) == expected


def advice_in_the_source():
    """Each piece of a refusal that names a flag, and that flag, unless it opens the message."""
    for path in (ROOT / "zoomfft/recordings").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_refusal = isinstance(node, ast.Call) and ast.unparse(node.func) == "ZoomfftError"
            is_part = isinstance(node, ast.Assign) and re.match("cure|problem", ast.unparse(node))
            if is_refusal or is_part:
                for piece in ast.walk(node):
                    text = str(piece.value) if isinstance(piece, ast.Constant) else ""
                    opens = is_refusal and re.match(
                        f"f?.{re.escape(text)}", ast.unparse(node.args[0])
                    )
                    for flag in re.findall(r"--[a-z-]+", text[1:] if opens else text):
                        yield text, flag


def test_every_flag_that_a_refusal_suggests_is_followed(tmp_path):
    followed = [(refusal(tmp_path, *case[:3]), case[3]) for case in CASES]
    assert len(list(advice_in_the_source())) > 50
    assert not [
        (text, flag)
        for text, flag in advice_in_the_source()
        if not any(text in message and flag in advice for message, advice in followed)
    ]


def test_a_width_that_no_design_has_is_never_advised(tmp_path):
    np.save(tmp_path / "a.npy", [-(2**40), 5])
    with pytest.raises(ZoomfftError, match=r"bits\. Give --full-scale \d+ to scale them down\.$"):
        read(tmp_path / "a.npy", "")


@pytest.mark.parametrize("text", ["0.5\n0.25\n", "a (V)\n1\n2\n", "5\n-3\n"])
def test_a_coding_that_cannot_apply_is_refused(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ZoomfftError, match=r"Leave (it|--input-coding) out"):
        read(tmp_path / "a.csv", OFFSET)
