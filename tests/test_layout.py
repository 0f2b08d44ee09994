"""The rules of the tree: which way imports go, and what gets installed."""

import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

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


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = package_of(path)
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_go_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    forbidden = {"model": {"amaranth", "cocotb"}, "hdl": {"cocotb"}, "sim": set()}[layer]
    assert sources(layer)
    for path in sources(layer):
        for name in imported_names(path):
            assert name[0] not in forbidden, f"{path} imports {name[0]}"
            if name[0] == "zoomfft" and (layer == "model" or name[1:2] != ["system"]):
                assert name[1:2] and name[1] in allowed, f"{path} imports {'.'.join(name)}"  # noqa: PT018


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(package_of(path)) for layer in LAYERS for path in sources(layer)}
    assert sorted(listed) == sorted(found)


def test_the_wheel_holds_every_file_under_zoomfft_and_nothing_beside_it(tmp_path):
    copy = tmp_path / "checkout"
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, copy, symlinks=True, ignore=unwanted)
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, copy]
    subprocess.run(command, check=True, capture_output=True)

    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    expected = {
        "/".join([*package_of(ROOT / path.relative_to(copy)), path.name])
        for layer in LAYERS
        for path in (copy / layer).rglob("*")
        if path.is_file() and path.resolve().is_relative_to((copy / layer).resolve())
    }
    assert {name for name in names if ".dist-info/" not in name} == expected
