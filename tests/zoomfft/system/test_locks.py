from concurrent.futures import ThreadPoolExecutor
from time import sleep

import pytest

from zoomfft import ZoomfftError
from zoomfft.system.locks import exclusive


def test_one_holder_at_a_time(tmp_path):
    events = []

    def work(_):
        with exclusive(tmp_path / "work.lock", "working"):
            events.append("in")
            sleep(0.05)
            events.append("out")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert events == ["in", "out"] * 3


def test_a_lock_that_cannot_be_made_names_the_cure(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ZoomfftError, match="Set ZOOMFFT_CACHE"):
        with exclusive(tmp_path / "file/work.lock", "working"):
            pass
