"""The rules of the tree: which way imports go, and what gets installed."""

import pkgutil
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import zoomfft
from helpers import ROOT

LAYERS = ["model", "hdl", "sim", "zoomfft"]


def sources(layer):
    """A folder's own files, not those that it reaches through a link."""
    folder = ROOT / layer
    return [
        path for path in folder.rglob("*.py") if path.resolve().is_relative_to(folder.resolve())
    ]


def package_of(path):
    parts = path.relative_to(ROOT).parent.parts
    return list(parts) if parts[0] == "zoomfft" else ["zoomfft", *parts]


def checkout(folder, links="kept"):
    """A copy of the tree. Without symbolic links, git writes text files and an archive nothing."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    copy = shutil.copytree(ROOT, folder / "checkout", symlinks=True, ignore=unwanted)
    for layer in LAYERS[:-1] if links != "kept" else ():
        (copy / "zoomfft" / layer).unlink(missing_ok=True)
        if links == "text":
            (copy / "zoomfft" / layer).write_text(f"../{layer}")
    return copy


def python(folder, *words):
    return subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)


@pytest.mark.skipif(not (ROOT / "zoomfft/model").is_dir(), reason="the linter needs the links")
def test_the_linter_finds_planted_imports(tmp_path):
    copy = checkout(tmp_path)
    for name, line in {
        "model/analysis/axis.py": "from . import Tone",
        "model/analysis/tones.py": "from ..designer import assemble",
        "model/measure/level.py": "from ..estimate import noise",
        "model/fixed.py": "import amaranth",
        "model/blocks/power.py": "from .. import kernels",
        "hdl/core/core.py": "import cocotb",
        "sim/run/job.py": "import zoomfft.cli",
    }.items():
        with (copy / name).open("a") as file:
            file.write(f"\ndef hidden():\n    {line}\n")
    linted = python(copy, "-c", "from importlinter.cli import lint_imports; lint_imports()")
    assert "Contracts: 0 kept" in linted.stdout, linted


@pytest.mark.parametrize("links", ["text", "missing"])
def test_a_checkout_without_links_runs_its_own_files(tmp_path, links):
    copy = checkout(tmp_path, links)
    script = (
        "from zoomfft import hdl, model, sim; print(model.__file__, hdl.__file__, sim.__file__)"
    )
    homes = [str(copy / layer / "__init__.py") for layer in LAYERS[:-1]]
    assert python(copy, "-c", script).stdout.strip() == " ".join(homes)
    assert python(copy, "-m", "zoomfft", "--help").returncode == 0


def test_no_folder_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(zoomfft.__path__)} & {
        *zoomfft.__all__
    }


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(package_of(path)) for layer in LAYERS for path in sources(layer)}
    assert sorted(listed) == sorted(found)


@pytest.mark.parametrize("links", ["kept", "text"])
def test_the_wheel_holds_every_file_under_zoomfft_and_nothing_beside_it(tmp_path, links):
    copy = checkout(tmp_path, links)
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, copy]
    subprocess.run(command, check=True, capture_output=True)

    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    expected = {
        "/".join([*package_of(ROOT / path.relative_to(copy)), path.name])
        for layer in LAYERS
        for path in (copy / layer).rglob("*")
        if path.is_file() and path.resolve().is_relative_to((copy / layer).resolve())
    }
    expected -= {f"zoomfft/{layer}" for layer in LAYERS}
    assert {name for name in names if ".dist-info/" not in name} == expected
