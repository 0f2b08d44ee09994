import os
import select
import signal
import subprocess
import sys

import pytest

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.system.processes import run_tool

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs process groups")

# A tool with a child. Both hold the pipe "alive" open, so it closes only when both are gone.
FAMILY = """
import subprocess, sys, time
alive = open("alive", "w")
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"], stdout=alive)
print("started", file=alive, flush=True)
time.sleep(float(sys.argv[1]))
"""

CALLER = """
import signal, sys
from pathlib import Path
from zoomfft.system.processes import run_tool
signal.signal(signal.SIGINT, signal.default_int_handler)
run_tool([sys.executable, "-c", sys.argv[1], "60"], cwd=Path("."), log=Path("log"))
"""


@pytest.fixture
def hear(tmp_path):
    """Waits for the family's next word: b"" when all of it has gone."""
    os.mkfifo(tmp_path / "alive")
    pipe = os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK)

    def next_word():
        while select.select([pipe], [], [], 20)[0]:
            text = os.read(pipe, 100)
            if not text.isspace():
                return text.strip()
        pytest.fail("the tool neither spoke nor ended")

    yield next_word
    os.close(pipe)


def test_status_output_folder_and_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("INHERITED", "old")
    folder = tmp_path / "two words"
    folder.mkdir()
    script = (
        "import os, sys; print(os.path.basename(os.getcwd()), sys.argv[1], flush=True);"
        "print(os.environ['INHERITED'], os.environ['ADDED'], file=sys.stderr); sys.exit(3)"
    )
    log = tmp_path / "logs" / "tool.log"
    command = [sys.executable, "-c", script, "$HOME *"]
    assert run_tool(command, cwd=folder, log=log, env={"ADDED": "new"}) == 3
    assert log.read_text().splitlines() == ["two words $HOME *", "old new"]


def test_missing_program_is_named(tmp_path):
    with pytest.raises(ZoomfftError, match="cannot run no-such-tool"):
        run_tool(["no-such-tool"], cwd=tmp_path, log=tmp_path / "log")


@posix_only
def test_timeout_ends_the_tool_and_its_child(tmp_path, hear):
    with pytest.raises(ZoomfftError, match=r"stopped after 1 s.*tool\.log"):
        run_tool(
            [sys.executable, "-c", FAMILY, "60"], cwd=tmp_path, log=tmp_path / "tool.log", timeout=1
        )
    assert [hear(), hear()] == [b"started", b""]


@posix_only
def test_child_does_not_outlive_a_finished_tool(tmp_path, hear):
    assert run_tool([sys.executable, "-c", FAMILY, "0"], cwd=tmp_path, log=tmp_path / "log") == 0
    assert [hear(), hear()] == [b"started", b""]


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_signal_to_the_caller_ends_the_tool_and_its_child(tmp_path, hear, name):
    with subprocess.Popen(
        [sys.executable, "-c", CALLER, FAMILY], cwd=tmp_path, stderr=subprocess.DEVNULL
    ) as caller:
        assert hear() == b"started"
        caller.send_signal(signal.Signals[name])
        assert caller.wait(20) != 0
    assert hear() == b""
