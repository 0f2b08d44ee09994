"""A setting's allowed values as evenly spaced stretches, for text and for hardware."""

from collections.abc import Sequence
from itertools import pairwise

#: Evenly spaced values are one run from so many on. The hardware compares the rest one by one.
_SHORTEST_RUN = 5
MAX_RUNS = 64


def runs(values: Sequence[int]) -> list[range]:
    """Rising values, as stretches that are evenly spaced."""
    gaps = [later - earlier for earlier, later in pairwise(values)] + [0]
    found, first = [], 0
    while first < len(values):
        last = first
        while gaps[last] and gaps[last] == gaps[first]:
            last += 1
        last = last if last - first + 1 >= _SHORTEST_RUN else first
        found.append(range(values[first], values[last] + 1, gaps[first] or 1))
        first = last + 1
    return found


def spelled(values: Sequence[int]) -> str:
    return ", ".join(
        f"{run[0]} to {run[-1]} in steps of {run.step}" if len(run) > 1 else str(run[0])
        for run in runs(values)
    )
