"""The class that a user subclasses. All that has no underscore here is public."""

import sys
from typing import Any, ClassVar

from numpy.typing import ArrayLike, NDArray

from ..fixed import Format
from ..stages.own import register


class Block:
    """The base class of [a block of your own](own-blocks.md).

    Defining a subclass with a `block` lets a chain name it. Its annotated attributes are its keys.
    Each has a default, and is an `int`, `float`, `bool`, `str`, `tuple[int, ...]` or
    `tuple[float, ...]`.

    A subclass defines `output_word`, `reference`, `twin` and `hardware`, and no `__init__`.
    zoomfft makes an instance for each use and each channel. Each attribute from `latency` on may
    be a constant, a property or a key.
    """

    block: ClassVar[str]
    """What a chain calls it: small letters, digits and hyphens, as in `"dc-blocker"`."""
    input_word: Format
    """The word of its input. zoomfft sets it, and tries several as it sizes the chain."""
    input_complex: bool
    """Whether its input has I and Q. zoomfft sets it."""

    latency: int = 1
    """The clocks from `i.valid` to `o.valid`, 0 to 1024 (default 1)."""
    memory: int = 0
    """How many earlier samples an output depends on, beside its own (default 0). If it is
    `recursive`, how many it takes to settle. An FFT behind it skips so many after a reset."""
    recursive: bool = False
    """Whether it feeds results back, and so may never quite forget a sample (default false)."""
    decimation: int = 1
    """The input samples for each output (default 1)."""
    gain: float = 1.0
    """What it multiplies the amplitude of a wanted tone by (default 1)."""
    linear: bool = True
    """Whether a tone comes out as the same tone (default true)."""
    real_output: bool = False
    """Whether it gives real values for a complex input too (default false)."""

    #: Where it was defined, if that is a file.
    _file: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        cls._file = getattr(sys.modules.get(cls.__module__), "__file__", None)
        if "block" in vars(cls):  # one without is a base for others
            register(cls)

    def output_word(self) -> Format:
        """Return the word that holds every result for this `input_word`.

        zoomfft rounds from there into the stage's output. Raise `ValueError` to refuse a key.
        """
        raise NotImplementedError

    def reset(self) -> None:
        """Set the state that `reference` or `twin` begins with. A block with none needs none."""

    def reference(self, codes: NDArray[Any]) -> ArrayLike:
        """Return the exact integer results for the next samples.

        `codes` is an `int64` array of shape `(n, 2)` for I and Q, or `(n, 1)` if they are real.
        `n` is a multiple of `decimation`. The result has a row for each output.
        """
        raise NotImplementedError

    def twin(self, values: NDArray[Any]) -> ArrayLike:
        """Return the ideal results for the next samples, in floating point.

        `values` has shape `(n,)`, and is complex or real. A value is `code * input_word.step`.
        """
        raise NotImplementedError

    def hardware(self, i: Any, o: Any) -> Any:
        """Return an Amaranth `Module` or component, in the `sync` domain, that drives `o` from `i`.

        Each has the signal `valid`, and the list `data`: signed I and Q, or one real value.
        `i.last` marks the samples that give an output, which without `decimation` is all of them.
        """
        raise NotImplementedError
