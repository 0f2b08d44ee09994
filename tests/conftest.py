import gc
import inspect
import os
import shutil

import pytest
from hypothesis import settings

from helpers import NO_OUTSIDE_DATA

# The workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# With every test module loaded there are many objects to search, so collect less often.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SIMULATORS = ("icarus", "verilator")
#: The only reasons to skip in CI: no tool that it could install would cure them.
EXCUSES = (NO_OUTSIDE_DATA, "this user can read any file")


def _why_skipped(report):
    return report.longrepr[2].removeprefix("Skipped: ")


def _fail_a_skip_in_ci(report):
    in_ci = os.environ.get("CI", "").lower() not in ("", "0", "false")
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if in_ci and skipped and (reason := _why_skipped(report)) not in EXCUSES:
        report.outcome, report.longrepr = "failed", f"CI may not skip this: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end


def pytest_terminal_summary(terminalreporter):
    """Say which simulators ran, and why anything was skipped."""
    passed = terminalreporter.stats.get("passed", [])
    for simulator in SIMULATORS:
        count = sum(("simulator", simulator) in report.user_properties for report in passed)
        verdict = f"ran, in {count} tests" if count else "did not run"
        terminalreporter.write_line(f"{simulator}: {verdict}")
    reasons = [_why_skipped(report) for report in terminalreporter.stats.get("skipped", [])]
    for reason in sorted(set(reasons)):
        terminalreporter.write_line(f"skipped {reasons.count(reason)}: {reason}")


_DESIGNS = {}


@pytest.fixture(autouse=True)
def each_requirement_designed_once(request):
    """Designs are frozen, so tests can share them. A test that may patch the designer does not."""
    from zoomfft.model.designer import assemble

    make = assemble.make_design

    def remembered(keys, *burden):
        if repr(keys) not in _DESIGNS:
            _DESIGNS[repr(keys)] = make(keys, *burden)
        return _DESIGNS[repr(keys)]

    with pytest.MonkeyPatch.context() as patch:
        if "monkeypatch" not in inspect.signature(request.function).parameters:
            patch.setattr(assemble, "make_design", remembered)
        yield


@pytest.fixture(autouse=True)
def patched_hardware_is_its_own(request):
    """A test that may patch the hardware gets no core that another has built, and leaves none."""
    from zoomfft.hdl.elaboration import _latest

    may_patch = "monkeypatch" in request.fixturenames
    if may_patch:
        _latest.cache_clear()
    yield
    if may_patch:
        _latest.cache_clear()


@pytest.fixture(scope="session")
def simulation_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("simulation cache")


@pytest.fixture
def private_cache(simulation_cache, monkeypatch, request):
    """In a quick test, a small core goes through its checks once, not up to eight times. A check
    that fails runs again to find the block only where that is what is tested."""
    if not request.node.get_closest_marker("long"):
        monkeypatch.setattr("zoomfft.sim.checks.plan.MAX_ROUNDS", 1)
        if request.path.name != "test_tracing.py":
            monkeypatch.setattr("zoomfft.sim.run.runner._MOST_TRACED", 0)
    monkeypatch.setenv("ZOOMFFT_CACHE", str(simulation_cache))
    return simulation_cache


def _installed(name, request):
    from zoomfft import ZoomfftError
    from zoomfft.sim.run.simulators import find_simulator

    try:
        find_simulator(name)
    except ZoomfftError as error:
        pytest.skip(str(error))
    request.node.user_properties.append(("simulator", name))  # for the run's closing summary
    return name


@pytest.fixture(params=SIMULATORS)
def simulator(request, private_cache):
    """Each simulator in turn."""
    return _installed(request.param, request)


@pytest.fixture
def icarus(request, private_cache):
    return _installed("icarus", request)


@pytest.fixture
def verilator(request, private_cache):
    return _installed("verilator", request)


@pytest.fixture
def ghdl(private_cache):
    if not shutil.which("ghdl"):
        pytest.skip("GHDL is not installed")


@pytest.fixture(autouse=True)
def own_blocks_forgotten():
    """No test sees the blocks that another has defined."""
    from zoomfft.model.own.classes import CLASSES
    from zoomfft.model.stages.kinds import STAGES

    while CLASSES:
        del STAGES[CLASSES.popitem()[0]]
