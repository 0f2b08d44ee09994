"""Integrate and dump: the weighted mean of each so many samples, or the mean of so many frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cost.products import Cost, plan_scaling, plan_sharing
from ..dsp.cic import Boxcar, growth
from ..dsp.filters import MAX_FIR_DECIMATION, Filter
from ..dsp.path import Cascade
from ..dsp.response import amplitude_db
from ..dsp.windows import BOXCAR, Shape, exact_window
from ..fixed import Codes, Exact, Format, Values, widened
from ..keys.key import key
from ..keys.parsing import whole_number
from ..limits import MAX_DECIMATION
from ..options import Content, Direction, Framing, Rounding
from ..stages.filter import DEFAULT_PASSBAND, FilterStage
from ..stages.outline import OUTPUT, FreeWord, Outline, Peaks, Words, word_for_tones
from ..stages.power import PowerStage
from ..stages.stage import Place, Stage, of_kind
from ..stages.window import read_window, shape_of
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.noise import Kind, Noise, Tone, frame_noise, sample_noise
from ..streams.stream import Stream
from ..support.errors import ZoomfftError, require
from .block import Block, Description, RoundedModel, Totals


def exact_weights(shape: Shape, length: int) -> NDArray[np.float64]:
    """Those of a mean. With no window, one stands for all."""
    if shape.flat:
        return np.array([1 / length])
    window = exact_window(shape, length)
    return np.asarray(window / window.sum())


@dataclass(frozen=True)
class Sum(Block):
    """Its outputs are at inputs L - 1, 2L - 1 and so on, where a filter's begin at input 0."""

    name, linear, why_not_linear = "sum", False, "passes aliases"

    input: Format
    output: Format
    length: int
    #: The first for the oldest sample, as multiples of `2**-fraction`; with no window, one for all.
    weights: tuple[int, ...] = field(hash=False)
    fraction: int
    rounding: Rounding
    window: Shape = BOXCAR

    def __post_init__(self) -> None:
        require(2 <= self.length <= MAX_DECIMATION, f"a sum has 2 to {MAX_DECIMATION} terms")
        require(
            len(self.weights) == (1 if self.window.flat else self.length) and sum(self.weights) > 0,
            "a sum's weights do not suit its window and its length",
        )

    @property
    def _repeats(self) -> int:
        """Of each weight."""
        return self.length // len(self.weights)

    @cached_property
    def absolute_sum(self) -> int:
        return sum(map(abs, self.weights)) * self._repeats

    @property
    def total_width(self) -> int:
        """Enough for the worst input there is. With no window, the one weight comes afterwards."""
        most = self.length if self.window.flat else self.absolute_sum
        return self.input.width + most.bit_length()

    @cached_property
    def filter(self) -> Filter | Boxcar:
        """What it does to samples."""
        if not self.window.flat:
            return Filter(self.length, self.fraction, self.weights[::-1])
        trim = math.ldexp(self.weights[0], growth(self.length, 1) - self.fraction)
        gain = math.ldexp(self.absolute_sum, -self.fraction)
        return Boxcar(self.length, 1, (trim,), gain, gain, (self.length, self.length))

    @property
    def needs_full_beats(self) -> str:
        return "a sum"

    def gives(self, stream: Stream) -> Stream:
        if stream.frame:
            history = stream.history
            require(
                bool(history.transforms) and not (history.detector or history.max_exponent),
                "a sum of frames takes those of a fixed-point FFT",
            )
            require(self.window.flat, "a sum of frames has no window")
            return stream._replace(word=self.output).after(combined=history.combined * self.length)
        if short := -self.length % stream.lanes:
            raise ZoomfftError(
                f"{stream.lanes} samples a clock reach the sum, so its length must be a multiple "
                f"of {stream.lanes}. The nearest above is {self.length + short}."
            )
        step = Cascade(self.stage or self.name, (self.filter,), DEFAULT_PASSBAND, self.length - 1)
        return stream.through(step, self.output)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        size = stream.frame if stream.frame else 1
        return inputs // (size * self.length) * size

    def model(self) -> "SumModel":
        return SumModel(self)

    def twin(self) -> "FloatSum":
        return FloatSum(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        gain = math.ldexp(self.absolute_sum, -self.fraction)
        signal, error = envelope.signal * gain, envelope.error * gain + SQRT2 * self.output.step
        return (Bound(self.output, signal + error),), Envelope(signal, signal, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        fraction = self.input.fraction + self.fraction
        error = _worst_gain_error(self.window, self.length, self.weights, self.fraction) ** 2
        if stream.frame:
            yield Noise(Kind.TABLE, error / 2)
            yield frame_noise(tone, Kind.OUTPUT, 2, {fraction: 1}, self.output, self.rounding)
            return
        # The errors of a real tone's two halves may add in step.
        images = 2 if stream.history.from_real else 1
        worst = error * images * tone.source_power * tone.later.gain**2 / tone.power
        yield Noise(Kind.TABLE, worst / 2, gathered=worst / 3)
        yield sample_noise(tone, 1 + stream.complex, fraction, self.output, self.rounding)

    def cost(self, stream: Stream) -> Cost:
        count, lanes, width = stream.components, stream.lanes, self.total_width
        totals, clocks = count, stream.clocks * self.length // lanes
        cost = Cost(logic=count * (lanes + 1) * width + 2 * self.length.bit_length())
        if stream.frame:
            totals, clocks = count * lanes, stream.clocks
            kept = totals * width * stream.beats * stream.channels
            cost = Cost(logic=2 * totals * width + 40, memory_bits=kept)
        if self.window.flat:
            cost += plan_scaling(totals, width, self.weights[0], clocks, stream.multiplier).cost
        else:
            bits = max(map(abs, self.weights)).bit_length() + 1
            products = plan_sharing(
                count * lanes, self.input.width, bits, stream.clocks, stream.multiplier
            )
            cost += products.cost + Cost(memory_bits=bits * self.length)
        return cost + Cost(logic=totals * self.output.width)

    def notes(self, stream: Stream) -> Iterator[str]:
        if not stream.frame:
            whole = self.gives(stream).history.path
            aliases = -amplitude_db(whole.behind(stream.history.path).gains.alias_ratio)
            yield (
                f"A sum is no filter against aliases. That of {self.length} samples leaves them as "
                f"little as {aliases:.1f} dB down at the edge of its band, so only SQNR is "
                "promised behind it."
            )

    def describe(self, stream: Stream) -> Description:
        what = f"mean of {self.length} {'frames' if stream.frame else 'samples'}"
        facts: dict[str, Any] = {"length": self.length, "weight_fraction": self.fraction}
        if isinstance(self.filter, Boxcar):
            return Description(what, what, facts)
        return Description(
            f"weighted {what}",
            f"{what}, {self.window} weights of {self.filter.width} bits",
            facts | {"window": str(self.window), "weights": list(self.weights)},
        )


@lru_cache(maxsize=64)
def _worst_gain_error(shape: Shape, length: int, weights: tuple[int, ...], fraction: int) -> float:
    """At any frequency, from rounding the weights."""
    errors = np.ldexp(np.array(weights, float), -fraction) - exact_weights(shape, length)
    if shape.flat:
        return float(abs(errors[0]) * length)
    return float(np.abs(np.fft.rfft(errors, 16 << length.bit_length())).max())


class _Weighted(Totals):
    def __init__(self, length: int, weights: NDArray[Any]) -> None:
        super().__init__(length)
        self._weights = weights

    def of(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Along their first axis."""
        if len(self._weights) == 1:
            return np.asarray(self.add(samples) * self._weights[0])
        end = self.count + len(samples)
        weights = np.tile(self._weights, end // len(self._weights) + 1)[self.count : end]
        return self.add((samples.T * weights).T)


class SumModel(RoundedModel):
    """y[m] = quantise(sum over k of weights[k] x[mL + k]), where x is a sample or a whole frame."""

    def __init__(self, block: Sum) -> None:
        width = block.input.width + block.absolute_sum.bit_length()
        super().__init__(width, block.input.fraction + block.fraction, block.output, block.rounding)
        self._totals = _Weighted(block.length, widened(np.array(block.weights), width))

    def exact(self, codes: Codes) -> Exact:
        return self._totals.of(widened(codes, self._width))


class FloatSum:
    def __init__(self, block: Sum) -> None:
        self._totals = _Weighted(block.length, exact_weights(block.window, block.length))

    def process(self, values: Values) -> Values:
        return self._totals.of(values)


@dataclass(frozen=True, kw_only=True)
class SumStage(Stage):
    """Integrates and dumps: the mean of each so many samples, or of each so many frames."""

    block, takes = "sum", (Content.SAMPLES, Content.BINS)

    length: int | None = key(
        whole_number(2, MAX_DECIMATION),
        "N",
        f"the samples or frames in each mean, 2 to {MAX_DECIMATION} (required)",
    )
    window: tuple[Any, ...] | None = key(
        read_window,
        "NAME",
        f"a SciPy window, such as hann or kaiser,14, that weights up to {MAX_FIR_DECIMATION} "
        "samples (default none)",
    )

    def __post_init__(self) -> None:
        if self.length is None:
            raise ZoomfftError("length is missing. Give the samples or frames in each mean.")
        if self.window and not (isinstance(self.window, tuple) and isinstance(self.window[0], str)):
            raise ZoomfftError("its window is a SciPy name. For your own weights, use a filter.")
        if self.length > MAX_FIR_DECIMATION and not self._shape.flat:
            raise ZoomfftError(
                f"a window weights up to {MAX_FIR_DECIMATION} samples, not {self.length}. Put a "
                "filter, or a sum with no window, ahead of a shorter one."
            )

    @property
    def _shape(self) -> Shape:
        return shape_of(self.window) if self.window else BOXCAR

    def needs(self, stream: Stream) -> str | None:
        if stream.history.max_exponent or stream.history.direction == Direction.PER_FRAME:
            return "frames with one scale and one direction"
        return super().needs(stream)

    def outline(self, place: Place) -> "SumOutline":
        assert self.length
        if place.stream.frame:
            self._check_frames(place)
        else:
            self._check_samples(place)
        return SumOutline(
            output_width=self.output_width,
            rounding=self.rounding,
            length=self.length,
            window=self._shape,
            of_frames=bool(place.stream.frame),
        )

    def _check_frames(self, place: Place) -> None:
        if not self._shape.flat:
            raise ZoomfftError("frames all have the same weight. Leave out window.")
        for stage in place.later:
            if stage.block == "fft" or stage.takes == (Content.SAMPLES,):
                raise ZoomfftError(
                    f"a mean of frames cannot go on to {stage.block}. Put the sum behind that."
                )
        if any(stage.runtime.power_frames for stage in of_kind(PowerStage, place.later)):
            raise ZoomfftError(
                "the power behind it needs a fixed count. Leave out runtime.power_frames."
            )

    def _check_samples(self, place: Place) -> None:
        has_frames = any(stage.block == "fft" for stage in place.later)
        varies = any(stage.runtime.decimation for stage in of_kind(FilterStage, place.earlier))
        if varies and (has_frames or place.keys.framing == Framing.PACKET):
            raise ZoomfftError(
                "with an fft or with packets, it needs a fixed rate. Put it ahead of the filter "
                "that has runtime.decimation."
            )


@dataclass(frozen=True, kw_only=True)
class SumOutline(Outline):
    length: int
    window: Shape
    of_frames: bool

    @property
    def narrows_band(self) -> bool:
        return not self.of_frames

    @property
    def design_fields(self) -> dict[str, float]:
        return {} if self.of_frames else {"passband": DEFAULT_PASSBAND}

    def free_words(self, level: float) -> dict[str, FreeWord]:
        return {OUTPUT: FreeWord(max(level, 0)), "weights": FreeWord(least=6)}

    def peaks(self, stream: Stream, taken: Peaks) -> Peaks:
        if self.window.flat:
            return taken
        most = float(np.abs(exact_weights(self.window, self.length)).sum())
        return taken._replace(any_input=taken.any_input * most)

    def build(self, stream: Stream, words: Words) -> list[Block]:
        fraction = words.bits["weights"] + self.length.bit_length() - 1
        exact = exact_weights(self.window, self.length)
        codes = np.rint(np.ldexp(exact, fraction)).astype(np.int64)
        while not (codes % 2).any():
            codes, fraction = codes // 2, fraction - 1
        peaks = self.peaks(stream, words.peaks)
        decimation = stream.history.decimation * self.length
        output = words.output(peaks, stream.word.fraction + fraction, decimation)
        if self.output_width and words.width:
            output = word_for_tones(words.width, peaks)
        weights = tuple(codes.tolist())
        return [
            Sum(stream.word, output, self.length, weights, fraction, self.rounding, self.window)
        ]
