"""A setting's allowed values as evenly spaced stretches, for text and for hardware."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, pairwise

#: Evenly spaced values are one run from so many on. The hardware compares the rest one by one.
_SHORTEST_RUN = 5
MAX_RUNS = 64


def runs(values: Sequence[int]) -> list[range]:
    """Rising values, as stretches that are evenly spaced."""
    if isinstance(values, range) and len(values) >= _SHORTEST_RUN:
        return [range(values[0], values[-1] + 1, values.step)]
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


def run_ends(values: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """Each stretch as its first value, its last and its step."""
    return tuple((run[0], run[-1], run.step) for run in runs(values))


@lru_cache(maxsize=8)
def from_run_ends(ends: tuple[tuple[int, ...], ...]) -> Sequence[int]:
    """One stretch stays a range, as it may have a million values."""
    stretches = [range(first, last + 1, step) for first, last, step in ends]
    return stretches[0] if len(stretches) == 1 else tuple(chain(*stretches))


def spelled(values: Sequence[int]) -> str:
    return ", ".join(map(_spelled_run, runs(values)))


def _spelled_run(run: range) -> str:
    if len(run) == 1:
        return str(run[0])
    ends = f"{run[0]} to {run[-1]}"
    return ends if run.step == 1 else f"{ends} in steps of {run.step}"


def at_run_time(values: Sequence[int]) -> str:
    """For behind the value after reset, in a description. Empty if there is no other."""
    return f" ({values[0]} to {values[-1]} at run time)" if len(values) > 1 else ""
