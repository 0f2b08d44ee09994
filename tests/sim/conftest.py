import pytest

from zoomfft.sim.checks import plan


@pytest.fixture
def one_round(monkeypatch):
    """Every check, without the repeats that a small core has time for."""
    monkeypatch.setattr(plan, "MAX_ROUNDS", 1)


@pytest.fixture
def only(monkeypatch, one_round):
    """Leaves the named checks to follow the first."""

    def choose(*names):
        first, *others = plan.CHECKS
        chosen = [check for check in others if check.name in names]
        assert len(chosen) == len(names)
        monkeypatch.setattr(plan, "CHECKS", (first, *chosen))

    return choose
