"""`zoomfft signals` and `compare --captured`, with dumps as simulators and analysers write them."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import zoomfft
from stand_ins import bins, required, signal, word
from zoomfft.recordings import open_recording

FFT = "--core fft --fft-size 64 --sqnr 60"
CODES = np.random.default_rng(0).integers(-16384, 16384, (256, 2))
OUTPUT = word(bins(signal(CODES)))


@cache
def expected():
    error = signal(OUTPUT) - bins(signal(CODES)).ravel()
    return 20 * np.log10(np.linalg.norm(bins(signal(CODES))) / np.linalg.norm(error))


def vcd():
    """Input and output in one dump, each with a valid. The output is X until it begins."""
    signals = {"c": "1 c clk", "v": "1 v in_valid", "w": "1 w out_valid"}
    signals |= {code: f"16 {code} {name} [15:0]" for code, name in zip("abde", NAMES, strict=True)}
    lines = ["$timescale 1ns $end", "$scope module top $end"]
    lines += [f"$var wire {text} $end" for text in signals.values()]
    lines += ["$upscope $end", "$enddefinitions $end", "#0", "bx d", "bx e"]
    for n in range(len(CODES) + 80):
        gives = 0 <= n - 70 < len(OUTPUT)
        lines += [f"#{10 * n}", "0c", f"{n < len(CODES):d}v", f"{gives:d}w"]
        if n < len(CODES):
            lines += [f"b{x & 0xFFFF:b} {code}" for x, code in zip(CODES[n], "ab", strict=True)]
        if gives:
            lines += [f"b{x & 0xFFFF:b} {c}" for x, c in zip(OUTPUT[n - 70], "de", strict=True)]
        lines += [f"#{10 * n + 5}", "1c"]
    return "\n".join(lines) + "\n"


NAMES = ("din_re", "din_im", "dout_re", "dout_im")
DUMPS = {
    "plain.csv": ("".join(f"{i},{q}\n" for i, q in OUTPUT), ""),
    "named.csv": ("n;re;im\n" + "".join(f"{n};{i};{q}\n" for n, (i, q) in enumerate(OUTPUT)), ""),
    "floats.txt": ("".join(f"{i / 32768:.17g} {q / 32768:.17g}\n" for i, q in OUTPUT), ""),
    "words.hex": ("".join(f"{q & 0xFFFF:04x}{i & 0xFFFF:04x}\n" for i, q in OUTPUT), ""),
    "unsigned.csv": (
        "".join(f"{i & 0xFFFF} {q & 0xFFFF}\n" for i, q in OUTPUT),
        "",
    ),
    "run.vcd": (vcd(), "--channel dout_re,dout_im --valid out_valid"),
}


@pytest.mark.parametrize("name", DUMPS)
def test_any_dump_gives_the_same_figures(cli, name):
    text, flags = DUMPS[name]
    Path(name).write_text(text)
    np.save("in.npy", CODES)
    reply = cli(f"compare {FFT} --input in.npy --captured {name} {flags} --json")
    assert ("two's complement" in reply.err) == (name == "unsigned.csv")
    assert (reply.status, reply.json["findings"], reply.json["scale"]) == (0, [], 2**-15)
    assert reply.json["input"]["signal_to_error"] == pytest.approx(expected())


def test_one_dump_may_hold_the_input_too(cli):
    Path("run.vcd").write_text(vcd())
    files = f"--input run.vcd --captured run.vcd {DUMPS['run.vcd'][1]}"
    options = "--input-option channel=din_re,din_im --input-option valid=in_valid"
    result = cli(f"compare {FFT} {files} {options} --scale 2^-15 --json").json
    assert result["input"]["signal_to_error"] == pytest.approx(expected())
    assert "channel" in cli(f"compare {FFT} {files} --input-option chanel=din").err
    assert "beside --captured" in cli(f"compare {FFT} {options}").err


def test_the_test_signals_go_out_as_a_file_and_a_report_comes_back(cli):
    assert cli(f"signals {FFT} -o in.hex").status == 0
    codes = open_recording("in.hex").read(16)
    assert np.array_equal(codes, zoomfft.signals(required("fft")))
    np.save("<b>.npy", word(np.fft.fftshift(bins(signal(codes)), 1), rounding=np.floor))
    status, text, _ = cli(f"compare {FFT} --input in.hex --captured '<b>.npy' -o report")
    assert status == 1
    assert text.splitlines()[-1].startswith("FAIL: <b>.npy: its output is in centred order")
    assert "as truncation gives" in text
    page = Path("report/report.html").read_text()
    assert "<b>.npy" not in page
    assert "set order = &#34;centered&#34;" in page
    assert page.count("data:image/png") == 3

    theirs = cli(f"compare {FFT} --captured '<b>.npy' --json").json
    assert theirs.keys() >= cli(f"compare {FFT} --json").json.keys()
    assert (theirs["wraps"], theirs["latency"], theirs["tones_measured"]) == (False, None, 24)
    assert theirs["bias"] == pytest.approx(-0.5, abs=0.02)
    assert theirs["own"]["missed"] == []


def test_an_offset_binary_port_gets_its_own_words(cli):
    cli(f"signals {FFT} --input-coding offset-binary -o in.hex")
    codes = zoomfft.signals(required("fft"))
    first = int(Path("in.hex").read_text().splitlines()[1], 16)
    assert [first & 0xFFFF, first >> 16] == (codes[0] + 32768).tolist()
    np.save("out.npy", word(bins(signal(codes))))
    reply = cli(f"compare {FFT} --input-coding offset-binary --input in.hex --captured out.npy")
    assert reply.out.endswith("PASS: out.npy meets its targets.\n")


def test_floats_with_few_decimals_give_the_cores_own_steps():
    rounded = np.round(OUTPUT / 32768, 6)
    result, exact = (
        zoomfft.compare(required("fft"), CODES, captured=one) for one in (rounded, OUTPUT)
    )
    assert (result.scale, result.bias, result.sqnr) == (2**-15, exact.bias, exact.sqnr)
