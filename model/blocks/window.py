"""The window: drops the filters' start-up, then multiplies each frame by its weights."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Exact, Format, Values, check_width, signed_width, widened
from ..options import Rounding
from ..support.errors import ZoomfftError, suggest
from .block import RoundedModel, require


@dataclass(frozen=True)
class Shape:
    """A window as SciPy names it, such as `Shape("kaiser", (14.0,))`."""

    name: str
    parameters: tuple[float, ...] = ()

    def __str__(self) -> str:
        return ",".join([self.name, *(f"{value:g}" for value in self.parameters)])


@lru_cache(maxsize=64)
def exact_window(shape: Shape, size: int) -> NDArray[np.float64]:
    """The periodic window in float64."""
    from scipy.signal import windows  # slow to import, and the bit-exact model does without

    # Some parameters are counts, which SciPy wants as integers.
    parameters = [int(value) if value.is_integer() else value for value in shape.parameters]
    try:
        with np.errstate(all="ignore"):
            window = windows.get_window(
                (shape.name, *parameters) if parameters else shape.name, size
            )
        if not np.isfinite(window).all() or window.sum() <= 0:
            raise ValueError("it has no usable shape")
    except (ValueError, TypeError, IndexError, ArithmeticError) as error:
        if shape.name not in windows.__all__ and get_close_matches(shape.name, windows.__all__):
            cure = suggest(shape.name, windows.__all__)
            raise ZoomfftError(f"SciPy has no window {shape.name!r}. {cure}") from error
        raise ZoomfftError(
            f"SciPy cannot make the window {str(shape)!r} ({error}). "
            'Use a name such as "hann" or "blackmanharris", or "kaiser,14" with its parameter.'
        ) from error
    return np.asarray(window, dtype=np.float64)


@dataclass(frozen=True)
class Weights:
    """Weights 0 to N/2, as multiples of `2**-fraction`. Weight N - n equals weight n."""

    shape: Shape
    fraction: int
    half: tuple[int, ...] = field(hash=False)  # too many to hash at every cache look-up

    def __post_init__(self) -> None:
        require(len(self.half) > 1 and sum(self.half) > 0, "a window needs positive weights")
        require(0 <= self.fraction <= 60, "a window has 0 to 60 fraction bits")
        check_width("a window weight", self.width)

    @classmethod
    @lru_cache(maxsize=64)
    def rounded(cls, shape: Shape, size: int, fraction: int) -> "Weights":
        window = exact_window(shape, size)
        if not np.allclose(window[1:], window[:0:-1], atol=1e-9):
            raise ZoomfftError(f"the window {str(shape)!r} is not symmetric. Choose one that is.")
        half = np.rint(window[: size // 2 + 1] * 2.0**fraction).astype(np.int64)
        return cls(shape, fraction, tuple(half.tolist()))

    @property
    def size(self) -> int:
        return 2 * (len(self.half) - 1)

    @cached_property
    def width(self) -> int:
        return signed_width(min(self.half), max(self.half))

    @cached_property
    def codes(self) -> Codes:
        return np.array(self.half + self.half[-2:0:-1], dtype=np.int64)

    @cached_property
    def mean(self) -> float:
        """The window's gain for a tone at the centre of a bin."""
        return float(self.codes.mean()) * 2.0**-self.fraction


@dataclass(frozen=True)
class Window:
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

    def model(self) -> "WindowModel":
        return WindowModel(self)

    def twin(self) -> "WindowTwin":
        return WindowTwin(self)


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


class WindowTwin:
    def __init__(self, window: Window) -> None:
        exact = exact_window(window.weights.shape, window.weights.size)
        self._multiplier = _Multiplier(window.skip, exact)

    def process(self, values: Values) -> Values:
        return self._multiplier.multiply(values)
