"""Window functions, exact and rounded."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, check_width, signed_width
from ..support.errors import ZoomfftError, require, suggest


@dataclass(frozen=True)
class Shape:
    """A window as SciPy names it, such as `Shape("kaiser", (14.0,))`."""

    name: str
    parameters: tuple[float, ...] = ()

    def __str__(self) -> str:
        return ",".join([self.name, *(f"{value:g}" for value in self.parameters)])

    @property
    def for_scipy(self) -> str | tuple[Any, ...]:
        """Some parameters are counts, which SciPy wants as integers."""
        parameters = [int(value) if value.is_integer() else value for value in self.parameters]
        return (self.name, *parameters) if parameters else self.name


@lru_cache(maxsize=64)
def exact_window(shape: Shape, size: int) -> NDArray[np.float64]:
    """The periodic window in float64."""
    from scipy.signal import windows  # slow to import, and the bit-exact model does without

    try:
        with np.errstate(all="ignore"):
            window = windows.get_window(shape.for_scipy, size)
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

    @cached_property
    def mean_square(self) -> float:
        """The share of a signal's power that the exact window leaves."""
        return float(np.mean(exact_window(self.shape, self.size) ** 2))

    @cached_property
    def error_power(self) -> float:
        """Of the rounded weights, over the exact window's power."""
        error = self.codes * 2.0**-self.fraction - exact_window(self.shape, self.size)
        return float(np.mean(error**2)) / self.mean_square


@lru_cache(maxsize=64)
def stage_gains(weights: Weights | None, stages: int) -> tuple[float, ...]:
    """How large the FFT's values can be before it starts and after each stage, for a peak of 1.

    After s stages a value is a mean of 2**s evenly spaced samples, which a window has shrunk.
    """
    if weights is None:
        return (1.0,) * (stages + 1)
    envelope = np.abs(weights.codes) * 2.0**-weights.fraction
    return tuple(float(envelope.reshape(1 << s, -1).mean(axis=0).max()) for s in range(stages + 1))
