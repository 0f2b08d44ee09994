"""The window: drops the filters' start-up, cuts the stream into frames, and multiplies each.

Frames may overlap. A window that spans several folds them into one: a polyphase filter bank.
One that is shorter than a frame fills it up with zeros.
If a filter bank overlaps, a circular shift of each frame keeps every channel's phase running on.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..cost.products import Cost, plan_sharing
from ..dsp.windows import BOXCAR, GIVEN, Weights, stage_gains, strided
from ..fixed import Codes, Exact, Format, Values, as_parts, widened
from ..options import Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, frame_noise
from ..streams.settings import Table
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description, Framer, OutpacedError, Plan, RoundedModel

_SMALLEST_FRAME = 8
#: No FFT gets smaller for more clocks a sample than this, and its frames would only come later.
SLOWEST_FRAMES = 1024


@dataclass(frozen=True)
class Window(Block):
    name = "window"

    input: Format
    complex: bool
    output: Format
    #: Samples dropped after reset, while the filters still hold their zero initial state.
    skip: int
    #: For the largest frame.
    weights: Weights
    rounding: Rounding
    #: Frames that begin in the time of one: 2 for an overlap of a half.
    hops: int = 1
    #: At a smaller size, it takes every so many weights.
    stride: int = 1
    #: Each frame is rotated, so that all phases count from the first frame's start, not its own.
    rotates: bool = False
    #: As in `History`. For early releases, which did not save it, it is so behind a mixer.
    hides_leakage: bool | None = None

    def __post_init__(self) -> None:
        require(0 <= self.skip < 1 << 32, "a window skips 0 samples or more")
        require(self.hops in (1, 2, 4, 8), "a window has 1, 2, 4 or 8 hops to a frame")
        require(self.hops > 1 or not self.rotates, "only frames that overlap are rotated")
        is_plain = self.hops == self.stride == 1 and not self.table
        require(is_plain or not self.pads, "a short window has no overlap, and cannot change")
        require(
            self.stride == 1 or self.stride in self._strides, "a window's stride is out of range"
        )

    @property
    def _strides(self) -> list[int]:
        return [1 << bits for bits in range((self.weights.size // _SMALLEST_FRAME).bit_length())]

    @property
    def in_use(self) -> Weights:
        return strided(self.weights, self.stride)

    @property
    def taps(self) -> int:
        return self.weights.shape.taps

    @property
    def pads(self) -> bool:
        return self.weights.shape.share < 1

    @property
    def multiplies(self) -> bool:
        """Not if it only cuts frames."""
        weights = self.weights
        if weights.loadable_width or not weights.shape.flat:
            return True
        return set(weights.half[: weights.filled]) != {1 << weights.fraction}

    @property
    def product_width(self) -> int:
        """Enough for the sum of a product from each tap."""
        return self.input.width + self.weights.width + (self.taps - 1).bit_length()

    @property
    def product_fraction(self) -> int:
        return self.input.fraction + self.weights.fraction

    @property
    def table(self) -> Table | None:
        return self.weights.table

    def at(self, values: Mapping[str, int]) -> "Window":
        if "fft_size" not in values:
            return self
        return replace(self, stride=self.weights.size // values["fft_size"])

    def loaded(self, codes: tuple[int, ...]) -> "Window":
        return replace(self, weights=self.weights.loaded(codes))

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.complex, "the window is for another type of input")
        require(stream.baseband, "a window takes plain samples")
        hides = stream.history.mixed if self.hides_leakage is None else self.hides_leakage
        require(
            stream.lanes == 1 or not self.pads,
            f"a window with its own length takes one sample a clock, not {stream.lanes}. Give more "
            "decimation, or fewer samples_per_clock",
        )
        size = self.in_use.size
        rate = stream.rate * self.hops * size / self.in_use.filled
        framed = stream._replace(word=self.output, rate=rate, frame=size)
        return framed.after(
            skipped=self.skip,
            weights=self.in_use,
            hops=self.hops,
            rotated=self.rotates,
            hides_leakage=hides,
        )

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        size = self.in_use.size
        if self.pads:
            return max(inputs - self.skip, 0) // self.weights.filled * size
        outputs = max(inputs - self.skip - self.taps * size + size // self.hops, 0) * self.hops
        return outputs - outputs % size if self.rotates else outputs

    def check_rest(self, given: Stream, last: Stream) -> None:
        require(bool(last.history.transforms), "a window needs an FFT behind it")

    def model(self) -> "WindowModel":
        return WindowModel(self)

    def twin(self) -> "FloatWindow":
        return FloatWindow(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        signal, error = envelope.signal + envelope.error, SQRT2 * self.output.step
        gain = stage_gains(self.in_use, 0)[0]
        if table := self.table:  # loaded weights can fill the word, which then saturates
            peak = signal * table.word.limit * self.taps + error
            full = self.output.limit * (SQRT2 if stream.history.turned else 1)
            return (Bound(self.output, peak),), Envelope(envelope.source, full / gain, 0)
        if not self.multiplies and self.output == self.input:
            error = 0
        return (Bound(self.output, signal * gain + error),), Envelope(
            envelope.source, signal, error
        )

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        weights = self.in_use
        yield Noise(Kind.TABLE, weights.error_power * weights.mean_square / weights.tone_power)
        windowed = tone._replace(power=tone.power * weights.mean_square)
        exact: dict[float, float] = {self.product_fraction: 1}
        noise = frame_noise(
            windowed, Kind.FRAME, 1 + self.complex, exact, self.output, self.rounding
        )
        # A tone shows if the window's middle keeps it, but what truncation takes is a frame's mean.
        yield noise._replace(loss=noise.loss / weights.mean)

    def plans(self, stream: Stream) -> list[Plan]:
        clocks, count, weights = stream.clocks // self.hops, stream.components, self.weights
        if self.pads:
            return [self._padding_plan(stream)]
        if not clocks or (stream.bursts and self.hops > 1):
            raise OutpacedError(f"overlap = {1 - 1 / self.hops:g}", "give less overlap")
        interval = min(clocks, SLOWEST_FRAMES) if self.hops > 1 else None
        # Frames of past samples for the taps, and all of those again to repeat them.
        frames = self.taps - 1 + (self.taps if self.hops > 1 else 0)
        cost = Cost(0, 110 if frames else 50, frames * weights.size * count * self.input.width)
        if self.multiplies:
            count, width = count * stream.lanes, weights.width
            products = count * self.taps
            pace = clocks if interval is None else interval
            cost += plan_sharing(products, self.input.width, width, pace, stream.multiplier).cost
            sums = (products - count) * self.product_width
            stored = weights.length if weights.shape.name == GIVEN else len(weights.half)
            if self.taps > 1:
                sums += self.taps * width
            if weights.loadable_width:  # two tables can wait in one RAM, and a third is in use
                stored += 3 * weights.length
            cost += Cost(0, count * self.output.width + sums, stored * width)
        if self.rotates:
            cost += Cost(0, 40, 2 * weights.size * count * self.output.width)
        return [Plan(cost, interval)]

    def _padding_plan(self, stream: Stream) -> Plan:
        weights, count = self.weights, stream.components
        interval = min(stream.clocks * weights.filled // weights.size, SLOWEST_FRAMES)
        if stream.bursts:  # its source can wait
            interval = max(interval, 1)
        if not interval:
            what = f"an FFT of {weights.size} points for each {weights.filled} samples"
            raise OutpacedError(what, "give the window a greater length")
        bits = count * self.output.width
        cost = Cost(0, 90 + bits, 2 * bits << (weights.filled - 1).bit_length())
        if self.multiplies:
            width = weights.width
            cost += plan_sharing(
                count, self.input.width, width, stream.clocks, stream.multiplier
            ).cost
            cost += Cost(0, bits, weights.filled * width)
        return Plan(cost, interval)

    def describe(self, stream: Stream) -> Description:
        shape, width, overlap = self.weights.shape, self.weights.width, 1 - 1 / self.hops
        facts = {
            "window": str(shape),
            "weight_width": width,
            "window_taps": self.taps,
            "sinc_width": shape.sinc_width if shape.sinc_width else None,
            "overlap": overlap,
        }
        role, details = f"{shape} window", str(shape)
        if shape.sinc_width:
            details += f" x sinc {shape.sinc_width:g} bins wide"
        if self.taps > 1:
            role = f"{self.taps}-tap polyphase filter bank"
            details += f", over {self.taps} frames"
        details += f", coefficients of {width} bits"
        if self.table:
            details += ", loadable"
        if not self.multiplies:
            role, details = "frames", "none: it only cuts frames"
        if self.pads:
            facts["length"] = filled = self.weights.filled
            role += f" of {filled} samples"
            details += f"; {filled} samples, then {self.weights.size - filled} zeros"
        if self.hops > 1:
            role += f", overlap {overlap:g}"
            details += f", overlap {overlap:g}"
        if self.rotates:
            details += ", phase-continuous"
        return Description(role, details, facts)


def cutting_frames(stream: Stream, size: int, rounding: Rounding, *, in_packets: bool) -> Window:
    """One that only drops the start-up of the blocks ahead, and cuts frames."""
    skip = stream.history.path.start_up
    if in_packets:  # a packet is of whole beats, and so must its start-up be
        skip += -skip % stream.lanes
    word, weights = stream.word, Weights.rounded(BOXCAR, size, 0)
    return Window(word, stream.complex, word, skip, weights, rounding, hides_leakage=False)


class _Folder:
    """Gives each sample of a frame as early as the hardware does."""

    def __init__(self, block: Window) -> None:
        self._block, self._size = block, block.in_use.filled
        self._kept: list[NDArray[Any]] = []
        #: Counted from the first after `skip`: samples taken, and the first that is kept.
        self._taken, self._first = -block.skip, 0
        self._given = 0
        self._framer, self._frames_given = Framer(self._size), 0

    def _extended(
        self, chunk: NDArray[Any], spare: int = 0, dtype: type | None = None
    ) -> tuple[NDArray[Any], int, range]:
        """The samples that the next outputs need, with `spare` zeros behind them; the number of
        the first; and the numbers of those outputs."""
        N, taps, hops = self._size, self._block.taps, self._block.hops
        hop, origin = N // hops, self._first
        zeros = np.zeros((spare, *chunk.shape[1:]), chunk.dtype)
        x = np.concatenate([*self._kept, chunk[max(-self._taken, 0) :], zeros], dtype=dtype)
        self._taken += len(chunk)
        # Each sample beyond the first frame's lead lets `hops` outputs out.
        first, self._given = self._given, max(self._taken - (taps * N - hop), 0) * hops
        frame, index = divmod(self._given, N)
        self._first = frame * hop + min(index, hop)
        self._kept = [x[self._first - origin : len(x) - spare].copy()]
        return x, origin, range(first, self._given)

    def _folded(self, chunk: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
        N, hop = self._size, self._size // self._block.hops
        x, origin, outputs = self._extended(chunk)
        y = np.zeros((len(outputs), *x.shape[1:]), np.result_type(x, weights))
        done = 0
        while done < len(y):  # the rest of one frame, whole frames, and the start of another
            f, n = divmod(outputs[done], N)
            length = min(N - n, len(y) - done)
            count = (len(y) - done) // N if length == N else 1
            frames = y[done : done + count * length].reshape(count, length, *x.shape[1:])
            runs = np.moveaxis(sliding_window_view(x, length, axis=0), -1, 1)
            for t in range(n, self._block.taps * N, N):
                frames += runs[f * hop + t - origin :: hop][:count] * weights[t : t + length]
            done += count * length
        return y

    def _rotated(self, samples: NDArray[Any]) -> NDArray[Any]:
        """A frame that is rotated, or filled up with zeros, must first be whole."""
        if self._block.pads:
            frames = self._framer.frames(samples)
            padded = np.zeros(
                (len(frames), self._block.weights.size, *frames.shape[2:]), frames.dtype
            )
            padded[:, : self._size] = frames
            return padded.reshape(-1, *samples.shape[1:])
        if not self._block.rotates:
            return samples
        frames, hops = self._framer.frames(samples), self._block.hops
        rotated = np.empty_like(frames)
        for f in range(min(hops, len(frames))):
            shift = (self._frames_given + f) * (self._size // hops)
            rotated[f::hops] = np.roll(frames[f::hops], shift, axis=1)
        self._frames_given += len(frames)
        return rotated.reshape(-1, *samples.shape[1:])


class WindowModel(RoundedModel, _Folder):
    """Sample n of frame f is

    quantise(sum over t of w[(n + tN) stride] x[skip + fN/hops + n + tN]),    t = 0..taps-1

    If the block `rotates`, that sample stands at index (n + fN/hops) mod N of its frame.
    If it `pads`, N is its own length, and zeros follow each frame.
    """

    def __init__(self, block: Window) -> None:
        super().__init__(block.product_width, block.product_fraction, block.output, block.rounding)
        _Folder.__init__(self, block)
        self._load(block.weights.codes)

    def _load(self, codes: Any) -> None:
        weights = np.array(codes[:: self._block.stride], np.int64)
        self._weights = np.repeat(weights[:, None], 1 + self._block.complex, axis=1)

    window = property(fset=_load)

    def exact(self, codes: Codes) -> Exact:
        return self._folded(widened(codes, self._width), self._weights)

    def process(self, codes: Codes) -> Codes:
        return self._rotated(super().process(codes))


class FloatWindow(_Folder):
    def __init__(self, block: Window) -> None:
        super().__init__(block)
        self._weights = _for_both(block.in_use.exact)

    def _load(self, codes: Any) -> None:
        step = 2.0**-self._block.weights.fraction
        self._weights = _for_both(np.array(codes[:: self._block.stride]) * step)

    window = property(fset=_load)

    def process(self, values: Values) -> Values:
        sums = self._folded(as_parts(values), self._weights)
        return self._rotated(sums.view(np.complex128)[:, 0])


def _for_both(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """For I and Q. NumPy would make real weights complex, and take four products."""
    return np.repeat(weights[:, None], 2, axis=1)
