"""The FFT: what its architectures share. Each has its arithmetic in a module of its own.

Every format here counts a butterfly as halving, so the value of a finished bin is DFT / N
whatever the scaling; the scaling only decides which bits of that value a word keeps.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..dsp.windows import stage_gains, tone_gains
from ..fixed import Codes, Exact, Format, Values, quantize
from ..options import Architecture, Direction, Order, Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, frame_noise
from ..streams.runs import at_run_time
from ..streams.settings import Applies, Column, Setting, restarting
from ..streams.stream import Stream, bin_numbers
from ..support.errors import require
from .block import Block, Description, Framer, Plan, end_to_end

MAX_SIZE = 65536
#: Enough to fold a butterfly onto one multiplier. Slower still would only add latency.
MAX_BUTTERFLY_CLOCKS = 16


class FftWord(NamedTuple):
    """One rounding inside an FFT."""

    #: Butterfly stages done before it.
    stage: int
    #: The fraction bits that its values have, apart from a twiddle's.
    fraction: int
    word: Format
    #: The error power that its twiddles add, and the share of them that are not powers of -j.
    twiddle_error: float = 0
    twiddled: float = 0


@dataclass(frozen=True)
class FftPlan(Plan):
    #: Clocks for a butterfly, and the least from one sample that it takes to the next.
    butterfly_clocks: int = 1
    input_clocks: int = 1
    #: Samples that can arrive while a memory FFT is busy, and wait in a queue.
    queue_depth: int = 0
    #: The twiddle multiplies that shift and add, each as its stage's span and its lane.
    by_adders: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True)
class Fft(Block, abstract=True):
    name = "fft"

    input: Format
    output: Format
    size: int
    architecture: Architecture
    input_order: Order
    order: Order
    direction: Direction
    twiddle_fraction: int
    rounding: Rounding
    _: KW_ONLY
    #: If the size is set at run time: what it may be, in rising order. Words are for the largest.
    sizes: tuple[int, ...] = ()
    #: The setting counts so many samples for each point: two for a real FFT.
    point_samples: int = 1

    def __post_init__(self) -> None:
        require(
            all(4 <= size <= MAX_SIZE and size.bit_count() == 1 for size in self.choices),
            f"an FFT's size is a power of two up to {MAX_SIZE}",
        )
        require(
            self.size in self.choices and list(self.choices) == sorted(set(self.choices)),
            "an FFT's sizes are out of order, or lack its own",
        )
        require(self.input_order != Order.CENTERED, "an FFT's input is natural or reversed")
        require(2 <= self.twiddle_fraction <= 40, "twiddles have 2 to 40 fraction bits")

    @property
    def stages(self) -> int:
        return self.size.bit_length() - 1

    @property
    def choices(self) -> tuple[int, ...]:
        return self.sizes if self.sizes else (self.size,)

    @property
    def unused_stages(self) -> int:
        """Those that only a larger size needs."""
        return (self.choices[-1] // self.size).bit_length() - 1

    @property
    def twiddle_width(self) -> int:
        """With a sign, and a bit that holds 1.0 exactly."""
        return self.twiddle_fraction + 2

    @property
    def max_exponent(self) -> int:
        """The largest block exponent; 0 unless the FFT has block floating point."""
        return 0

    @property
    def settings(self) -> tuple[Setting, ...]:
        inverse = Setting("inverse", 1, 0, Applies.NEXT_FRAME, "1 for inverse, 0 for forward")
        settings = [inverse] if self.direction == Direction.PER_FRAME else []
        if allowed := tuple(size * self.point_samples for size in self.sizes):
            mask = Column("mask", tuple(size - 1 for size in allowed), "The last index of a frame")
            reset = self.size * self.point_samples
            settings.append(restarting("fft_size", allowed, reset, "the FFT's points", (mask,)))
        return tuple(settings)

    def at(self, values: Mapping[str, int]) -> Self:
        """A per-frame FFT starts forward, so `inverse` = 1 gives one that is always inverse."""
        inverts = self.direction == Direction.PER_FRAME and values["inverse"]
        size = values["fft_size"] // self.point_samples if self.sizes else self.size
        return replace(self, size=size, direction=Direction.INVERSE if inverts else self.direction)

    def gives(self, stream: Stream) -> Stream:
        history = stream.history
        require(stream.complex, "an FFT takes complex samples")
        require(
            stream.frame in (None, self.size),
            "the window and the FFT must agree on the size of a frame",
        )
        require(
            bool(stream.frame) or not history.needs_window, "a window must cut the FFT's frames"
        )
        if history.transforms:
            require(
                self.input_order == history.order and not history.paired,
                "an FFT must take the frames of the one ahead as they come",
            )
        elif (self.direction, self.input_order) != (Direction.FORWARD, Order.NATURAL):
            require(
                history.untouched and not history.paired,
                "an inverse FFT, or one with reversed input, takes the core's own complex input",
            )
        require(
            self.point_samples == 1 + (history.paired and bool(self.sizes)),
            "an FFT's point_samples do not suit its input",
        )
        require(self.order == Order.NATURAL or not history.paired, "a real FFT has natural order")
        # The split step takes each bin twice: in turn, or else side by side.
        if history.paired and stream.rate >= 1:
            stream = stream.at_rate(2 * stream.rate)
        return stream._replace(word=self.output, frame=self.size).after(
            transforms=(*history.transforms, self.size << history.paired),
            direction=self.direction,
            order=self.order,
            max_exponent=self.max_exponent,
        )

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return inputs - inputs % self.size

    def check_rest(self, given: Stream, last: Stream) -> None:
        is_split = not last.history.paired or last.frame == self.size + 1 or last.history.selection
        require(bool(is_split), "a real FFT needs its split step")

    @abstractmethod
    def model(self) -> "FftModel": ...

    def transform(self, frames: Codes) -> tuple[Codes, Codes, int]:
        """Forward transforms of (frames, size, 2) codes: bins, exponents, saturations."""
        model = replace(self, direction=Direction.FORWARD).model()
        return model.process(frames.reshape(-1, 2)), model.exponents, model.saturations

    def twin(self) -> "FloatFft":
        return FloatFft(self)

    @abstractmethod
    def roundings(self, peaks: list[float] | None = None) -> list[FftWord]:
        """In order. Block floating point scales the words for a frame's `peaks`, by stage."""

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        gains = stage_gains(stream.history.unused_weights, self.stages)
        magnitude, error = envelope.signal * (1 if stream.history.turned else SQRT2), envelope.error
        found, growth = [], 1.0
        for each in self.roundings():
            growth *= 1 + bool(each.twiddled) * 2.0**-self.twiddle_fraction
            error += SQRT2 * each.word.step
            found.append(Bound(each.word, (magnitude * gains[each.stage] + error) * growth))
        return tuple(found), Envelope(signal=found[-1].peak)

    def largest_tone(self, stream: Stream) -> float:
        if stream.history.transforms or stream.history.earlier:  # no tone reaches it as it came
            return np.inf
        gains = tone_gains(stream.history.unused_weights, self.stages)
        room = min(each.word.limit / gains[each.stage] for each in self.roundings())
        # Two real samples make one complex one, of up to sqrt 2 times their size.
        return np.inf if self.max_exponent else room / (SQRT2 if stream.history.paired else 1)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        words = self.roundings(
            [tone.level * g for g in tone_gains(stream.history.unused_weights, self.stages)]
        )
        # A twiddle's error makes faint copies of the tone. In a large FFT the strongest is taken
        # as half of all their power. A small one has so few twiddles that their errors add in
        # step, up to 3 times as much. This curve is fitted: `bench/requirements.py` tests it.
        twiddles = sum(each.twiddle_error for each in words)
        yield Noise(Kind.TABLE, twiddles, copy=twiddles * min(0.5 + 100 / self.size, 3))
        for each in words:
            kind = Kind.OUTPUT if each is words[-1] and not stream.history.paired else Kind.FRAME
            # I and Q round in N bins, and each later stage halves the error's power. A pair of
            # real samples has twice the power of one.
            gain = 2 * (1 << each.stage) / (1 + stream.history.paired)
            shares: dict[float, float] = {
                each.fraction: 1 - each.twiddled,
                each.fraction + self.twiddle_fraction: each.twiddled,
            }
            yield frame_noise(tone, kind, gain, shares, each.word, self.rounding)

    def describe(self, stream: Stream) -> Description:
        kind = {
            Direction.FORWARD: "real FFT" if stream.history.paired else "FFT",
            Direction.INVERSE: "inverse FFT",
            Direction.PER_FRAME: "forward or inverse FFT",
        }[self.direction]
        facts = "size architecture direction input_order order twiddle_width max_exponent"
        own = at_run_time(self.choices)
        changing = at_run_time([size << stream.history.paired for size in self.choices])
        return Description(
            f"{self.size << stream.history.paired}-point{changing} {self.architecture} {kind} "
            f"({self.input_order} order in, {self.order} order out)",
            f"{self.size} points{own}, {self.architecture}, {self.direction}, "
            f"twiddles of {self.twiddle_width} bits",
            {fact: getattr(self, fact) for fact in facts.split()},
        )


class _Directions:
    """Which frames are inverse: each is as `inverse` stood when its first sample came."""

    def __init__(self, fft: Fft) -> None:
        self._fft = fft
        self._framer = Framer(fft.size)
        self.inverse = fft.direction == Direction.INVERSE
        self._begun_inverse = self.inverse

    def _runs(self, chunk: NDArray[Any]) -> list[tuple[NDArray[Any], bool]]:
        """The frames that are now whole, in one or two runs, and whether each is inverse."""
        now = bool(self.inverse)
        begun = self._begun_inverse if self._framer.held else now
        frames = self._framer.frames(chunk)
        self._begun_inverse = now if len(frames) else begun
        return [(frames, now)] if begun == now else [(frames[:1], begun), (frames[1:], now)]


class FftModel(_Directions, ABC):
    """The inverse is the forward transform, with I and Q swapped before it and after it."""

    def __init__(self, fft: Fft) -> None:
        super().__init__(fft)
        self.saturations = 0
        #: Block exponents of the frames that the last call gave.
        self.exponents: Codes = np.zeros(0, np.int64)

    def process(self, codes: Codes) -> Codes:
        runs = starmap(self._either_way, self._runs(codes.reshape(-1, 2)))
        bins, self.exponents = map(end_to_end, zip(*runs, strict=True))
        return bins

    def _either_way(self, frames: Codes, inverse: bool) -> tuple[Codes, Codes]:
        swap = np.s_[..., :: -1 if inverse else 1]
        bins, exponents = self._transform(np.ascontiguousarray(frames[swap], np.int64))
        return np.ascontiguousarray(bins[swap]), exponents

    @abstractmethod
    def _transform(self, frames: Codes) -> tuple[Codes, Codes]:
        """Forward transforms of (frames, size, 2) codes: the bins, and each frame's exponent."""

    def _quantize(self, exact: Exact, fraction: int, word: Format) -> Codes:
        codes, saturated = quantize(exact, fraction, word, self._fft.rounding)
        self.saturations += saturated
        return codes


class FloatFft(_Directions):
    def process(self, values: Values) -> Values:
        return end_to_end(list(starmap(self._either_way, self._runs(values.reshape(-1)))))

    def _either_way(self, frames: Values, inverse: bool) -> Values:
        natural = np.asarray(_in_order(frames, self._fft.input_order), np.complex128)
        bins = np.fft.ifft(natural) if inverse else np.fft.fft(natural, norm="forward")
        return _in_order(bins, self._fft.order)


def _in_order(frames: Values, order: Order) -> Values:
    """From natural order, or back to it."""
    if order == Order.NATURAL:
        return frames
    return frames.take(bin_numbers(frames.shape[1], order), axis=1)
