"""The checks of a core that restarts, for a new decimation, size, count of frames or table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from zoomfft.model.design.design import Design
from zoomfft.model.streams.runs import runs
from zoomfft.model.streams.settings import Point, Table

from ..harness.control import Control, config_beat, table_beats
from ..harness.harness import BLOCK, STALLED, Harness, Pace
from ..run.job import Job
from ..run.points import listed_settings, plural
from ..stimuli import MAKERS, made
from .cases import (
    batch_or_less,
    batches,
    judge_timing,
    most_samples,
    new_table,
    new_values,
    other_value,
    paces,
    report_timing,
    restart,
    restart_settings,
    run_as_usual,
    run_at,
    word_with,
)
from .check import BenchCheck, Fitted, Length
from .extremes import EXTREMES

#: Gives controls that end with a config beat, which restarts the core.
Change = Callable[[Harness], list[Control]]
#: A config beat is taken within so many clocks, even through the registers.
_LANDING_CLOCKS = 16
#: So many allowed values, at most, are offered only to see that none is refused.
_MOST_OFFERED = 200


def _change_of(name: str) -> Change:
    return lambda bench: config_beat(word_with(bench, **{name: other_value(bench, name)}))


def _table_change(bench: Harness) -> list[Control]:
    return new_table(bench) + config_beat(word_with(bench))


class Restarts(BenchCheck):
    """Each kind of change at every awkward moment. What follows must be a fresh start."""

    name = "restarts"

    def why_not(self, design: Design) -> str | None:
        return None if design.config.can_restart else "no setting restarts the core"

    def length(self, job: Job) -> Length:
        kinds = len(listed_settings(job.design)) + (1 if job.design.config.table else 0)
        return Length(40 * kinds, 45 * kinds)

    async def run(self, bench: Harness) -> None:
        changes = list(map(_change_of, restart_settings(bench)))
        if bench.design.config.table:
            changes.append(_table_change)
        for change in changes * bench.job.rounds:
            await bench.reset(1)
            await _then_fresh(bench, change(bench), hold=True)
            await _in_the_stated_time(bench, change)
            await _around_an_output(bench, change)
            await _under_a_stall(bench, change)
            await _one_upon_another(bench, change)
            await _cut_short_by_reset(bench, change)


async def _then_fresh(bench: Harness, controls: list[Control], *, hold: bool = False) -> None:
    """Without `hold`, samples keep coming while the controls go in."""
    flowing = len(controls) * (_LANDING_CLOCKS if bench.bus else 1) + _LANDING_CLOCKS
    flowing += sum(control.delay for control in controls)
    await bench.send(
        bench.signal(bench.lanes * (1 if hold else flowing // bench.job.pace + 1)),
        controls,
        hold=hold,
    )
    await bench.send(batch_or_less(bench))


async def _in_the_stated_time(bench: Harness, change: Change) -> None:
    """With an output on its way, and with the core idle."""
    stated = bench.job.restart
    for idle in (False, True):
        *table, beat = change(bench)
        await bench.control(table)
        await bench.send(bench.signal(_near(bench, bench.room(1))))
        if idle:
            await bench.drain(silence=bench.job.latency)
        await bench.control([beat])
        await bench.drain(silence=stated + 4)
        # A buffer hides the chain's last output, and a clock crossing its input.
        is_hidden = bench.design.buffered or bench.design.input_clock_frequency
        if (closed := bench.count("closed")) != stated and not is_hidden:
            fault = (
                f"a restart kept s_axis_data_tready low for {closed} clocks after the config beat "
                f"and the last output, and the design states {stated}."
            )
            report_timing(bench, [fault])
        await bench.send(batch_or_less(bench))


def _near(bench: Harness, samples: int) -> int:
    """`samples`, or only 1 if the settings in force make an output take too long."""
    return samples if bench.now.samples_for(1) <= most_samples(bench) else 1


async def _around_an_output(bench: Harness, change: Change) -> None:
    """Just before, on and after the sample that completes an output; and then anywhere."""
    for offset in (-1, 0, 1):
        await run_as_usual(bench)
        *table, beat = change(bench)
        await bench.send(batches(bench, 1) if not bench.position else [], table)
        await bench.send(bench.signal(bench.room(1) + offset * bench.lanes))
        await _then_fresh(bench, [beat], hold=True)
    for pace in (Pace(), paces(bench)[-1]):
        bench.set_pace(pace)
        await bench.send(bench.signal(_near(bench, bench.random.integers(bench.room(1)).item())))
        await _then_fresh(bench, change(bench) if pace == Pace() else restart(bench))
    await bench.drain()


async def _under_a_stall(bench: Harness, change: Change) -> None:
    """The beat must be taken while the sink is not ready, and nothing that is owed may be lost."""
    job = bench.job
    await run_as_usual(bench)
    *table, beat = change(bench)
    await bench.control(table)
    bench.set_pace(STALLED)
    await bench.send(bench.signal(bench.room(1)))
    more = min(2 * max(bench.samples_per_output, bench.lanes), BLOCK)
    bench.offer(made(bench.now, MAKERS["noise"], more, bench.random))
    await bench.idle(job.latency + more * job.pace)
    await bench.interrupt([beat])
    await bench.idle(job.restart + _LANDING_CLOCKS)
    if bench.design.config.table:  # one applies while the sink still waits, and the next does not
        await bench.interrupt(_table_change(bench) + new_table(bench))
    bench.set_pace(paces(bench)[-1])
    await bench.send(batch_or_less(bench))
    await bench.drain()


async def _one_upon_another(bench: Harness, change: Change) -> None:
    """A second beat: at once, during the restart, and in the clocks around its end."""
    stated, random = bench.job.restart, bench.random
    ending = stated + 2 - random.permutation(min(_LANDING_CLOCKS, stated))[:4]
    for case, delay in enumerate([0, 0, int(random.integers(stated)), *ending.tolist()]):
        first, before = change(bench), bench.now.point.values
        between = bench.design.config.unpack(first[-1].word)
        # The first case goes back to the old values, and the third keeps the new ones.
        values = {name: other_value(bench, name, between[name]) for name in before}
        values = {0: before, 2: {name: between[name] for name in before}}.get(case, values)
        second = config_beat(word_with(bench, **new_values(bench), **values), delay)
        await _then_fresh(bench, first + second, hold=not case)
    await _then_fresh(bench, config_beat(word_with(bench)))  # the same again is no restart
    await bench.drain()


async def _cut_short_by_reset(bench: Harness, change: Change) -> None:
    for wait in (0, int(bench.random.integers(bench.job.restart))):
        await bench.control(change(bench))
        await bench.idle(1 + wait)
        await bench.reset(1)
        await bench.send(batch_or_less(bench))
        await bench.drain()


@dataclass(frozen=True)
class EachSetting(BenchCheck):
    """Each planned point at the stated rate and latency; and no allowed value refused."""

    name = "each setting"

    skipped: tuple[Point, ...] = ()

    def why_not(self, design: Design) -> str | None:
        return None if listed_settings(design) else "no decimation, size or count can change"

    def _points(self, job: Job) -> list[Point]:
        return [point for point in job.points if point not in self.skipped]

    def length(self, job: Job) -> Length:
        batches = sum(map(job.batches_at, self._points(job)))
        if job.design.config.allowed("fft_size"):
            batches += 16  # seven at each size, and sizes halve
        return Length(batches, 3)

    def fitted(self, job: Job, seconds: float) -> Fitted:
        """The usual point, and each later one that there is still time for."""
        seconds -= EachSetting(skipped=job.points[1:]).seconds(job)
        skipped = []
        for point in job.points[1:]:
            cost = job.batches_at(point) * job.batch_clocks / job.speed
            if cost > seconds:
                skipped.append(point)
            else:
                seconds -= cost
        check, omissions = EachSetting(tuple(skipped)), []
        for setting in listed_settings(job.design):
            planned = {point.values[setting.name] for point in job.points}
            run = {point.values[setting.name] for point in check._points(job)}
            if missed := len(planned - run):
                omissions.append(
                    f"{missed} of {len(planned)} {plural(setting)} were skipped for time in the "
                    f"check of each setting, where the highest that ran was {max(run):,}"
                )
        return Fitted(check, tuple(omissions))

    async def run(self, bench: Harness) -> None:
        await _offer_allowed_values(bench)
        # From the highest down, so that each change finds every count beyond its new end.
        for point in sorted(self._points(bench.job), key=_in_order, reverse=True):
            await _play_at(bench, point)


def _in_order(point: Point) -> list[int]:
    return list(point.values.values())


async def _offer_allowed_values(bench: Harness) -> None:
    random = bench.random
    for name in restart_settings(bench):
        allowed = bench.design.config[name].allowed
        offered = {value for run in runs(allowed) for value in (run[0], run[-1])}
        offered |= {allowed[n] for n in random.permutation(len(allowed))[:_MOST_OFFERED]}
        values = random.permutation(sorted(offered)).tolist()
        await bench.control([config_beat(word_with(bench, **{name: v}))[0] for v in values])
        await bench.drain(silence=bench.job.restart + 4)


async def _play_at(bench: Harness, point: Point) -> None:
    await run_at(bench, point)
    bench.set_pace(Pace(interval=bench.job.interval))
    count = bench.room(bench.job.batch)
    # Only a signal in the passband fills the words behind a long CIC.
    await bench.send(bench.signal(count // 2, MAKERS["square"]))
    await bench.send(bench.signal(count - count // 2, MAKERS["two-tone"]))
    is_quick = point.fft_size is not None and count <= most_samples(bench)
    if is_quick:
        await bench.send(batches(bench, 3))
    await bench.drain()
    judge_timing(bench)
    if is_quick:  # each size has its own way through the FFT
        bench.set_pace(paces(bench)[-1])
        for maker in (MAKERS["rails"], *bench.random.choice(np.array(EXTREMES), 2)):
            await bench.send(batches(bench, 1, maker))
        await bench.drain()
    await bench.send(bench.signal(min(bench.room(1), most_samples(bench)) - 1))


class Tables(BenchCheck):
    name, usual_length = "tables", Length(45, 45)

    def why_not(self, design: Design) -> str | None:
        return None if design.config.table else "the core has no table to load"

    async def run(self, bench: Harness) -> None:
        table, random = bench.design.config.table, bench.random
        assert table
        await run_as_usual(bench)
        for _ in range(bench.job.rounds):
            for codes in _extreme_tables(table, random):
                maker = EXTREMES[random.integers(len(EXTREMES))]
                await bench.control(table_beats(codes) + config_beat(word_with(bench)))
                for signal in (MAKERS["square"], maker):
                    await bench.send(batches(bench, 1, signal))
                await bench.drain()
            for controls in _awkward_loads(bench):
                await _then_fresh(bench, controls)
            await bench.drain()
            # Reset brings the design's own table back, and forgets a table, whole or not.
            for controls in (new_table(bench), new_table(bench)[:-1]):
                await bench.control(controls)
                await bench.reset(1)
                await bench.configure(word_with(bench))
                await bench.send(batch_or_less(bench))
                await run_as_usual(bench)
                await _then_fresh(bench, _table_change(bench))
                await bench.drain()


def _extreme_tables(table: Table, random: np.random.Generator) -> Iterator[list[int]]:
    length, width = len(table.reset), table.word.width
    top = 1 << width - 1
    yield [-top] * length
    yield [top - 1] * length
    yield [0] * length
    yield random.integers(-top, top, length).tolist()
    # One power of two makes many ties.
    for index in (0, length - 1):
        yield [top // 2 if n == index else 0 for n in range(length)]


def _awkward_loads(bench: Harness) -> Iterator[list[Control]]:
    apply = config_beat(word_with(bench))
    yield new_table(bench)  # and it does not apply yet
    yield new_table(bench) + apply  # in place of that one
    yield _table_change(bench) + _table_change(bench)  # the second comes during the restart
    # A config beat part way through a table, and in the clocks around its first and last beats.
    *body, last = new_table(bench)
    yield [*body, *apply, last, *apply]
    for delay in range(1 if bench.bus or not restart_settings(bench) else _LANDING_CLOCKS // 2):
        *body, last = new_table(bench)
        yield [*body, *apply, last._replace(delay=delay, beside=True)]
        first, *rest = new_table(bench)
        yield [*apply, first._replace(delay=delay, beside=True), *rest, *apply]


class Refusals(BenchCheck):
    """What is not allowed changes nothing at all, and pulses `event_config_invalid` once."""

    name, usual_length = "refusals", Length(10, 4)

    def why_not(self, design: Design) -> str | None:
        return None if design.config.can_refuse else "the core refuses no setting"

    async def run(self, bench: Harness) -> None:
        table = bench.design.config.table
        await run_as_usual(bench)
        await bench.send(batches(bench, 1))
        for _ in range(bench.job.rounds):
            for name in restart_settings(bench):
                bad = [
                    beat
                    for value in _bad_values(bench, name)
                    for beat in config_beat(word_with(bench, **new_values(bench), **{name: value}))
                ]
                # A table that waits must still be there afterwards.
                await _then_fresh(bench, (new_table(bench) if table else []) + bad)
                await bench.drain()
                await _then_fresh(bench, bad[:1] + _change_of(name)(bench) + bad[-1:])
                await run_as_usual(bench)
            if table:
                length = len(table.reset)
                # The last two would bring a count that wraps back to the right number.
                wrong = {1, length - 1, length + 1, 2 * length, length + (1 << length.bit_length())}
                for count in sorted(wrong - {0, length}):
                    codes = bench.random.choice(table.reset, count).tolist()
                    whole = new_table(bench) if bench.random.integers(2) else []
                    apply = config_beat(word_with(bench))
                    await _then_fresh(bench, whole + table_beats(codes) + apply)
                await _then_fresh(bench, _table_change(bench))
            await bench.drain()


def _bad_values(bench: Harness, name: str) -> list[int]:
    """Just outside each run, between its steps, one bit away from a good value, and at random."""
    setting, random = bench.design.config[name], bench.random
    top, good = 1 << setting.width, setting.allowed[int(random.integers(len(setting.allowed)))]
    near = {0, top - 1, *random.integers(setting.allowed[-1], size=16).tolist()}
    near |= {good ^ 1 << bit for bit in range(setting.width)}
    for run in runs(setting.allowed):
        near |= {end + step for end in (run[0], run[-1]) for step in (-run.step, -1, 1, run.step)}
    return sorted(value for value in near if 0 <= value < top and value not in setting.allowed)
