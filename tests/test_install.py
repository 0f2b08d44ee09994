"""What installs, and what works, where cocotb has no wheel."""

import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from helpers import ROOT


@pytest.mark.parametrize(
    ("python", "system", "machine", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.14", "win32", "AMD64", True),
        ("3.14", "darwin", "arm64", True),
        ("3.14", "darwin", "x86_64", True),
        ("3.15", "linux", "x86_64", False),
        ("3.12", "linux", "aarch64", False),
        ("3.12", "win32", "ARM64", False),
    ],
)
def test_cocotb_is_required_only_where_it_has_a_wheel(python, system, machine, has_wheel):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    markers = [Requirement(line).marker for line in listed if line.startswith("cocotb")]
    platform = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert [marker.evaluate(platform) for marker in markers] == [has_wheel, has_wheel]


def test_without_cocotb_the_verilog_is_written_and_sim_says_what_it_needs(tmp_path):
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["cocotb", "cocotb_tools", "cocotbext"]))
import zoomfft
from zoomfft.cli import main
for name in zoomfft.__all__:
    getattr(zoomfft, name)
keys = ["--core", "fft", "--fft-size", "8"]
assert main(["verilog", *keys, "-o", {str(tmp_path)!r}]) == 0
sys.exit(main(["sim", *keys]))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    assert "pip install cocotb cocotbext-axi" in done.stderr
    assert (tmp_path / "fft.tb.v").exists()
