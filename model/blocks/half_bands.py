"""A row of filters by 2, of which the last few can be bypassed at run time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from ..cost.products import Cost
from ..dsp.filters import MAX_FIR_DECIMATION, Filter, Filters, peak_gain, switched
from ..dsp.path import Cascade
from ..fixed import Format
from ..options import Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Noise, Tone
from ..streams.runs import at_run_time
from ..streams.settings import Column, Setting, restarting
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description
from .decimator import Decimator
from .rounder import Rounder

#: About so many clocks from a filter's last step to its output, beside those for its products.
_FILTER_LATENCY = 8


def _count(decimation: int) -> int:
    """The half-bands in use."""
    return decimation.bit_length() - 1


@dataclass(frozen=True)
class Ladder:
    """The filters, and the factors that the first few of them may give."""

    firs: tuple[Filter, ...]
    #: Powers of two, in rising order. The highest uses all the filters.
    choices: tuple[int, ...] = field(hash=False)
    #: By the filters behind. The setting is the total, so a choice times this.
    later_decimation: int

    def __post_init__(self) -> None:
        require(
            len(self.choices) > 1
            and all(lower < higher for lower, higher in pairwise((0, *self.choices)))
            and all(choice.bit_count() == 1 for choice in self.choices)
            and self.choices[-1] == 1 << len(self.firs)
            and 0 < self.choices[-1] * self.later_decimation <= MAX_FIR_DECIMATION,
            "the half-bands' rates are out of order, or out of range",
        )
        require(
            all(fir.decimation == 2 and fir.unity_gain for fir in self.firs),
            "a half-band decimates by 2, with a gain of 1",
        )

    @property
    def counts(self) -> tuple[int, ...]:
        """For each choice, the filters in use."""
        return tuple(map(_count, self.choices))

    def filters(self, decimation: int) -> Filters:
        always = self.counts[0]
        others = enumerate(self.firs[always:], always)
        return *self.firs[:always], *(switched(fir, on=n < _count(decimation)) for n, fir in others)


@dataclass(frozen=True)
class HalfBands(Block):
    """The output is that of the last filter in use. So each filter keeps its own rate, which is
    half that of the one before, and only the first works on every sample."""

    name = "half bands"

    input: Format
    complex: bool
    #: Of every filter.
    output: Format
    #: After reset.
    decimation: int
    ladder: Ladder
    rounding: Rounding
    #: Of its stage, as in `Cascade`.
    passband: float

    def __post_init__(self) -> None:
        require(self.decimation in self.ladder.choices, "the half-bands lack their decimation")

    @cached_property
    def decimators(self) -> tuple[Decimator, ...]:
        return tuple(
            Decimator(
                self.output if n else self.input,
                self.complex,
                self.output,
                fir,
                self.rounding,
                self.passband,
                stage=self.stage,
            )
            for n, fir in enumerate(self.ladder.firs)
        )

    @property
    def bypass(self) -> Rounder:
        """For when no filter is in use."""
        return Rounder(self.input, self.output, self.rounding)

    @property
    def in_use(self) -> tuple[Block, ...]:
        if self.decimation == 1:
            return (self.bypass,)
        return self.decimators[: _count(self.decimation)]

    def streams(self, stream: Stream) -> list[Stream]:
        """Its input, and then what each filter gives."""
        found = [stream]
        for decimator in self.decimators:
            found.append(decimator.gives(found[-1]))
        return found

    @property
    def settings(self) -> tuple[Setting, ...]:
        ladder, later = self.ladder, self.ladder.later_decimation
        allowed = tuple(choice * later for choice in ladder.choices)
        masks = tuple(choice - 1 for choice in ladder.choices)
        columns = (Column("half_bands", masks, "A bit for each half-band that is in use"),)
        reset = self.decimation * later
        return (restarting("decimation", allowed, reset, "the total factor", columns),)

    def at(self, values: Mapping[str, int]) -> "HalfBands":
        return replace(self, decimation=values["decimation"] // self.ladder.later_decimation)

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.complex, "the half-bands are for another type of input")
        require(stream.baseband, "half-bands take plain samples")
        filters = self.ladder.filters(self.decimation)
        path = stream.history.path.then(Cascade(self.stage, filters, self.passband))
        require(path.cascades[-1].filters == filters, "half-bands come first in their stage")
        # The hardware must keep up at the lowest decimation.
        slower = stream.at_rate(stream.rate / self.ladder.choices[0])
        return slower._replace(word=self.output).after(path=path)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return -(-inputs // self.decimation)

    def check_rest(self, given: Stream, last: Stream) -> None:
        later = last.history.path.behind(given.history.path).cascades[0].decimation
        require(
            self.ladder.later_decimation == later, "the half-bands do not suit the filters behind"
        )

    def model(self) -> "InSeries":
        return InSeries(self, lambda block: block.model())

    def twin(self) -> "InSeries":
        return InSeries(self, lambda block: block.twin())

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        """For the bypass, and then for each filter. The envelope holds at every decimation."""
        firs, step = self.ladder.firs, SQRT2 * self.output.step
        signals, errors = [envelope.source], [envelope.error + step]
        for count in range(1, len(firs) + 1):
            gain, *later = (peak_gain(firs[first:count]) for first in range(count))
            signals.append(envelope.source * gain)
            errors.append(envelope.error * gain + step * (1 + sum(later)))
        words = tuple(Bound(self.output, sum(own)) for own in zip(signals, errors, strict=True))
        unused = 0 if 1 in self.ladder.choices else 1
        return words[unused:], Envelope(envelope.source, max(signals), max(errors))

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        """Each filter halves what the earlier ones have left in the band."""
        for later, block in enumerate(reversed(self.in_use)):
            for noise in block.noise(stream, tone):
                yield noise._replace(power=noise.power / 2**later)

    def cost(self, stream: Stream) -> Cost:
        """With the queue that makes up for the latency of the filters that are bypassed."""
        streams, counts = self.streams(stream), self.ladder.counts
        plans = [own.macs(takes) for own, takes in zip(self.decimators, streams, strict=False)]
        wait = sum(
            _FILTER_LATENCY + (plan.input_steps * plan.slots + 2) * plan.interval
            for plan in plans[counts[0] :]
        )
        bits = [self.output.width * stream.components * streams[n].lanes for n in counts]
        depth = wait // streams[counts[0]].clocks + 2
        cost = sum((plan.cost for plan in plans), Cost(0, sum(bits) * 2 / 3 + 40, depth * bits[0]))
        return cost if counts[0] else cost + self.bypass.cost(stream)

    def describe(self, stream: Stream) -> Description:
        firs, span = self.ladder.firs, at_run_time(self.ladder.choices)
        lengths = [fir.length for fir in firs]
        return Description(
            f"row of half-bands by {self.decimation}{span}",
            f"by {self.decimation}{span}, {len(firs)} of up to {max(lengths)} taps",
            {
                "decimation": self.decimation,
                "lengths": lengths,
                "tap_fractions": [fir.fraction for fir in firs],
                "taps": [list(fir.taps) for fir in firs],
            },
        )


class InSeries:
    """The models, or the twins, of the filters in use."""

    def __init__(self, block: HalfBands, machine_for: Callable[[Any], Any]) -> None:
        self._machines = list(map(machine_for, block.in_use))
        self.saturations = 0

    def process(self, samples: Any) -> Any:
        for machine in self._machines:
            samples = machine.process(samples)
        self.saturations = sum(getattr(own, "saturations", 0) for own in self._machines)
        return samples
