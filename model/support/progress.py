"""Progress on standard error, for work that turns out to take more than a moment."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress(what: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done."""
    with tqdm(
        desc=what,
        total=total,
        unit=f" {unit}",
        unit_scale=total > 9999,
        delay=2,
        leave=False,
        # A log file gets a line now and then, not ten a second.
        mininterval=0.2 if sys.stderr.isatty() else 10,
    ) as bar:
        yield bar.update
