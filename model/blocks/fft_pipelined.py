"""The arithmetic of the pipelined FFT: radix 2^2.

Butterflies are exact and grow a bit each. They come in pairs with a free multiply by -j between
the two. Only between pairs is there a twiddle multiply, which rounds before and after.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..cost.products import Cost, plan_complex
from ..cost.shift_add import MAX_FRACTION, MAX_POINTS, shift_add_cost
from ..dsp.circle import circle_cost, twiddle_error, unit_circle
from ..fixed import Codes, Format, complex_product, widened
from ..options import Architecture, Order
from ..streams.stream import Stream, bin_numbers
from ..support.errors import require
from .fft import MAX_BUTTERFLY_CLOCKS, Fft, FftModel, FftPlan, FftWord

#: A lane with no more twiddles than this shifts and adds, even where multipliers are to be had.
_FEW_TWIDDLES = 4


class Twiddles(NamedTuple):
    """Those of a transform of `points` that is split `radix` ways. Each is for `repeat` indices."""

    points: int
    radix: int = 4
    repeat: int = 1

    @property
    def block(self) -> int:
        """They come round again after so many indices."""
        return self.points * self.repeat

    @property
    def exponents(self) -> Codes:
        """The power of exp(-2 pi j / points) that multiplies each index of a block."""
        branches = bin_numbers(self.radix, Order.REVERSED)
        return np.repeat(np.outer(branches, np.arange(self.points // self.radix)), self.repeat)

    def of_lane(self, lane: int, lanes: int) -> tuple[int, ...]:
        """The exponents that one lane meets in one period, without the copies of `repeat`."""
        return _of_lane(self, lane, lanes)


@lru_cache(maxsize=1024)
def _of_lane(twiddles: Twiddles, lane: int, lanes: int) -> tuple[int, ...]:
    exponents = twiddles.exponents[lane % twiddles.block :: max(lanes, twiddles.repeat)]
    return tuple(exponents.tolist())


class Stage(NamedTuple):
    """A butterfly between indices `span` apart, with what comes just before and after it."""

    span: int
    #: First multiply the last quarter of every block of this size by -j (0: don't).
    turn_block: int
    #: Afterwards multiply by these.
    twiddles: Twiddles | None


@lru_cache(maxsize=64)
def flow_graph(size: int, input_order: Order, radix: int = 4) -> tuple[Stage, ...]:
    """Decimation in frequency for natural input; for reversed input its mirror image, in time."""
    spans = [size >> stage for stage in range(1, size.bit_length())]

    def after(stage: int, span: int) -> tuple[int, Twiddles | None]:
        """What lies between this stage of the frequency form and the next."""
        if stage % 2 == 0:
            return 2 * span, None
        if radix == 16 and stage % 4 == 3:
            return 0, Twiddles(16 * span, 16)
        if radix == 16 and span > 4:  # inside a 16-point transform
            return 0, Twiddles(16, 4, span // 4)
        return 0, Twiddles(4 * span)

    between = [after(*each) for each in enumerate(spans[:-1])]
    if input_order == Order.REVERSED:
        spans.reverse()
        between.reverse()
    between = [(0, None), *between, (0, None)]
    return tuple(Stage(span, between[s][0], between[s + 1][1]) for s, span in enumerate(spans))


@lru_cache(maxsize=64)
def twiddle_table(twiddles: Twiddles, fraction: int) -> Codes:
    """The twiddle for each index of a block."""
    return unit_circle(twiddles.points, fraction)[twiddles.exponents]


@lru_cache(maxsize=1024)
def _twiddle_error(twiddles: Twiddles, fraction: int) -> tuple[float, float]:
    return twiddle_error(twiddles.points, fraction, twiddles.exponents)


@dataclass(frozen=True)
class Rotation:
    """The words before and after a twiddle multiply."""

    operand: Format
    product: Format


@dataclass(frozen=True)
class PipelinedFft(Fft):
    rotations: tuple[Rotation, ...]
    #: 4, or 16: then every other twiddle multiply is by 16th roots of unity, which adders can do.
    radix: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.architecture == Architecture.PIPELINED, "only a pipelined FFT has rotations")
        require(self.radix in (4, 16), "a pipelined FFT's radix is 4 or 16")
        require(
            len(self.rotations) == (self.stages + self.unused_stages - 1) // 2,
            "a pipelined FFT has one rotation between each two pairs of stages",
        )
        for size in self.choices:  # this also refuses sums that are too wide for a word
            entry = self.entry(size)
            require(
                entry.fraction >= self.input.fraction and entry.limit >= self.input.limit,
                "a pipelined FFT's words must hold its input wherever that enters",
            )

    @property
    def graph_order(self) -> Order:
        """In which samples meet the first butterfly. A smaller size can only enter the frequency
        form, so for that a reversed input is put in order first."""
        return Order.NATURAL if self.sizes else self.input_order

    @property
    def arrival_order(self) -> Order:
        """The order in which bins leave the last butterfly."""
        return Order.REVERSED if self.graph_order == Order.NATURAL else Order.NATURAL

    def walk(self, size: int | None = None) -> list[tuple[Stage, Format, Rotation | None]]:
        """Each stage, the format of its exact sums, and the twiddle multiply after it.

        A size below the largest has only the last stages. The default is its own.
        """
        return self._steps[1 - (size or self.size).bit_length() :]

    @cached_property
    def _steps(self) -> list[tuple[Stage, Format, Rotation | None]]:
        rotations = iter(self.rotations)
        word = self.input
        steps = []
        for stage in flow_graph(self.choices[-1], self.graph_order, self.radix):
            word = Format(word.width + 1, word.fraction + 1)
            rotation = next(rotations) if stage.twiddles else None
            steps.append((stage, word, rotation))
            word = rotation.product if rotation else word
        return steps

    def entry(self, size: int | None = None) -> Format:
        """The word in which samples meet the first butterfly."""
        sums = self.walk(size)[0][1]
        return Format(sums.width - 1, sums.fraction - 1)

    @property
    def entry_shift(self) -> int:
        return self.entry().fraction - self.input.fraction

    def exact_product(self, rotation: Rotation) -> tuple[int, int]:
        """The width and the fraction bits of operand x twiddle."""
        operand = rotation.operand
        return operand.width + self.twiddle_width, operand.fraction + self.twiddle_fraction

    def model(self) -> "PipelinedFftModel":
        return PipelinedFftModel(self)

    def roundings(self, peaks: list[float] | None = None) -> list[FftWord]:
        return self._roundings

    @cached_property
    def _roundings(self) -> list[FftWord]:
        words = []
        for s, (stage, sums, rotation) in enumerate(self.walk(), 1):
            if rotation and stage.twiddles:
                operand, product = rotation.operand, rotation.product
                error, trivial = _twiddle_error(stage.twiddles, self.twiddle_fraction)
                words.append(FftWord(s, sums.fraction, operand))
                words.append(FftWord(s, operand.fraction, product, error, 1 - trivial))
        return [*words, FftWord(self.stages, sums.fraction, self.output)]

    def plans(self, stream: Stream) -> list[FftPlan]:
        return [next(self.sparing_plans(stream))]

    def sparing_plans(self, stream: Stream) -> Iterator[FftPlan]:
        """Each has one more twiddle multiply by adders, the cheapest first."""
        clocks = (
            1 << stream.history.paired
            if stream.bursts
            else min(stream.clocks, MAX_BUTTERFLY_CLOCKS)
        )
        cost, swaps = self._cost_without_products(stream), list[_Swap]()
        for stage, _, rotation in self.walk():
            if not (rotation and (twiddles := stage.twiddles)):
                continue
            width, fraction = rotation.operand.width, self.twiddle_fraction
            usual = plan_complex(width, self.twiddle_width, clocks, stream.multiplier).cost
            usual += circle_cost(twiddles.points, fraction)
            cost += usual * stream.lanes
            if twiddles.points > MAX_POINTS or fraction > MAX_FRACTION:
                continue
            for lane in range(stream.lanes):
                exponents = twiddles.of_lane(lane, stream.lanes)
                adders = shift_add_cost(width, twiddles.points, fraction, exponents)
                more = adders + usual * -1
                # They have two flip-flops for each LUT, so they count twice.
                is_dearer = stream.multiplier.weigh(more + adders) > 0
                optional = len(exponents) > _FEW_TWIDDLES or is_dearer
                swaps += [_Swap(optional, more.logic, (stage.span, lane), more)]
        swaps.sort(key=lambda swap: swap[:3])
        # The split step takes each bin twice.
        interval = clocks >> stream.history.paired if self.gives(stream).lanes == 1 else None
        for count in range(sum(not swap.optional for swap in swaps), len(swaps) + 1):
            total = sum((swap.more for swap in swaps[:count]), cost)
            by_adders = frozenset(swap.span_and_lane for swap in swaps[:count])
            yield FftPlan(total, interval, clocks, clocks, by_adders=by_adders)

    def _cost_without_products(self, stream: Stream) -> Cost:
        lanes = stream.lanes
        each, cost = Cost(logic=6 * self.output.width), Cost()
        for stage, sums, rotation in self.walk():
            if stage.span < lanes:
                each += Cost(logic=2 * sums.width)
            else:
                each += Cost(logic=7 * sums.width)
                cost += Cost(logic=20, memory_bits=2 * sums.width * stage.span)
            if rotation:
                each += Cost(logic=2 * rotation.operand.width)
        each += Cost(logic=sum(2 * self.entry(size).width + 30 for size in self.sizes))

        def buffer(word: Format, frames: int) -> Cost:
            crossing = 4 * word.width * lanes * (lanes.bit_length() - 1)
            return Cost(logic=60 + crossing, memory_bits=2 * word.width * self.size * frames)

        if self.input_order != self.graph_order:
            cost += buffer(self.input, 1 + (lanes > 1))
        if stream.history.paired:
            cost += buffer(self.output, 2 + 2 * (self.gives(stream).lanes > 1))
        elif self.order != self.arrival_order:
            cost += buffer(self.output, 1 + (lanes > 1))
        return cost + each * lanes


class _Swap(NamedTuple):
    """Adders in place of the multipliers for one lane's twiddles."""

    optional: bool
    logic: float
    span_and_lane: tuple[int, int]
    more: Cost


class PipelinedFftModel(FftModel):
    """Each stage of the flow graph takes these steps, the first and last only where it says so:

    1. The last quarter of every block of 4L is multiplied by -j.
    2. a and b, one span apart, become a + b and a - b.
    3. Each sample is quantised to `operand`, multiplied by its twiddle, and quantised to `product`.
       With R = radix, that of index qL + m in a block of RL is W(RL, m x q with its bits reversed).

    The last sums are quantised to `output`. A size below the largest enters at a later stage, and
    meets only the first part of any block that is longer than its frame.
    """

    _fft: PipelinedFft

    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        fft, index = self._fft, np.arange(self._fft.size)
        natural = frames[:, bin_numbers(fft.size, fft.input_order)]
        x = natural[:, bin_numbers(fft.size, fft.graph_order)] << fft.entry_shift
        for stage, sums, rotation in fft.walk():
            if block := stage.turn_block:
                last_quarter = index % block >= 3 * block // 4
                x = np.where(last_quarter[:, None], complex_product(x, np.array([0, -1])), x)

            a, b = x.reshape(-1, 2, stage.span, 2).swapaxes(0, 1)
            x = np.stack([a + b, a - b], axis=1).reshape(frames.shape)

            if rotation and (twiddles := stage.twiddles):
                width, fraction = fft.exact_product(rotation)
                w = twiddle_table(twiddles, fft.twiddle_fraction)[index % twiddles.block]
                x = self._quantize(x, sums.fraction, rotation.operand)
                x = self._quantize(
                    complex_product(widened(x, width), w), fraction, rotation.product
                )

        x = self._quantize(x, sums.fraction, fft.output)
        natural = x[:, bin_numbers(fft.size, fft.arrival_order)]
        return natural[:, bin_numbers(fft.size, fft.order)], np.zeros(len(frames), np.int64)
