"""An FIR filter by overlap-save: frames that overlap by half, an FFT, weights, an inverse FFT.

The weights are the spectrum of the taps, turned by half a frame. So the first half of each frame
that comes back is the convolution, and the second half, which has wrapped round, is dropped.
Real samples and real taps leave Q free, so there it takes the next frame.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cost.products import Cost
from ..dsp.filters import Filter, peak_gain
from ..dsp.path import Cascade, Path
from ..fixed import Codes, Format, Values, as_complex, as_parts, signed_width
from ..options import Direction, Order, Rounding
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.history import History
from ..streams.noise import Kind, Noise, Tone, rounding_error
from ..streams.settings import Table
from ..streams.stream import Stream, bin_numbers
from ..support.errors import ZoomfftError, require
from .block import Block, Description, Framer, Plan
from .fft import FftWord
from .fft_pipelined import PipelinedFft
from .rounder import Rounder
from .weights import Weighting

#: Of its parts. A biased rounding of every bin would add up to a pulse in each frame.
INNER_ROUNDING = Rounding.HALF_TO_EVEN
#: The FFT has two lanes where complex samples come in every clock, and those need so many points.
SMALLEST_SIZE = 16


@lru_cache(maxsize=16)
def spectrum(fir: Filter, size: int) -> Values:
    """The weights, in the FFT's reversed order. They also undo the inverse FFT's 1 / N."""
    turned = np.roll(np.pad(fir.values, (0, size - fir.length)), size // 2)
    return np.asarray(size * np.fft.fft(turned)[bin_numbers(size, Order.REVERSED)], np.complex128)


def in_pairs(fir: Filter, *, is_complex: bool) -> bool:
    """Whether two frames of such samples go through as the I and Q of one."""
    return not (is_complex or fir.is_complex)


def largest_sample(fir: Filter, stream: Stream, signal: float) -> float:
    """In magnitude, in a frame. `signal` is as in `Envelope`."""
    return signal * (SQRT2 if in_pairs(fir, is_complex=stream.complex) else stream.corner)


def inverse_gains(fir: Filter, size: int, loadable_peak: float) -> list[float]:
    """The most that the inverse FFT holds before each stage and after the last, over a sample.

    Each value is a sum of some bins, whose energy is bounded; and as well a sum of some outputs.
    """
    peak, total = loadable_peak, math.inf
    if not loadable_peak:
        peak, total = float(np.abs(spectrum(fir, size)).max()), size * np.abs(fir.values).sum()
    return [float(min(peak / SQRT2**s, total / 2**s)) for s in range(size.bit_length())]


class Part(NamedTuple):
    """One of the blocks that work on the frames, at their rate."""

    block: Block
    takes: Stream
    plan: Plan
    gives: Stream


@dataclass(frozen=True)
class OverlapSave(Block):
    """Its `output` has every bit of the inverse FFT's last sums, and a `Rounder` follows it."""

    name = "overlap save"

    complex: bool
    filter: Filter
    #: Of its stage, as in `Cascade`.
    passband: float
    forward: PipelinedFft
    weighting: Weighting
    rounder: Rounder
    inverse: PipelinedFft

    def __post_init__(self) -> None:
        size = self.size
        require(size >= max(SMALLEST_SIZE, 2 * (self.filter.length - 1)), "its FFT is too small")
        require(self.filter.interpolation == 1, "overlap-save does not interpolate")
        ways = [
            (fft.choices, fft.direction, fft.input_order, fft.order)
            for fft in (self.forward, self.inverse)
        ]
        there = (size,), Direction.FORWARD, Order.NATURAL, Order.REVERSED
        back = (size,), Direction.INVERSE, Order.REVERSED, Order.NATURAL
        words = [part.output for part in self.parts[:-1]] == [part.input for part in self.parts[1:]]
        has_weights = self.weighting.complex and len(self.weighting.values) == 2 * size
        require(ways == [there, back] and words and has_weights, "its parts do not fit together")

    @property
    def parts(self) -> tuple[Block, ...]:
        return self.forward, self.weighting, self.rounder, self.inverse

    @property
    def input(self) -> Format:
        return self.forward.input

    @property
    def output(self) -> Format:
        return self.inverse.output

    @property
    def size(self) -> int:
        return self.forward.size

    @property
    def paired(self) -> bool:
        return in_pairs(self.filter, is_complex=self.complex)

    @property
    def batch(self) -> int:
        return self.size if self.paired else self.size // 2

    @property
    def multiplies(self) -> float:
        """For each input: four to a complex product, and none for a power of -j."""
        twiddled = sum(each.twiddled for each, _ in self._roundings())
        return 4 * (twiddled + 1) * self.size / self.batch

    @cached_property
    def table(self) -> Table | None:
        if not (weights := self.weighting.table):
            return None
        meaning = (
            f"{self.size} x (-1)^k x bin k of the {self.size}-point DFT of the last filter's "
            "taps, I and then Q, in bit-reversed order"
        )
        return weights._replace(key="taps", meaning=meaning)

    def codes_for(self, taps: tuple[int, ...]) -> tuple[int, ...]:
        """Those of its `table`, for the codes of taps that a user wants to load."""
        assert self.table
        if not any(taps):
            return (0,) * len(self.table.reset)
        weights = spectrum(replace(self.filter, taps=taps), self.size)
        gain, most = np.abs(weights).max() / self.size, self.weighting.peak / self.size
        if gain > most:
            raise ZoomfftError(
                f"these taps have a gain of up to {gain:.4g}, and this core has room for {most:g}. "
                "Scale them."
            )
        return self.table.codes(weights.view(np.float64))

    def loaded(self, codes: tuple[int, ...]) -> "OverlapSave":
        weighting, fir, size = self.weighting.loaded(codes), self.filter, self.size
        turned = np.fft.ifft(weighting.exact[bin_numbers(size, Order.REVERSED)]) / size
        values = np.roll(turned, size // 2)[: fir.length].real
        taps = tuple(np.rint(np.ldexp(values, fir.fraction)).astype(np.int64).tolist())
        width = max(fir.width, signed_width(min(taps), max(taps)))
        fir = replace(fir, taps=taps, unity_gain=False, boost=1.0, loadable_width=width)
        return replace(self, filter=fir, weighting=weighting)

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.complex, "overlap-save is for another type of input")
        require(stream.baseband, "overlap-save takes plain samples")
        require(
            stream.lanes == 1,
            f"overlap-save takes one sample a clock, not {stream.lanes}. Put it behind a filter "
            "that decimates, or give fewer samples_per_clock",
        )
        step = Cascade(self.stage, (self.filter,), self.passband, batch=self.batch)
        return stream.through(step, self.output)._replace(complex=not self.paired)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return -(-(inputs - inputs % self.batch) // self.filter.decimation)

    def model(self) -> "OverlapSaveModel":
        return OverlapSaveModel(self, lambda part: part.model())

    def twin(self) -> "FloatOverlapSave":
        return FloatOverlapSave(self, lambda part: part.twin())

    def _roundings(self) -> Iterator[tuple[FftWord, float]]:
        """Each, with the rms of a frame there over that of the samples that it stands for."""
        for each in self.forward.roundings():
            yield each, SQRT2**-each.stage
        product = FftWord(0, self.rounder.input.fraction, self.rounder.output)
        for each in (product, *self.inverse.roundings()):
            yield each, SQRT2 ** (self.inverse.stages - each.stage)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        """An FFT keeps the rms of its errors, and no value passes sqrt N times that of a frame."""
        fir, size, weighting = self.filter, self.size, self.weighting
        sample = largest_sample(fir, stream, envelope.signal + envelope.error)
        each_part = Envelope(signal=sample / SQRT2)
        found = list(self.forward.bounds(self._frames(stream, Fraction(1)), each_part)[0])
        # A driver may load any codes.
        peak = weighting.word.limit * SQRT2 if self.table else weighting.peak
        gains = inverse_gains(fir, size, peak if self.table else 0)
        signal, error = sample, 0.0
        for number, (each, scale) in enumerate(self._roundings()):
            if number == len(self.forward.roundings()):
                error = (error * peak + (signal + error) * weighting.worst_error) / size
                signal *= peak / size
            if each.twiddled:
                error += (signal + error) * 2.0**-self.inverse.twiddle_fraction / SQRT2
            if each.twiddled or each.fraction > each.word.fraction:
                error += each.word.step / SQRT2 / scale
            if number == len(found):
                most = sample * gains[each.stage] + error * scale * math.sqrt(size)
                found.append(Bound(each.word, most))
        if self.table:
            full = self.output.limit * (SQRT2 if self.gives(stream).history.turned else 1)
            return tuple(found), Envelope(envelope.source, full, 0)
        # Complex taps turn the samples.
        corner = stream.corner if fir.is_complex else 1
        source, cascade = corner * envelope.source, self.gives(stream).history.path.cascades[-1]
        error = corner * envelope.error * peak_gain((fir,)) + error * math.sqrt(size)
        return tuple(found), Envelope(source, source * peak_gain(cascade.filters), error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        variances = []
        for each, scale in self._roundings():
            # A twiddle that is a power of -j leaves less to round, which is not counted on.
            fraction = each.fraction + (self.forward.twiddle_fraction if each.twiddled else 0)
            variances.append(rounding_error(fraction, each.word, INNER_ROUNDING)[0] / scale**2)
        count = len(self.forward.roundings())
        through_taps = Path((Cascade("", (self.filter,), self.passband), *tone.later.steps))
        power = sum(variances[:count]) * through_taps.noise_gain
        power += sum(variances[count:]) * tone.later.noise_gain
        power *= (1 if self.paired else 2) / tone.power
        # A tone that repeats with the frames has errors that do too, and lie in a few lines.
        yield Noise(Kind.STREAM, power, gathered=power / 2)

        # The tables' errors grow with the input, whether or not the taps pass it.
        level = tone.source_power * tone.later.gain**2 / tone.power / self.size**2
        weight_error = (
            self.weighting.word.step / SQRT2 if self.table else self.weighting.worst_error
        )
        twiddles = sum(each.twiddle_error for each, _ in self._roundings())
        worst = level * (weight_error**2 + 2 * twiddles * self.weighting.peak**2)
        yield Noise(Kind.TABLE, worst / 2, gathered=worst / 3, copy=worst / 2)

    def _frames(self, stream: Stream, rate: Fraction) -> Stream:
        """One channel's, as the forward FFT takes them."""
        history = History(None, from_real=False)
        whole = Stream(self.input, True, rate, history, multiplier=stream.multiplier)
        return whole.at_rate(rate)._replace(frame=self.size)

    def folded(self, stream: Stream) -> list[Part]:
        """Each channel has all of these."""
        takes, parts = self._frames(stream, Fraction(self.size, self.batch * stream.clocks)), []
        for block in self.parts:
            plan, gives = next(iter(block.plans(takes))), block.gives(takes)
            if plan.interval:
                gives = gives._replace(rate=Fraction(1, plan.interval))
            parts.append(Part(block, takes, plan, gives))
            takes = gives
        return parts

    def plans(self, stream: Stream) -> list[Plan]:
        each = sum((part.plan.cost for part in self.folded(stream)), Cost())
        taken = self.input.width * (1 + self.complex) * (1 if self.paired else 2)
        given = 2 * self.output.width
        each += Cost(0, taken + given, (taken + given) * self.size // 2)
        cost = each * stream.channels + Cost(logic=20 + 6 * self.forward.stages)
        return [Plan(cost, stream.clocks * self.filter.decimation)]

    def notes(self, stream: Stream) -> Iterator[str]:
        yield (
            f"Overlap-save filters {self.batch} samples at a time. For the outputs of a signal's "
            f"last samples, up to {self.batch - 1} more must reach that filter."
        )

    def describe(self, stream: Stream) -> Description:
        fir, weight_width = self.filter, self.weighting.word.width
        details = (
            f"by {fir.decimation}, {fir.length} taps, {self.batch} samples at a time through "
            f"{self.size}-point FFTs, weights of {weight_width} bits"
        )
        by = f" by {fir.decimation}" if fir.decimation > 1 else ""
        return Description(
            f"{fir.length}-tap overlap-save filter{by}",
            details + (", loadable" if self.table else ""),
            {
                "decimation": fir.decimation,
                "length": fir.length,
                "fft_size": self.size,
                "batch": self.batch,
                "twiddle_width": self.forward.twiddle_width,
                "weight_width": weight_width,
                "tap_fraction": fir.fraction,
                **fir.listed_taps,
            },
        )


class Batches:
    """Lines up samples of shape (n, components), with zeros before the first."""

    def __init__(self, block: OverlapSave) -> None:
        self._block, self._framer, self._to_skip = block, Framer(block.batch), 0
        self._past = np.zeros((block.size // 2, 1 + block.complex), np.int64)

    def _with_past(self, samples: NDArray[Any]) -> NDArray[Any]:
        """The batches that are now whole, behind the half frame before them."""
        whole = self._framer.frames(samples).reshape(-1, samples.shape[1])
        samples = np.concatenate([self._past, whole])
        self._past = samples[len(whole) :].copy()
        return samples

    def _decimated(self, outputs: NDArray[Any]) -> NDArray[Any]:
        skip, decimation = self._to_skip, self._block.filter.decimation
        self._to_skip = (skip - len(outputs)) % decimation
        return np.ascontiguousarray(outputs[skip::decimation])


class _ByFrames(Batches):
    def __init__(self, block: OverlapSave, machine_for: Callable[[Block], Any]) -> None:
        super().__init__(block)
        self._machines = list(map(machine_for, block.parts))

    def _load(self, codes: Any) -> None:
        self._machines[1].weights = codes

    taps = property(fset=_load)

    def _frames(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Of shape (frames, N, I and Q)."""
        size, x = self._block.size, self._with_past(samples)
        halves = x.reshape(-1, size // 2, x.shape[1])
        frames = np.concatenate([halves[:-1], halves[1:]], axis=1)
        if self._block.complex:
            return frames
        if self._block.paired:
            return np.concatenate([frames[::2], frames[1::2]], axis=-1)
        return np.concatenate([frames, np.zeros_like(frames)], axis=-1)

    def _through(self, frames: NDArray[Any]) -> NDArray[Any]:
        for machine in self._machines:
            frames = machine.process(frames)
        return frames

    def _samples(self, frames: NDArray[Any]) -> NDArray[Any]:
        kept = frames[:, : self._block.size // 2]
        if self._block.paired:
            return self._decimated(kept.swapaxes(1, 2).reshape(-1, 1))
        return self._decimated(kept.reshape(-1, 2))


class OverlapSaveModel(_ByFrames):
    saturations = 0

    def process(self, codes: Codes) -> Codes:
        frames = self._through(self._frames(codes))
        self.saturations = sum(machine.saturations for machine in self._machines)
        return self._samples(frames)


class FloatOverlapSave(_ByFrames):
    def process(self, values: Values) -> Values:
        frames = self._frames(as_parts(values)[:, : 1 + self._block.complex])
        filtered = self._through(frames.view(np.complex128)[..., 0])
        return as_complex(self._samples(as_parts(filtered)))
