"""The window: drops the filters' start-up, then multiplies each frame by its weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Exact, Format, Values, widened
from ..options import Rounding
from ..parts.bounds import SQRT2, Bound, Envelope
from ..parts.noise import Kind, Noise, Tone, frame_noise
from ..parts.products import Cost, plan_sharing
from ..parts.stream import Stream
from ..parts.windows import Weights, exact_window, stage_gains
from ..support.errors import require
from .block import Block, Description, RoundedModel


@dataclass(frozen=True)
class Window(Block):
    name = "window"

    input: Format
    complex: bool
    output: Format
    #: Samples dropped after reset, while the filters still hold their zero initial state.
    skip: int
    weights: Weights
    rounding: Rounding

    def __post_init__(self) -> None:
        require(0 <= self.skip < 1 << 32, "a window skips 0 samples or more")

    @property
    def product_width(self) -> int:
        return self.input.width + self.weights.width

    @property
    def product_fraction(self) -> int:
        return self.input.fraction + self.weights.fraction

    def gives(self, stream: Stream) -> Stream:
        require(stream.complex == self.complex, "the window is for another type of input")
        weights = self.weights
        return stream._replace(
            word=self.output, frame=weights.size, skipped=self.skip, weights=weights
        )

    def model(self) -> "WindowModel":
        return WindowModel(self)

    def twin(self) -> "FloatWindow":
        return FloatWindow(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        signal, error = envelope.signal + envelope.error, SQRT2 * self.output.step
        peak = signal * stage_gains(self.weights, 0)[0] + error
        return (Bound(self.output, peak),), Envelope(envelope.source, signal, error)

    def noise(self, stream: Stream, tone: Tone) -> Iterator[Noise]:
        yield Noise(Kind.TABLE, self.weights.error_power)
        windowed = tone._replace(power=tone.power * self.weights.mean_square)
        exact: dict[float, float] = {self.product_fraction: 1}
        noise = frame_noise(
            windowed, Kind.FRAME, 1 + self.complex, exact, self.output, self.rounding
        )
        # A tone shows if the window's middle keeps it, but what truncation takes is a frame's mean.
        yield replace(noise, loss=noise.loss / self.weights.mean)

    def cost(self, stream: Stream) -> Cost:
        count, weights = stream.components, self.weights
        products = plan_sharing(count, self.input.width, weights.width, stream.clocks).cost
        return products + Cost(0, 50 + count * self.output.width, len(weights.half) * weights.width)

    def describe(self, stream: Stream) -> Description:
        shape, width = str(self.weights.shape), self.weights.width
        facts = {"window": shape, "weight_width": width}
        return Description(f"{shape} window", f"{shape}, coefficients of {width} bits", facts)


class _Multiplier:
    """Skips the start-up, then multiplies the stream by the weights, frame after frame."""

    def __init__(self, skip: int, weights: NDArray[Any]) -> None:
        self._position = -skip
        self._weights = weights

    def multiply(self, chunk: NDArray[Any]) -> NDArray[Any]:
        x = chunk[max(-self._position, 0) :]
        self._position += len(chunk)
        n = np.arange(self._position - len(x), self._position) & (len(self._weights) - 1)  # mod N
        return np.asarray(x * self._weights.take(n, axis=0))


class WindowModel(RoundedModel):
    """y[n] = quantise(x[skip + n] weights[n mod N])."""

    def __init__(self, block: Window) -> None:
        super().__init__(block.product_width, block.product_fraction, block.output, block.rounding)
        each_component = np.repeat(block.weights.codes[:, None], 1 + block.complex, axis=1)
        self._multiplier = _Multiplier(block.skip, each_component)

    def exact(self, codes: Codes) -> Exact:
        return self._multiplier.multiply(widened(codes, self._width))


class FloatWindow:
    def __init__(self, window: Window) -> None:
        exact = exact_window(window.weights.shape, window.weights.size)
        self._multiplier = _Multiplier(window.skip, exact)

    def process(self, values: Values) -> Values:
        return self._multiplier.multiply(values)
