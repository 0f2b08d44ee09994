"""What several test modules share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def outside_data(name):
    """A file of other people's data, which is not ours to commit."""
    folder = os.environ.get("ZOOMFFT_DATA")
    if not folder:
        pytest.skip("set ZOOMFFT_DATA to the folder of outside recordings and vectors")
    return Path(folder) / name
