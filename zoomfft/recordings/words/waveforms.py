"""A simulator's record of changes, as VCD or as Questa's list, sampled as a flip-flop would."""

import re
import sys
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from ..cells import level
from ..channels import find_channel, label, listed
from ..columns import Column, as_cells
from ..options import SECONDS, Settings
from ..source import MOST_VALUES, Source, Values, rate_of
from .columns import word_source
from .probes import choose_probes, valid_flags
from .spelling import bus_width, radix_named

#: The time, the signal's number, and its new value.
Change = tuple[float, int, str]

_TICKS = SECONDS | {"fs": 1e-15, "sec": 1}
_CLOCK = re.compile(r"(cl(oc)?k)(_?(i|in|\d+))?$|\bclk_(?!en)\w+$", re.IGNORECASE)
_DECLARATION = re.compile(r"\$(\w+)\s(.*?)\$end\b", re.DOTALL)
_CHANGE = re.compile(
    r"\$comment\s.*?\$end|\$\w+|#(?P<time>\d{1,30})|[brs](?P<bus>\S*+)\s+(?P<of>\S+)"
    r"|(?P<bit>[01xzuwlh-])(?P<at>\S+)|(?P<other>\S+)",
    re.DOTALL | re.IGNORECASE,
)
_SIZED = re.compile(r"(?P<width>\d{1,4})'s?(?P<radix>[bodh])")


def read_vcd(path: Path, text: str, settings: Settings) -> Source:
    heading, _, body = text.partition("$enddefinitions")
    names: list[str] = []
    scopes, radixes, tick = [], [], None
    signals: dict[str, list[int]] = {}  # a net has one code, and a name in each scope
    for keyword, words in ((key, rest.split()) for key, rest in _DECLARATION.findall(heading)):
        if keyword == "timescale" and (scale := re.fullmatch(r"(\d+)([fpnum]?s)", "".join(words))):
            tick = float(scale[1]) * _TICKS[scale[2]]
        elif keyword == "scope":
            scopes.append("".join(words[1:]))
        elif keyword == "upscope":
            scopes = scopes[:-1]
        elif keyword == "var" and len(words) > 3 and words[0] not in ("parameter", "string"):
            name = ".".join([*scopes, "".join(words[3:])])
            if re.fullmatch(r"[1-9]\d{1,3}|[2-9]", words[1]) and not bus_width(name):
                name += f"[{int(words[1]) - 1}:0]"
            signals.setdefault(words[2], []).append(len(names))
            names.append(name)
            radixes.append("decimal" if words[0].startswith("real") else "binary")
    if not names or not body:
        raise ZoomfftError(f"{path} declares no signals, or is cut short. Dump it again.")

    def changes() -> Iterator[Change]:
        time = 0.0
        for token in _CHANGE.finditer(body):
            if token["other"]:
                raise ZoomfftError(f"{path}: {token[0][:40]!r} is no VCD change. Dump it again.")
            if token["time"]:
                time = float(token["time"])
            for index in signals.get(token["of"] or token["at"], ()):
                yield time, index, token["bit"] or token["bus"]

    nets = [first for first, *_ in signals.values()]
    buses = [i for i in nets if (bus_width(names[i]) or 0) > 1 or radixes[i] == "decimal"] or nets
    return _sampled(path, names, list(radixes), buses, changes(), tick, settings)


def read_list(path: Path, text: str, settings: Settings) -> Source:
    parts = re.search(r"(?ms)^([ \t]*([fpnum]?s|sec)\s.*?)^([ \t]*\d.*)", text)
    if not parts:
        raise ZoomfftError(f"{path} is no table of times and values. Save it with `write list`.")
    # Names are staggered over several lines, and each ends where its column does.
    words = (word for line in parts[1].splitlines() for word in re.finditer(r"\S+", line))
    _, *names = (word[0] for word in sorted(words, key=re.Match.end) if word[0] != "delta")
    lines = [line for line in re.sub(r"\s\+\d+", "", parts[3]).splitlines() if line.strip()]
    radixes: list[str | None] = [None] * len(names)
    for index, cell in enumerate(lines[-1].split()[1 : len(names) + 1]):
        if sized := _SIZED.search(cell):
            radixes[index] = radix_named(sized["radix"])
            names[index] += f"[{int(sized['width']) - 1}:0]" if sized["width"] != "1" else ""
    rows = [_SIZED.sub("", line).split() for line in lines]
    for row in rows:
        if len(row) != len(names) + 1 or not re.fullmatch(r"\d+(\.\d+)?", row[0]):
            raise ZoomfftError(
                f"{path}: {' '.join(row)[:60]!r} is not a time and {len(names)} values. "
                "List only single signals and buses."
            )
    buses = [i for i in range(len(names)) if any(level(row[i + 1]) is None for row in rows)]
    changes = ((float(row[0]), index, cell) for row in rows for index, cell in enumerate(row[1:]))
    return _sampled(path, names, radixes, buses, changes, _TICKS[parts[2]], settings)


def _sampled(
    path: Path,
    names: list[str],
    radixes: list[str | None],
    buses: list[int],
    changes: Iterable[Change],
    tick: float | None,
    settings: Settings,
) -> Source:
    # A simulation has counters and states beside its samples, in no telling order.
    if settings.channel is None and len(buses) > settings.channels * (2 if settings.iq else 1):
        raise ZoomfftError(
            f"{path} has {len(buses)} signals. Name one with --channel: {listed(names, buses)}."
        )
    chosen = choose_probes(path, names, buses, settings)
    flags = valid_flags(names, [*buses, *chosen], settings)
    clocks = [index for index, name in enumerate(names) if _CLOCK.search(name)]
    if settings.sample_clock == "none":
        clocks = []
    elif settings.sample_clock is not None:
        clocks = [find_channel(names, settings.sample_clock, "--sample-clock")]

    # When each signal changes, and to what. At first it is unknown.
    traces = {index: (array("d", [-np.inf]), ["x"]) for index in (*clocks, *chosen, *flags)}
    for time, index, cell in changes:
        if index in traces:
            traces[index][0].append(time)
            traces[index][1].append(sys.intern(cell))
    times = {index: np.frombuffer(trace) for index, (trace, _) in traces.items()}
    columns = {
        n: Column(path, label(names, n), as_cells(cells), (), radixes[n], bus_width(names[n]))
        for n, (_, cells) in traces.items()
    }
    if any(np.any(np.diff(each) < 0) for each in times.values()):
        raise ZoomfftError(f"the times in {path} are out of order. Dump it again.")

    levels = {n: columns[n].parsed(level, "is not 0 or 1. Name a clock.") for n in clocks}
    edges = [times[n][1:][np.diff(levels[n]) == 1] for n in clocks]
    if any(not np.array_equal(edges[0], other) for other in edges):
        raise ZoomfftError(
            f"{path} has several clocks. Name one with --sample-clock: {listed(names, clocks)}."
        )
    read = [*chosen, *flags]
    at = edges[0] if edges else _even_times(path, [(times[n], columns[n].cells) for n in read])
    sampled = [
        replace(columns[n], cells=columns[n].cells[np.searchsorted(times[n], at) - 1]) for n in read
    ]
    source, rows = word_source(sampled[: len(chosen)], sampled[len(chosen) :], settings)
    steps = np.delete(np.diff(at[rows]), [index - 1 for index in source.breaks])
    if tick and len(steps) and np.ptp(steps) <= steps.mean() / 100:
        source.sample_rate = rate_of(steps.mean() * tick)
    return source


def _even_times(path: Path, traces: list[tuple[Values, Values]]) -> Values:
    """With no clock, the changes show the step. A value that repeats leaves no change."""
    # The first value is only where the simulation starts, which may be at any time.
    times = np.unique(np.concatenate([at[2:][cells[2:] != cells[1:-1]] for at, cells in traces]))
    steps = np.diff(times)
    if len(steps) and np.mean(steps < 1.01 * steps.min()) >= 0.1:
        counts = np.rint(steps / steps.min())
        step = steps.sum() / counts.sum()
        before = int((times[0] - traces[0][0][1:].min(initial=times[0])) / step + 0.01)
        after = int((max(at[-1] for at, _ in traces) - times[0]) / step + 0.01)
        if np.allclose(steps / step, counts, 0, 0.02) and before + after < MOST_VALUES:
            return np.asarray(times[0] + step * (np.arange(-before, after + 1) + 0.5))
    raise ZoomfftError(
        f"the signal in {path} does not change at even times. Dump its clock too, and name that "
        "with --sample-clock."
    )
