import os

from hypothesis import settings

# The workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    """Say which simulators ran. The fixtures in tests/sim note the one that they hand out."""
    passed = terminalreporter.stats.get("passed", [])
    for simulator in ("icarus", "verilator"):
        count = sum(("simulator", simulator) in report.user_properties for report in passed)
        verdict = f"ran, in {count} tests of the bench" if count else "did not run"
        terminalreporter.write_line(f"{simulator}: {verdict}")
