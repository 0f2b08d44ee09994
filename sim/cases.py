"""What the checks share: signals, settings and paces to try, and the judging of timing."""

from collections.abc import Iterable

from zoomfft.model.fixed import Codes
from zoomfft.model.parts.settings import Applies

from .control import Control, config_beat, table_beats
from .harness import Harness, Pace
from .job import Outcome, at_lowest_rate
from .scoreboard import Mismatch
from .stimuli import MAKERS, Maker

#: After a change to a high decimation, no more than so many batches' worth of the lowest are sent.
_MOST_BATCHES = 4
#: A stall that only a new pace ends.
STALLED = Pace(edge_stall=1 << 31)


def batches(bench: Harness, count: int, maker: Maker = MAKERS["noise"]) -> Iterable[Codes]:
    return bench.signal(bench.room(count * bench.job.batch), maker)


def batch_or_less(bench: Harness, maker: Maker = MAKERS["noise"]) -> Iterable[Codes]:
    """For when the decimation may be any."""
    most = _MOST_BATCHES * at_lowest_rate(bench.design).samples_for(bench.job.batch)
    return bench.signal(min(bench.room(bench.job.batch), most), maker)


def long_silence(bench: Harness) -> int:
    return bench.job.latency + 2 * bench.job.pace + 16


def paces(bench: Harness) -> list[Pace]:
    """Gaps count from when the core could take a sample, or a folded core would never see one."""
    pace = bench.job.pace
    return [
        Pace(interval=pace + 1),
        Pace(interval=pace + 4, edge_stall=1),
        Pace(stall_odds=256),
        Pace(gap_odds=4, longest_gap=min(bench.job.latency, 60), stall_odds=8, longest_stall=40),
        Pace(gap_odds=64, longest_gap=2 * pace, stall_odds=100, longest_stall=3, edge_stall=3),
    ]


def word_with(bench: Harness, **changes: int) -> int:
    """A config beat of the settings in force, but for these. A key stands for every channel's."""
    config = bench.design.config
    values = bench.values | dict.fromkeys(config.named(Applies.ONCE), 0)
    return config.pack(
        **{s.name: changes.get(s.name, changes.get(s.key, values[s.name])) for s in config}
    )


def new_values(bench: Harness, *, only_one: bool = False) -> dict[str, int]:
    """Other values for the settings that restart nothing: for all of them, or for any one."""
    free = [s for s in bench.design.config if s.applies != Applies.RESTART]
    if only_one and free:
        free = [free[bench.random.integers(len(free))]]
    return {
        s.name: int(only_one or bench.random.integers(2))
        if s.applies == Applies.ONCE
        else bench.values[s.name] ^ int(bench.random.integers(1, 1 << s.width))
        for s in free
    }


def rates_of(bench: Harness) -> tuple[int, ...]:
    """The decimations that are allowed at run time, if there are any."""
    return next((setting.allowed for setting in bench.design.config if setting.allowed), ())


def other_rate(bench: Harness, *unlike: int) -> int:
    """A low one, so that outputs come soon."""
    allowed = rates_of(bench)
    others = [rate for rate in allowed if rate not in (unlike or (bench.now.decimation,))]
    low = [rate for rate in others if rate <= 2 * allowed[0]] or others[:1]
    return low[bench.random.integers(len(low))]


def new_table(bench: Harness) -> list[Control]:
    """The design's own taps in another order, so that outputs keep about their level."""
    table = bench.design.config.table
    assert table
    return table_beats((bench.random.permutation(table.reset) ^ bench.random.integers(2)).tolist())


def restart(bench: Harness) -> list[Control]:
    """Changes all that the core can change."""
    table = new_table(bench) if bench.design.config.table else []
    rate = {"decimation": other_rate(bench)} if rates_of(bench) else {}
    return table + config_beat(word_with(bench, **new_values(bench), **rate))


async def run_at(bench: Harness, decimation: int) -> None:
    """Returns when the core is ready for samples again."""
    if decimation != bench.now.decimation:
        await bench.configure(word_with(bench, decimation=decimation))
        await bench.drain(silence=bench.job.restart + 4)


async def run_at_lowest(bench: Harness) -> None:
    await run_at(bench, at_lowest_rate(bench.design).decimation)


def judge_timing(bench: Harness, outcome: Outcome) -> None:
    """Of what has come since reset or the last restart, at the stated rate."""
    job, design = bench.job, bench.design
    outcome.latency = bench.count("latency")
    faults = []
    if outcome.latency != job.latency:
        faults.append(
            f"the latency is {outcome.latency} clocks, and the design states {job.latency}."
        )
    beats = (bench.board.checked - bench.first_beat) // design.output_channels
    if job.period and beats >= (2 if design.clocks_per_sample else 3) * len(design.bins):
        period, stated = (
            bench.count("period"),
            job.period * bench.now.decimation // design.decimation,
        )
        if bench.now.decimation == design.decimation:
            outcome.period = period
        if period != stated:
            faults.append(f"frames are {period} clocks apart, and should be {stated}.")
    if design.clocks_per_sample and bench.waits:
        faults.append(
            f"s_axis_data_tready made the source wait, at a sample every {job.interval} clocks "
            "and with a ready sink."
        )
    report_timing(bench, outcome, faults)


def report_timing(bench: Harness, outcome: Outcome, faults: list[str]) -> None:
    """A user's core need only give the same bits."""
    if faults and bench.job.generated:
        raise Mismatch(faults[0])
    outcome.notes += [fault for fault in faults if fault not in outcome.notes]
