"""No command replaces what it did not write, and each writes all its files or none."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import zoomfft
from helpers import ROOT
from zoomfft.cli import main
from zoomfft.system.outputs import Outputs

FFT = "--core fft --fft-size 8 --input-width 8 --dynamic-range 40"
OTHER = FFT.replace("--fft-size 8", "--fft-size 16")
RUN = "--stimulus noise --scaling block --architecture in-place"
#: For each: the command, and a file that it writes in `out` although the user did not name it.
COMMANDS = {
    "verilog": ("verilog {} -o out", "fft.v"),
    "compare": ("compare {} -o out", "report.html"),
    "sweep": ("sweep {} --vary output_width=14,15 --jobs 1 -o out", "sweep.csv"),
    "analyze": ("analyze tone.npy --sample-rate 1k {} -o out", "spectrum.csv"),
    "sim": ("sim {} --stimulus noise --simulator icarus -o out", "fft.icarus.log"),
    "exponents": (f"run {{}} {RUN} -o out/bins.npy", "bins.exponents.csv"),
    "sigmf": ("run {} --stimulus noise -o out/bins.sigmf-meta", "bins.sigmf-data"),
}


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("out")


def status(command):
    return main(command.split())


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("name", COMMANDS)
def test_only_force_replaces_a_file_of_the_users(name, out, request, capsys):
    if name == "sim":
        request.getfixturevalue("icarus")
    np.save("tone.npy", 0.5 * np.exp(2j * np.pi * 0.13 * np.arange(256)))
    command, file = COMMANDS[name]
    out.mkdir()
    (out / file).write_text("a week's work")
    assert status(command.format(FFT)) == 2
    assert snapshot(out) == {file: b"a week's work"}
    assert f"{out / file} is not on record" in capsys.readouterr().err

    assert status(command.format(FFT) + " --force") == 0
    first = (out / file).read_bytes()
    assert status(command.format(OTHER)) == 0
    assert (out / file).read_bytes() != first

    (out / file).write_bytes(first)
    edited = snapshot(out)
    assert status(command.format(OTHER)) == 2
    assert snapshot(out) == edited
    assert f"{out / file} has changed" in capsys.readouterr().err


def test_an_edited_test_is_kept_though_it_has_its_heading(out):
    design = zoomfft.design(core="fft", fft_size=8, dynamic_range=40)
    zoomfft.verilog(design, out)
    with (out / "test_fft.py").open("a") as file:
        file.write("# mine\n")
    edited = snapshot(out)
    with pytest.raises(zoomfft.ZoomfftError, match=r"test_fft\.py has changed(.|\n)*force=True"):
        zoomfft.verilog(design, out)
    assert snapshot(out) == edited


def test_a_copy_with_other_line_endings_is_still_zoomffts(out):
    assert status(f"verilog {FFT} --control axi-lite -o first") == 0
    out.mkdir()
    for name, content in snapshot("first").items():
        (out / name).write_bytes(content.replace(b"\n", b"\r\n"))
    with (out / "fft.rdl").open("a") as file:
        file.write("// mine")
    assert status(f"verilog {OTHER} -o out") == 0
    assert zoomfft.load(out / "fft.json").fft_size == 16
    assert not (out / "fft.regs.h").exists()
    assert (out / "fft.rdl").read_text().endswith("// mine")


def test_a_saved_design_and_its_core_share_a_folder(out):
    assert status(f"design {OTHER} -o out/fft.json") == 0
    assert status(f"verilog {FFT} -o out") == 0
    assert status(f"design {OTHER} -o out/fft.json") == 0
    assert status("verilog out/fft.json -o out") == 0
    made = snapshot(out)
    assert b"16-point" in made["fft.v"]
    (out / "fft.checksums").unlink()
    assert status("verilog out/fft.json -o out") == 0
    assert snapshot(out) == made


def test_a_released_design_stays_as_it_is_beside_its_core(out):
    out.mkdir()
    saved = shutil.copy(ROOT / "tests/released/format_1/mixer_real.json", out)
    before = Path(saved).read_bytes()
    assert status(f"verilog {saved} -o out") == 0
    assert Path(saved).read_bytes() == before


def test_a_sweep_does_not_append_to_a_file_of_the_users(out):
    out.mkdir()
    (out / "sweep.jsonl").write_text('{"mine": 1}\n')
    command = COMMANDS["sweep"][0].format(FFT)
    assert status(command) == 2
    assert snapshot(out) == {"sweep.jsonl": b'{"mine": 1}\n'}


def test_a_named_file_is_never_a_requirement(capsys):
    Path("mine.toml").write_text("core = 'fft'")
    assert status(f"sim {FFT} --junit mine.toml") == 2
    assert "a requirement's name" in capsys.readouterr().err
    with pytest.raises(zoomfft.ZoomfftError, match="a requirement's name"):
        zoomfft.save(zoomfft.design(core="fft", fft_size=8), "mine.toml")
    assert Path("mine.toml").read_text() == "core = 'fft'"


def test_force_needs_an_output(capsys):
    assert status(f"compare {FFT} --force") == 2
    assert "--force is for the files of -o" in capsys.readouterr().err


def test_a_link_or_another_list_of_checksums_is_the_users(out):
    outputs = Outputs(out, "job")
    outputs.write({"a": b"1"})
    (out / "a").rename("elsewhere")
    (out / "a").symlink_to("../elsewhere")
    with pytest.raises(zoomfft.ZoomfftError, match="has changed"):
        outputs.write({"a": b"2"})
    (out / "job.checksums").write_text("mine")
    with pytest.raises(zoomfft.ZoomfftError, match="not zoomfft's record"):
        outputs.write({"b": b"2"})


def test_an_edit_during_the_work_is_kept(out):
    outputs = Outputs(out, "job")
    outputs.write({"a": b"1"})
    outputs.check(["a"])
    (out / "a").write_text("mine")
    with pytest.raises(zoomfft.ZoomfftError, match="has changed"):
        outputs.write({"a": b"2"})


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
@pytest.mark.parametrize(("owner", "call"), [(os, "replace"), (Path, "write_bytes")])
def test_a_failure_at_any_step_leaves_the_old_files(out, monkeypatch, error, owner, call):
    outputs = Outputs(out, "job")
    outputs.write({"a": b"old", "b": b"old", "gone": b"old"})
    before, real = snapshot(out), getattr(owner, call)
    for failing in itertools.count():
        calls = itertools.count()

        def flaky(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise error
            return real(*arguments)

        monkeypatch.setattr(owner, call, flaky)
        try:
            outputs.write({"a": b"new", "b": b"new", "c": b"new"}, obsolete=["gone"])
        except (zoomfft.ZoomfftError, KeyboardInterrupt):
            assert snapshot(out) == before
        else:
            break
    assert failing >= 4
    assert snapshot(out).keys() == {"a", "b", "c", "job.checksums"}


def test_a_failure_leaves_no_new_folder(out):
    with pytest.raises(KeyboardInterrupt), Outputs(out / "deeper", "job").writing():
        raise KeyboardInterrupt
    assert not out.exists()
