"""The decimator: an FIR filter that computes only its outputs at inputs 0, D, 2D..."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Exact, Format, Values, check_width, signed_width, widened
from ..options import Rounding
from .block import RoundedModel, require

MAX_TAPS = 1 << 18
MAX_DECIMATION = 4096


@dataclass(frozen=True)
class Filter:
    """Tap k is `taps[k] * 2**-fraction`, and multiplies the sample k before the newest."""

    decimation: int
    fraction: int
    taps: tuple[int, ...] = field(hash=False)  # too many to hash at every cache look-up
    #: Designed for a gain of exactly 1, about which its passband ripples.
    unity_gain: bool = False

    def __post_init__(self) -> None:
        require(
            1 <= self.decimation <= MAX_DECIMATION, f"a stage decimates by 1 to {MAX_DECIMATION}"
        )
        require(1 <= len(self.taps) <= MAX_TAPS, f"a filter has 1 to {MAX_TAPS} taps")
        require(any(self.taps), "a filter needs a tap that is not zero")
        require(abs(self.fraction) <= 200, "a filter has at most 200 fraction bits")
        check_width("a tap", self.width)

    @cached_property
    def width(self) -> int:
        return signed_width(min(self.taps), max(self.taps))

    @cached_property
    def values(self) -> NDArray[np.float64]:
        return np.array(self.taps, dtype=np.float64) * 2.0**-self.fraction

    @cached_property
    def _nominal_phasors(self) -> Values:
        """Each tap's delay as a phasor: at 0 Hz for a low-pass filter, else at its peak."""
        points = 4 << len(self.taps).bit_length()
        response = np.abs(np.fft.rfft(self.values, points))
        peak = 0 if response[0] > response.max() / 4 else int(response.argmax())
        return np.asarray(np.exp(-2j * np.pi * peak / points * np.arange(len(self.taps))))

    @cached_property
    def gain(self) -> float:
        """The nominal gain, which the design's scale counts on."""
        return 1.0 if self.unity_gain else float(abs(self.values @ self._nominal_phasors))

    @cached_property
    def group_delay(self) -> float:
        """In input samples. Without linear phase, it is the delay where `gain` is taken."""
        if self.symmetry:
            return (len(self.taps) - 1) / 2
        products = self.values * self._nominal_phasors
        return float((np.arange(len(products)) @ products / products.sum()).real)

    @cached_property
    def absolute_sum(self) -> int:
        return sum(map(abs, self.taps))

    @cached_property
    def symmetry(self) -> int:
        """1 if the taps read the same backwards, -1 if the same but negated, else 0."""
        backwards = self.taps[::-1]
        if len(self.taps) > 1 and self.taps == backwards:
            return 1
        return -1 if self.taps == tuple(-tap for tap in backwards) else 0

    @cached_property
    def terms(self) -> tuple[int, ...]:
        """The taps that need a product: not the zeros, and one of each mirrored pair."""
        distinct = (len(self.taps) + 1) // 2 if self.symmetry else len(self.taps)
        return tuple(k for k in range(distinct) if self.taps[k])

    @cached_property
    def shift_term(self) -> int | None:
        """The middle tap if it is a power of two, as a half-band's is: it needs no multiplier."""
        middle, odd = divmod(len(self.taps), 2)
        tap = self.taps[middle]
        return middle if odd and self.symmetry and tap > 0 and tap.bit_count() == 1 else None

    @property
    def multiplies(self) -> int:
        """Multiplies for one real output."""
        return len(self.terms) - (self.shift_term is not None)


@dataclass(frozen=True)
class Decimator:
    input: Format
    complex: bool
    output: Format
    filter: Filter
    rounding: Rounding

    @property
    def accumulator_width(self) -> int:
        """Enough for the worst input there is, so the sum is always exact."""
        return self.input.width + self.filter.absolute_sum.bit_length()

    @property
    def accumulator_fraction(self) -> int:
        return self.input.fraction + self.filter.fraction

    def model(self) -> "DecimatorModel":
        return DecimatorModel(self)

    def twin(self) -> "DecimatorTwin":
        return DecimatorTwin(self)


class _History:
    """Lines a stream up for a filter: each chunk, behind the samples its outputs look back to."""

    def __init__(self, fir: Filter, silence: NDArray[Any]) -> None:
        self._decimation = fir.decimation
        #: Whole output periods that the taps reach back over.
        self.periods = -(-(len(fir.taps) - 1) // fir.decimation)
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
        self._filter = block.filter
        self._history = _History(block.filter, np.zeros((1, 1 + block.complex), np.int64))

    def exact(self, codes: Codes) -> Exact:
        samples, outputs = self._history.extend(codes)
        x, taps, D = widened(samples, self._width), self._filter.taps, self._filter.decimation
        m = self._history.periods + np.arange(outputs)
        return np.asarray(sum(tap * x[m * D - k] for k, tap in enumerate(taps) if tap))


class DecimatorTwin:
    def __init__(self, decimator: Decimator) -> None:
        self._filter = decimator.filter
        self._history = _History(decimator.filter, np.zeros(1, np.complex128))

    def process(self, values: Values) -> Values:
        from scipy.signal import upfirdn  # slow to import, and the bit-exact model does without

        samples, outputs = self._history.extend(values)
        if not outputs:
            return values[:0]
        first = self._history.periods
        filtered: Values = upfirdn(self._filter.values, samples, 1, self._filter.decimation)
        return filtered[first : first + outputs]
