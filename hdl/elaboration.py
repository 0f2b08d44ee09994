"""A design's hardware, built once for its Verilog, its area and its timing."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from amaranth import Fragment, Signal

from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Point

from .bus.shell import Shell
from .core.core import Core, check_buildable
from .core.timing import Timing


class Elaborated(NamedTuple):
    top: Fragment
    ports: list[Signal]
    core: Core


def elaborated(design: Design) -> Elaborated:
    """Its readers change nothing in it. With a user's block it is built each time, as a notebook
    may have defined that block again, or anything that it uses."""
    return _built(design) if design.own_blocks else _latest(design.unremarked)


def _built(design: Design) -> Elaborated:
    check_buildable(design)  # or an error would leave a shell that Amaranth warns of
    shell = Shell(design)
    return Elaborated(Fragment.get(shell, None), list(shell.signals.values()), shell.core.bare)


_latest = lru_cache(maxsize=3)(_built)  # the designer may have tried others since


def timings(design: Design, points: Iterable[Point]) -> dict[Point, Timing]:
    core = elaborated(design).core
    return {point: core.timing_at(point) for point in points}


def timing(design: Design) -> Timing:
    """At the settings after reset."""
    return elaborated(design).core.timing


def longest_restart(design: Design) -> int:
    return elaborated(design).core.longest_restart


def restart_samples(design: Design) -> int:
    """So many from a free-running source outlast any restart, with two beats to spare."""
    assert design.clocks_per_sample
    if design.turns_packets_away:  # those are dropped whole, and no mixer keeps time through them
        return 0
    beats = -(-longest_restart(design) // design.clocks_per_sample) + 2
    return beats * design.samples_per_clock
