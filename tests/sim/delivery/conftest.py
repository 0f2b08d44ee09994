import os
import shutil
import subprocess
import sysconfig

import pytest

import zoomfft
from zoomfft.sim.delivery import deliver

SMALL = {"input_width": 8, "dynamic_range": 40}


@pytest.fixture(scope="session")
def designs():
    """One with frames, which can saturate, and one without. Both have a config stream."""
    return {
        "framed": zoomfft.design(
            name="framed", core="fft", fft_size=8, inverse="per-frame", output_width=11, **SMALL
        ),
        "plain": zoomfft.design(name="plain", core="mixer", sample_rate=1000, center=190, **SMALL),
    }


@pytest.fixture(scope="session")
def original(tmp_path_factory, designs):
    folder = tmp_path_factory.mktemp("original") / "not there yet"
    for design in designs.values():
        deliver(design, folder)
    return folder


@pytest.fixture
def folder(tmp_path, original):
    """Both deliveries side by side, to do with as a test likes."""
    return shutil.copytree(original, tmp_path / "two words")


@pytest.fixture
def run(folder):
    """Runs a tool in the folder. Returns its exit status and all that it printed."""
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    # A delivered test must behave as it does for a user, outside this test run.
    environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}

    def run_tool(tool, *arguments):
        for needed in (tool, "iverilog"):
            if not shutil.which(needed, path=path):
                pytest.skip(f"needs {needed}")
        done = subprocess.run(
            [tool, *arguments],
            cwd=folder,
            env=environment | {"PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )
        return done.returncode, done.stdout

    return run_tool
