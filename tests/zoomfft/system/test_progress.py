import re
import time

from zoomfft.system import progress


def test_only_slow_steps_show_progress(capsys, monkeypatch):
    with progress.step("Quick"):
        pass
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.step("Slow"):
        time.sleep(0.2)
    output, errors = capsys.readouterr()
    assert output == ""
    assert re.fullmatch(r"(Slow \[0:0\d\]\n)+", errors)


def test_watching_passes_every_tone_on():
    assert list(progress.watch_tones([3, 1, 2])) == [3, 1, 2]
