"""The command line, called in this process from an empty folder."""

import json
import shlex
from typing import NamedTuple

import pytest

from zoomfft.cli import INTERRUPTED, TERMINATED, main


class Reply(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = main(shlex.split(line))
        if status in (INTERRUPTED, TERMINATED):
            raise KeyboardInterrupt  # it was meant for pytest
        return Reply(status, *capsys.readouterr())

    return call
