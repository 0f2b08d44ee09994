import pytest

from zoomfft.sim.checks import plan


@pytest.fixture
def one_round(monkeypatch):
    """Every check, without the repeats that a small core has time for."""
    monkeypatch.setattr(plan, "MAX_ROUNDS", 1)
