import os

from hypothesis import settings

# The workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    """Say which simulators ran: a test that uses one has its name among its parameters."""
    passed = [
        report.nodeid.partition("[")[2] for report in terminalreporter.stats.get("passed", [])
    ]
    for simulator in ("icarus", "verilator"):
        count = sum(simulator in parameters for parameters in passed)
        terminalreporter.write_line(
            f"{simulator}: {f'ran, in {count} tests' if count else 'did not run'}"
        )
