import os

import pytest

from zoomfft import ZoomfftError
from zoomfft.sim import plan
from zoomfft.sim.simulators import SIMULATORS, find_simulator


def _installed(name, request):
    try:
        find_simulator(name)
    except ZoomfftError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    request.node.user_properties.append(("simulator", name))  # for the run's closing summary
    return name


@pytest.fixture(scope="session")
def simulation_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("simulation cache")


@pytest.fixture
def private_cache(simulation_cache, monkeypatch):
    monkeypatch.setenv("ZOOMFFT_CACHE", str(simulation_cache))
    return simulation_cache


@pytest.fixture(params=SIMULATORS)
def simulator(request, private_cache):
    """Each simulator in turn. CI must have both."""
    return _installed(request.param, request)


@pytest.fixture
def icarus(request, private_cache):
    return _installed("icarus", request)


@pytest.fixture
def verilator(request, private_cache):
    return _installed("verilator", request)


@pytest.fixture
def one_round(monkeypatch):
    """Every check, without the repeats that a small core has time for."""
    monkeypatch.setattr(plan, "MAX_ROUNDS", 1)
