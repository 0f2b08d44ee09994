"""What every block has in common.

A block is frozen parameters with two stateful machines built from them: the bit-exact `model()`,
which takes and gives codes, and the float64 `twin()`, which takes and gives values. Both accept
chunks of any size with the same result. `model()` is the reference, plain and exact at any width;
`kernels.fastest_model` gives the same bits sooner.
"""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..fixed import Codes, Exact, Format, Values, quantize
from ..options import Rounding
from ..support.errors import ZoomfftError


class BlockModel(Protocol):
    #: How many samples have saturated so far.
    saturations: int

    def process(self, codes: Codes) -> Codes: ...


class BlockTwin(Protocol):
    def process(self, values: Values) -> Values: ...


class Block(Protocol):
    @property
    def input(self) -> Format: ...

    @property
    def output(self) -> Format: ...

    def model(self) -> BlockModel: ...

    def twin(self) -> BlockTwin: ...


class RoundedModel(ABC):
    """Computes exact values of `width` bits with `fraction` fraction bits, and quantises once."""

    def __init__(self, width: int, fraction: int, output: Format, rounding: Rounding) -> None:
        self._width, self._output, self._rounding = width, output, rounding
        self.fraction = fraction
        self.saturations = 0

    @abstractmethod
    def exact(self, codes: Codes) -> Exact:
        """Like `process`, without its last step."""

    def process(self, codes: Codes) -> Codes:
        codes, saturated = quantize(self.exact(codes), self.fraction, self._output, self._rounding)
        self.saturations += saturated
        return codes


def require(condition: bool, rule: str) -> None:
    """Check a block's parameters; the designer keeps these rules, an edited file may not."""
    if not condition:
        raise ZoomfftError(f"{rule}.")


class Framer:
    """Cuts a stream into whole frames, and keeps the rest for the next call."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._waiting: list[NDArray[Any]] = []
        self.held = 0

    def frames(self, chunk: NDArray[Any]) -> NDArray[Any]:
        available = self.held + len(chunk)
        self.held = available % self._size
        if available < self._size:
            self._waiting += [chunk.copy()] if len(chunk) else []
            return np.empty((0, self._size, *chunk.shape[1:]), chunk.dtype)
        stream = np.concatenate([*self._waiting, chunk]) if self._waiting else chunk
        whole = available - self.held
        self._waiting = [stream[whole:].copy()] if self.held else []
        return stream[:whole].reshape(-1, self._size, *chunk.shape[1:])
