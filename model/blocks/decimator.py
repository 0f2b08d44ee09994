"""The decimator: an FIR filter that computes only its outputs at inputs 0, D, 2D..."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..cost.macs import MAX_REGROUPED, FilterPlan, plan_filter, regrouped
from ..cost.products import Cost
from ..dsp.cic import CicFilter
from ..dsp.filters import Filter, peak_gain
from ..dsp.path import Cascade
from ..fixed import Codes, Exact, Format, Values, widened
from ..options import Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Noise, Tone, sample_noise
from ..streams.settings import Table
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description, Plan, RoundedModel, TooSlowError
from .serial_filters import plan_serial_filters


def taps_table(fir: Filter) -> Table:
    meaning = "the last filter's taps, the first for the newest sample"
    return Table("taps", Format(fir.width, fir.fraction), fir.taps, meaning, padded=True)


@dataclass(frozen=True)
class Decimator(Block):
    name, repeats = "decimator", True

    input: Format
    complex: bool
    output: Format
    filter: Filter
    rounding: Rounding
    #: Of its stage, as in `Cascade`. Early releases saved only the design's.
    passband: float | None = None

    @property
    def accumulator_width(self) -> int:
        """Enough for the worst input there is, so the sum is always exact."""
        return self.input.width + self.filter.absolute_sum.bit_length()

    @property
    def accumulator_fraction(self) -> int:
        return self.input.fraction + self.filter.fraction

    @property
    def table(self) -> Table | None:
        return taps_table(self.filter) if self.filter.loadable_width else None

    def loaded(self, codes: tuple[int, ...]) -> "Decimator":
        return replace(self, filter=replace(self.filter, taps=codes, unity_gain=False, boost=1.0))

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.complex, "a decimator is for another type of input")
        require(stream.baseband, "a decimator takes plain samples")
        require(not self.filter.is_complex, "a decimator has real taps")
        require(self.filter.interpolation == 1, "a decimator does not interpolate")
        passband = stream.history.passband if self.passband is None else self.passband
        return stream.through(Cascade(self.stage, (self.filter,), passband), self.output)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return -(-inputs // self.filter.decimation)

    def check_rest(self, given: Stream, last: Stream) -> None:
        is_last = not last.history.path.behind(given.history.path).cascades[0].filters
        require(is_last or not self.table, "only the last taps of a stage can be loaded")

    def model(self) -> "DecimatorModel":
        return DecimatorModel(self)

    def twin(self) -> "FloatDecimator":
        return FloatDecimator(self.filter)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        if self.table:  # loaded taps can fill the word, which then saturates
            gain = self.filter.absolute_sum * 2.0**-self.filter.fraction
            peak = (envelope.signal + envelope.error) * gain + self.output.step
            full = self.output.limit * (SQRT2 if stream.history.turned else 1)
            return (Bound(self.output, peak),), Envelope(envelope.source, full, 0)
        signal = envelope.source * peak_gain(self.gives(stream).history.path.cascades[-1].filters)
        error = envelope.error * peak_gain((self.filter,)) + SQRT2 * self.output.step
        return (Bound(self.output, signal + error),), Envelope(envelope.source, signal, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        fraction = self.accumulator_fraction
        yield sample_noise(tone, 1 + self.complex, fraction, self.output, self.rounding)

    def macs(self, stream: Stream) -> FilterPlan:
        fir = self.filter
        lanes = regrouped(fir.decimation, stream.lanes, self.gives(stream).lanes)
        if lanes.taken > MAX_REGROUPED:
            raise TooSlowError(
                f"a filter that takes {stream.lanes} lanes needs a factor from {stream.lanes} to "
                f"{MAX_REGROUPED} in its decimation, and {fir.decimation} has none. Choose a "
                "decimation that is a product of small numbers."
            )
        clocks = stream.clocks * lanes.taken // stream.lanes
        return plan_filter(
            fir, self.input.width, stream.components, clocks, stream.multiplier, lanes
        )

    def cost(self, stream: Stream) -> Cost:
        return self.macs(stream).cost

    def serial_plans(self, stream: Stream, later: Sequence[Block]) -> Iterable[Plan]:
        filters, words = [], [self.input]
        for block in self, *later:
            if not isinstance(block, Decimator) or block.table or block.rounding != self.rounding:
                break
            if block.filter.length < block.filter.decimation:  # it would not see every mark
                break
            filters.append(block.filter)
            words.append(block.output)
        return plan_serial_filters(filters, words, stream)

    def describe(self, stream: Stream) -> Description:
        fir, length = self.filter, len(self.filter.taps)
        details = f"by {fir.decimation}, {length} taps of {fir.width} bits, "
        details += "1 multiply" if fir.multiplies == 1 else f"{fir.multiplies} multiplies"
        if self.table:
            details += ", loadable"
        return Description(
            f"{length}-tap decimator by {fir.decimation}",
            details,
            {
                "decimation": fir.decimation,
                "length": length,
                "multiplies": fir.multiplies,
                "tap_width": fir.width,
                "tap_fraction": fir.fraction,
                "taps": list(fir.taps),
            },
        )


class _History:
    """Lines a stream up for a filter: each chunk, behind the samples its outputs look back to."""

    def __init__(self, fir: Filter | CicFilter, silence: NDArray[Any]) -> None:
        self._decimation = fir.decimation
        #: Whole output periods that the taps reach back over.
        self.periods = -(-(fir.length - 1) // fir.decimation)
        self._kept = np.repeat(silence, self.periods * fir.decimation, axis=0)
        self._to_skip = 0

    def extend(self, chunk: NDArray[Any]) -> tuple[NDArray[Any], int]:
        """The samples, and how many outputs they hold: output m is at (periods + m) x D."""
        skipped = min(self._to_skip, len(chunk))
        samples = np.concatenate([self._kept, chunk[skipped:]])
        outputs = max(-(-len(samples) // self._decimation) - self.periods, 0)
        used = outputs * self._decimation
        self._kept = samples[used:]
        self._to_skip += max(used - len(samples), 0) - skipped
        return samples, outputs


class DecimatorModel(RoundedModel):
    """y[m] = quantise(sum over k of taps[k] x[mD - k]), with x zero before the first sample."""

    def __init__(self, block: Decimator) -> None:
        super().__init__(
            block.accumulator_width, block.accumulator_fraction, block.output, block.rounding
        )
        self._filter, self.taps = block.filter, block.filter.taps
        self._history = _History(block.filter, np.zeros((1, 1 + block.complex), np.int64))

    def exact(self, codes: Codes) -> Exact:
        samples, outputs = self._history.extend(codes)
        x, taps, D = widened(samples, self._width), self.taps, self._filter.decimation
        m = self._history.periods + np.arange(outputs)
        return np.asarray(sum(tap * x[m * D - k] for k, tap in enumerate(taps) if tap or not k))


class FloatDecimator:
    def __init__(self, fir: Filter | CicFilter) -> None:
        self._filter = fir
        #: Codes that were loaded in place of the filter's own.
        self.taps: tuple[int, ...] = ()
        self._history = _History(fir, np.zeros(1, np.complex128))

    def process(self, values: Values) -> Values:
        samples, outputs = self._history.extend(values)
        if not outputs:
            return values[:0]
        first, fir = self._history.periods, self._filter
        taps = fir.values
        if self.taps and isinstance(fir, Filter):
            taps = np.array(self.taps) * 2.0**-fir.fraction
        oldest = first * fir.decimation - len(taps) + 1
        windows = sliding_window_view(samples[oldest:], len(taps))[:: fir.decimation]
        taps = taps[::-1].astype(np.complex128)
        # vecdot takes the conjugate of its first operand, and some time to begin each output.
        filtered: Values = windows @ taps if len(taps) < 30 else np.vecdot(taps.conj(), windows)
        return filtered
