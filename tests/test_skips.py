"""In CI a test that would skip for want of a tool fails, however it goes about skipping."""

import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT

TESTS = """
import pytest
from helpers import outside_data

@pytest.fixture(scope="module")
def tool(): pytest.skip("needs a tool")

def test_in_a_fixture(tool): pass
def test_in_the_body(): pytest.skip("needs a tool")
def test_on_import(): pytest.importorskip("a_missing_package")
@pytest.mark.skipif(True, reason="needs a tool")
def test_by_a_mark(): pass

def test_excused(): outside_data("a.wav")
@pytest.mark.xfail
def test_known_to_fail(): assert False
"""


@pytest.mark.parametrize(
    ("ci", "status", "summary"),
    [("", 0, "6 skipped, 1 xfailed"), ("true", 1, "2 failed, 1 skipped, 1 xfailed, 3 errors")],
)
def test_only_an_excused_test_skips_in_ci(tmp_path, ci, status, summary):
    for name in ("conftest.py", "helpers.py"):
        shutil.copy(ROOT / "tests" / name, tmp_path)
    (tmp_path / "test_cases.py").write_text(TESTS)
    (tmp_path / "test_module.py").write_text("import pytest; pytest.importorskip('a_missing_one')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "ZOOMFFT_DATA": "", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout
    assert done.stdout.splitlines()[-1].startswith(summary), done.stdout
    assert "skipped 1: set ZOOMFFT_DATA" in done.stdout
