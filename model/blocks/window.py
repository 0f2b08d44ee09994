"""The window: drops the filters' start-up, then weighs each frame's samples."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Format, Values, check_width, quantize, quantizer, signed_width
from ..options import Rounding
from ..support.errors import ZoomfftError, suggest
from .block import require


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
        check_width("the window's product", self.input.width + self.weights.width)

    @property
    def product_fraction(self) -> int:
        return self.input.fraction + self.weights.fraction

    def model(self) -> "WindowModel":
        return WindowModel(self)

    def twin(self) -> "WindowTwin":
        return WindowTwin(self)


class _Weigher:
    """Skips the start-up, then multiplies the stream by the weights, round and round."""

    def __init__(self, skip: int, weights: NDArray[Any]) -> None:
        self._position = -skip
        self._weights = weights

    def weigh(self, chunk: NDArray[Any]) -> NDArray[Any]:
        kept = chunk[max(-self._position, 0) :]
        self._position += len(chunk)
        places = np.arange(self._position - len(kept), self._position) & (len(self._weights) - 1)
        weighed: NDArray[Any] = kept * self._weights.take(places, axis=0)
        return weighed


class WindowModel:
    def __init__(self, window: Window) -> None:
        each_part = np.repeat(window.weights.codes[:, None], 1 + window.complex, axis=1)
        self._weigher = _Weigher(window.skip, each_part)
        self._rule = quantizer(window.product_fraction, window.output, window.rounding)
        self.saturations = 0

    def process(self, codes: Codes) -> Codes:
        products = self._weigher.weigh(codes)
        self.saturations += quantize(products, self._rule)
        return products


class WindowTwin:
    def __init__(self, window: Window) -> None:
        exact = exact_window(window.weights.shape, window.weights.size)
        self._weigher = _Weigher(window.skip, exact)

    def process(self, values: Values) -> Values:
        return self._weigher.weigh(values)
