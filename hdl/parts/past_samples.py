"""Which of a decimator's past samples each MAC reads at each step, and from which lane."""

from amaranth import Module, Value
from amaranth.lib import stream

from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.cost.macs import FilterPlan
from zoomfft.model.dsp.filters import Filter

from .history import History, Schedule, Source
from .lanes import a_clock_later, beats_of, regroup, slide
from .pipeline import Name, Pipeline, Timed, constant
from .stream import Components, Context

#: The components of a MAC's sample, and of any mirror.
Operands = list[list[Timed]]
#: A lane of the input, and for each step how many beats back the sample lies.
_Port = tuple[int, tuple[int | None, ...]]


class PastSamples:
    def __init__(
        self,
        m: Module,
        source: stream.Interface,
        stage: Decimator,
        context: Context,
        plan: FilterPlan,
    ) -> None:
        fir = self._fir = stage.filter
        self._plan = plan
        taken, newest = plan.lanes.taken, (plan.lanes.given - 1) * fir.decimation
        # Where lanes are regrouped, no beat may wait for a sample beyond that newest one.
        lead = (-1 - newest) % taken if context.fills[0] != (taken,) else 0
        beats = beats_of(source, context.takes.lanes, context.fills[0])
        #: Of the beats that the MACs read, and the clocks that those come after the input's.
        (self.valid, words, *_), self.latency = regroup(m, beats, taken, lead)
        #: The beat that completes the first output, and the lane of its newest sample.
        self.first, self._newest_lane = divmod(newest + lead, taken)
        layout = Components(stage.input.width, stage.complex, context.takes.channels)
        period, length = plan.lanes.period(fir.decimation), -(-fir.length // taken)
        self._sources = [
            Source(self.valid, word, layout, period, length, self.first) for word in words
        ]

    def read(
        self, pipe: Pipeline, step: Timed, slot: Timed, period_done: Value
    ) -> list[list[Operands]]:
        """For each lane of the output, and each of its MACs."""
        fir, plan = self._fir, self._plan
        steps = self._sources[0].period * plan.input_steps
        ports = [
            [[self._port(lane, taps) for taps in _schedules(fir, mac, steps)] for mac in plan.macs]
            for lane in range(plan.lanes.given)
        ]
        wanted = dict.fromkeys(port for lane in ports for mac in lane for port in mac)
        found: dict[_Port, list[Timed]] = {}
        # A short filter leaves some lanes unread.
        for lane in sorted({lane for lane, _ in wanted}):
            history = History(self._sources[lane], plan, pipe, step, slot, period_done)
            own = [port for port in wanted if port[0] == lane]
            found |= zip(own, history.read([list(beats) for _, beats in own]), strict=True)
            #: Of the components that a step works on.
            self.names = history.names
        return [[[found[port] for port in mac] for mac in lane] for lane in ports]

    def _port(self, output_lane: int, taps: Schedule) -> _Port:
        taken, given = self._plan.lanes
        behind = (given - 1 - output_lane) * self._fir.decimation + taken - 1 - self._newest_lane
        beats = tuple(None if k is None else (behind + k) // taken for k in taps)
        newest = 0 if taps[-1] is None else taps[-1]
        return taken - 1 - (behind + newest) % taken, beats


class NewestSamples:
    """For a filter whose output lanes are not all new in each beat. It takes a single step.

    Its past samples move on by a whole number of output periods, so each tap has a fixed place.
    """

    first = 0

    def __init__(
        self,
        m: Module,
        source: stream.Interface,
        stage: Decimator,
        context: Context,
        plan: FilterPlan,
    ) -> None:
        fir, lanes = stage.filter, context.gives.lanes
        self._fir, self._plan, self._width = fir, plan, stage.input.width
        beats = beats_of(source, context.takes.lanes, context.fills[0])
        beats, self.latency = regroup(m, beats, fir.decimation, fir.decimation - 1, lanes)
        self.valid = beats.valid
        length = (lanes - 1) * fir.decimation + fir.length
        self._line = slide(m, beats, length, "past", fir.decimation)
        self._new = a_clock_later(m, beats, "moved").new
        names = Components(stage.input.width, stage.complex, context.takes.channels).names
        self.names = names if len(names) > 1 else ("",)

    def new(self, pipe: Pipeline) -> Timed:
        return constant(self._new) if isinstance(self._new, int) else pipe.at(self._new)

    def read(
        self, pipe: Pipeline, step: Timed, slot: Timed, period_done: Value
    ) -> list[list[Operands]]:
        fir, lanes = self._fir, self._plan.lanes.given

        def sample(lane: int, tap: int | None) -> list[Timed]:
            assert tap is not None, "in a single step, no MAC is idle"
            word = self._line[-1 - (lanes - 1 - lane) * fir.decimation - tap]
            return [
                pipe.at(word.word_select(n, self._width).as_signed(), name=Name("past", own))
                for n, own in enumerate(self.names)
            ]

        return [
            [[sample(lane, k) for (k,) in _schedules(fir, mac, 1)] for mac in self._plan.macs]
            for lane in range(lanes)
        ]


def _schedules(fir: Filter, mac: tuple[int, ...], steps: int) -> list[Schedule]:
    """For each step, the tap whose sample a MAC reads; then that tap's mirror, if it has one."""
    own: Schedule = [None] * (steps - len(mac)) + list(reversed(mac))
    far_end = len(fir.taps) - 1
    mirror = [None if k is None or 2 * k == far_end else far_end - k for k in own]
    return [own, mirror] if fir.symmetry and mirror[-1] is not None else [own]
